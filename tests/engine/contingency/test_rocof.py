import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine.contingency.rocof import rocof
from engine.errors import InvalidInput, TooLarge
from engine.limits import Limits
from schemas.rocof import RocofRequest
from tests.support.events import (
    AS_CONVERTER,
    EVERY_TRIP,
    answer,
    bus_values,
    case_of,
    opening,
    step,
    trip,
    with_island,
    with_switched_feeder,
)
from tests.support.reference import prepare, reference

KUNDUR_INERTIA_MWS = 900 * np.array([13, 13, 12.35, 12.35])


def codes(reply):
    return [result.error and result.error.code for result in reply.results]


def warned(reply):
    return {notice.code: notice.ids for notice in reply.warnings}


def test_load_step_matches_the_simulated_reference():
    case = reference("kundur_rocof")
    reply = answer(case_of("kundur_rocof"), case["event"])
    (result,), truth = reply.results, case["truth"]["rocof_hz_s"]
    expected = np.array([truth[bus] for bus in result.buses.ids])
    assert_allclose(result.buses.rocof_hz_s, expected, rtol=0, atol=1e-5 * np.abs(expected).max())
    assert result.worst_bus == "3"
    assert result.worst_rocof_hz_s / result.coi_rocof_hz_s == pytest.approx(2.06, abs=0.005)
    assert reply.warnings == []


def test_one_machine_behind_a_line_obeys_the_swing_equation():
    result = answer(with_island(case_of("kundur_rocof")), step("b", 10)).results[0]
    power_mw = 10 / (1 + (0.1 * 0.3) ** 2)  # G E² / |1 + jXG|²
    assert result.imbalance_mw == pytest.approx(power_mw)
    assert_allclose([*result.buses.rocof_hz_s[:2], result.coi_rocof_hz_s], -60 * power_mw / (2 * 500))


def test_machines_add_up_to_the_centre_of_inertia():
    result = answer(case_of("kundur_rocof"), trip("G2")).results[0]
    machines, left = result.machines, [0, 2, 3]
    assert machines.ids == ["G1", "G2", "G3", "G4"]
    assert (machines.power_change_mw[1], machines.share[1]) == (0, 0)
    assert np.isnan(machines.rocof_hz_s[1])
    assert machines.share.sum() == pytest.approx(1)
    assert_allclose(machines.share * result.imbalance_mw, machines.power_change_mw)
    mean = np.average(machines.rocof_hz_s[left], weights=KUNDUR_INERTIA_MWS[left])
    assert result.coi_rocof_hz_s == pytest.approx(mean)


def test_rocof_scales_with_the_nominal_frequency():
    case = case_of("wscc9_wind")
    at_sixty = bus_values(case, trip("W1"))
    case["network"]["nominal_frequency_hz"] = 50
    assert_allclose(bus_values(case, trip("W1")), at_sixty * 50 / 60)


@pytest.mark.parametrize("name", ["wscc9_wind", "ieee39_converters_zip"])
def test_the_mismatch_of_a_rounded_state_is_no_event(name):
    case = case_of(name)
    case["state"]["loads"][0]["p_mw"] += 0.8
    result = answer(case, step("8", 0)).results[0]
    assert_allclose(result.buses.rocof_hz_s, 0, atol=1e-12)
    assert np.isnan(result.machines.share).all()


def test_buses_come_as_asked_and_the_worst_is_of_the_whole_network():
    case = case_of("kundur_rocof")
    whole = answer(case, step("8")).results[0]
    for buses in (["10", "1", "10"], []):
        result = answer(case, step("8"), buses=buses).results[0]
        assert result.buses.ids == buses
        assert list(result.buses.rocof_hz_s) == [whole.buses.rocof_hz_s[int(bus) - 1] for bus in buses]
        assert (result.worst_bus, result.worst_rocof_hz_s) == ("3", whole.buses.rocof_hz_s.min())


def test_machines_can_be_left_out():
    full, short = (
        answer(case_of("wscc9_wind"), trip("W1"), machines=each).results[0] for each in (True, False)
    )
    assert short.machines.ids == short.machines.share.tolist() == []
    assert (short.imbalance_mw, short.coi_rocof_hz_s) == (full.imbalance_mw, full.coi_rocof_hz_s)


@pytest.mark.parametrize("name", ["kundur_rocof", "wscc9_wind", "ieee39_converters", "ieee39_converters_zip"])
def test_trips_in_a_strong_grid_raise_no_doubt(name):
    assert "weak_grid_after_event" not in warned(answer(case_of(name), *EVERY_TRIP))


def test_converters_on_the_verge_of_losing_the_grid_are_flagged():
    case = case_of("kundur_rocof", G1=AS_CONVERTER, G2=AS_CONVERTER)
    # Somewhere in this range the converters' angle stops being tied to the machines'.
    reply = answer(case, *(step("7", p_mw) for p_mw in range(700, 800)))
    assert 0 < len(warned(reply)["weak_grid_after_event"]) < 20


def test_shorthands_stand_in_place_for_what_is_energised():
    case = with_island(case_of("wscc9_wind"), machine=False)
    events = [result.event for result in answer(case, step("5"), *EVERY_TRIP, step("8")).results]
    assert [event.kind for event in events[::14]] == ["load_step"] * 2
    assert [event.id for event in events[1:-1]] == [
        "G1",
        "G2",
        "W1",
        *(branch["id"] for branch in case["network"]["branches"] if branch["id"] != "a-b"),
    ]


def test_a_split_is_reported_alone():
    case = case_of("kundur_rocof")
    reply = answer(case, opening("Line_5"), opening("Line_12"), step("8"))
    assert codes(reply) == [None, "splits_grid", None]
    failed = reply.results[1]
    assert "buses '1'" in failed.error.message
    assert np.isnan([*failed.buses.rocof_hz_s, *failed.machines.share]).all()
    assert failed.coi_rocof_hz_s is failed.worst_bus is failed.imbalance_mw is None
    assert warned(reply) == {"splits_grid": ["Line_12"]}
    assert_allclose(reply.results[2].buses.rocof_hz_s, bus_values(case, step("8"))[0])


def test_other_islands_neither_move_nor_lend_inertia():
    alone = answer(case_of("wscc9_wind"), trip("W1")).results[0]
    reply = answer(with_island(case_of("wscc9_wind")), trip("W1"), trip("GA"))
    assert codes(reply) == [None, "no_inertia"]
    assert_allclose(reply.results[0].buses.rocof_hz_s, [0, 0, *alone.buses.rocof_hz_s])
    assert reply.results[0].coi_rocof_hz_s == pytest.approx(alone.coi_rocof_hz_s)
    assert reply.results[0].worst_bus == alone.worst_bus


def test_a_dead_island_is_null_and_has_no_events():
    case = with_island(case_of("wscc9_wind"), machine=False)
    reply = answer(case, trip("W1"), trip("GA"), step("b"), opening("a-b"))
    assert codes(reply) == [None, *["not_in_service"] * 3]
    alone = bus_values(case_of("wscc9_wind"), trip("W1"))[0]
    assert_allclose(reply.results[0].buses.rocof_hz_s, [np.nan, np.nan, *alone])
    assert warned(reply)["island_without_source"] == ["a", "b"]


def test_a_network_without_any_source_has_no_results():
    case = case_of("wscc9_wind", G1={"in_service": False}, G2={"in_service": False})
    assert codes(answer(case, step("5"), *EVERY_TRIP)) == ["not_in_service"]


def test_missing_inertia_is_refused_by_name_where_it_is_needed():
    case = case_of("kundur_rocof", G2={"inertia_s": None}, G4={"inertia_s": None})
    with pytest.raises(InvalidInput) as refusal:
        answer(case, step("8"))
    assert [(fault.id, fault.field) for fault in refusal.value.faults] == [
        ("G2", "inertia_s"),
        ("G4", "inertia_s"),
    ]
    assert np.isfinite(bus_values(with_island(case), step("b"))).all()
    own_trip = bus_values(case_of("kundur_rocof", G2={"inertia_s": None}), trip("G2"))
    assert_allclose(own_trip, bus_values(case_of("kundur_rocof"), trip("G2")))


def test_zero_inertia_has_no_finite_rocof():
    case = case_of("wscc9_wind", G2={"kind": "grid_forming", "inertia_s": 0})
    reply = answer(case, trip("G1"), trip("G2"), trip("W1"))
    assert codes(reply) == ["no_inertia", None, "zero_inertia"]
    assert reply.results[2].error.id == "G2"


def test_an_infinite_bus_is_the_limit_of_a_heavy_machine():
    infinite = case_of("kundur_rocof", G1={"inertia_s": None, "infinite_inertia": True})
    heavy = case_of("kundur_rocof", G1={"inertia_s": 1e12})
    events = step("7"), trip("G1")
    assert_allclose(bus_values(infinite, *events), bus_values(heavy, *events), atol=1e-10)
    held, lost = answer(infinite, *events).results
    assert held.coi_rocof_hz_s == held.machines.rocof_hz_s[0] == 0
    assert held.machines.share[0] > 0.1
    assert lost.coi_rocof_hz_s < 0


def test_a_grid_forming_unit_is_a_machine_until_it_is_overloaded():
    case = case_of("kundur_rocof", G2={"kind": "grid_forming"})
    assert_allclose(bus_values(case, step("7")), bus_values(case_of("kundur_rocof"), step("7")))
    assert warned(answer(case, step("7"))) == {}
    assert warned(answer(case, trip("G1"))) == {"grid_forming_overloaded": ["G2"]}


def test_opening_a_switch_parts_its_buses():
    case = with_switched_feeder(case_of("kundur_rocof"), "7", "8")
    feeder = case["network"]["branches"][-1]
    first = next(line for line in case["network"]["branches"] if line["id"] == "Line_5")
    # Without charging, opening either end of a line is the same as taking it out.
    first["b_pu"], feeder["b_pu"] = 2 * feeder["b_pu"], 0
    by_switch, by_branch = bus_values(case, opening("breaker"), opening("feeder"))
    assert_allclose(by_switch[:10], by_branch[:10], atol=1e-12)
    assert_allclose([by_switch[10], by_branch[10]], by_branch[[7, 6]])


def test_voltage_collapse_is_reported_alone():
    case = case_of("wscc9_wind")
    for load in case["network"]["loads"]:
        load["zip_p"] = load["zip_q"] = [0, 0, 1]
    assert codes(answer(case, step("5", 10), step("5", 0, 5000), step("6", 10))) == [
        None,
        "voltage_collapse",
        None,
    ]


def test_a_short_circuit_is_flagged_and_its_bus_is_null():
    reply = answer(case_of("kundur_rocof"), step("7", 0, 1e12), step("8"))
    assert np.flatnonzero(np.isnan(reply.results[0].buses.rocof_hz_s)).tolist() == [6]
    assert np.isfinite(reply.results[0].worst_rocof_hz_s)
    assert warned(reply) == {"low_voltage_after_event": ["7"]}


def test_every_unknown_id_is_refused():
    with pytest.raises(InvalidInput) as refusal:
        answer(case_of("wscc9_wind"), step("x"), trip("G1"), trip("y"), opening("z"))
    found = [(fault.element, fault.id, fault.field) for fault in refusal.value.faults]
    assert found == [("buses", "x", "bus"), ("generators", "y", "id"), ("branches", "z", "id")]


@pytest.mark.parametrize("limits", [Limits(scenarios=12), Limits(reply_values=200)])
def test_limits_count_the_shorthands_written_out(limits):
    with pytest.raises(TooLarge):
        rocof(prepare(**case_of("wscc9_wind")), RocofRequest(events=EVERY_TRIP), limits)
