"""RoCoF for many cases from the state's own factors. A case that they cannot solve is refactorised.

With ΔY and ΔI what a case changes at its ports, and J the network equation linearised at the state:

    the step      (J + ΔY) ΔV = ΔI - ΔY V        converters hold their current
    the swing     (J + ΔY) x = j B (s ∘ df/dt)   converters follow their terminal
    RoCoF = Im(x / (V + ΔV))

Voltage-dependent loads and following converters also move J with V. That remainder is iterated away.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Complexes, Indices, Mask
from engine.divider.events import AnyEvent, settled
from engine.divider.linearisation import VoltageDependence
from engine.divider.low_rank import UpdatedFactor
from engine.divider.prepared import PreparedState
from engine.divider.rocof_cases import NONE, Cases
from engine.divider.swing import Response, Swing, refactorised
from engine.errors import InvalidInput
from engine.grid.state import SMALLEST_VOLTAGE_PU
from schemas.problems import Fault

_VALUES_PER_BLOCK = 128_000  # keeps a block's arrays in the processor's cache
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


class RocofSolver:
    def __init__(self, prepared: PreparedState) -> None:
        self._prepared, self._holding = prepared, prepared.extended()
        self._voltage = self._holding.voltage
        self.swing = Swing(settled(prepared.point, self._voltage))
        self._topology = topology = prepared.point.topology
        units, loads = topology.grid.generators, self._holding.dependence
        self._unit_nodes = topology.node_of_bus[units.bus]
        self._drive = topology.placement(units.bus, 1j * self.swing.phasors * units.admittance).tocsr()
        self._converter_current = topology.per_node(units.bus, self.swing.phasors * ~units.is_machine)
        self._is_load_node: Mask = (loads.current != 0) | (loads.power != 0)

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
                yield refactorised(self.swing, case, events[case.event[0]])
            except InvalidInput as refusal:
                yield Failure(case, refusal.faults[0])

    def _update(self, cases: Cases) -> tuple[Response, Mask]:
        changes, running = self._changes(cases), cases.running(self._topology)
        is_linear = self._holding.factor is self._prepared.factor
        factor = UpdatedFactor(
            self._holding.factor, is_linear, changes.ports, changes.admittance, 0 * changes.injection
        )
        voltage = factor.from_ports(changes.injection)
        solved = factor.is_accurate & self._refine_step(factor, voltage)
        power = self.swing.power(voltage[self._unit_nodes], running)
        voltage += self._voltage[:, None]

        drive = self._drive @ self.swing.acceleration(power)
        if self._converter_current.any() or changes.following.any():
            factor = self._following_factor(changes)
        rate = factor.solve(drive)
        solved &= factor.is_accurate & self._refine_swing(factor, rate, voltage, changes)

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

    def _following_factor(self, changes: _Changes) -> UpdatedFactor:
        factor = self._prepared.extended(follow=True).factor
        direct, conjugate = _following_slopes(changes.following, self._voltage[changes.ports])
        direct = changes.admittance + direct[:, :, None] * np.eye(direct.shape[1])
        return UpdatedFactor(factor, factor is self._prepared.factor, changes.ports, direct, conjugate)

    def _refine_step(self, factor: UpdatedFactor, change: Complexes) -> Mask | bool:
        nodes = np.flatnonzero(self._is_load_node)
        if not len(nodes):
            return True
        loads, start = self._loads_at(nodes), self._voltage[nodes, None]
        drawn, (direct, conjugate) = loads.drawn(start), loads.slopes(start)
        return factor.refine(
            change, nodes, lambda x: loads.drawn(start + x) - drawn - direct * x - conjugate * x.conj()
        )

    def _refine_swing(
        self, factor: UpdatedFactor, rate: Complexes, voltage: Complexes, changes: _Changes
    ) -> Mask | bool:
        varying = self._is_load_node | (self._converter_current != 0)
        case, port = np.nonzero(changes.following)
        varying[changes.ports[case, port]] = True
        nodes = np.flatnonzero(varying)
        if not len(nodes):
            return True
        current = np.repeat(self._converter_current[nodes, None], rate.shape[1], axis=1)
        places = np.searchsorted(nodes, changes.ports[case, port]), case
        np.add.at(current, places, changes.following[case, port])
        loads = self._loads_at(nodes)

        def slopes(at: Complexes) -> Complexes:
            following = np.array(_following_slopes(current, at))
            return following if loads.is_absent else following + loads.slopes(at)

        direct, conjugate = slopes(voltage[nodes]) - slopes(self._voltage[nodes, None])
        return factor.refine(rate, nodes, lambda x: direct * x + conjugate * x.conj())

    def _loads_at(self, nodes: Indices) -> VoltageDependence:
        loads = self._holding.dependence
        return VoltageDependence(
            *(part[nodes, None] for part in (loads.constant, loads.current, loads.power))
        )


def _following_slopes(current: Complexes, voltage: Complexes) -> tuple[Complexes, Complexes]:
    """A current I that turns with V draws a further -j I Im(dV/V) = a dV + b conj(dV)."""
    half = 0.5 / voltage
    return -current * half, current * half.conj()
