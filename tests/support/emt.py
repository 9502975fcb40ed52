"""The electromagnetic-transient records of ../shared/cases/paraemt, as requests."""

import json
from dataclasses import replace

import numpy as np

from tests.support.pmus import Truth, currents, with_elements
from tests.support.reference import prepare, shared_case

SCORED_FROM_S = 0.1


def emt_record(name, as_simulated=False):
    """The record, and its state.

    The voltage across each series capacitor of the 240-bus run is a sixtieth of that in its power flow.
    """
    record = json.loads(shared_case(f"paraemt/{name}.json").read_text())
    prepared = prepare(record["network"], record["state"])
    lines = prepared.grid.branches
    factor = np.where(as_simulated & (lines.admittance[:, :1, 1:].imag < 0), 60, 1)
    return record, with_elements(prepared, branches=replace(lines, admittance=lines.admittance * factor))


def emt_comparison(record):
    measured = {
        kind: [
            {"id": label, "frequency_deviation_hz": series} for label, series in record["truth"][key].items()
        ]
        for kind, key in (("buses", "buses"), ("branches", "branches_from"))
    }
    request = {
        name: record[name] for name in ("time_s", "signals", "events", "event_times_s") if name in record
    }
    return request | {"measured": measured, "start_s": SCORED_FROM_S}


def emt_truth(record, grid):
    """The record has no line currents, so they are derived from its voltages."""
    phasors = [record["bus_phasors"][label] for label in grid.buses.ids]
    voltage = np.array(
        [each["voltage_pu"] * np.exp(1j * np.radians(each["voltage_angle_deg"])) for each in phasors]
    )
    time = np.array(record["time_s"])
    bus_hz = np.array([record["truth"]["buses"][label] for label in grid.buses.ids])
    branch_hz = np.full((len(grid.branches.labels), 2, len(time)), np.nan)
    for label, series in record["truth"]["branches_from"].items():
        branch_hz[grid.branches.labels.index[label], 0] = series
    return Truth(grid, time, voltage, currents(grid, voltage), bus_hz, branch_hz)
