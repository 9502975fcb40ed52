"""Sparse matrices of real 2×2 blocks, each acting on the real and imaginary part of one value.

A product with a complex number is such a block, and so is a product with the value's conjugate.
"""

from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numba import float64, int32, int64
from numpy.typing import NDArray

from engine.arrays import Complexes, Reals, Sparse
from engine.linalg.jit import kernel, reads

Positions: TypeAlias = NDArray[np.int32]

BLOCKS = (reads(int32), reads(int32), reads(float64, 3))


def positions(indices: NDArray[Any]) -> Positions:
    return np.ascontiguousarray(indices, dtype=np.int32)


def as_blocks(values: Complexes) -> Reals:
    blocks = np.empty((len(values), 2, 2))
    blocks[:, 0, 0] = blocks[:, 1, 1] = values.real
    blocks[:, 0, 1], blocks[:, 1, 0] = -values.imag, values.imag
    return blocks


class Blocks(NamedTuple):
    """Compressed rows. Entries at the same place add up."""

    starts: Positions
    columns: Positions
    values: Reals

    @classmethod
    def of(cls, rows: NDArray[Any], columns: NDArray[Any], values: Reals, height: int) -> Self:
        return cls(*_by_row(positions(rows), positions(columns), np.ascontiguousarray(values), height))

    @classmethod
    def placed(cls, matrix: Sparse, values: Complexes, places: Positions) -> Self:
        """The matrix with these values for its own, and column k moved to `places[k]`.

        Only the compressed arrays are read, so a CSC matrix is taken as its transpose.
        """
        return cls(positions(matrix.indptr), places[matrix.indices], as_blocks(values))

    @classmethod
    def identity(cls, places: Positions) -> Self:
        """`placed` of the identity matrix."""
        size = len(places)
        return cls(np.arange(size + 1, dtype=np.int32), places, as_blocks(np.ones(size, dtype=complex)))

    @property
    def height(self) -> int:
        return len(self.starts) - 1

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self)

    def rows(self) -> Positions:
        return np.repeat(np.arange(self.height, dtype=np.int32), np.diff(self.starts))

    def transposed(self, width: int) -> Self:
        return self.of(self.columns, self.rows(), self.values.swapaxes(1, 2), width)


@kernel((*BLOCKS, int64))
def _by_row(rows: Positions, columns: Positions, values: Reals, height: int) -> Any:
    starts = np.empty(height + 1, np.int32)
    for row in range(height + 1):
        starts[row] = 0
    for entry in range(len(rows)):
        starts[rows[entry]] += 1
    for row in range(height):
        starts[row + 1] += starts[row]
    sorted_columns = np.empty(len(rows), np.int32)
    sorted_values = np.empty((len(rows), 2, 2), np.float64)
    for entry in range(len(rows) - 1, -1, -1):
        starts[rows[entry]] -= 1
        to = starts[rows[entry]]
        sorted_columns[to] = columns[entry]
        for i in range(2):
            for j in range(2):
                sorted_values[to, i, j] = values[entry, i, j]
    return starts, sorted_columns, sorted_values
