"""The order in which nodes are eliminated. It depends on the pattern of the matrix alone."""

from functools import lru_cache
from typing import Any

import numpy as np
from numba import int32
from scipy import sparse
from scipy.sparse.linalg import spilu

from engine.arrays import Sparse
from engine.linalg.blocks import Positions, positions
from engine.linalg.jit import kernel, reads

# The states of a network, and the steps of Newton's method, share a pattern.
_PATTERNS_KEPT = 8


def elimination_order(matrix: Sparse) -> Positions:
    """Minimum degree, for little fill, with each subtree of the elimination tree kept together.

    A value is then used soon after it is made, while it is still in the processor's cache.
    """
    return _order(positions(matrix.indptr).tobytes(), positions(matrix.indices).tobytes())


@lru_cache(_PATTERNS_KEPT)
def _order(packed_starts: bytes, packed_columns: bytes) -> Positions:
    starts, columns = (np.frombuffer(packed, np.int32) for packed in (packed_starts, packed_columns))
    size = len(starts) - 1
    rows, nodes = np.repeat(np.arange(size, dtype=np.int32), np.diff(starts)), np.arange(size, dtype=np.int32)
    rows, columns = np.concatenate([rows, columns, nodes]), np.concatenate([columns, rows, nodes])
    pattern = sparse.csc_array(((rows == columns) + 0.0, (rows, columns)), shape=(size, size))
    rank = positions(_minimum_degree(pattern) if size else nodes)
    order = positions(np.argsort(rank))
    return _postorder(positions(pattern.indptr), positions(pattern.indices), order, rank)


def _minimum_degree(pattern: Sparse) -> Any:
    """SciPy offers this ordering only with a factorisation, so it gets the cheapest: of a diagonal."""
    options = {"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"}
    return spilu(
        pattern, drop_tol=0.5, permc_spec="MMD_AT_PLUS_A", relax=1, panel_size=1, options=options
    ).perm_c


@kernel((reads(int32),) * 4)
def _postorder(starts: Positions, neighbours: Positions, order: Positions, rank: Positions) -> Any:
    """The tree comes from Liu's algorithm with path compression; `size` stands for the root of all."""
    size = len(order)
    parent = np.empty(size, np.int32)
    ancestor = np.empty(size, np.int32)
    subtree = np.empty(size, np.int32)
    for step in range(size):
        parent[step] = ancestor[step] = size
        subtree[step] = 1
        for entry in range(starts[order[step]], starts[order[step] + 1]):
            below = rank[neighbours[entry]]
            while below < step:
                above = ancestor[below]
                ancestor[below] = step
                if above == size:
                    parent[below] = step
                    subtree[step] += subtree[below]
                below = above
    reordered = np.empty(size, np.int32)
    end = np.empty(size + 1, np.int32)
    end[size] = size
    for step in range(size - 1, -1, -1):
        end[step] = end[parent[step]] - 1
        end[parent[step]] -= subtree[step]
        reordered[end[step]] = order[step]
    return reordered
