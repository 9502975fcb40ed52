"""Derivatives and smoothing on uneven samples with gaps. Arrays are [row, sample]; NaN is a missing sample.

Each result comes from one polynomial through, or fitted to, neighbouring samples of the same run. A run ends
at a break of the timeline, at a long gap, and where a time stamp repeats with other values.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from engine.arrays import Indices, Mask, Reals
from engine.signals.timeline import LONGEST_BRIDGE_STEPS, Timeline

_STENCIL = 5  # samples of a derivative without smoothing
_FIT_TERMS = 3  # a parabola
_WEIGHTS_PER_BLOCK = 500_000


def derivative(timeline: Timeline, values: Reals) -> Reals:
    """Per second. NaN at a sample that is alone in its run."""
    return _filter(timeline, values, order=1)


def smooth(timeline: Timeline, values: Reals) -> Reals:
    """The values themselves, if no smoothing is asked for."""
    return values if timeline.options.smoothing_window_s is None else _filter(timeline, values, order=0)


def unwrap(degrees: Reals) -> Reals:
    """Radians without whole turns between one known sample and the next."""
    angles = np.radians(degrees)
    for rows, known in _by_gaps(angles):
        angles[np.ix_(rows, known)] = np.unwrap(angles[np.ix_(rows, known)])
    return angles


def bridge(timeline: Timeline, values: Reals) -> Mask:
    """Fills gaps of at most `max_gap_s` with straight lines, in place. Says which rows had one."""
    time, filled = timeline.time, np.zeros(len(values), dtype=bool)
    for rows, known in _by_gaps(values):
        missing = np.setdiff1d(np.arange(known[0], known[-1]), known)
        place = np.searchsorted(known, missing)
        before, after = known[place - 1], known[place]
        span = time[after] - time[before]
        # The slack lets 0.1 mean three steps of 1/30 s, however their stamps were rounded.
        short = (span <= 1.001 * timeline.options.max_gap_s) & (span > 0)
        short &= timeline.stretch[before] == timeline.stretch[after]
        missing, before, after = missing[short], before[short], after[short]
        share = (time[missing] - time[before]) / span[short]
        start, end = values[np.ix_(rows, before)], values[np.ix_(rows, after)]
        values[np.ix_(rows, missing)] = start + share * (end - start)
        filled[rows] = short.any()
    return filled


def _by_gaps(values: Reals) -> Iterator[tuple[Indices, Indices]]:
    """Rows that lack the same samples, and the samples that they have, if any."""
    known = ~np.isnan(values)
    groups = defaultdict(list)
    for row, pattern in enumerate(np.packbits(known, axis=1)):
        groups[pattern.tobytes()].append(row)
    for rows in groups.values():
        if len(samples := np.flatnonzero(known[rows[0]])):
            yield np.array(rows), samples


def _filter(timeline: Timeline, values: Reals, order: int) -> Reals:
    result = np.full(values.shape, np.nan)
    instant = np.append(0, np.cumsum(~timeline.repeats))
    # A repeated stamp with the same values is a copy of a row; with others, a simulator's event.
    jumps = np.zeros(len(timeline.repeats), dtype=bool)
    repeated = np.flatnonzero(timeline.repeats)
    jumps[repeated] = (np.abs(values[:, repeated + 1] - values[:, repeated]) > 0).any(axis=0)
    stretch = np.append(0, np.cumsum(timeline.breaks | jumps))
    for rows, known in _by_gaps(values):
        parted = (np.diff(stretch[known]) > 0) | (np.diff(instant[known]) > LONGEST_BRIDGE_STEPS)
        distinct = np.append(True, parted | (np.diff(instant[known]) > 0))
        samples, run = known[distinct], np.append(0, np.cumsum(parted))[distinct]
        found = _apply(timeline, timeline.clock[samples], run, values[np.ix_(rows, samples)], order)
        result[np.ix_(rows, known)] = found[:, np.cumsum(distinct) - 1]
    return result


def _apply(timeline: Timeline, time: Reals, run: Indices, values: Reals, order: int) -> Reals:
    window_s = timeline.options.smoothing_window_s
    first, count = _neighbourhoods(time, run, window_s)
    width = int(count.max())
    remedy = "Choose a shorter smoothing_window_s, or send fewer samples."
    timeline.limits.check("reply_values", width * len(time), "terms of the smoothing", remedy)
    # Without its offset, a constant has a derivative of exactly zero.
    offset = values[:, :1]
    columns, result = np.ascontiguousarray((values - offset).T), np.empty(values.shape)
    height = max(1, _WEIGHTS_PER_BLOCK // width)
    for start in range(0, len(time), height):
        block = slice(start, start + height)
        inside = np.arange(width) < count[block, None]
        neighbours = np.where(inside, first[block, None] + np.arange(width), first[block, None])
        lag = time[neighbours] - time[block, None]
        weights = _fit_weights(lag, inside, order) if window_s else _stencil_weights(lag, inside)
        layout = neighbours.ravel(), np.arange(len(lag) + 1) * width
        result[:, block] = (sparse.csr_array((weights.ravel(), *layout), (len(lag), len(time))) @ columns).T
    if order == 0:
        return result + offset
    result[:, count == 1] = np.nan
    return result


def _neighbourhoods(time: Reals, run: Indices, window_s: float | None) -> tuple[Indices, Indices]:
    """Per sample, the first of its neighbours and their count. Near a run's end they lie to one side."""
    begin, end = np.searchsorted(run, run), np.searchsorted(run, run, "right")
    fewest = _FIT_TERMS if window_s else _STENCIL
    first = np.maximum(begin, np.minimum(np.arange(len(time)) - fewest // 2, end - fewest))
    stop = np.minimum(end, first + fewest)
    if window_s:
        opens = np.maximum(time[begin], np.minimum(time - window_s / 2, time[end - 1] - window_s))
        slack = 1e-4 * window_s  # so that rounded stamps do not make the window lopsided
        first = np.clip(np.searchsorted(time, opens - slack), begin, first)
        stop = np.clip(np.searchsorted(time, opens + window_s + slack), stop, end)
    return first, stop - first


def _stencil_weights(lag: Reals, inside: Mask) -> Reals:
    """The slope at lag 0 of Lagrange's polynomial: w_j = (1/τ_j) Π τ_m / (τ_m - τ_j) over the other m."""
    others = inside & (lag != 0)
    weights = np.divide(1, lag, out=np.zeros(lag.shape), where=others)
    for m in range(lag.shape[1]):
        own = lag[:, m, None]
        pairs = others & others[:, m, None] & (lag != own)
        weights *= np.divide(own, own - lag, out=np.ones(lag.shape), where=pairs)
    return weights - (inside & ~others) * weights.sum(axis=1, keepdims=True)


def _fit_weights(lag: Reals, inside: Mask, order: int) -> Reals:
    """The value or the slope at lag 0 of the least-squares parabola; of a line, for two samples."""
    scale = np.abs(lag).max(axis=1, keepdims=True)
    scale[scale == 0] = 1
    present = np.arange(_FIT_TERMS) < inside.sum(axis=1)[:, None]
    basis = (lag / scale)[:, :, None] ** np.arange(_FIT_TERMS) * inside[:, :, None] * present[:, None, :]
    inverse = np.linalg.pinv(basis.transpose(0, 2, 1) @ basis, hermitian=True)
    return (basis @ inverse[:, :, order, None])[:, :, 0] / scale**order
