"""Learns from a fit's residuals how strongly each unit is disturbed, when, and how well each channel fits."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d

from engine.arrays import Reals
from engine.estimation.observer.smoother import Smoother, Term

_STRIDE = 4  # intervals between those at which leverage is computed
_POOLING = 3.0  # degrees of freedom with which a row leans to the level of all rows
_SPAN_S = 0.25  # over which the level in time is averaged
_LASTING_SAMPLES = 20
_CHANGE = (1e-3, 1e4)  # of a variance, in one round


class Learner:
    """MacKay's rule: a variance is scaled by its weighted squared residuals over their degrees of freedom."""

    def __init__(self, measurements: Sequence[Term], equations: Sequence[Term]) -> None:
        self._measurements, self._equations = measurements, equations
        self._start = {term: term.row_variance.copy() for term in (*measurements, *equations)}

    def learn(self, smoother: Smoother, coefficients: Reals) -> None:
        for term, freedom in self._freedom(smoother).items():
            residual = term.residual(coefficients) * np.sqrt(term.weight)
            if term in self._equations:
                self._learn_disturbance(term, residual**2, freedom)
            else:
                self._learn_noise(term, residual, freedom)

    def _learn_noise(self, term: Term, residual: Reals, freedom: Reals) -> None:
        """The stated noise is the least. A transient that no spline follows spoils whole samples."""
        by_time = np.maximum(((residual**2).sum(axis=1) + 4) / (freedom.sum(axis=1) + 4) / 2, 1)
        by_time /= np.median(by_time)
        residual = residual / np.sqrt(by_time)[:, None]
        squares, counts = (residual**2).sum(axis=0), freedom.sum(axis=0) + 1
        # What carries over from one sample to the next is an error of the model, and does not average out.
        lasting = (residual[1:] * residual[:-1]).sum(axis=0) - 2 * squares / np.sqrt(counts)
        scale = (squares + 1 + _LASTING_SAMPLES * np.maximum(lasting, 0)) / counts
        term.row_variance = np.maximum(term.row_variance * scale, self._start[term])
        term.time_variance = np.maximum(term.time_variance * by_time, 1)

    def _learn_disturbance(self, term: Term, squares: Reals, freedom: Reals) -> None:
        overall = np.clip(squares.sum() / freedom.sum(), *_CHANGE)
        by_time = gaussian_filter1d(
            [squares.sum(axis=1) / overall, freedom.sum(axis=1)], _SPAN_S / term.knots.step
        )
        shape = (by_time[0] + 0.1) / (by_time[1] + 0.1)
        level, counts = term.row_variance / self._start[term], freedom.sum(axis=0)
        pooled = overall * np.exp(np.average(np.log(level), weights=counts))
        evidence = level * (squares / shape[:, None]).sum(axis=0)
        term.row_variance = self._start[term] * (evidence + _POOLING * pooled) / (counts + _POOLING)
        term.time_variance = term.time_variance * shape

    def _freedom(self, smoother: Smoother) -> dict[Term, Reals]:
        """[time, row] of each term: one less the leverage."""
        leverage: dict[Term, dict[int, Reals]] = {term: {} for term in self._start}
        for interval, covariance in smoother.covariances():
            for term, found in leverage.items():
                inside = np.flatnonzero(term.interval == interval)
                if len(inside) and (interval % _STRIDE == 0 or interval < _STRIDE or not found):
                    variance = term.row_variance * term.time_variance[inside[0]]
                    found[inside[0]] = term.fitted_variance(inside[0], covariance) / variance
        return {
            term: np.clip(1 - _between(found, len(term.time)), 1e-6, 1) * term.known
            for term, found in leverage.items()
        }


def _between(found: dict[int, Reals], count: int) -> Reals:
    at = sorted(found)
    line = make_interp_spline(at, [found[sample] for sample in at], min(1, len(at) - 1), check_finite=False)
    return line(np.clip(np.arange(count), at[0], at[-1]))
