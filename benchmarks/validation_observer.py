"""The figures against EMT records, and those of the observer with few PMUs."""

from typing import Any

import numpy as np
from support import print_table
from validation_grids import EVENT_AT_S, case_files, simulated

from engine.divider.prepared import PreparedState
from engine.dynamics.catalogue import layout_of
from engine.estimation.comparison import compare
from engine.formats.cases import import_case
from engine.limits import Limits
from schemas.comparison import ComparisonRequest
from schemas.imports import ImportOptions
from tests.support.emt import SCORED_FROM_S, emt_comparison, emt_record, emt_truth
from tests.support.pmus import (
    Truth,
    interpolation_error_mhz,
    pmus,
    random_buses,
    sampled,
    score,
    with_wrong_data,
)
from tests.support.records import run
from tests.support.reference import EXAMPLES, ROOT

EMT_METHODS = [
    *("traditional", "traditional_normalized", "extended_rotor", "extended_fixed", "extended_tracking"),
    *("extended_line_dynamics", "observer"),
]
# Mostly drawn at random. The last of each kind had no part in setting the model's constants.
EVENTS = {
    case: [
        *({"kind": "generator_trip", "id": unit} for unit in units),
        *({"kind": "branch_trip", "id": line} for line in lines),
        *({"kind": "load_step", "bus": bus, "p_mw": mw} for bus, mw in zip(buses, (400, 300), strict=True)),
    ]
    for case, units, lines, buses in (
        ("NPCC 140", ("101-1", "55-1", "57-1", "22-1"), ("54-52-1", "114-121-1"), ("9", "111")),
        ("WECC 179", ("12-1", "69-1", "102-1", "3-1"), ("55-54-1", "140-142-1"), ("5", "141")),
    )
}
# The share of buses with a PMU, the errors of the network's data, and the PMUs' options.
CONDITIONS: dict[str, tuple[float, dict[str, float], dict[str, Any]]] = {
    "25 % of buses": (0.25, {}, {}),
    "10 %": (0.1, {}, {}),
    "10 %, machines' data 10 % off": (0.1, {"machines": 0.1}, {}),
    "10 %, branches' too": (0.1, {"machines": 0.1, "branches": 0.1}, {}),
    "10 %, instrument transformers' errors": (0.1, {}, {"ratio_error": 0.005}),
    "10 %, voltages alone": (0.1, {}, {"with_currents": False}),
}


def imported(case: str) -> PreparedState:
    return PreparedState(import_case(*case_files(case), None, ImportOptions(), Limits(), layout_of).point)


def print_emt() -> None:
    if not (ROOT.parent / "shared" / "cases" / "paraemt").exists():
        print("\nThe EMT tables need the public records in ../shared/cases/paraemt.")
        return
    columns, rows = {}, []
    for name, as_simulated in (("ninebus", False), ("wecc240", False), ("wecc240", True)):
        record, prepared = emt_record(name, as_simulated)
        reply = compare(prepared, ComparisonRequest(**emt_comparison(record), methods=EMT_METHODS), Limits())
        title = name + ", capacitors as simulated" * as_simulated
        columns[title] = [
            " / ".join(f"{float(f'{x:.2g}'):g}" for x in pair if not np.isnan(x))
            for pair in zip(
                reply.buses.median_error_index_mhz, reply.branches.median_error_index_mhz, strict=True
            )
        ]
        if not as_simulated:
            truth, options = emt_truth(record, prepared.grid), {"with_currents": name == "ninebus"}
            found = [trial(prepared, truth, 0.25, seed, SCORED_FROM_S, **options) for seed in range(4)]
            rows.append([name, *summary(found)])
    body = zip(EMT_METHODS, *columns.values(), strict=True)
    print_table("EMT: median error at buses / branches, mHz", ["method", *columns], body)
    print_table("EMT, with noisy PMUs at 25 % of buses", ["record", *SUMMARY], rows)


SUMMARY = ["interpolation", "observer", "gain", "least gain", "within 2 σ", "its range"]


def trial(
    prepared: PreparedState, truth: Truth, share: float, seed: int, from_s: float, **errors: Any
) -> tuple[float, float, float]:
    """The event is not declared."""
    buses, scored = random_buses(truth.grid, share, seed), truth.time_s >= from_s
    measurements = pmus(truth, buses, seed, **errors)
    reply = run(prepared, time_s=truth.time_s, measurements=measurements)
    return interpolation_error_mhz(truth, buses, measurements, scored), *score(
        reply.buses, truth, buses, scored
    )


def summary(trials: list[tuple[float, float, float]]) -> list[str]:
    base, error, covered = np.transpose(trials)
    means = (f"{np.exp(np.log(each).mean()):.2g}" for each in (base, error, base / error))
    spread = f"{covered.min():.1%} to {covered.max():.1%}"
    return [*means, f"{(base / error).min():.2g}", f"{covered.mean():.1%}", spread]


def print_few_pmus() -> None:
    rows = []
    for case, events in EVENTS.items():
        prepared = imported(case)
        truths = [sampled(prepared.grid, *simulated(case, event), event, EVENT_AT_S) for event in events]
        for label, (share, data_error, options) in CONDITIONS.items():
            found = [
                trial(
                    with_wrong_data(prepared, seed, **data_error),
                    truth,
                    share,
                    seed,
                    EVENT_AT_S + 0.1,
                    **options,
                )
                for seed, truth in enumerate(truths, 7000)
            ]
            rows.append([case, label, *summary(found)])
    print_table("Few PMUs: median error at the other buses, mHz", ["grid", "PMUs at", *SUMMARY], rows)


def write_pmu_example() -> None:
    """Two noisy PMUs on examples/cases/ninebus.raw, titled and scaled as a concentrator exports them."""
    grid, event = imported("WSCC 9").grid, {"kind": "load_step", "bus": "5", "p_mw": 10}
    truth = sampled(grid, *simulated("WSCC 9", event), event, EVENT_AT_S)
    measurements = pmus(truth, grid.buses.positions(["4", "7"]))
    columns = {"Timestamp": 1_600_000_000_000 + np.round(1000 * truth.time_s)}
    for bus in measurements["buses"]:
        columns[f"BUS{bus['id']}:VM"] = 230 * bus["voltage_pu"]
        columns[f"BUS{bus['id']}:VA"] = bus["voltage_angle_deg"]
    for line in measurements["branches"]:
        near, far = line["id"].split("-")[:2][:: 1 if line["end"] == "from" else -1]
        columns[f"BUS{near}:LINE{far}:IM"] = line["current_pu"] * 1e5 / (np.sqrt(3) * 230)
        columns[f"BUS{near}:LINE{far}:IA"] = line["current_angle_deg"]
    table, formats = np.column_stack(list(columns.values()))[:120], ["%d"] + ["%.3f"] * (len(columns) - 1)
    np.savetxt(
        EXAMPLES / "signals" / "ninebus_pmus.csv", table, formats, ",", header=",".join(columns), comments=""
    )
