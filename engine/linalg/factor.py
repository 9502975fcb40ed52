"""A factored network equation `A x + c ∘ conj(x) = b`, and the products that the divider needs of it."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from engine.arrays import Complexes, Reals, Sparse
from engine.linalg.blocks import Blocks
from engine.linalg.elimination import Elimination
from engine.linalg.pivoting import checked_elimination
from engine.linalg.playback import NO_SOURCE, play, play_complex
from engine.linalg.sweep import COMPLEX, EXCHANGED, IMAGINARY, REALS, UNITS
from engine.linalg.tape import Tape

# One term of a tape takes as long as this many terms of a dense product.
_DENSE_TERMS_PER_TERM = 8


class Factor:
    """`solve` below stands for the map from b to x. It is complex-linear only without `conjugate`.

    Refuses a singular equation. Safe to share between threads.
    """

    def __init__(self, matrix: Sparse, conjugate: Complexes | None = None) -> None:
        self.size: int = matrix.shape[0]
        self._is_linear = conjugate is None or not conjugate.any()
        self._forward, self._whole = checked_elimination(matrix, None if self._is_linear else conjugate)

    @property
    def nbytes(self) -> int:
        """Counts the transposed steps, which are made when first needed."""
        return 2 * self._forward.nbytes + self._whole.nbytes

    def solve(self, rhs: Complexes) -> Complexes:
        """[node] or [node, column]."""
        if len(rhs) != self.size:
            raise ValueError(f"{len(rhs)} rows for {self.size} nodes")
        return play_complex(self._whole, rhs)

    def transfer(self, outputs: Sparse, inputs: Sparse) -> Complexes:
        """W, [output, input], such that Im(W z) = Im(outputs @ solve(inputs @ z)) for every complex z.

        Without `conjugate`, W = outputs A⁻¹ inputs.
        """
        self._check_shapes(outputs, inputs)
        rows, columns = outputs.shape[0], inputs.shape[1]
        if rows < (columns if self._is_linear else 2 * columns):
            return self._by_rows(outputs, inputs)
        if self._is_linear:
            return play(self.tape(outputs, inputs), columns, NO_SOURCE, UNITS, COMPLEX).view(complex)
        # Re W = Im(W j) and Im W = Im(W 1), side by side.
        paired = sparse.kron(inputs, [[1j, 1]], "csc")
        return play(self.tape(outputs, paired), 2 * columns, NO_SOURCE, UNITS, IMAGINARY).view(complex)

    def response(self, outputs: Sparse, inputs: Sparse, samples: Reals) -> Reals:
        """Im(outputs @ solve(inputs @ samples)), [output, sample], for real samples [input, sample]."""
        return self.responder(outputs, inputs)(samples)

    def responder(self, outputs: Sparse, inputs: Sparse) -> Callable[[Reals], Reals]:
        """`response` as a function of the samples, which records its tape once."""
        self._check_shapes(outputs, inputs)
        rows, columns, terms = outputs.shape[0], inputs.shape[1], self._whole.terms
        tape = cache(lambda: self.tape(outputs, inputs))

        def respond(samples: Reals) -> Reals:
            given, count = samples.shape
            if given != columns:
                raise ValueError(f"samples of {given} inputs for {columns}")
            if min(rows, columns) * terms + rows * columns * count / _DENSE_TERMS_PER_TERM < count * terms:
                return np.ascontiguousarray(self.transfer(outputs, inputs).imag) @ samples
            return play(tape(), count, np.ascontiguousarray(samples, dtype=float), REALS, IMAGINARY)

        return respond

    @cached_property
    def _backward(self) -> Elimination:
        return self._forward.transposed()

    def tape(self, outputs: Sparse, inputs: Sparse) -> Tape:
        (steps, entries, exits), outputs, inputs = self._forward, outputs.tocsr(), inputs.tocsc()
        # The transpose of a complex number's block is the block of its conjugate.
        entering = Blocks.placed(inputs, inputs.data.conj(), entries)
        return Tape.of(entering, steps, Blocks.placed(outputs, outputs.data, exits))

    def _by_rows(self, outputs: Sparse, inputs: Sparse) -> Complexes:
        """One transposed solve for each output, from Im(y) = Re(−j y)."""
        (steps, entries, exits), outputs, inputs = self._backward, outputs.tocsr(), inputs.tocsc()
        entering = Blocks.placed(outputs, -1j * outputs.data, entries)
        tape = Tape.of(entering, steps, Blocks.placed(inputs, inputs.data.conj(), exits))
        return play(tape, outputs.shape[0], NO_SOURCE, UNITS, EXCHANGED).view(complex)

    def _check_shapes(self, outputs: Sparse, inputs: Sparse) -> None:
        """The kernels do not check their indices."""
        if outputs.shape[1] != self.size or inputs.shape[0] != self.size:
            raise ValueError(f"outputs {outputs.shape} and inputs {inputs.shape} for {self.size} nodes")
