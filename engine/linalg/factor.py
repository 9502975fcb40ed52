"""A factored network equation `A x + c ∘ conj(x) = b`, and the products that the divider needs of it."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from engine.arrays import Complexes, Reals, Sparse
from engine.errors import InvalidInput


class Factor:
    """`solve` below stands for the map from b to x. It is complex-linear only without `conjugate`."""

    def __init__(self, matrix: Sparse, conjugate: Complexes | None = None) -> None:
        self.size: int = matrix.shape[0]
        c = np.zeros(self.size, dtype=complex) if conjugate is None else conjugate
        re, im = sparse.diags_array(c.real), sparse.diags_array(c.imag)
        real = sparse.block_array(
            [[matrix.real + re, im - matrix.imag], [matrix.imag + im, matrix.real - re]]
        )
        try:
            self._lu = splu(real.tocsc())
        except RuntimeError as error:
            raise InvalidInput.of(
                "singular_network",
                "The network equations have no unique solution.",
                "Look for reactances or shunts that cancel exactly.",
            ) from error

    @property
    def nbytes(self) -> int:
        return 12 * self._lu.nnz

    def solve(self, rhs: Complexes) -> Complexes:
        """[node] or [node, column]."""
        x = self._lu.solve(np.concatenate([rhs.real, rhs.imag]))
        return x[: self.size] + 1j * x[self.size :]

    def transfer(self, outputs: Sparse, inputs: Sparse) -> Complexes:
        """W, [output, input], such that Im(W z) = Im(outputs @ solve(inputs @ z)) for every complex z.

        Without `conjugate`, W = outputs A⁻¹ inputs.
        """
        rows = outputs.toarray().T
        w = self._lu.solve(np.concatenate([rows.imag, rows.real]), trans="T")
        return np.ascontiguousarray((inputs.T @ (w[self.size :] + 1j * w[: self.size])).T)

    def response(self, outputs: Sparse, inputs: Sparse, samples: Reals) -> Reals:
        """Im(outputs @ solve(inputs @ samples)), [output, sample], for real samples [input, sample]."""
        return np.ascontiguousarray((outputs @ self.solve(inputs @ samples)).imag)
