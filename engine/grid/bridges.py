"""The branches whose loss splits an island."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from engine.arrays import Indices
from engine.grid.topology import Topology


class Bridges:
    """One depth-first search serves every branch: a bridge is the only branch that leaves a subtree."""

    def __init__(self, topology: Topology) -> None:
        branches, root = topology.grid.branches, len(topology.grid.buses)
        start, end = branches.from_bus[topology.branches], branches.to_bus[topology.branches]
        entries = np.unique(topology.island_of_bus, return_index=True)[1]
        edges = np.append(start, np.full(len(entries), root)), np.append(end, entries)
        graph = sparse.csr_array((np.ones(len(edges[0])), edges), shape=(root + 1, root + 1))
        order, parent = depth_first_order(graph, root, directed=False)
        rank = np.argsort(order)

        # Every branch joins a bus to one of its ancestors, so it counts +1 below and -1 above.
        lower = np.where(rank[branches.from_bus] > rank[branches.to_bus], branches.from_bus, branches.to_bus)
        upper = branches.from_bus + branches.to_bus - lower
        below, above = (np.bincount(bus[topology.branches], minlength=root + 1) for bus in (lower, upper))
        leaving, size, parents = (below - above).tolist(), [1] * (root + 1), parent.tolist()
        for bus in order[:0:-1].tolist():
            leaving[parents[bus]] += leaving[bus]
            size[parents[bus]] += size[bus]

        self.is_bridge = topology.branches & (np.array(leaving)[lower] == 1)
        self._island = topology.island_of_bus
        self._order, self._first, self._size = order, rank[lower], np.array(size)[lower]

    def cut_off(self, branch: int) -> Indices:
        """The buses on the smaller side of this bridge."""
        subtree = np.sort(self._order[self._first[branch] :][: self._size[branch]]).astype(np.intp)
        island = np.flatnonzero(self._island == self._island[subtree[0]])
        return subtree if 2 * len(subtree) <= len(island) else np.setdiff1d(island, subtree)
