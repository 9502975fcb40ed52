"""Against PYPOWER, closed forms and identities."""

import numpy as np
import pytest

from engine.errors import InvalidInput
from engine.grid.network import build_grid
from engine.grid.power_flow.solve import solve_state
from schemas.network import Network
from schemas.state import State
from tests.support.power_flow_cases import PV, SLACK, as_dispatch, as_models, as_network, pypower, read_tables
from tests.support.reference import reference


def solve(network, state):
    return solve_state(build_grid(Network(**network)), State(**state | {"solve": True}))


def notices(solution):
    return {notice.code: notice.ids for notice in solution.notices}


def machine(label, bus, rating=100):
    return {"id": label, "bus": bus, "kind": "synchronous", "x_pu": 0.2, "rating_mva": rating}


def two_buses(*more_units):
    """A machine at `a`, and a load at `b` behind 0.2 pu."""
    return {
        "base_mva": 100,
        "nominal_frequency_hz": 50,
        "buses": [{"id": "a"}, {"id": "b"}],
        "branches": [{"id": "ab", "from_bus": "a", "to_bus": "b", "r_pu": 0, "x_pu": 0.2}],
        "loads": [{"id": "L", "bus": "b"}],
        "generators": [machine("G", "a", 500), *more_units],
    }


def feeding(p_mw, *more_units, q_mvar=0, **more):
    units = [{"id": "G", "p_mw": p_mw, "vm_pu": 1.0}, *more_units]
    return {"generators": units, "loads": [{"id": "L", "p_mw": p_mw, "q_mvar": q_mvar}], **more}


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "name",
    ["case9", "case24_ieee_rts", "case118", "case300", "case1354pegase", "case1888rte", "case_ACTIVSg2000"],
)
def test_equals_pypower_from_stored_voltages_and_from_none(name):
    case = read_tables(name)
    voltage, units = pypower(case)
    slack = np.argmax(case["bus"][:, 1] == SLACK)
    for stored in (True, False):
        point = solve_state(*as_models(case, stored)).point
        turn = 1 if stored else np.exp(1j * np.angle(voltage[slack]))
        np.testing.assert_allclose(point.voltage * turn, voltage, atol=1e-8)
        assert point.generation.real.sum() * case["baseMVA"] == pytest.approx(units[units[:, 7] > 0, 1].sum())


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("name", ["case118", "case_ACTIVSg500"])
def test_reactive_limits_hold_and_pypower_agrees_once_those_units_are_fixed(name):
    case = read_tables(name)
    case["gen"][:, 5] *= np.random.default_rng(0).uniform(0.98, 1.02, len(case["gen"]))
    case["gen"][:, 5] = [case["gen"][case["gen"][:, 0] == bus, 5][0] for bus in case["gen"][:, 0]]
    is_slack = np.isin(case["gen"][:, 0], case["bus"][case["bus"][:, 1] == SLACK, 0])
    case["gen"][is_slack, 3:5] = 1e5, -1e5
    solution = solve(as_network(case), as_dispatch(case) | {"reactive_limits": True})
    point, units = solution.point, case["gen"]
    limited = [int(label) for label in notices(solution)["reactive_limit_reached"]]
    q, error = point.generation.imag * 100, np.abs(point.voltage[point.grid.generators.bus]) - units[:, 5]
    on = units[:, 7] > 0
    assert ((q <= units[:, 3] + 1e-4) & (q >= units[:, 4] - 1e-4))[on].all()
    # A voltage sags only under a unit at its upper limit, and rises only above one at its lower limit.
    assert np.isclose(q, units[:, 3])[on & (error < -1e-6)].all()
    assert np.isclose(q, units[:, 4])[on & (error > 1e-6)].all()
    units[limited, 2] = q[limited]
    case["bus"][np.isin(case["bus"][:, 0], units[limited, 0]) & (case["bus"][:, 1] == PV), 1] = 1
    np.testing.assert_allclose(point.voltage, pypower(case)[0], atol=1e-8)


@pytest.mark.parametrize("name", ["wscc9_wind", "kundur_classical", "ieee39_converters"])
def test_a_reference_state_is_found_again_from_its_dispatch(name):
    case = reference(name)
    network, state = case["network"], case["state"]
    given = {bus["id"]: bus for bus in state["buses"]}
    at = {unit["id"]: unit["bus"] for unit in network["generators"] if unit["kind"] != "grid_following"}
    units = [
        {"id": unit["id"], "p_mw": unit["p_mw"], "vm_pu": given[at[unit["id"]]]["vm_pu"]}
        if unit["id"] in at
        else unit
        for unit in state["generators"]
    ]
    found = solve(network, {"generators": units, "loads": state["loads"]}).state.buses
    turns = [bus.va_deg - given[bus.id]["va_deg"] for bus in found]
    assert [bus.vm_pu for bus in found] == pytest.approx([given[bus.id]["vm_pu"] for bus in found], abs=1e-5)
    assert np.ptp(np.unwrap(turns, period=360)) < 1e-3


def nose_curve(p_mw, sign=1):
    """|V|⁴ − |V|² + (P X)² = 0."""
    return np.sqrt(0.5 + sign * np.sqrt(0.25 - (p_mw / 100 * 0.2) ** 2))


@pytest.mark.parametrize("start", [[], [(1, 0), (0.35, -70)], [(1, 0), (1, 170)]])
def test_the_upper_solution_is_found_from_any_start(start):
    buses = [{"id": label, "vm_pu": vm, "va_deg": va} for label, (vm, va) in zip("ab", start, strict=False)]
    solution = solve(two_buses(), feeding(240, buses=buses))
    assert abs(solution.point.voltage[1]) == pytest.approx(nose_curve(240))


def test_a_given_lower_solution_is_kept_and_flagged():
    low = nose_curve(240, -1)
    buses = [
        {"id": "a", "vm_pu": 1, "va_deg": 0},
        {"id": "b", "vm_pu": low, "va_deg": -np.degrees(np.arccos(low))},
    ]
    solution = solve(two_buses(), feeding(240, buses=buses))
    assert abs(solution.point.voltage[1]) == pytest.approx(low)
    assert notices(solution)["unstable_solution"] == ["b"]


def test_a_load_beyond_the_nose_is_refused_at_its_bus():
    with pytest.raises(InvalidInput) as caught:
        solve(two_buses(), feeding(260))
    assert (caught.value.code, caught.value.faults[0].id) == ("power_flow_failed", "b")


def test_a_constant_current_load():
    state = feeding(0) | {"loads": [{"id": "L", "p_mw": 0, "q_mvar": 0, "current_q_mvar": 100}]}
    solution = solve(two_buses(), state)
    assert (solution.point.voltage[1], solution.state.loads[0].q_mvar) == pytest.approx((0.8, 80))


@pytest.mark.parametrize("control", [{"vm_pu": 1.0}, {"q_mvar": 10}])
def test_slack_units_share_by_rating_whether_or_not_they_hold_a_voltage(control):
    state = feeding(0, {"id": "H", "p_mw": 0, **control}, slack_generators=["G", "H"])
    state["loads"][0]["p_mw"] = 120
    solution = solve(two_buses(machine("H", "b")), state)
    assert [unit.p_mw for unit in solution.state.generators] == pytest.approx([100, 20])
    assert notices(solution)["slack_adjusted"] == ["G", "H"]


def test_units_on_a_bus_share_reactive_power_by_rating_up_to_their_limits():
    network = two_buses(machine("H", "a", 250))
    state = feeding(0, {"id": "H", "p_mw": 0, "vm_pu": 1.0, "q_max_mvar": 10}, q_mvar=80)
    for limits, expected in ((False, [200 / 3, 100 / 3]), (True, [90, 10])):
        solution = solve(network, state | {"reactive_limits": limits})
        assert [unit.q_mvar for unit in solution.state.generators] == pytest.approx(expected)


def test_the_last_unit_that_holds_a_voltage_exceeds_its_limit_aloud():
    state = feeding(0, q_mvar=80, reactive_limits=True)
    state["generators"][0]["q_max_mvar"] = 10
    assert notices(solve(two_buses(), state))["reactive_limit_exceeded"] == ["G"]


def test_islands_are_solved_apart_and_a_dead_one_is_left_out():
    opened = {"branches": [{"id": "ab", "in_service": False}]}
    alive = solve(two_buses(machine("H", "b")), feeding(50, {"id": "H", "p_mw": 0, "vm_pu": 1.03}, **opened))
    assert [unit.p_mw for unit in alive.state.generators] == pytest.approx([0, 50])
    assert np.abs(alive.point.voltage) == pytest.approx([1, 1.03])
    assert [bus.id for bus in solve(two_buses(), feeding(50, **opened)).state.buses] == ["a"]


@pytest.mark.parametrize("shift", [30, 150, -120, 180])
def test_a_large_phase_shift_needs_no_starting_voltages(shift):
    network = two_buses()
    network["branches"][0]["phase_shift_deg"] = shift
    plain, shifted = (solve(each, feeding(100)).point.voltage[1] for each in (two_buses(), network))
    assert shifted == pytest.approx(plain * np.exp(-1j * np.radians(shift)))


def test_what_a_dispatch_leaves_open_is_reported():
    converter = {"id": "W", "bus": "b", "kind": "grid_following"}
    state = feeding(50) | {"generators": [{"id": "G", "p_mw": 30}, {"id": "W", "p_mw": 20}]}
    found = notices(solve(two_buses(converter), state))
    assert found == {"assumed_voltage_set_point": ["G"], "assumed_reactive_power": ["W"]}


def test_a_solved_state_is_its_own_solution():
    grid, state = as_models(read_tables("case24_ieee_rts"))
    first = solve_state(grid, state)
    second = solve_state(grid, first.state)
    np.testing.assert_allclose(second.point.generation, first.point.generation, atol=1e-9)
    assert second.notices == []


def test_every_fault_of_a_dispatch_is_listed():
    state = {
        "generators": [{"id": "G", "vm_pu": 230}, {"id": "X", "p_mw": 1}],
        "loads": [{"id": "L", "p_mw": 1}],
    }
    with pytest.raises(InvalidInput) as caught:
        solve(two_buses(), state)
    found = {(fault.id, fault.field) for fault in caught.value.faults}
    assert found == {("X", "id"), ("G", "p_mw"), ("G", "vm_pu"), ("L", "q_mvar")}
