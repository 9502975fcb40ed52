"""What is read off a frequency series: its extremes, its steepest change and its distance from another."""

import numpy as np

from engine.arrays import Indices, Reals
from engine.signals.timeline import Timeline
from schemas.estimates import SeriesSummary

_VALUES_PER_BLOCK = 1_000_000
_SLACK = 1e-9  # of a window, for rounding in its ends


def summarise(timeline: Timeline, series: Reals, window_s: float) -> SeriesSummary:
    """`series` is [location, sample] in Hz, with NaN where it is unknown."""
    time, starts = timeline.time, rocof_windows(timeline, window_s)
    opening, closing = _Position(time, starts, "right"), _Position(time, starts + window_s, "left")
    figures = np.full((6, len(series)), np.nan)
    height = max(1, _VALUES_PER_BLOCK // len(time))
    for first in range(0, len(series), height):
        rows = slice(first, first + height)
        block = series[rows]
        figures[0:2, rows] = _best(block, -block, time)
        figures[2:4, rows] = _best(block, block, time)
        if len(starts):
            slope = (closing.value(block) - opening.value(block)) / window_s
            figures[4:6, rows] = _best(slope, np.abs(slope), starts)
    return SeriesSummary(**dict(zip(SeriesSummary.model_fields, figures, strict=True)))


def rocof_windows(timeline: Timeline, window_s: float) -> Reals:
    """The starts of the windows that span no break and begin or end on a sample.

    Between samples the series is a straight line, so one of these windows is the steepest of all.
    """
    time, stretch, slack = timeline.time, timeline.stretch, _SLACK * window_s
    begin, end = time[np.searchsorted(stretch, stretch)], time[np.searchsorted(stretch, stretch, "right") - 1]
    return np.union1d(time[time + window_s <= end + slack], time[time - window_s >= begin - slack] - window_s)


class _Position:
    """Times as straight-line mixtures of two samples. `side` picks among samples that share a stamp."""

    def __init__(self, time: Reals, moments: Reals, side: str) -> None:
        slack = 4 * np.spacing(np.abs(time).max())
        if side == "right":
            near: Indices = np.maximum(np.searchsorted(time, moments + slack, "right") - 1, 0)
            far = np.minimum(near + 1, len(time) - 1)
        else:
            near = np.minimum(np.searchsorted(time, moments - slack), len(time) - 1)
            far = np.maximum(near - 1, 0)
        between = (np.abs(moments - time[near]) > slack) & (time[far] != time[near])
        self._near, self._far = near, np.where(between, far, near)
        span = time[far] - time[near]
        self._share = np.divide(moments - time[near], span, out=np.zeros(len(moments)), where=between)

    def value(self, series: Reals) -> Reals:
        return series[:, self._near] * (1 - self._share) + series[:, self._far] * self._share


def _best(values: Reals, score: Reals, time: Reals) -> tuple[Reals, Reals]:
    """Per row, the value with the highest score and its time."""
    at = np.where(np.isnan(score), -np.inf, score).argmax(axis=1)
    found = values[np.arange(len(values)), at]
    return found, np.where(np.isnan(found), np.nan, time[at])


def time_average(timeline: Timeline, values: Reals) -> Reals:
    """Per row, ∫ values dt / T by trapezoids, over the steps that have both samples and span no break."""
    middles = (values[:, 1:] + values[:, :-1]) / 2
    weights = np.where(np.isnan(middles) | timeline.breaks, 0, np.diff(timeline.time))
    # A row without any such step has the plain mean of its samples.
    lone = ~weights.any(axis=1, keepdims=True) & ~np.isnan(values)
    total = np.nansum(middles * weights, axis=1) + np.where(lone, values, 0).sum(axis=1)
    span = weights.sum(axis=1) + lone.sum(axis=1)
    return np.divide(total, span, out=np.full(len(values), np.nan), where=span > 0)
