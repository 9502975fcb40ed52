"""Low-rank updates against building and factoring the changed network anew."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from engine.contingency import rocof_solver
from engine.contingency.cases import expand, read_cases
from engine.contingency.rocof_solver import RocofSolver
from engine.grid.bridges import Bridges
from engine.grid.network import build_grid
from engine.grid.topology import Topology
from engine.limits import Limits
from schemas.network import Network
from schemas.rocof import RocofRequest
from tests.support.events import (
    AS_CONVERTER,
    EVERY_TRIP,
    case_of,
    step,
    trip,
    with_island,
    with_switched_feeder,
)
from tests.support.reference import prepare


def with_phase_shifter():
    case = case_of("kundur_rocof")
    case["network"]["branches"][4].update(phase_shift_deg=3, tap_ratio=1.02, g_from_pu=0.01)
    case["state"]["tolerance_mva"] = 100
    return case


def with_converter_at_machine():
    case = case_of("wscc9_wind")
    case["network"]["generators"] += [{"id": name, "bus": "2", "kind": "grid_following"} for name in "XY"]
    case["state"]["generators"][1]["p_mw"] -= 40
    case["state"]["generators"] += [{"id": "X", "p_mw": 40, "q_mvar": 0}, {"id": "Y", "p_mw": 0, "q_mvar": 0}]
    return case


CASES = {
    "phase shifter": with_phase_shifter,
    "converter at a machine": with_converter_at_machine,
    "converters": lambda: with_island(case_of("ieee39_converters")),
    "ZIP loads": lambda: with_island(case_of("ieee39_converters_zip"), machine=False),
}


class Comparison:
    def __init__(self, case, asked, converter_step="hold"):
        prepared = prepare(**case)
        self.events = expand(prepared.point, RocofRequest(events=asked).events, Limits())
        cases, faults = read_cases(prepared.point, self.events)
        self.cases = cases[~np.isin(cases.event, list(faults))]
        self.solver = RocofSolver(prepared, converter_step)
        self.buses = np.arange(len(prepared.grid.buses))

    def values(self, solve):
        rows = {}
        for each in solve(self.cases, self.events):
            both = np.hstack([each.at(self.buses), each.power.T / 1000])
            rows |= zip(zip(each.cases.event, each.cases.switched, strict=True), both, strict=True)
        assert len(rows) == len(self.cases)
        return np.array([rows[key] for key in sorted(rows)])

    def refactorised_while_solving(self, monkeypatch):
        """Checks the solver, and gives the events for which it fell back."""
        expected, seen, refactorised = self.values(self.solver.refactorise), [], rocof_solver.refactorised

        def recorded(swing, case, event, follow):
            seen.append(event)
            return refactorised(swing, case, event, follow)

        monkeypatch.setattr(rocof_solver, "refactorised", recorded)
        assert_allclose(self.values(self.solver.solve), expected, rtol=0, atol=1e-7)
        return seen


@pytest.mark.slow
@pytest.mark.parametrize("converter_step", ["hold", "follow"])
@pytest.mark.parametrize("name", CASES)
def test_updates_solve_every_kind_of_event(name, converter_step, monkeypatch):
    monkeypatch.setattr(rocof_solver, "_VALUES_PER_BLOCK", 1)
    comparison = Comparison(CASES[name](), [step("8", 60, -20), *EVERY_TRIP, step("2", -30)], converter_step)
    assert comparison.refactorised_while_solving(monkeypatch) == []


@pytest.mark.parametrize("converter_step", ["hold", "follow"])
@pytest.mark.parametrize("name", ["kundur_rocof", "ieee39_converters_zip"])
def test_updates_solve_events_after_a_machine_is_switched(name, converter_step, monkeypatch):
    case = case_of(name)
    units = case["network"]["generators"]
    units.append(units[1] | {"id": "spare", "in_service": False})
    events = [trip("G3"), step(units[1]["bus"]), {"kind": "branch_trip", "id": "Line_5"}]
    comparison = Comparison(case, events, converter_step)
    switched = np.tile([1, 3, len(units) - 1], 3)
    comparison.cases = replace(comparison.cases[np.repeat([0, 1, 2], 3)], switched=switched)
    assert comparison.refactorised_while_solving(monkeypatch) == []


def test_opening_a_switch_is_refactorised(monkeypatch):
    comparison = Comparison(with_switched_feeder(case_of("kundur_rocof"), "7", "8"), EVERY_TRIP)
    assert [event.id for event in comparison.refactorised_while_solving(monkeypatch)] == ["breaker"]


def test_an_update_that_cancels_is_refactorised(monkeypatch):
    comparison = Comparison(case_of("kundur_rocof", G1={"x_pu": 1e-7}), EVERY_TRIP[:1])
    assert [event.id for event in comparison.refactorised_while_solving(monkeypatch)] == ["G1"]


def test_an_iteration_that_stalls_is_refactorised(monkeypatch):
    comparison = Comparison(case_of("kundur_rocof", G2=AS_CONVERTER), EVERY_TRIP[:1], "follow")
    assert [event.id for event in comparison.refactorised_while_solving(monkeypatch)] == ["G1"]


@given(st.lists(st.tuples(st.integers(0, 8), st.integers(1, 8), st.booleans()), min_size=1, max_size=16))
def test_bridges_are_the_branches_whose_loss_adds_an_island(edges):
    ends = [{"id": k, "from_bus": bus, "to_bus": (bus + by) % 9} for k, (bus, by, _) in enumerate(edges)]
    network = Network(
        base_mva=100,
        nominal_frequency_hz=50,
        buses=[{"id": bus} for bus in range(9)],
        branches=[each | {"r_pu": 0, "x_pu": 0.1} for each in ends],
        loads=[],
        generators=[{"id": "G", "bus": 0, "kind": "synchronous", "x_pu": 0.2}],
    )
    closed, none = np.array([edge[2] or edge[1] > 3 for edge in edges]), np.zeros(0, dtype=bool)
    topology = Topology(build_grid(network), closed, none, none, np.ones(1, dtype=bool))
    bridges = Bridges(topology)
    for branch, each in enumerate(ends):
        after = topology.components(closed & (np.arange(len(edges)) != branch))
        assert bridges.is_bridge[branch] == (after.max() > topology.island_of_bus.max())
        if bridges.is_bridge[branch]:
            sides = [np.flatnonzero(after == after[each[end]]).tolist() for end in ("from_bus", "to_bus")]
            assert bridges.cut_off(branch).tolist() in sides
            assert len(bridges.cut_off(branch)) == min(map(len, sides))
