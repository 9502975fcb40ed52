"""Responses from the engine, for case files and for networks in the contract's form."""

import numpy as np

from engine.contingency.responses import responses
from engine.divider.prepared import PreparedState
from engine.limits import Limits
from schemas.responses import ResponseRequest
from tests.support.case_files import load, package_file


def trip(label):
    return {"kind": "generator_trip", "id": label}


def opening(label):
    return {"kind": "branch_trip", "id": label}


def step(bus, p_mw, q_mvar=0):
    return {"kind": "load_step", "bus": bus, "p_mw": p_mw, "q_mvar": q_mvar}


def imported(raw, dyr=None, **options):
    return PreparedState(load(raw.read_bytes(), dyr and dyr.read_bytes(), **options).point)


def andes_case(raw, dyr):
    """ANDES holds the scheduled voltages, whatever solution the file stores."""
    return imported(
        *(package_file("andes", f"cases/{name}") for name in (raw, dyr)), hold_voltages="scheduled"
    )


def respond(prepared, *events, limits=Limits(), **options):  # noqa: B008
    return responses(prepared, ResponseRequest(events=list(events), **options), limits)


def over_peak(found, expected):
    """The largest error as a share of the largest expected value, by size."""
    found, expected = np.abs(found), np.abs(expected)
    return np.abs(found - expected).max() / expected.max()


def windowed(turns, rate_hz, frequency_window_s=0.1, rocof_window_s=0.5):
    """The frequency and the RoCoF by their definitions, from an angle in turns [..., sample]."""

    def change(values, window_s):
        count = round(window_s * rate_hz)
        return (values - np.concatenate([0 * values[..., :count], values[..., :-count]], axis=-1)) / window_s

    frequency = change(turns, frequency_window_s)
    return frequency, change(frequency, rocof_window_s)


def extremes(turns, rate_hz):
    """The size of the largest RoCoF, and the nadir."""
    frequency, rocof = windowed(turns, rate_hz)
    return np.abs(rocof).max(axis=-1), frequency.min(axis=-1)
