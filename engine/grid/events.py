"""The operating point just after a disturbance, before any source has moved."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Complexes, Mask
from engine.errors import InvalidInput
from engine.grid.labels import Labels
from engine.grid.linearisation import VoltageDependence, load_dependence, load_terms, solve_voltage
from engine.grid.network import Shunts
from engine.grid.point import OperatingPoint, quotient
from engine.grid.state import element_fault, energised
from engine.grid.topology import Topology
from engine.linalg import Factor
from schemas.events import BranchTrip, GeneratorTrip, LoadStep
from schemas.problems import Fault

AnyEvent = LoadStep | GeneratorTrip | BranchTrip


def target_of(event: AnyEvent) -> str:
    """The id of the bus, generator or branch on which it acts."""
    return event.bus if isinstance(event, LoadStep) else event.id


def event_faults(point: OperatingPoint, events: Sequence[AnyEvent]) -> dict[int, Fault]:
    """By position, the events that name no element, or one on which they cannot act."""
    topology, grid = point.topology, point.grid
    targets = {
        "load_step": (grid.buses, topology.live),
        "generator_trip": (grid.generators.labels, energised(topology, "generators")),
        "branch_trip": (grid.branches.labels, topology.branches & topology.live[grid.branches.from_bus]),
    }
    faults = {}
    for position, event in enumerate(events):
        (labels, able), label = targets[event.kind], target_of(event)
        field = "bus" if isinstance(event, LoadStep) else "id"
        if label not in labels.index:
            faults[position] = labels.unknown([label])[0].model_copy(update={"field": field})
        elif not able[labels.index[label]]:
            what = f"a {event.kind} cannot act on it, as it is out of service or has no voltage"
            remedy = "Choose an element that is energised in this state."
            faults[position] = element_fault("not_in_service", labels, label, field, what, remedy)
    return faults


def generator_phasors(point: OperatingPoint) -> Complexes:
    """The source phasors per generator, zero for one that is not energised."""
    phasors = np.zeros(len(point.grid.generators.labels), dtype=complex)
    phasors[point.topology.sources] = point.source_phasors
    return phasors * energised(point.topology, "generators")


def settled(point: OperatingPoint, node_voltage: Complexes) -> OperatingPoint:
    """The point with the same Y, B and s at `node_voltage` = Y⁻¹ B s.

    A state's own mismatch would otherwise count as part of every event.
    """
    voltage = _per_bus(point.topology, node_voltage)
    demand = point.load_admittance.conj() * np.abs(voltage[point.grid.loads.bus]) ** 2
    return _point_at(point.topology, voltage, generator_phasors(point), demand)


def after_events(point: OperatingPoint, events: Sequence[AnyEvent], follow: bool = False) -> OperatingPoint:
    """Holds every source phasor and each load's ZIP law, applies the events together and solves for V.

    With `follow`, a converter's current turns with its terminal voltage instead.
    """
    if faults := event_faults(point, events):
        raise InvalidInput("invalid_event", list(faults.values()))
    topology, units, at_loads = topology_after(point, events), point.grid.generators, point.grid.loads.bus
    phasors = generator_phasors(point) * energised(topology, "generators")
    turning = phasors * (~units.is_machine & follow) * np.exp(-1j * np.angle(point.voltage[units.bus]))
    terms = load_terms(point, np.abs(point.voltage[at_loads]))
    loads = load_dependence(point, topology, terms)
    dependence = replace(loads, current=loads.current - topology.per_node(units.bus, turning))

    voltage = _voltage_after(replace(point, topology=topology), phasors, turning != 0, dependence)
    phasors = np.where(turning == 0, phasors, turning * np.exp(1j * np.angle(voltage[units.bus])))
    demand = (terms.conj() * np.abs(voltage[at_loads])[:, None] ** [2, 1, 0]).sum(axis=1)
    return _point_at(topology, voltage, phasors, demand)


def _point_at(topology: Topology, voltage: Complexes, held: Complexes, demand: Complexes) -> OperatingPoint:
    units = topology.grid.generators
    terminal = voltage[units.bus]
    current = np.where(units.is_machine, (held - terminal) * units.admittance, held) * topology.generators
    return OperatingPoint(topology, voltage, terminal * current.conj(), demand * energised(topology, "loads"))


def _per_bus(topology: Topology, per_node: Complexes) -> Complexes:
    return np.append(per_node, 0)[topology.node_of_bus]


def topology_after(point: OperatingPoint, events: Sequence[AnyEvent]) -> Topology:
    topology, grid = point.topology, point.grid
    branches, generators = topology.branches.copy(), topology.generators.copy()
    branches[grid.branches.labels.positions(e.id for e in events if isinstance(e, BranchTrip))] = False
    generators[grid.generators.labels.positions(e.id for e in events if isinstance(e, GeneratorTrip))] = False

    steps = [event for event in events if isinstance(event, LoadStep)]
    bus = grid.buses.positions(step.bus for step in steps)
    power = np.array([complex(step.p_mw, -step.q_mvar) for step in steps], dtype=complex) / grid.base_mva
    in_service = np.append(topology.shunts, np.ones(len(steps), dtype=bool))
    shunts = Shunts(
        labels=Labels("shunts", [*grid.shunts.labels.ids, *(f"load step at {step.bus}" for step in steps)]),
        bus=np.append(grid.shunts.bus, bus),
        admittance=np.append(grid.shunts.admittance, quotient(power, np.abs(point.voltage[bus]) ** 2)),
        in_service=in_service,
    )
    return Topology(replace(grid, shunts=shunts), branches, in_service, topology.loads, generators)


def _voltage_after(
    point: OperatingPoint, phasors: Complexes, turns: Mask, dependence: VoltageDependence
) -> Complexes:
    """Per bus, for the old point with the new topology. The units that `turns` marks are in `dependence`."""
    topology, admittance = point.topology, point.system_admittance
    linear = Factor(admittance).solve(point.source_placement @ phasors[topology.sources])
    injection = point.source_placement @ (phasors * ~turns)[topology.sources]
    voltage = linear if dependence.is_absent else solve_voltage(admittance, dependence, injection, linear)
    if voltage is None:
        raise InvalidInput.of(
            "voltage_collapse",
            "After the event no voltages carry the constant-power and constant-current loads and converters.",
            "Choose a smaller event, or give the loads a larger impedance share.",
            element="events",
        )
    return _per_bus(topology, voltage)
