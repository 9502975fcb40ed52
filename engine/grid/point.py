"""A solved operating point, and the sources and admittances that follow from it."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from engine.arrays import Complexes, Reals, Sparse
from engine.grid.network import Grid
from engine.grid.topology import Topology

# A load admittance is a quotient of rounded inputs, so equal ones never agree in every bit.
_LOAD_ADMITTANCE_DIGITS = 9


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Per unit. Values are zero for elements that are out of service or at a dead bus."""

    topology: Topology
    voltage: Complexes  # per bus
    generation: Complexes  # per generator, P + jQ at the terminal
    demand: Complexes  # per load, P + jQ drawn

    @property
    def grid(self) -> Grid:
        return self.topology.grid

    @cached_property
    def load_admittance(self) -> Complexes:
        """Per load, conj(S)/|V|²."""
        return quotient(self.demand.conj(), np.abs(self.voltage[self.grid.loads.bus]) ** 2)

    @cached_property
    def source_phasors(self) -> Complexes:
        """Per source: a machine's EMF `V + zI`, or a grid-following unit's current `I`."""
        units = self.grid.generators
        terminal = self.voltage[units.bus]
        current = quotient(self.generation, terminal).conj()
        phasors = np.where(units.is_machine, terminal + units.impedance * current, current)
        return phasors[self.topology.sources]

    @cached_property
    def source_directions(self) -> Complexes:
        """Per source, exp(j arg s). An idle converter's current starts in phase with its terminal."""
        terminal = self.voltage[self.grid.generators.bus[self.topology.sources]]
        return np.exp(1j * np.angle(np.where(self.source_phasors == 0, terminal, self.source_phasors)))

    @cached_property
    def source_placement(self) -> Sparse:
        """B, [node, source]: the current that one unit of each source's phasor injects."""
        units, sources = self.grid.generators, self.topology.sources
        weight = np.where(units.is_machine, units.admittance, 1)
        return self.topology.placement(units.bus[sources], weight[sources])

    @cached_property
    def system_admittance(self) -> Sparse:
        """Y, [node, node]: the network with the machines' and the loads' admittances, so that Y V = B s."""
        topology, units = self.topology, self.grid.generators
        machines = topology.per_node(units.bus, units.admittance * topology.generators)
        loads = topology.per_node(self.grid.loads.bus, self.load_admittance)
        return (topology.admittance + sparse.diags_array(machines + loads)).tocsc()

    def mismatch_mva(self) -> Reals:
        """Per node, the size of generation less demand less what flows into the network."""
        topology, grid = self.topology, self.grid
        voltage = self.voltage[topology.bus_of_node]
        balance = topology.per_node(grid.generators.bus, self.generation)
        balance -= topology.per_node(grid.loads.bus, self.demand)
        return np.abs(balance - voltage * (topology.admittance @ voltage).conj()) * grid.base_mva

    @cached_property
    def topology_digest(self) -> bytes:
        """Hashes what enters Y and B, and with it the position of every row and column of D."""
        topology, grid = self.topology, self.grid
        branches, shunts, units, sources = grid.branches, grid.shunts, grid.generators, topology.sources
        closed, drawing = topology.branches, self.load_admittance != 0
        parts = [
            np.array([len(grid.buses)]),
            *(np.flatnonzero(closed), branches.from_bus[closed], branches.to_bus[closed]),
            branches.admittance[closed],
            *(shunts.bus[topology.shunts], shunts.admittance[topology.shunts]),
            *(units.bus[sources], units.impedance[sources]),
            *(grid.loads.bus[drawing], _rounded(self.load_admittance[drawing].view(float))),
        ]
        digest = hashlib.sha256()
        for part in parts:
            # Adding zero turns -0.0 into 0.0.
            digest.update(len(part).to_bytes(8, "little") + (part + 0).tobytes())
        return digest.digest()


def quotient(numerator: Complexes, denominator: Complexes | Reals) -> Complexes:
    """Zero where the denominator is zero."""
    shape = np.broadcast_shapes(numerator.shape, denominator.shape)
    return np.divide(numerator, denominator, out=np.zeros(shape, dtype=complex), where=denominator != 0)


def _rounded(values: Reals) -> Reals:
    return np.array([f"{value:.{_LOAD_ADMITTANCE_DIGITS}g}" for value in values.tolist()], dtype=float)
