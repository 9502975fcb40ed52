"""PSS/E's own runs in ../shared/cases, beside ours. A line opens at 1 s in each."""

import re

import numpy as np

from engine.divider.prepared import PreparedState
from engine.grid.network import build_grid
from engine.grid.state import check_solved
from tests.support.case_files import load
from tests.support.reference import shared_case
from tests.support.responses import opening, respond

RATE_HZ = 200
_THREE, _RENEWABLE = ("ThreeBusMulti.raw", "101-102-1"), ("ThreeBusRenewable.raw", "101-103-1")
_TVC = "TVC_System_32.raw", "1-4-1"
# Folder, DYR, CSV, the RAW and its line, and the unit's quantity in each column after the time.
RUNS = [
    *(
        ("GENROU", f"ThreeBus_GENROU{v}", f"TEST_GENROU{v}", _THREE, "angle")
        for v in ("", "_HIGH_SAT", "_NO_SAT")
    ),
    *(("GENROE", f"ThreeBus_GENROE{v}", f"TEST_GENROE{v}", _THREE, "angle") for v in ("", "_HIGH_SAT")),
    *((name, f"ThreeBus_{name}", f"TEST_{name}", _THREE, "angle") for name in ("GENSAL", "GENSAE")),
    ("TGOV1", "ThreeBus_TGOV1", "TEST_TGOV1", _THREE, "angle efd"),
    ("GAST", "ThreeBus_GAST", "GAST_TEST", _THREE, "angle efd"),
    *(("AC1A", f"ThreeBus_ESAC1A{v}", f"TEST_ESAC1A{v}", _THREE, "angle vt") for v in ("", "_SAT")),
    ("SEXS", "ThreeBus_SEXS", "SEXS_RESULTS", _THREE, "vt - - - - efd"),
    ("SEXS", "ThreeBus_SEXS_noTE", "SEXS_RESULTS_NoTE", _THREE, "vt - - - - efd"),
    ("HYGOV", "ThreeBus_HYGOV", "HYGOV_RESULTS", _THREE, "vt angle speed"),
    ("IEEEST", "ThreeBus_IEEEST", "IEEEST_SEXS_RESULTS_NOFILT", _THREE, "efd vt"),
    ("IEEEST", "ThreeBus_IEEEST_with_filter", "IEEEST_SEXS_RESULTS_FILT", _THREE, "efd vt"),
    *(("LOAD", "ThreeBus_GENROU", f"constant{v}", _THREE, "vt 102 - 103") for v in ("current", "power")),
    ("RENA", "ThreeBus_REN_A_DEFAULT_FLAG", "TEST_RENA_DEFAULT_FLAGS", _RENEWABLE, "p q vt"),
    ("RENA", "ThreeBus_REN_A_FREQ_FLAG", "TEST_RENA_FREQ_FLAG", _RENEWABLE, "p q vt"),
    *(
        (
            "RENA",
            f"ThreeBus_REN_A_NOFREQFLAG_with_REF_FLAG{v}",
            f"TEST_RENA_NOFREQ_REF_FLAG{v}",
            _RENEWABLE,
            "103 vt",
        )
        for v in ("", "_Q_FLAG")
    ),
    ("EXST1", "TVC_System", "results_PSSe", _TVC, "- vt - - speed efd"),
    ("ESST1A", "TVC_System", "results_PSSe", _TVC, "vt - speed efd"),
    ("EXAC1", "TVC_System", "results_PSSe", _TVC, "- vt - - speed"),
]


def single_model_errors(folder, dyr, csv, case, columns):
    """By column, the largest error as a share of the trace's swing. A bus's id stands for its angle."""
    raw, line = case
    files = (shared_case(f"psse_models/{folder}/{name}") for name in (raw, f"{dyr}.dyr", f"{csv}.csv"))
    *files, table = files
    found = load(*(path.read_bytes() for path in files))
    shares = {"constantcurrent": [0, 1, 0], "constantpower": [0, 0, 1]}.get(csv, [1, 0, 0])
    for each in found.network.loads:
        each.zip_p = each.zip_q = shares
    prepared = PreparedState(check_solved(build_grid(found.network), found.state))
    table = np.loadtxt(table, delimiter=",", encoding="utf-8-sig", comments="t")
    ours, after = _ours(prepared, line, table[:, 0])
    errors = {}
    for name, trace in zip(columns.split(), table[:, 1:].T, strict=False):
        if name != "-":
            start = {"angle": trace[0], "speed": round(trace[0])}.get(
                name, after(trace)[0] * name.isdecimal()
            )
            # A swing within the file's six digits is none.
            swing = max(np.ptp(trace), 1e-2 * abs(trace).max() * (name in "pq"))
            errors[name] = np.abs(ours[name][-1] - (after(trace) - start))[1:].max() / swing
    return errors


def multigen_errors():
    """The same by channel for nine units of four kinds, and for each bus's figures over their peak."""
    raw, dyr, csv = (
        shared_case(f"psid_multigen/{name}")
        for name in ("FourBusMulti.raw", "FourBus_multigen.dyr", "line_trip_results.csv")
    )
    prepared = PreparedState(load(raw.read_bytes(), dyr.read_bytes()).point)
    titles, table = csv.read_text().splitlines()[1].split(","), np.loadtxt(csv, delimiter=",", skiprows=2)
    ours, after = _ours(prepared, "101-103-1", table[:, 0])
    errors, figures = {}, []
    for title, trace in zip(titles, table.T, strict=True):
        if match := re.fullmatch(r" (SPD|POWR|VARS) (\d+)\[.*\](\w+) ?", title):
            name, unit = (
                {"SPD": "speed", "POWR": "p", "VARS": "q"}[match[1]],
                ours["ids"].index(f"{match[2]}-{match[3]}"),
            )
            if np.ptp(trace) > 0:
                errors[f"{name} {ours['ids'][unit]}"] = np.abs(
                    ours[name][unit] - after(trace)
                ).max() / np.ptp(trace)
        elif match := re.fullmatch(r" ANGL (\d+) \[.*", title):
            angle = np.unwrap(after(trace), period=360)
            figures.append([windowed(each / 360, RATE_HZ) for each in (ours[match[1]][0], angle - angle[0])])
    found, expected = np.moveaxis(np.abs(figures), 0, 2)
    return errors, dict(
        zip(("rocof", "nadir"), np.abs(found - expected).max(axis=1) / expected.max(axis=1), strict=True)
    )


def windowed(turns, rate_hz):
    """The largest RoCoF and the nadir by their definitions, from an angle in turns [..., sample]."""

    def change(values, window_s):
        count = round(window_s * rate_hz)
        return (values - np.concatenate([0 * values[..., :count], values[..., :-count]], axis=-1)) / window_s

    frequency = change(turns, 0.1)
    return np.abs(change(frequency, 0.5)).max(axis=-1), frequency.min(axis=-1)


def _ours(prepared, line, time):
    """Our traces [unit, sample] in PSS/E's units, and what takes one of PSS/E's to the same samples."""
    first = np.flatnonzero(time < 1.0001)[-1]
    options = {"sample_rate_hz": RATE_HZ, "frequency_window_s": 1 / RATE_HZ, "include": ["series", "units"]}
    reply = respond(prepared, opening(line), duration_s=time[-1] - 1.001, **options)
    units, buses = reply.results[0].units, reply.results[0].buses
    angles = 360 * np.cumsum(buses.frequency_deviation_hz, axis=1)[:, None] / RATE_HZ
    traces = {
        "angle": units.angle_change_deg,
        "speed": units.speed_deviation_hz / prepared.grid.nominal_frequency_hz,
    }
    traces |= {
        "p": units.p_mw / 100,
        "q": units.q_mvar / 100,
        "vt": units.voltage_pu,
        "efd": units.field_voltage_pu,
    }
    traces |= {"ids": units.ids, **dict(zip(buses.ids, angles, strict=True))}
    return traces, lambda trace: np.interp(reply.time_s, time[first:] - time[first], trace[first:])
