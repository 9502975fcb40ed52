"""A network under one switching: its islands, its nodes and their admittance matrix.

A node is a bus, or a group of buses joined by closed switches, in an island that has a machine.
Buses of other islands are dead: they have no node, and so never make a matrix singular.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from engine.arrays import Complexes, Indices, Mask, Sparse
from engine.grid.network import Grid
from schemas.problems import Notice, name_some

DEAD = -1


@dataclass(frozen=True, eq=False)
class Topology:
    """Each mask says which elements are in service."""

    grid: Grid
    branches: Mask
    shunts: Mask
    loads: Mask
    generators: Mask

    def components(self, joined_by: Mask) -> Indices:
        """Per bus, a label that it shares with the buses that these branches connect it to."""
        branches, size = self.grid.branches, len(self.grid.buses)
        ends = branches.from_bus[joined_by], branches.to_bus[joined_by]
        graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(size, size))
        return connected_components(graph, directed=False)[1].astype(np.intp)

    @cached_property
    def island_of_bus(self) -> Indices:
        return self.components(self.branches)

    @cached_property
    def live(self) -> Mask:
        """Per bus, whether its island has a voltage source."""
        units = self.grid.generators
        return np.isin(self.island_of_bus, self.island_of_bus[units.bus[self.generators & units.is_machine]])

    @cached_property
    def node_of_bus(self) -> Indices:
        groups = self.components(self.branches & self.grid.branches.is_switch)
        nodes = np.full(len(groups), DEAD, dtype=np.intp)
        nodes[self.live] = np.unique(groups[self.live], return_inverse=True)[1]
        return nodes

    @cached_property
    def bus_of_node(self) -> Indices:
        """The first bus of each node."""
        live = np.flatnonzero(self.live)
        return live[np.unique(self.node_of_bus[live], return_index=True)[1]]

    @property
    def node_count(self) -> int:
        return len(self.bus_of_node)

    @cached_property
    def sources(self) -> Indices:
        """The generators in service, which are the columns of every matrix."""
        return np.flatnonzero(self.generators)

    def placement(self, bus: Indices, weight: Complexes | None = None) -> Sparse:
        """[node, element]: each element's weight, default 1, at the node of its bus. Zero at a dead bus."""
        alive = np.flatnonzero(self.live[bus])
        values = np.ones(len(alive)) if weight is None else weight[alive]
        places = self.node_of_bus[bus[alive]], alive
        return sparse.csc_array((values, places), shape=(self.node_count, len(bus)))

    def per_node(self, bus: Indices, values: Complexes) -> Complexes:
        """Sums the values of elements at these buses over each node."""
        return self.placement(bus) @ values

    @cached_property
    def bus_admittance(self) -> Sparse:
        """[bus, bus]: branches and shunts in service, without switches, loads or generators."""
        branches, shunts, size = self.grid.branches, self.grid.shunts, len(self.grid.buses)
        lines = self.branches & ~branches.is_switch
        start, end, at = branches.from_bus[lines], branches.to_bus[lines], shunts.bus[self.shunts]
        rows = np.concatenate([start, start, end, end, at])
        columns = np.concatenate([start, end, start, end, at])
        values = np.append(branches.admittance[lines].reshape(-1, 4).T, shunts.admittance[self.shunts])
        return sparse.csr_array((values, (rows, columns)), shape=(size, size))

    @cached_property
    def admittance(self) -> Sparse:
        """[node, node]: the same between nodes."""
        merge = self.placement(np.arange(len(self.grid.buses)))
        return (merge @ self.bus_admittance @ merge.T).tocsc()

    @cached_property
    def notices(self) -> list[Notice]:
        """Names the buses of islands without a voltage source."""
        if self.live.all():
            return []
        dead = self.grid.buses.at(~self.live)
        count = len(np.unique(self.island_of_bus[~self.live]))
        message = (
            f"{count} island(s) have no synchronous or grid-forming unit in service, so no frequency is "
            f"defined at buses {name_some(dead)}. Their results are null."
        )
        return [Notice(code="island_without_source", message=message, ids=dead)]
