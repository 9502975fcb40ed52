"""Responses against ANDES 2.0, with the full models of its own RAW and DYR pairs."""

import numpy as np
import pytest

from engine.divider.prepared import PreparedState
from tests.support.andes_responses import RATE_HZ, simulate
from tests.support.case_files import load, package_file
from tests.support.dynamics import record
from tests.support.reference import reference
from tests.support.responses import andes_case, opening, over_peak, respond, step, windowed

TRIPS = {case["files"][0].partition("/")[0]: case for case in reference("responses")}
FIGURES = ("largest_rocof_hz_s", "nadir_deviation_hz")


def errors(case, **options):
    found = (
        respond(andes_case(*case["files"]), case["event"], buses=case["buses"], **options).results[0].buses
    )
    return np.array([over_peak(getattr(found, name), case[name]) for name in FIGURES])


@pytest.mark.parametrize("name", TRIPS)
def test_unit_trips_with_the_conventions_of_andes(name):
    assert errors(TRIPS[name], conventions="andes").max() < 0.005


@pytest.mark.parametrize("name", ["ieee14", "npcc"])
def test_unit_trips_where_only_the_swing_equation_differs(name):
    assert errors(TRIPS[name]).max() < 0.05


def test_andes_takes_the_valve_rates_of_ieeeg1_on_the_system_base():
    """So its WECC run is that of valves up to 200 times slower than the file's."""
    case = TRIPS["wecc"]
    imported = load(*(package_file("andes", f"cases/{name}").read_bytes() for name in case["files"]))
    for unit in imported.network.generators:
        values = next(each.parameters for each in unit.dynamics if each.model == "IEEEG1")
        values |= {name: values[name] * 100 / unit.rating_mva for name in ("Uo", "Uc")}
    slowed = respond(PreparedState(imported.point), case["event"], buses=case["buses"]).results[0].buses
    assert over_peak(slowed.largest_rocof_hz_s, case["largest_rocof_hz_s"]) < errors(case)[0] / 2


@pytest.mark.parametrize("name", TRIPS)
def test_halving_the_step_changes_little(name):
    prepared, event = andes_case(*TRIPS[name]["files"]), TRIPS[name]["event"]
    usual = respond(prepared, event)
    finer = respond(prepared, event, max_step_s=usual.step_s / 2)
    assert finer.step_s == usual.step_s / 2
    for figure in FIGURES:
        assert over_peak(*(getattr(each.results[0].buses, figure) for each in (usual, finer))) < 0.005


def text(name):
    return package_file("andes", f"cases/{name}").read_text()


def series_error(run, theirs):
    prepared = PreparedState(load(run["raw"], run["dyr"], hold_voltages="scheduled").point)
    options = {"duration_s": run["seconds"], "include": ["series"], "conventions": "andes"}
    found = respond(prepared, run["event"], buses=theirs["buses"], **options).results[0].buses
    frequency = windowed(np.array(theirs["turns"]), RATE_HZ)[0]
    return np.abs(found.frequency_deviation_hz - frequency).max() / np.abs(frequency).max()


# Each model's changes, which avoid where ANDES departs from its block diagram.
CONTROLS = {
    "GAST": {},
    "HYGOV": {"Dturb": 0, "Tr": 9 / 0.4},  # it converts Dturb twice, and its integral gain is 1 whatever Tr
    "IEESGO": {},
    "IEEET1": {},
    "ESDC2A": {"TR": 0},  # it ignores TR here and in the AC exciters
    "ESST1A": {},
    "ESST3A": {"KI": 0, "XL": 0},  # it takes the current on the system base
    "ESST4B": {},
    "EXAC1": {"TR": 0},
    "EXAC2": {"TR": 0, "KL": 0.3, "VLR": 100},  # it starts at rest only if KL is KH
    "IEEEST": {},
    "ST2CUT": {},
}
ON_SYSTEM_BASE = {"IEESGO": {"K1": 20 * 9}, "HYGOV": {"TW": 1.2 / 9}}  # as ANDES takes these
ESST1A_ORDER = "UEL VOS TR VIMAX VIMIN TB TC TB1 TC1 VAMAX VAMIN KA TA ILR KLR VRMAX VRMIN KF TF KC"


def on_kundur(name, for_andes=False):
    """Kundur's four machines, each with this control."""
    changes = CONTROLS[name] | (ON_SYSTEM_BASE.get(name, {}) if for_andes else {})
    order = ESST1A_ORDER.split() if for_andes and name == "ESST1A" else None
    beside = {
        "GAST": ["SEXS"],
        "HYGOV": ["SEXS"],
        "IEESGO": ["SEXS"],
        "IEEEST": ["EXST1"],
        "ST2CUT": ["EXST1"],
    }
    return "".join(
        record(bus, "GENROU", H=6.5, Xdpp=0.25)
        + "".join(record(bus, other) for other in beside.get(name, []))
        + record(bus, name, order, **changes)
        for bus in range(1, 5)
    )


@pytest.mark.slow
def test_each_control_and_each_kind_of_event_against_a_new_run():
    common = {"raw": text("kundur/kundur.raw"), "event": step("8", 250, 200), "seconds": 4, "step_s": 1 / 60}
    ours = {name: common | {"dyr": on_kundur(name)} for name in CONTROLS}
    runs = {name: common | {"dyr": on_kundur(name, for_andes=True)} for name in CONTROLS}
    ieee14 = common | {"raw": text("ieee14/ieee14.raw"), "dyr": text("ieee14/ieee14.dyr"), "step_s": 1 / 240}
    events = {"shed": ieee14 | {"event": step("3", -30, -5)}, "line": ieee14 | {"event": opening("1-2-1")}}
    ours, runs = ours | events, runs | events
    found = {
        name: series_error(ours[name], run)
        for name, run in zip(runs, simulate(list(runs.values())), strict=True)
    }
    assert {name: error for name, error in found.items() if error > 0.01} == {}
