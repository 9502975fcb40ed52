"""A Kalman smoother in information form: least squares over cubic splines, by a block-banded Cholesky.

The unknown is z(t) = Σ_k B_k(t) c_k. Measurements and equations of motion are alike to it: each is a `Term`.
Samples may therefore be uneven or missing, and the work grows linearly with the record.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from engine.arrays import Indices, Mask, Reals, Sparse

# [power, spline]: the four cubics that are not zero within an interval.
_CUBICS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Knots:
    start: float
    step: float
    intervals: int

    @property
    def middles(self) -> Reals:
        return (self.start + self.step * (np.arange(self.intervals) + 0.5)).astype(np.float64)

    def interval(self, time: Reals) -> Indices:
        return np.clip((time - self.start) // self.step, 0, self.intervals - 1).astype(np.intp)

    def splines(self, time: Reals, order: int) -> Reals:
        """[time, 4]: this derivative of the splines from that of the time's interval on."""
        within = (time - self.start) / self.step - self.interval(time)
        cubics = np.polynomial.polynomial.polyder(_CUBICS, order)
        return np.asarray(np.polynomial.polynomial.polyval(within, cubics), dtype=float).T / self.step**order

    def design(self, time: Reals, order: int = 0) -> Sparse:
        """[time, spline]."""
        columns = self.interval(time)[:, None] + np.arange(4)
        layout = self.splines(time, order).ravel(), columns.ravel(), 4 * np.arange(len(time) + 1)
        return sparse.csr_array(layout, (len(time), self.intervals + 3))


@dataclass(eq=False)
class Term:
    """Σ_d operator[d] z⁽ᵈ⁾(t) = target + noise, whose variance is the row's times the time's."""

    knots: Knots
    time: Reals
    operator: dict[int, Reals]  # by order of the derivative, [row, coordinate]
    target: Reals  # [time, row]; NaN where it is missing
    row_variance: Reals
    time_variance: Reals

    @cached_property
    def designs(self) -> dict[int, Sparse]:
        return {order: self.knots.design(self.time, order) for order in self.operator}

    @cached_property
    def splines(self) -> dict[int, Reals]:
        return {order: self.knots.splines(self.time, order) for order in self.operator}

    @cached_property
    def interval(self) -> Indices:
        return self.knots.interval(self.time)

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.target)

    @property
    def weight(self) -> Reals:
        """[time, row]."""
        return self.known / np.outer(self.time_variance, self.row_variance)

    def residual(self, coefficients: Reals) -> Reals:
        """[time, row]; zero where the target is missing."""
        fitted = sum(self.designs[d] @ coefficients @ matrix.T for d, matrix in self.operator.items())
        return np.nan_to_num(self.target - fitted)

    def pull(self, weighted: Reals, rows: Indices | slice = slice(None)) -> Reals:
        """The transpose of the fit: from [time, row] to [spline, coordinate]."""
        return np.sum([self.designs[d].T @ (weighted @ a[rows]) for d, a in self.operator.items()], axis=0)

    def local(self, samples: Indices, rows: Indices) -> Reals:
        """[pair, 4 × coordinate]: these rows at these samples, over the four splines of their interval."""
        parts = (self.splines[d][samples, :, None] * a[rows, None, :] for d, a in self.operator.items())
        return np.sum(list(parts), axis=0).reshape(len(rows), -1)

    def fitted_variance(self, sample: int, covariance: Reals) -> Reals:
        """Per row, from the covariance of the sample's interval."""
        if len(self.operator) == 1:
            ((order, matrix),) = self.operator.items()
            covariance = at_instant(covariance, self.splines[order][sample])
        else:
            rows = np.arange(len(self.row_variance))
            matrix = self.local(np.full(len(rows), sample), rows)
        return np.einsum("ij,ij->i", matrix @ covariance, matrix)


def at_instant(covariance: Reals, splines: Reals) -> Reals:
    """From the covariance of an interval's coefficients to that of their sum with these four weights."""
    size = len(covariance) // 4
    return splines @ (splines @ covariance.reshape(4, -1)).reshape(size, 4, size)


class Smoother:
    """The normal equations of these terms, factored with their variances as they now are."""

    def __init__(self, knots: Knots, terms: Sequence[Term]) -> None:
        self._terms = terms
        shares, grams = _separable_parts(knots, terms)
        size, count = grams.shape[1], knots.intervals + 3
        self._roots = np.empty((count, size, size))  # L⁻¹ of each diagonal block
        self._couplings = np.empty((count, size, 3 * size))  # L⁻¹ times the three blocks to its right
        gaps = {term: np.nonzero(~term.known & term.known.any(axis=1, keepdims=True)) for term in terms}
        front = np.zeros((4 * size, 4 * size))
        for k in range(count):
            own = (shares[k] @ grams.reshape(len(grams), -1)).reshape(4, size, size)
            front[:size] += np.hstack(list(own))
            for term, (samples, rows) in gaps.items():
                if (here := term.interval[samples] == k).any():
                    absent = term.local(samples[here], rows[here])
                    absent /= np.sqrt(term.time_variance[samples[here]] * term.row_variance[rows[here]])[
                        :, None
                    ]
                    front -= absent.T @ absent
            pivot = front[:size, :size] + np.diag(_ROUNDING * own[0].diagonal())
            self._roots[k] = _lower_inverse(np.linalg.cholesky(pivot))
            coupling = np.matmul(self._roots[k], front[:size, size:], out=self._couplings[k])
            front[:-size, :-size] = front[size:, size:] - coupling.T @ coupling
            front[-size:], front[:, -size:] = 0, 0

    def improve(self, coefficients: Reals) -> Reals:
        """The best coefficients, [spline, coordinate]. A start near them keeps rounding small."""
        pull = np.sum([term.pull(term.weight * term.residual(coefficients)) for term in self._terms], axis=0)
        steps = np.vstack([self.whiten(pull), np.zeros((3, pull.shape[1]))])
        for k in reversed(range(len(pull))):
            steps[k] = self._roots[k].T @ (steps[k] - self._couplings[k] @ steps[k + 1 : k + 4].ravel())
        return coefficients + steps[:-3]

    def whiten(self, pull: Reals) -> Reals:
        """L⁻¹ of [spline, coordinate, ...], where L Lᵀ is the normal matrix."""
        values = np.concatenate([pull, np.zeros((3, *pull.shape[1:]))])
        for k in range(len(pull)):
            values[k] = self._roots[k] @ values[k]
            values[k + 1 : k + 4] -= (self._couplings[k].T @ values[k]).reshape(3, *pull.shape[1:])
        return values[:-3]

    def covariances(self) -> Iterator[tuple[int, Reals]]:
        """Each interval, from the last, with the covariance of its coefficients (Takahashi's recursion)."""
        count, size, _ = self._roots.shape
        covariance = np.zeros((4 * size, 4 * size))
        for k in reversed(range(count)):
            root, later = self._roots[k], covariance[:-size, :-size]
            gain = root.T @ self._couplings[k]
            cross = -gain @ later
            own = root.T @ root - cross @ gain.T
            # Any asymmetry from rounding would grow from step to step.
            covariance = np.block([[(own + own.T) / 2, cross], [cross.T, later]])
            if k < count - 3:
                yield k, covariance


def _separable_parts(knots: Knots, terms: Sequence[Term]) -> tuple[Reals, Reals]:
    """Block (k, k + j) of the normal matrix is Σ_p shares[k, j, p] grams[p], but for the gaps."""
    shares, grams = [], []
    for term in terms:
        weight = sparse.diags_array(term.known.any(axis=1) / term.time_variance)
        for (d, left), (e, right) in product(term.operator.items(), repeat=2):
            overlap = term.designs[d].T @ weight @ term.designs[e]
            shares.append([np.pad(overlap.diagonal(j), (0, j)) for j in range(4)])
            grams.append(left.T @ (right / term.row_variance[:, None]))
    return np.ascontiguousarray(np.transpose(shares)), np.array(grams)


def _lower_inverse(lower: Reals) -> Reals:
    """By halves in NumPy: calls to SciPy between NumPy's would set their two pools of threads at odds."""
    if (half := len(lower) // 2) < 24:
        return np.asarray(np.linalg.inv(lower), dtype=float)
    inverse = np.zeros_like(lower)
    first = inverse[:half, :half] = _lower_inverse(lower[:half, :half])
    second = inverse[half:, half:] = _lower_inverse(lower[half:, half:])
    inverse[half:, :half] = -second @ lower[half:, :half] @ first
    return inverse
