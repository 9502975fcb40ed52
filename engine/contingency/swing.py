"""The machines' first answer to an event, and the RoCoF that follows from it, by refactorising."""

from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Complexes, Indices, Mask, Reals
from engine.contingency.cases import NONE, Cases
from engine.divider.base import SourceRates
from engine.divider.extended import ExtendedDivider
from engine.grid.events import AnyEvent, after_events, generator_phasors
from engine.grid.point import OperatingPoint, quotient
from engine.grid.topology import Topology


@dataclass(frozen=True, eq=False)
class Response:
    """Of some cases that share their nodes."""

    cases: Cases
    topology: Topology  # numbers the nodes
    rocof: Reals  # [node, case], Hz/s; NaN at zero voltage
    power: Reals  # [generator, case], step in air-gap power, MW
    running: Mask  # [generator, case]
    lowest_voltage: Reals  # [case], pu

    def at(self, buses: Indices) -> Reals:
        """[case, bus], NaN at a dead bus."""
        values = self.rocof[self.topology.node_of_bus[buses]].T
        values[:, ~self.topology.live[buses]] = np.nan
        return values

    def only(self, kept: Mask) -> "Response":
        parts = self.rocof[:, kept], self.power[:, kept], self.running[:, kept], self.lowest_voltage[kept]
        return Response(self.cases[kept], self.topology, *parts)


class Swing:
    """df/dt = -f₀ ΔP / (2 H S), for each generator of a settled point."""

    def __init__(self, point: OperatingPoint) -> None:
        grid, units = point.grid, point.grid.generators
        self.point = point
        # A machine that is committed starts without output, so its EMF is its terminal voltage.
        self.phasors: Complexes = np.where(
            point.topology.generators, generator_phasors(point), point.voltage[units.bus] * units.is_machine
        )
        self.currents: Complexes = quotient(point.generation, point.voltage[units.bus]).conj()
        self._air_gap = -grid.base_mva * self.phasors.conj() * units.admittance
        self._inertia = np.nan_to_num(units.inertia_mws, posinf=np.inf)
        self._gain = np.divide(
            -grid.nominal_frequency_hz / 2,
            self._inertia,
            out=np.zeros(len(units.bus)),
            where=self._inertia > 0,
        )

    def power(self, terminal_change: Complexes, running: Mask) -> Reals:
        """ΔP = Re(conj(E) ΔI) with ΔI = -ΔV / z, in MW. All are [generator, case]."""
        return (self._air_gap[:, None] * terminal_change).real * running

    def acceleration(self, power: Reals) -> Reals:
        """Hz/s, [generator, case]."""
        return self._gain[:, None] * power

    def centre_of_inertia(self, response: Response) -> Reals:
        """Hz/s, per case."""
        inertia = np.where(response.running, self._inertia[:, None], 0).sum(axis=0)
        return -self.point.grid.nominal_frequency_hz * response.power.sum(axis=0) / (2 * inertia) + 0.0


def with_switched(point: OperatingPoint, machine: int) -> OperatingPoint:
    """Commits an idle machine without output, or puts a grid-following unit in a running one's place.

    Either way the voltages still solve the power flow.
    """
    topology, units = point.topology, point.grid.generators
    this = np.arange(len(units.bus)) == machine
    if not topology.generators[machine]:
        return replace(point, topology=replace(topology, generators=topology.generators | this))
    units = replace(units, is_machine=units.is_machine & ~this, impedance=units.impedance * ~this)
    return replace(point, topology=replace(topology, grid=replace(point.grid, generators=units)))


def refactorised(swing: Swing, case: Cases, event: AnyEvent, follow: bool) -> Response:
    """One case, from the network equation built and factored anew. Refuses it if that has no solution."""
    before, (switched,) = swing.point, case.switched
    after = after_events(before if switched == NONE else with_switched(before, switched), [event], follow)
    topology, running = after.topology, case.running(before.topology)
    power = swing.power((after.voltage - before.voltage)[before.grid.generators.bus, None], running)
    rates = SourceRates(swing.acceleration(power)[topology.sources])
    rocof = ExtendedDivider(after, follow=True).series(topology.bus_of_node, rates)
    lowest = np.abs(after.voltage[topology.live]).min(keepdims=True)
    return Response(case, topology, rocof, power, running, lowest)
