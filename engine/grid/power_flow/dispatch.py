"""The input of a power flow as arrays, read from a state and written back to one."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from typing import Any

import numpy as np

from engine.arrays import Complexes, Mask, Reals
from engine.errors import InvalidInput
from engine.grid.network import Grid
from engine.grid.point import OperatingPoint
from engine.grid.state import (
    element_fault,
    energised,
    id_faults,
    missing_values,
    read_topology,
    state_column,
)
from engine.grid.topology import Topology
from schemas.problems import Fault
from schemas.state import BusState, GeneratorState, LoadState, State

_LOAD_PARTS = ("", "current_", "admittance_")
# Outside this range a set-point is a value in another unit, such as kV or per cent.
SET_POINT_RANGE_PU = (0.5, 1.5)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Per unit, in network order. NaN stands for a value that is not given."""

    topology: Topology
    p: Reals  # per generator
    q: Reals
    set_point: Reals
    q_min: Reals
    q_max: Reals
    is_slack: Mask
    demand: Complexes  # [load, k]: a load draws the sum of demand[k] |V|^k, k = 0, 1, 2
    start: Complexes  # per bus
    reactive_limits: bool
    tolerance_mva: float

    @property
    def grid(self) -> Grid:
        return self.topology.grid


def read_dispatch(grid: Grid, state: State) -> Dispatch:
    """Without checks."""
    units, base = grid.generators.labels, grid.base_mva
    p, q, q_min, q_max = (
        state_column(units, state.generators, field) / base
        for field in ("p_mw", "q_mvar", "q_min_mvar", "q_max_mvar")
    )
    demand = np.empty((len(grid.loads.labels), len(_LOAD_PARTS)), dtype=complex)
    for part, field in ((demand.real, "p_mw"), (demand.imag, "q_mvar")):
        for k, prefix in enumerate(_LOAD_PARTS):
            part[:, k] = state_column(grid.loads.labels, state.loads, prefix + field) / base
    demand[:, 1:] = np.nan_to_num(demand[:, 1:])
    magnitude = state_column(grid.buses, state.buses, "vm_pu")
    angle = np.radians(state_column(grid.buses, state.buses, "va_deg"))
    slack = set(state.slack_generators)
    return Dispatch(
        read_topology(grid, state),
        p=p,
        q=q,
        set_point=state_column(units, state.generators, "vm_pu"),
        q_min=np.where(np.isnan(q_min), -np.inf, q_min),
        q_max=np.where(np.isnan(q_max), np.inf, q_max),
        is_slack=np.array([label in slack for label in units.ids]),
        demand=demand,
        start=np.where(magnitude > 0, magnitude * np.exp(1j * angle), np.nan),
        reactive_limits=state.reactive_limits,
        tolerance_mva=state.tolerance_mva,
    )


def check_dispatch(grid: Grid, state: State) -> Dispatch:
    """The dispatch of a state, or a refusal with every fault in it."""
    dispatch = read_dispatch(grid, state)
    units, loads = (energised(dispatch.topology, name) for name in ("generators", "loads"))
    faults = [
        *id_faults(grid, state),
        *missing_values(grid.generators.labels, state.generators, units, ("p_mw",)),
        *missing_values(grid.loads.labels, state.loads, loads, ("p_mw", "q_mvar")),
        *control_faults(dispatch),
    ]
    if faults:
        raise InvalidInput("invalid_state", faults)
    return dispatch


def control_faults(dispatch: Dispatch) -> Iterator[Fault]:
    labels, running = dispatch.grid.generators.labels, energised(dispatch.topology, "generators")
    low, high = SET_POINT_RANGE_PU
    for label in labels.at(running & ((dispatch.set_point < low) | (dispatch.set_point > high))):
        what = f"vm_pu is outside {low} to {high}"
        yield element_fault("out_of_range", labels, label, "vm_pu", what, "Give the voltage in per unit.")
    if dispatch.reactive_limits:
        for label in labels.at(running & (dispatch.q_min > dispatch.q_max)):
            what = "q_min_mvar is above q_max_mvar"
            yield element_fault("limits_reversed", labels, label, "q_min_mvar", what, "Swap or correct them.")


def solved_state(dispatch: Dispatch, point: OperatingPoint, name: str | None) -> State:
    """The solution, with the switching and controls that let it be dispatched again."""
    grid, topology = point.grid, point.topology
    voltage = point.voltage[topology.live]
    buses = zip(
        grid.buses.at(topology.live),
        np.abs(voltage).tolist(),
        np.angle(voltage, deg=True).tolist(),
        strict=True,
    )
    switching = {}
    for kind in ("branches", "shunts"):
        status, elements = getattr(topology, kind), getattr(grid, kind)
        changed = status != elements.in_service
        switching[kind] = [
            {"id": label, "in_service": value}
            for label, value in zip(elements.labels.at(changed), status[changed].tolist(), strict=True)
        ]
    return State(
        name=name,
        buses=[BusState(id=label, vm_pu=vm, va_deg=va) for label, vm, va in buses],
        generators=[GeneratorState(**fields) for fields in _generator_fields(dispatch, point)],
        loads=[LoadState(**fields) for fields in _load_fields(dispatch, point)],
        tolerance_mva=dispatch.tolerance_mva,
        slack_generators=grid.generators.labels.at(dispatch.is_slack),
        reactive_limits=dispatch.reactive_limits,
        **switching,
    )


def _generator_fields(dispatch: Dispatch, point: OperatingPoint) -> Iterator[dict[str, Any]]:
    running, base = energised(point.topology, "generators"), point.grid.base_mva
    return _entries(
        point.topology,
        "generators",
        p_mw=_in_mega(np.where(running, point.generation.real, dispatch.p), base),
        q_mvar=_in_mega(np.where(running, point.generation.imag, dispatch.q), base),
        vm_pu=dispatch.set_point,
        q_min_mvar=_in_mega(dispatch.q_min, base),
        q_max_mvar=_in_mega(dispatch.q_max, base),
    )


def _load_fields(dispatch: Dispatch, point: OperatingPoint) -> Iterator[dict[str, Any]]:
    """A load without a voltage keeps what it would draw at 1 pu."""
    drawn = np.where(energised(point.topology, "loads"), point.demand, dispatch.demand.sum(axis=1))
    base = point.grid.base_mva
    return _entries(
        point.topology, "loads", p_mw=_in_mega(drawn.real, base), q_mvar=_in_mega(drawn.imag, base)
    )


def _in_mega(per_unit: Reals, base_mva: float) -> Reals:
    """To 15 digits, so that a given value comes back from per unit as it was written."""
    return np.array([f"{value:.15g}" for value in (per_unit * base_mva).tolist()], dtype=float)


def _entries(topology: Topology, kind: str, **columns: Reals) -> Iterator[dict[str, Any]]:
    """Per element that has any, its finite values, and its status where that is not the network's."""
    elements, status = getattr(topology.grid, kind), getattr(topology, kind)
    rows = np.column_stack(list(columns.values())).tolist()
    for label, row, value, usual in zip(
        elements.labels.ids, rows, status.tolist(), elements.in_service.tolist(), strict=True
    ):
        fields = {field: number for field, number in zip(columns, row, strict=True) if isfinite(number)}
        if value != usual:
            fields["in_service"] = value
        if fields:
            yield {"id": label, **fields}
