"""The AC power flow: from a dispatch to a solved operating point."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Indices, Mask
from engine.errors import InvalidInput
from engine.grid.network import Grid
from engine.grid.point import OperatingPoint
from engine.grid.power_flow.controls import Controls, assign_controls, share_reactive_power
from engine.grid.power_flow.dispatch import Dispatch, check_dispatch, solved_state
from engine.grid.power_flow.island import NoSolution, solve_island, split_islands
from engine.grid.state import check_solved, element_fault, energised
from engine.grid.topology import Topology
from schemas.problems import Fault, Notice, name_some
from schemas.state import State

_USUAL_VOLTAGE_PU = (0.8, 1.2)
_WORST_BUSES = 5
_REMEDY = (
    "Check that generation meets the load and can reach it, and check the impedances and set-points near "
    "this bus. Starting voltages or more `slack_generators` may help."
)


@dataclass(frozen=True, eq=False)
class Flow:
    dispatch: Dispatch  # with the set-points that were assumed
    point: OperatingPoint
    slack_mw: float  # what the slack units added to their dispatch
    notices: list[Notice]
    iterations: int


@dataclass(frozen=True, eq=False)
class Solution:
    state: State
    point: OperatingPoint
    notices: list[Notice]  # islands without a machine are in `point.topology.notices` instead
    iterations: int


def solve_state(grid: Grid, state: State) -> Solution:
    """Solves a state's dispatch, starting from its voltages if it has them."""
    flow = solve_dispatch(check_dispatch(grid, state))
    solved = solved_state(flow.dispatch, flow.point, state.name)
    return Solution(solved, check_solved(grid, solved), flow.notices, flow.iterations)


def solve_dispatch(dispatch: Dispatch) -> Flow:
    """The same on arrays. Every energised unit needs its P, and every energised load its P and Q."""
    topology, grid = dispatch.topology, dispatch.grid
    controls = assign_controls(dispatch)
    voltage = np.zeros(topology.node_count, dtype=complex)
    added = np.zeros(topology.node_count)  # per node, the imbalance of its island
    reactive = np.zeros(topology.node_count)
    limited = np.zeros(topology.node_count, dtype=bool)
    unstable = np.zeros(topology.node_count, dtype=bool)
    iterations = 0
    faults: list[Fault] = []
    for island in split_islands(dispatch, controls):
        try:
            result = solve_island(island)
        except NoSolution as failure:
            faults += _failure_faults(topology, island.nodes, failure)
            continue
        nodes = island.nodes
        voltage[nodes], added[nodes], reactive[nodes] = result.voltage, result.imbalance, result.reactive
        limited[nodes], unstable[nodes] = result.limited, result.instability > 0
        iterations += result.iterations
    if faults:
        raise InvalidInput("power_flow_failed", faults)

    bus_voltage = _per_bus(topology, voltage)
    adjustment = controls.slack_share * _per_bus(topology, added)[grid.generators.bus]
    generation = controls.injection + adjustment + 1j * share_reactive_power(dispatch, controls, reactive)
    drawn = (dispatch.demand * np.abs(bus_voltage[grid.loads.bus, None]) ** [0, 1, 2]).sum(axis=1)
    point = OperatingPoint(
        topology, bus_voltage, generation, np.where(energised(topology, "loads"), drawn, 0)
    )
    notices = [
        *controls.notices,
        *_slack_notices(dispatch, controls, point),
        *_limit_notices(dispatch, controls, point, _per_bus(topology, limited)),
        *_voltage_notices(point, _per_bus(topology, unstable)),
    ]
    slack_mw = float(adjustment.sum() * grid.base_mva)
    return Flow(replace(dispatch, set_point=controls.set_point), point, slack_mw, notices, iterations)


def _per_bus(topology: Topology, per_node: NDArray[Any]) -> NDArray[Any]:
    values = np.zeros(len(topology.live), dtype=per_node.dtype)
    values[topology.live] = per_node[topology.node_of_bus[topology.live]]
    return values


def _failure_faults(topology: Topology, nodes: Indices, failure: NoSolution) -> Iterator[Fault]:
    buses = topology.grid.buses
    worst = np.argsort(-failure.severity, kind="stable")[:_WORST_BUSES]
    worst = worst[failure.severity[worst] >= 0.01 * failure.severity[worst[0]]]
    for node, label in zip(worst, buses.at(topology.bus_of_node[nodes[worst]]), strict=True):
        what = (
            f"the power flow found no operable solution; at its closest this bus had "
            f"{abs(failure.voltage[node]):.3g} pu and a mismatch of "
            f"{failure.mismatch[node] * topology.grid.base_mva:.4g} MVA"
        )
        yield element_fault("power_flow_failed", buses, label, "vm_pu", what, _REMEDY)


def _slack_notices(dispatch: Dispatch, controls: Controls, point: OperatingPoint) -> Iterator[Notice]:
    units, base = point.grid.generators, point.grid.base_mva
    given, output = controls.injection.real * base, point.generation.real * base
    change = output - given
    if np.abs(change).sum() <= dispatch.tolerance_mva:
        return
    ids = units.labels.at(change != 0)
    message = (
        f"To balance load and losses, the power flow changed the output of {name_some(ids)} by "
        f"{change.sum():+.6g} MW in all. `slack_generators` chooses these units."
    )
    yield Notice(code="slack_adjusted", message=message, ids=ids)
    outside = np.maximum(output - np.maximum(units.rating_mva, given), np.minimum(given, 0) - output)
    if ids := units.labels.at((outside > dispatch.tolerance_mva) & ~np.isinf(units.inertia_mws)):
        message = (
            f"Balancing took {name_some(ids)} below zero or above the rating. "
            "Correct the dispatch, or name more `slack_generators`."
        )
        yield Notice(code="slack_out_of_range", message=message, ids=ids)


def _limit_notices(
    dispatch: Dispatch, controls: Controls, point: OperatingPoint, limited_bus: Mask
) -> Iterator[Notice]:
    if not dispatch.reactive_limits:
        return
    units, q = point.grid.generators, point.generation.imag
    if ids := units.labels.at(controls.regulating & limited_bus[units.bus]):
        message = f"{name_some(ids)} reached a reactive limit, and do not hold their voltage."
        yield Notice(code="reactive_limit_reached", message=message, ids=ids)
    excess = np.maximum(q - dispatch.q_max, dispatch.q_min - q) * point.grid.base_mva
    if ids := units.labels.at(controls.regulating & (excess > 1e-3)):
        message = (
            f"{name_some(ids)} exceed a reactive limit, because nothing else holds the island's voltage."
        )
        yield Notice(code="reactive_limit_exceeded", message=message, ids=ids)


def _voltage_notices(point: OperatingPoint, unstable: Mask) -> Iterator[Notice]:
    if ids := point.grid.buses.at(unstable):
        message = (
            f"The given voltages solve the power flow, but at {name_some(ids)} they lie beyond a limit of "
            "voltage or angle stability. Solve without them to look for an operable solution."
        )
        yield Notice(code="unstable_solution", message=message, ids=ids)
    low, high = _USUAL_VOLTAGE_PU
    magnitude, live = np.abs(point.voltage), point.topology.live
    if ids := point.grid.buses.at(live & ((magnitude < low) | (magnitude > high))):
        message = (
            f"The solved voltage is outside {low} to {high} pu at {name_some(ids)}; it ranges from "
            f"{magnitude[live].min():.3f} to {magnitude.max():.3f} pu."
        )
        yield Notice(code="unusual_voltage", message=message, ids=ids)
