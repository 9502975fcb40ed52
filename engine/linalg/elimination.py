"""From a sparse matrix to the recurrence that solves it: Gaussian elimination on 2×2 blocks.

SuperLU is not used for this. It has no blocks, which conjugate terms need, and it goes on past a
zero pivot with broken indices, so that a singular network could crash the process.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba import float64, int32, int64
from numba.extending import register_jitable

from engine.arrays import Reals
from engine.errors import TooLarge
from engine.linalg.blocks import BLOCKS, Blocks, Positions
from engine.linalg.jit import kernel, reads

_SINGULAR, _OUT_OF_ROOM = -1, -2
_TERMS_PER_ENTRY = 3  # more than most grids need
# A grid has about ten terms a bus. Randomly joined buses have thousands, which no memory would hold.
_MOST_TERMS = 30_000_000

_Block: TypeAlias = tuple[float, float, float, float]


class Elimination(NamedTuple):
    """Both triangular solves as one recurrence `v = b + steps v` over 2N values.

    Value i is step i of the forward solve and value 2N − 1 − i is unknown i, so that each depends on
    earlier ones only. Node k's right-hand side goes to `b[entries[k]]`, and its solution is `v[exits[k]]`.
    """

    steps: Blocks
    entries: Positions
    exits: Positions

    @property
    def nbytes(self) -> int:
        return self.steps.nbytes + self.entries.nbytes + self.exits.nbytes

    def transposed(self) -> "Elimination":
        last = self.steps.height - 1
        values = self.steps.values.swapaxes(1, 2)
        steps = Blocks.of(last - self.steps.columns, last - self.steps.rows(), values, last + 1)
        return Elimination(steps, last - self.exits, last - self.entries)


def eliminate(matrix: Blocks, order: Positions, pivot_threshold: float) -> Elimination | None:
    """A diagonal pivot is kept unless it is below `pivot_threshold` of the best in its row.

    None if a row has no pivot.
    """
    count, room = _OUT_OF_ROOM, _TERMS_PER_ENTRY * len(matrix.columns) + matrix.height
    while count == _OUT_OF_ROOM:
        count, rows, columns, values, exits = _eliminate(*matrix, order, pivot_threshold, room)
        if count == _OUT_OF_ROOM and room >= _MOST_TERMS:
            raise TooLarge.of(
                "network_too_meshed",
                f"The factor of the network equations would have more than {_MOST_TERMS:,} entries.",
                "Check that `from_bus` and `to_bus` are right. Split a dense equivalent into smaller ones.",
                element="branches",
            )
        room = min(2 * room, _MOST_TERMS)
    if count == _SINGULAR:
        return None
    entries = np.empty_like(order)
    entries[order] = np.arange(len(order))
    return Elimination(
        Blocks.of(rows[:count], columns[:count], values[:count], 2 * len(order)), entries, exits
    )


@register_jitable
def _get(blocks: Reals, at: int) -> _Block:
    return blocks[at, 0, 0], blocks[at, 0, 1], blocks[at, 1, 0], blocks[at, 1, 1]


@register_jitable
def _set(blocks: Reals, at: int, block: _Block) -> None:
    blocks[at, 0, 0], blocks[at, 0, 1], blocks[at, 1, 0], blocks[at, 1, 1] = block


@register_jitable
def _plus(x: _Block, y: _Block) -> _Block:
    return x[0] + y[0], x[1] + y[1], x[2] + y[2], x[3] + y[3]


@register_jitable
def _times(x: _Block, y: _Block, sign: float) -> _Block:
    a, b, c, d = sign * x[0], sign * x[1], sign * x[2], sign * x[3]
    return a * y[0] + b * y[2], a * y[1] + b * y[3], c * y[0] + d * y[2], c * y[1] + d * y[3]


@kernel((*BLOCKS, reads(int32), float64, int64))
def _eliminate(
    starts: Positions, nodes: Positions, entries: Reals, order: Positions, threshold: float, room: int
) -> Any:
    """Row by row, after Gilbert and Peierls. With w for row i once the earlier pivots P have acted on it,

        z_i = b_i − Σ w_j P_j⁻¹ z_j          over earlier steps j
        x_i = P_i⁻¹ z_i − Σ P_i⁻¹ w_k x_k    over later steps k

    Gives the number of these terms, their rows, columns and blocks, and the value that holds each unknown.
    """
    size = len(order)
    last = 2 * size - 1
    rows, columns = np.empty(room, np.int32), np.empty(room, np.int32)
    values, row = np.empty((room, 2, 2), np.float64), np.empty((size, 2, 2), np.float64)
    # The terms of x_i: P_i⁻¹ at `first[i]`, then up to `end[i]` those of later nodes, by node for now.
    first, end = np.empty(size, np.int32), np.empty(size, np.int32)
    step_of, seen = np.empty(size, np.int32), np.empty(size, np.int32)
    reach, path, resume = np.empty(size, np.int32), np.empty(size + 1, np.int32), np.empty(size + 1, np.int32)
    for node in range(size):
        step_of[node] = seen[node] = -1

    count = 0
    for step in range(size):
        own = order[step]
        # The nodes that this row reaches, each before those that it fills in, by a depth-first search.
        top = size
        for entry in range(starts[own], starts[own + 1]):
            node, depth = nodes[entry], -1
            while True:
                if seen[node] != step:
                    seen[node] = step
                    _set(row, node, (0.0, 0.0, 0.0, 0.0))
                    depth += 1
                    path[depth], resume[depth] = node, first[step_of[node]] + 1 if step_of[node] >= 0 else 0
                while depth >= 0 and (step_of[path[depth]] < 0 or resume[depth] == end[step_of[path[depth]]]):
                    top -= 1
                    reach[top] = path[depth]
                    depth -= 1
                if depth < 0:
                    break
                node = columns[resume[depth]]
                resume[depth] += 1
            node = nodes[entry]
            _set(row, node, _plus(_get(row, node), _get(entries, entry)))
        if count + size - top > room:
            return _OUT_OF_ROOM, rows, columns, values, step_of

        for place in range(top, size):
            node = reach[place]
            earlier = step_of[node]
            if earlier >= 0:
                w = _get(row, node)
                for term in range(first[earlier] + 1, end[earlier]):
                    filled = columns[term]
                    _set(row, filled, _plus(_get(row, filled), _times(w, _get(values, term), 1.0)))
                rows[count], columns[count] = step, earlier
                _set(values, count, _times(w, _get(values, first[earlier]), -1.0))
                count += 1

        pivot, best = -1, 0.0
        for place in range(top, size):
            node = reach[place]
            a, b, c, d = _get(row, node)
            # About the block's least singular value.
            strength = abs(a * d - b * c) / (abs(a) + abs(b) + abs(c) + abs(d))
            strength = strength / threshold if node == own else strength
            if step_of[node] < 0 and strength > best:
                pivot, best = node, strength
        if pivot < 0:
            return _SINGULAR, rows, columns, values, step_of

        a, b, c, d = _get(row, pivot)
        determinant = a * d - b * c
        inverse = d / determinant, -b / determinant, -c / determinant, a / determinant
        step_of[pivot], first[step] = step, count
        rows[count], columns[count] = last - step, step
        _set(values, count, inverse)
        count += 1
        for place in range(top, size):
            node = reach[place]
            if step_of[node] < 0:
                rows[count], columns[count] = last - step, node
                _set(values, count, _times(inverse, _get(row, node), -1.0))
                count += 1
        end[step] = count

    for node in range(size):
        step_of[node] = last - step_of[node]
    for step in range(size):
        for term in range(first[step] + 1, end[step]):
            columns[term] = step_of[columns[term]]
    return count, rows, columns, values, step_of
