"""Reads a state against its network, and checks that it is complete and in balance."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from engine.arrays import Complexes, Mask, Reals
from engine.errors import InvalidInput
from engine.grid.labels import Labels
from engine.grid.network import Grid
from engine.grid.point import OperatingPoint
from engine.grid.topology import Topology
from schemas.problems import Fault
from schemas.state import State

SMALLEST_VOLTAGE_PU = 1e-6
_JOINED_VOLTAGE_TOLERANCE_PU = 1e-4
_SOLVE_ONLY_LOAD_FIELDS = ("current_p_mw", "current_q_mvar", "admittance_p_mw", "admittance_q_mvar")


def read_topology(grid: Grid, state: State) -> Topology:
    """Applies the state's switching. Unknown ids are passed over; `id_faults` reports them."""
    masks = {}
    for name in ("branches", "shunts", "loads", "generators"):
        elements = getattr(grid, name)
        override = state_column(elements.labels, getattr(state, name), "in_service")
        masks[name] = np.where(np.isnan(override), elements.in_service, override == 1)
    return Topology(grid, **masks)


def read_point(grid: Grid, state: State) -> OperatingPoint:
    """The point of a solved state, without checks."""
    topology = read_topology(grid, state)
    magnitude = state_column(grid.buses, state.buses, "vm_pu")
    angle = np.radians(state_column(grid.buses, state.buses, "va_deg"))
    return OperatingPoint(
        topology,
        voltage=np.where(topology.live, magnitude * np.exp(1j * angle), 0),
        generation=_powers(topology, state, "generators"),
        demand=_powers(topology, state, "loads"),
    )


def check_solved(grid: Grid, state: State) -> OperatingPoint:
    """The point of a solved state, or a refusal with every fault in it."""
    point = read_point(grid, state)
    topology = point.topology
    faults = [
        *id_faults(grid, state),
        *missing_values(grid.buses, state.buses, topology.live, ("vm_pu",)),
        *_solve_only_faults(state),
    ]
    for name in ("generators", "loads"):
        labels, needed = getattr(grid, name).labels, energised(topology, name)
        faults += missing_values(labels, getattr(state, name), needed, ("p_mw", "q_mvar"))
    faults += [*_voltage_faults(point), *_zip_faults(point), *_mismatch_faults(point, state.tolerance_mva)]
    if faults:
        raise InvalidInput("invalid_state", faults)
    return point


def energised(topology: Topology, name: str) -> Mask:
    """Which `generators` or `loads` are in service at a live bus."""
    return getattr(topology, name) & topology.live[getattr(topology.grid, name).bus]


def state_column(labels: Labels, entries: Sequence[Any], field: str) -> Reals:
    """One field of a state's entries in network order, NaN where it is not given."""
    known = [entry for entry in entries if entry.id in labels.index]
    column = np.full(len(labels), np.nan)
    column[[labels.index[entry.id] for entry in known]] = [getattr(entry, field) for entry in known]
    return column


def id_faults(grid: Grid, state: State) -> Iterator[Fault]:
    """Ids that the network lacks or the state repeats."""
    for labels in (
        grid.buses,
        *(x.labels for x in (grid.generators, grid.loads, grid.branches, grid.shunts)),
    ):
        counts = Counter(entry.id for entry in getattr(state, labels.element))
        yield from labels.unknown(counts)
        for label in (label for label, count in counts.items() if count > 1):
            what = f"duplicate id, listed {counts[label]} times"
            yield element_fault("duplicate_id", labels, label, "id", what, "List each element once.")
    yield from grid.generators.labels.unknown(state.slack_generators)


def missing_values(
    labels: Labels, entries: Sequence[Any], needed: Mask, fields: Sequence[str]
) -> Iterator[Fault]:
    for field in fields:
        for label in labels.at(needed & np.isnan(state_column(labels, entries, field))):
            remedy = (
                "Add its voltage, or set `solve: true` to compute it."
                if labels.element == "buses"
                else f"Add {field}, or set its `in_service` to false."
            )
            yield element_fault("missing_value", labels, label, field, f"the state has no {field}", remedy)


def element_fault(code: str, labels: Labels, label: str, field: str, what: str, remedy: str) -> Fault:
    message = f"{labels.element} '{label}': {what}."
    return Fault(code=code, element=labels.element, id=label, field=field, message=message, remedy=remedy)


def _powers(topology: Topology, state: State, name: str) -> Complexes:
    labels, entries = getattr(topology.grid, name).labels, getattr(state, name)
    power = state_column(labels, entries, "p_mw") + 1j * state_column(labels, entries, "q_mvar")
    return np.where(energised(topology, name), power / topology.grid.base_mva, 0)


def _solve_only_faults(state: State) -> Iterator[Fault]:
    labels = Labels("loads", ())
    for load in state.loads:
        for field in _SOLVE_ONLY_LOAD_FIELDS:
            if getattr(load, field):
                what = f"{field} is an input of the power flow"
                remedy = "Give the whole draw as p_mw and q_mvar, or set `solve: true`."
                yield element_fault("not_applicable", labels, load.id, field, what, remedy)


def _voltage_faults(point: OperatingPoint) -> Iterator[Fault]:
    topology, buses = point.topology, point.grid.buses
    for label in buses.at(topology.live & (np.abs(point.voltage) < SMALLEST_VOLTAGE_PU)):
        what = "zero voltage, though it is connected to a machine"
        remedy = "Give its solved voltage, or take the branches that reach it out of service."
        yield element_fault("zero_voltage", buses, label, "vm_pu", what, remedy)
    live = np.flatnonzero(topology.live)
    first = topology.bus_of_node[topology.node_of_bus[live]]
    differs = np.abs(point.voltage[live] - point.voltage[first]) > _JOINED_VOLTAGE_TOLERANCE_PU
    for label, other in zip(buses.at(live[differs]), buses.at(first[differs]), strict=True):
        what = f"its voltage differs from that of bus '{other}', to which a closed switch joins it"
        remedy = "Give both the same voltage, or open the switch."
        yield element_fault("joined_voltages_differ", buses, label, "vm_pu", what, remedy)


def _zip_faults(point: OperatingPoint) -> Iterator[Fault]:
    loads = point.grid.loads
    powers = np.abs(point.voltage[loads.bus])[:, None] ** [2, 1, 0]
    for field, drawn in (("zip_p", point.demand.real), ("zip_q", point.demand.imag)):
        terms = getattr(loads, field) * powers
        vanishes = np.abs(terms.sum(axis=1)) < 1e-9 * np.abs(terms).sum(axis=1)
        for label in loads.labels.at(vanishes & (drawn != 0)):
            what = f"{field} gives no power at this voltage, but the state says it draws some"
            remedy = f"Correct {field} in the network."
            yield element_fault("zip_vanishes", loads.labels, label, field, what, remedy)


def _mismatch_faults(point: OperatingPoint, tolerance_mva: float) -> Iterator[Fault]:
    """Worst first. A missing value makes the mismatch NaN nearby, so it is not reported twice."""
    mismatch, buses = point.mismatch_mva(), point.grid.buses
    over = np.flatnonzero(mismatch > tolerance_mva)
    over = over[np.argsort(-mismatch[over])]
    for label, size in zip(buses.at(point.topology.bus_of_node[over]), mismatch[over], strict=True):
        what = f"power mismatch of {size:.4g} MVA exceeds tolerance_mva = {tolerance_mva:g}"
        remedy = (
            "Check voltages, powers and switching at this bus, set `solve: true`, or raise tolerance_mva."
        )
        yield element_fault("power_mismatch", buses, label, "vm_pu", what, remedy)
