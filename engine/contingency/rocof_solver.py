"""RoCoF for many cases from the state's own factors. A case that they cannot solve is refactorised.

With ΔY and ΔI what a case changes at its ports, and J the network equation linearised at the state:

    the step      (J + ΔY) ΔV = ΔI - ΔY V        converters hold their current, or follow already
    the swing     (J + ΔY) x = j B (s ∘ df/dt)   converters follow their terminal
    RoCoF = Im(x / (V + ΔV))

Voltage-dependent loads and following converters also move J with V. That remainder is iterated away.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Complexes, Indices, Mask
from engine.contingency.cases import NONE, Cases
from engine.contingency.swing import Response, Swing, refactorised
from engine.divider.prepared import PreparedState
from engine.errors import InvalidInput
from engine.grid.events import AnyEvent, settled
from engine.grid.linearisation import VoltageDependence
from engine.grid.state import SMALLEST_VOLTAGE_PU
from engine.linalg.low_rank import UpdatedFactor
from schemas.events import ConverterStep
from schemas.problems import Fault

_VALUES_PER_BLOCK = 64_000  # keeps a block's arrays in the processor's cache
_NARROWEST_BLOCK = 16


@dataclass(frozen=True, eq=False)
class Failure:
    cases: Cases  # one
    fault: Fault


@dataclass(frozen=True, eq=False)
class _Changes:
    """[case, port]. The event is at port 0, and 1 for a branch; a switched machine is at the last."""

    ports: Indices
    admittance: Complexes  # [case, port, port]
    injection: Complexes  # ΔI - ΔY V
    following: Complexes  # change in the current of grid-following units


@dataclass(frozen=True, eq=False)
class _Devices:
    """What draws a current that is not linear in the voltage. Arrays are [one of `nodes`, case]."""

    nodes: Indices
    voltage: Complexes  # before the event
    loads: VoltageDependence
    converter_current: Complexes
    follows_step: bool

    def step_remainder(self) -> Callable[[Complexes], Complexes]:
        """From ΔV to the change in current that J leaves out."""
        start, devices = self.voltage, self._following(self.voltage) if self.follows_step else self.loads
        drawn, (direct, conjugate) = devices.drawn(start), devices.slopes(start)
        return lambda x: devices.drawn(start + x) - drawn - direct * x - conjugate * x.conj()

    def swing_remainder(self, after: Complexes) -> Callable[[Complexes], Complexes]:
        """From x to the current that J leaves out, for these voltages after the step."""
        before = self._following(self.voltage)
        later = before if self.follows_step else self._following(after)
        direct, conjugate = np.subtract(later.slopes(after), before.slopes(self.voltage))
        return lambda x: direct * x + conjugate * x.conj()

    def _following(self, voltage: Complexes) -> VoltageDependence:
        """With converters that inject their current at this voltage, and turn with it."""
        turning = self.converter_current * (voltage.conj() * (1 / np.abs(voltage)))
        return replace(self.loads, current=self.loads.current - turning)


class RocofSolver:
    def __init__(self, prepared: PreparedState, converter_step: ConverterStep = "hold") -> None:
        self.follows_step = converter_step == "follow"
        self._prepared, holding = prepared, prepared.extended()
        self._voltage, self._loads = holding.voltage, holding.dependence
        self.swing = Swing(settled(prepared.point, self._voltage))
        self._topology = topology = prepared.point.topology
        units = topology.grid.generators
        self._unit_nodes = topology.node_of_bus[units.bus]
        self._drive = topology.placement(units.bus, 1j * self.swing.phasors * units.admittance).tocsr()
        self._converter_current = topology.per_node(units.bus, self.swing.phasors * ~units.is_machine)
        self._is_load_node: Mask = (self._loads.current != 0) | (self._loads.power != 0)

    def solve(self, cases: Cases, events: Sequence[AnyEvent]) -> Iterator[Response | Failure]:
        """Covers each case once, in any order. No case may split its island or leave it without inertia."""
        # Opening a switch makes a new node, which is no update of the old matrix.
        opens_switch = np.append(self._topology.grid.branches.is_switch, False)[cases.branch]
        yield from self.refactorise(cases[opens_switch], events)
        cases = cases[~opens_switch]
        width = max(_NARROWEST_BLOCK, _VALUES_PER_BLOCK // max(len(self._voltage), len(self._unit_nodes)))
        for start in range(0, len(cases), width):
            block = cases[start : start + width]
            # A case that diverges may overflow. Columns are independent, and that one is discarded.
            with np.errstate(all="ignore"):
                response, solved = self._update(block)
            if solved.any():
                yield response if solved.all() else response.only(solved)
            yield from self.refactorise(block[~solved], events)

    def refactorise(self, cases: Cases, events: Sequence[AnyEvent]) -> Iterator[Response | Failure]:
        for position in range(len(cases)):
            case = cases[position : position + 1]
            try:
                yield refactorised(self.swing, case, events[case.event[0]], self.follows_step)
            except InvalidInput as refusal:
                yield Failure(case, refusal.faults[0])

    def _update(self, cases: Cases) -> tuple[Response, Mask]:
        changes, running = self._changes(cases), cases.running(self._topology)
        has_converters = bool(self._converter_current.any() or changes.following.any())
        for_swing = self._factor(changes, has_converters)
        for_step = self._factor(changes, False) if has_converters and not self.follows_step else for_swing
        devices = self._devices(changes)

        voltage = for_step.from_ports(changes.injection)
        solved = for_step.is_accurate & for_swing.is_accurate
        if self._is_load_node.any() or (has_converters and self.follows_step):
            solved &= for_step.refine(voltage, devices.nodes, devices.step_remainder())
        power = self.swing.power(voltage[self._unit_nodes], running)
        voltage += self._voltage[:, None]

        rate = for_swing.solve(self._drive @ self.swing.acceleration(power))
        if len(devices.nodes):
            solved &= for_swing.refine(rate, devices.nodes, devices.swing_remainder(voltage[devices.nodes]))

        square = voltage.real**2 + voltage.imag**2
        rocof = (rate.imag * voltage.real - rate.real * voltage.imag) / square
        lowest = np.sqrt(square.min(axis=0))
        solved &= lowest > SMALLEST_VOLTAGE_PU
        return Response(cases, self._topology, rocof, power, running, lowest), solved

    def _changes(self, cases: Cases) -> _Changes:
        topology, grid = self._topology, self._topology.grid
        units, branches = grid.generators, grid.branches
        opened, tripped, switched = (
            np.flatnonzero(x != NONE) for x in (cases.branch, cases.unit, cases.switched)
        )
        width = 1 + bool(len(opened)) + bool(len(switched))
        ports = np.repeat(topology.node_of_bus[cases.bus, None], width, axis=1)
        admittance = np.zeros((len(cases), width, width), dtype=complex)
        injection, following = np.zeros((2, len(cases), width), dtype=complex)

        admittance[:, 0, 0] = cases.load.conj() / np.abs(self._voltage[ports[:, 0]]) ** 2
        if len(opened):
            ports[opened, 1] = topology.node_of_bus[branches.to_bus[cases.branch[opened]]]
            admittance[opened, :2, :2] = -branches.admittance[cases.branch[opened]]
        injection[:] = -np.einsum("cij,cj->ci", admittance, self._voltage[ports])

        output, own = self.swing.currents, units.admittance
        unit = cases.unit[tripped]
        admittance[tripped, 0, 0] = -own[unit]
        injection[tripped, 0] = -output[unit]
        following[tripped, 0] = -output[unit] * ~units.is_machine[unit]

        # Switching a machine leaves the voltages before the event as they are, so it injects nothing.
        unit = cases.switched[switched]
        ports[switched, -1] = self._unit_nodes[unit]
        admittance[switched, -1, -1] = np.where(topology.generators[unit], -own[unit], own[unit])
        following[switched, -1] = output[unit]
        return _Changes(ports, admittance, injection, following)

    def _factor(self, changes: _Changes, follow: bool) -> UpdatedFactor:
        factor = self._prepared.extended(follow).factor
        direct, conjugate = _following_slopes(changes.following * follow, self._voltage[changes.ports])
        direct = changes.admittance + direct[:, :, None] * np.eye(direct.shape[1])
        return UpdatedFactor(factor, factor is self._prepared.factor, changes.ports, direct, conjugate)

    def _devices(self, changes: _Changes) -> _Devices:
        varying = self._is_load_node | (self._converter_current != 0)
        case, port = np.nonzero(changes.following)
        varying[changes.ports[case, port]] = True
        nodes = np.flatnonzero(varying)
        current = np.repeat(self._converter_current[nodes, None], len(changes.ports), axis=1)
        places = np.searchsorted(nodes, changes.ports[case, port]), case
        np.add.at(current, places, changes.following[case, port])
        parts = self._loads.constant, self._loads.current, self._loads.power
        loads = VoltageDependence(*(part[nodes, None] for part in parts))
        return _Devices(nodes, self._voltage[nodes, None], loads, current, self.follows_step)


def _following_slopes(current: Complexes, voltage: Complexes) -> tuple[Complexes, Complexes]:
    """A current I that turns with V draws a further -j I Im(dV/V) = a dV + b conj(dV)."""
    half = 0.5 / voltage
    return -current * half, current * half.conj()
