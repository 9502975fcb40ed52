import zlib

import numpy as np
import orjson
import pytest

from engine.errors import InvalidInput
from engine.grid.network import build_grid
from engine.grid.power_flow.solve import solve_dispatch, solve_state
from engine.limits import Limits
from engine.studies.scenarios import apply_changes, read_base
from engine.studies.solving import solve_scenario
from schemas.network import Network
from schemas.state import State
from schemas.studies import StudyOptions
from tests.support.reference import prepare, reference

OFF = {"id": "G2", "in_service": False}


def base_of(dispatch=None, **options):
    case = reference("wscc9_wind")
    grid = build_grid(Network(**case["network"]))
    state = State(**case["state"])
    if dispatch is not None:
        state = solve_state(grid, State(solve=True, generators=dispatch, loads=case["state"]["loads"])).state
    return read_base(grid, state, StudyOptions(coefficient_sets={}, **options))


def solved(base, **changes):
    dispatch, notices = apply_changes(base, changes)
    return solve_dispatch(dispatch).point, {notice.code: notice.ids for notice in notices}


@pytest.mark.parametrize(
    "name", ["wscc9_wind", "ieee39_converters", "ieee39_converters_zip", "kundur_classical"]
)
def test_a_scenario_without_changes_is_the_base_state(name):
    case = reference(name)
    expected = prepare(case["network"], case["state"]).point
    point, _ = solved(read_base(expected.grid, State(**case["state"]), StudyOptions(coefficient_sets={})))
    np.testing.assert_allclose(point.voltage, expected.voltage, atol=1e-5)


def test_rocof_of_an_unchanged_scenario_matches_the_simulator():
    case = reference("kundur_rocof")
    options = StudyOptions(rocof={"events": [case["event"]]})
    base = read_base(build_grid(Network(**case["network"])), State(**case["state"]), options)
    buses = orjson.loads(zlib.decompress(solve_scenario(base, 0, {"id": "1"}, Limits()).document))["buses"]
    expected = np.array([[case["truth"]["rocof_hz_s"][label]] for label in buses["ids"]])
    np.testing.assert_allclose(buses["rocof_hz_s"], expected, atol=1e-3 * np.abs(expected).max())


def test_scales_apply_to_what_is_not_given_and_loads_keep_their_power_factor():
    loads = [{"id": "L5", "p_mw": 61.1943026021}, {"id": "L6", "p_mw": 10, "q_mvar": -3}]
    units = [{"id": "W1", "p_mw": 20}]
    point, notices = solved(base_of(), load_scale=0.8, generation_scale=0.5, loads=loads, generators=units)
    expected = [(122.3886052042 + 42.5912346111j) / 2, 10 - 3j, 0.8 * (99.0088132674 + 30.1481836399j)]
    np.testing.assert_allclose(100 * point.demand, expected)
    np.testing.assert_allclose(100 * point.generation[1:].real, [161.7037468767 / 2, 20])
    assert 100 * point.generation[2].imag == pytest.approx(37.2930799399)
    assert notices == {"assumed_power_factor": ["L5"]}


def test_a_unit_holds_the_voltage_or_the_reactive_power_that_it_is_given():
    point, _ = solved(base_of(), generators=[{"id": "G2", "q_mvar": 5}, {"id": "W1", "vm_pu": 1.01}])
    assert 100 * point.generation[1].imag == pytest.approx(5)
    np.testing.assert_allclose(np.abs(point.voltage[point.grid.generators.bus[[0, 2]]]), [1.0311824177, 1.01])


def test_a_machine_without_output_keeps_its_inertia_unless_told_otherwise():
    idle = {"generators": [{"id": "G2", "p_mw": 1e-9}, {"id": "W1", "p_mw": 0}], "load_scale": 0.5}
    point, notices = solved(base_of(), **idle)
    assert (point.topology.generators.tolist(), notices) == ([True] * 3, {"assumed_commitment": ["G2"]})
    inferring = base_of(commitment_from_dispatch=True)
    point, notices = solved(inferring, **idle)
    assert (point.topology.generators.tolist(), notices) == ([True, False, True], {})
    point, notices = solved(inferring, generators=[{"id": "G2", "p_mw": 0, "in_service": True}])
    assert (point.topology.generators.all(), notices) == (True, {})


def test_an_output_commits_a_unit_that_is_off_in_the_base_state():
    base = base_of([{"id": "G1", "p_mw": 200, "vm_pu": 1.04}, OFF, {"id": "W1", "p_mw": 100, "q_mvar": 60}])
    point, _ = solved(base, generators=[{"id": "G2", "p_mw": 90, "vm_pu": 1.02}])
    assert point.generation[1].real == pytest.approx(0.9)
    with pytest.raises(InvalidInput) as refusal:
        solved(base, generators=[{"id": "G2", "in_service": True}])
    assert [(fault.code, fault.id) for fault in refusal.value.faults] == [("missing_value", "G2")]


def test_slack_units_share_the_imbalance():
    before, _ = solved(base_of())
    for slack, shares in (("all", [0.5, 0.5, 0]), (["G2"], [0, 1, 0]), (None, [1, 0, 0])):
        change = (
            solved(base_of(slack_generators=slack), load_scale=1.1)[0].generation - before.generation
        ).real
        np.testing.assert_allclose(change / change.sum(), shares, atol=1e-6)


@pytest.mark.parametrize(
    ("units", "code"),
    [
        ([OFF | {"p_mw": 50}], "output_while_off"),
        ([OFF, OFF | {"id": "G1"}], "no_voltage_source"),
        ([{"id": "G1", "vm_pu": 16.5}], "out_of_range"),
    ],
)
def test_a_scenario_that_makes_no_sense_is_refused(units, code):
    with pytest.raises(InvalidInput) as refusal:
        solved(base_of(), generators=units)
    assert [fault.code for fault in refusal.value.faults] == [code]


def test_an_outage_that_strands_buses_leaves_them_null_and_says_so():
    outcome = solve_scenario(
        base_of(), 0, {"id": "1", "branches": [{"id": "11-9", "in_service": False}]}, Limits()
    )
    stranded = next(each for each in outcome.head.warnings if each.code == "island_without_source")
    assert stranded.ids == ["10", "11"]
    assert np.isnan(outcome.peaks.value).tolist() == [False] * 8 + [True] * 2
