"""The events of a request as arrays, and the reasons why some have no RoCoF."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from engine.arrays import Complexes, Indices, Mask
from engine.errors import InvalidInput
from engine.grid.bridges import Bridges
from engine.grid.events import AnyEvent, event_faults, target_of
from engine.grid.point import OperatingPoint
from engine.grid.state import element_fault, energised
from engine.grid.topology import Topology
from engine.limits import Limits
from schemas.events import (
    BranchTrip,
    EachBranchTrip,
    EachGeneratorTrip,
    EventOrShorthand,
    GeneratorTrip,
    LargestInfeeds,
    LoadStep,
)
from schemas.problems import Fault, Notice, name_some

NONE = -1
_TIE_DIGITS = 9  # equal outputs keep the network's order, whatever the power flow's rounding


@dataclass(frozen=True, eq=False)
class Cases:
    """Each is one event, applied after at most one machine was committed or removed."""

    event: Indices  # position in the list of events
    bus: Indices  # where the event happens; a branch's from bus
    load: Complexes  # P + jQ of a load step, pu
    unit: Indices  # the generator that trips, or NONE
    branch: Indices  # the branch that trips, or NONE
    switched: Indices  # the machine whose commitment changes, or NONE

    def __len__(self) -> int:
        return len(self.event)

    def __getitem__(self, which: Indices | Mask | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    def running(self, topology: Topology) -> Mask:
        """[generator, case]: the machines that answer the event, being in its island and in service."""
        units, island = topology.grid.generators, topology.island_of_bus
        each = np.arange(len(units.bus))[:, None]
        committed = (topology.generators[:, None] ^ (each == self.switched)) & (each != self.unit)
        return committed & units.is_machine[:, None] & (island[units.bus][:, None] == island[self.bus])


def expand(point: OperatingPoint, asked: Sequence[EventOrShorthand], limits: Limits) -> list[AnyEvent]:
    """Writes out the shorthands."""
    topology, units, branches = point.topology, point.grid.generators, point.grid.branches
    running, closed = energised(topology, "generators"), topology.branches & topology.live[branches.from_bus]
    counts = {"each_generator_trip": int(running.sum()), "each_branch_trip": int(closed.sum())}
    total = sum(
        event.count if isinstance(event, LargestInfeeds) else counts.get(event.kind, 1) for event in asked
    )
    limits.check("scenarios", total, "events", "Send the events in several requests.")
    events: list[AnyEvent] = []
    for event in asked:
        if isinstance(event, EachGeneratorTrip):
            events += (GeneratorTrip(kind="generator_trip", id=label) for label in units.labels.at(running))
        elif isinstance(event, LargestInfeeds):
            output = np.round(point.generation.real, _TIE_DIGITS) * running
            largest = np.argsort(-output, kind="stable")[: min(event.count, np.count_nonzero(output > 0))]
            events += (GeneratorTrip(kind="generator_trip", id=label) for label in units.labels.at(largest))
        elif isinstance(event, EachBranchTrip):
            events += (BranchTrip(kind="branch_trip", id=label) for label in branches.labels.at(closed))
        else:
            events.append(event)
    return events


Check = Callable[[Topology, Cases, Sequence[AnyEvent]], Iterator[tuple[int, Fault]]]


def read_cases(
    point: OperatingPoint, events: Sequence[AnyEvent], check: Check | None = None
) -> tuple[Cases, dict[int, Fault]]:
    """A case for every event, and by position the events that can have no result.

    Refuses the whole request for what only the caller can mend: unknown ids and unknown inertia.
    `check` takes the place of that of the inertia.
    """
    faults = event_faults(point, events)
    if unknown := [fault for fault in faults.values() if fault.code == "unknown_id"]:
        raise InvalidInput("unknown_id", unknown)
    cases = _as_cases(point, events)
    faults |= dict(_split_faults(point.topology, cases[~np.isin(cases.event, list(faults))]))
    faults |= dict(
        (check or _inertia_faults)(point.topology, cases[~np.isin(cases.event, list(faults))], events)
    )
    return cases, faults


def failure_notices(events: Sequence[AnyEvent], faults: dict[int, Fault]) -> Iterator[Notice]:
    """One for each kind of fault, so that a caller who reads only `warnings` misses none."""
    for code in sorted({fault.code for fault in faults.values()}):
        ids = [target_of(events[position]) for position in sorted(faults) if faults[position].code == code]
        message = f"{len(ids)} event(s), at {name_some(ids)}, have no result. The `error` of each says why."
        yield Notice(code=code, message=message, ids=ids)


def _as_cases(point: OperatingPoint, events: Sequence[AnyEvent]) -> Cases:
    grid = point.grid
    units, branches = grid.generators, grid.branches
    bus, unit, branch, switched = np.full((4, len(events)), NONE, dtype=np.intp)
    load = np.zeros(len(events), dtype=complex)
    for position, event in enumerate(events):
        if isinstance(event, LoadStep):
            bus[position] = grid.buses.index[event.bus]
            load[position] = complex(event.p_mw, event.q_mvar) / grid.base_mva
        elif isinstance(event, GeneratorTrip):
            unit[position] = units.labels.index[event.id]
        else:
            branch[position] = branches.labels.index[event.id]
    bus[unit != NONE] = units.bus[unit[unit != NONE]]
    bus[branch != NONE] = branches.from_bus[branch[branch != NONE]]
    return Cases(np.arange(len(events)), bus, load, unit, branch, switched)


def _split_faults(topology: Topology, cases: Cases) -> Iterator[tuple[int, Fault]]:
    trips, grid = cases[cases.branch != NONE], topology.grid
    if not len(trips):
        return
    bridges, labels = Bridges(topology), grid.branches.labels
    trips = trips[bridges.is_bridge[trips.branch]]
    remedy = "Give what the cut-off part injects as a generator_trip or a load_step."
    for position, branch in zip(trips.event.tolist(), trips.branch.tolist(), strict=True):
        what = (
            f"its trip splits the grid, cutting off buses {name_some(grid.buses.at(bridges.cut_off(branch)))}"
        )
        yield position, element_fault("splits_grid", labels, labels.ids[branch], "id", what, remedy)


def source_faults(
    topology: Topology, cases: Cases, events: Sequence[AnyEvent]
) -> Iterator[tuple[int, Fault]]:
    """The trips of an island's only synchronous or grid-forming unit."""
    units, island = topology.grid.generators, topology.island_of_bus
    sources = np.bincount(island[units.bus], topology.generators & units.is_machine, len(island))
    for position in cases.event[
        np.append(units.is_machine, False)[cases.unit] & (sources[island[cases.bus]] == 1)
    ].tolist():
        yield position, _no_inertia(events[position])


def _inertia_faults(
    topology: Topology, cases: Cases, events: Sequence[AnyEvent]
) -> Iterator[tuple[int, Fault]]:
    units, running = topology.grid.generators, cases.running(topology)
    labels, inertia = units.labels, units.inertia_mws
    if unknown := labels.at(np.isnan(inertia) & running.any(axis=1)):
        what = "RoCoF needs its inertia_s, which the network does not give"
        remedy = "Add inertia_s (H on the unit's rating) to the network, or import it with dynamic data."
        faults = [
            element_fault("missing_inertia", labels, each, "inertia_s", what, remedy) for each in unknown
        ]
        raise InvalidInput("missing_inertia", faults)

    has_inertia, massless = np.asarray(running[inertia > 0].any(axis=0)), np.flatnonzero(inertia == 0)
    for case in np.flatnonzero(~has_inertia | running[massless].any(axis=0)):
        position = int(cases.event[case])
        if has_inertia[case]:
            yield position, _zero_inertia(labels.at(massless[running[massless, case]]))
        else:
            yield position, _no_inertia(events[position])


def _no_inertia(event: AnyEvent) -> Fault:
    return Fault(
        code="no_inertia",
        element="events",
        id=target_of(event),
        message=f"The {event.kind} at '{target_of(event)}' leaves no inertia in its island.",
        remedy="Commit another synchronous or grid-forming unit with inertia_s above zero.",
    )


def _zero_inertia(ids: list[str]) -> Fault:
    return Fault(
        code="zero_inertia",
        element="generators",
        id=ids[0],
        field="inertia_s",
        message=f"The frequency of {name_some(ids)} jumps, as inertia_s is 0, so RoCoF has no finite value.",
        remedy=(
            "Give the equivalent inertia: T / 2R for a droop of R pu with a power filter of T seconds. "
            "For an infinite bus, set infinite_inertia."
        ),
    )
