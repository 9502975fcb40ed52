"""The operating point just after a disturbance, before any source has moved."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Complexes
from engine.divider.linearisation import load_dependence, load_terms, solve_voltage
from engine.errors import InvalidInput
from engine.grid.labels import Labels
from engine.grid.network import Shunts
from engine.grid.point import OperatingPoint, quotient
from engine.grid.state import element_fault, energised
from engine.grid.topology import Topology
from engine.linalg import Factor
from schemas.events import BranchTrip, GeneratorTrip, LoadStep
from schemas.problems import Fault

AnyEvent = LoadStep | GeneratorTrip | BranchTrip


def event_faults(point: OperatingPoint, events: Sequence[AnyEvent]) -> Iterator[Fault]:
    """Events that name no element, or one on which they cannot act."""
    topology, grid = point.topology, point.grid
    for event in events:
        if isinstance(event, LoadStep):
            labels, label, able, what = grid.buses, event.bus, topology.live, "it has no voltage"
        else:
            name = "generators" if isinstance(event, GeneratorTrip) else "branches"
            labels, label, able = getattr(grid, name).labels, event.id, getattr(topology, name)
            what = "it is already out of service"
        if label not in labels.index:
            yield from labels.unknown([label])
        elif not able[labels.index[label]]:
            remedy = "Choose an element that is energised in this state."
            yield element_fault("not_in_service", labels, label, "id", f"no {event.kind}: {what}", remedy)


def after_events(point: OperatingPoint, events: Sequence[AnyEvent]) -> OperatingPoint:
    """Holds every source phasor and each load's ZIP law, applies the events together and solves for V."""
    if faults := list(event_faults(point, events)):
        raise InvalidInput("invalid_event", faults)
    topology, grid = _topology_after(point, events), point.grid
    units = grid.generators
    held = np.zeros(len(units.labels), dtype=complex)
    held[point.topology.sources] = point.source_phasors
    held *= energised(topology, "generators")

    terms = load_terms(point, np.abs(point.voltage[grid.loads.bus]))
    voltage = _voltage_after(point, topology, held, terms)
    terminal = voltage[units.bus]
    current = np.where(units.is_machine, (held - terminal) * units.admittance, held) * topology.generators
    demand = (terms.conj() * np.abs(voltage[grid.loads.bus])[:, None] ** [2, 1, 0]).sum(axis=1)
    return OperatingPoint(topology, voltage, terminal * current.conj(), demand * energised(topology, "loads"))


def _topology_after(point: OperatingPoint, events: Sequence[AnyEvent]) -> Topology:
    topology, grid = point.topology, point.grid
    branches, generators = topology.branches.copy(), topology.generators.copy()
    branches[grid.branches.labels.positions(e.id for e in events if isinstance(e, BranchTrip))] = False
    generators[grid.generators.labels.positions(e.id for e in events if isinstance(e, GeneratorTrip))] = False

    steps = [event for event in events if isinstance(event, LoadStep)]
    bus = grid.buses.positions(step.bus for step in steps)
    power = np.array([complex(step.p_mw, -step.q_mvar) for step in steps]) / grid.base_mva
    in_service = np.append(topology.shunts, np.ones(len(steps), dtype=bool))
    shunts = Shunts(
        labels=Labels("shunts", [*grid.shunts.labels.ids, *(f"load step at {step.bus}" for step in steps)]),
        bus=np.append(grid.shunts.bus, bus),
        admittance=np.append(grid.shunts.admittance, quotient(power, np.abs(point.voltage[bus]) ** 2)),
        in_service=in_service,
    )
    return Topology(replace(grid, shunts=shunts), branches, in_service, topology.loads, generators)


def _voltage_after(point: OperatingPoint, topology: Topology, held: Complexes, terms: Complexes) -> Complexes:
    """Per bus."""
    switched = replace(point, topology=topology)
    injection = switched.source_placement @ held[topology.sources]
    admittance, dependence = switched.system_admittance, load_dependence(point, topology, terms)
    linear = Factor(admittance).solve(injection)
    voltage = linear if dependence.is_absent else solve_voltage(admittance, dependence, injection, linear)
    if voltage is None:
        raise InvalidInput.of(
            "voltage_collapse",
            "After the event the network cannot supply its constant-power and constant-current loads.",
            "Choose a smaller event, or give those loads a larger impedance share.",
            element="events",
        )
    return topology.placement(np.arange(len(point.grid.buses))).T @ voltage
