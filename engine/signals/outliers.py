"""Steps that stand out of a smooth series: a bad sample comes back, and an event's jump does not."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from engine.arrays import Mask, Reals

SMALLEST_STEP = 4e-4  # radians or pu
_OVER_USUAL = 7  # times the usual second difference, which is about 11 standard deviations of white noise
_SLOPES, _NEARBY = 7, 15  # samples of the two running medians
_PAIRS = np.triu_indices(_SLOPES + 1, 1)
_LEFT_OVER = 0.3  # of a bad sample's step, once the series has come back
_LONGEST_RUN, _RINGING = 2, 3  # samples
_AT_AN_END = 0.004  # radians
_FEWEST_SAMPLES = 10


def sudden_steps(time: Reals, values: Reals, floor: float) -> Reals:
    """Per step of a series without gaps, by how much it leaves the trend; zero unless that stands out."""
    steps = np.diff(time)
    if len(time) < _FEWEST_SAMPLES:
        return np.zeros(len(steps))
    slope = np.diff(values) / steps
    excess = (slope - _trend(slope)) * steps
    bend = np.abs(np.diff(slope, append=slope[-2]))
    usual = np.maximum(np.median(bend), median_filter(bend, _NEARBY, mode="mirror")) * steps
    # The trend is less sure across a gap.
    bound = np.maximum(floor, _OVER_USUAL * usual) * np.maximum(1, steps / np.median(steps) / 2)
    return np.where(np.abs(excess) > bound, excess, 0)


def _trend(slope: Reals) -> Reals:
    """A running median, which would lag at each end: there, the median of the lines through two slopes."""
    trend, half = median_filter(slope, _SLOPES), _SLOPES // 2
    first, second = _PAIRS
    for end, own in ((slope, trend), (slope[::-1], trend[::-1])):
        lines = end[first] + (end[second] - end[first]) / (second - first) * (
            np.arange(half)[:, None] - first
        )
        own[:half] = np.median(lines, axis=1)
    return np.asarray(trend)


def bad_samples(time: Reals, values: Reals, breaks: Mask, floor: float, is_angle: bool) -> Mask:
    """[row, sample]: one or two samples that leave a series and come back. Angles are in radians."""
    bad = np.zeros(values.shape, dtype=bool)
    if len(time) < _FEWEST_SAMPLES:
        return bad
    bend = np.abs(np.diff(values, 2))
    # Most rows are cleared here at little cost. One with a gap never is.
    clear = bend.max(axis=1) <= np.maximum(floor, _OVER_USUAL / 2 * bend.mean(axis=1))
    distinct, stretch = np.append(True, np.diff(time) > 1e-9), np.append(0, np.cumsum(breaks))
    at_ends, events = [], np.append(breaks, False)
    for row in np.flatnonzero(~clear):
        known = np.flatnonzero(distinct & ~np.isnan(values[row]))
        if len(known) < _FEWEST_SAMPLES:
            continue
        excess = sudden_steps(time[known], values[row, known], floor)
        excess[np.diff(stretch[known]) > 0] = 0
        for run in range(1, _LONGEST_RUN + 1):
            out, back = excess[:-run], excess[run:]
            left = np.angle(np.exp(1j * (out + back))) if is_angle else out + back
            for step in np.flatnonzero(np.abs(left) < _LEFT_OVER * np.minimum(np.abs(out), np.abs(back))):
                bad[row, known[step + 1 : step + 1 + run]] = True
                excess[[step, step + run]] = 0
        events[known[1:-2][excess[1:-1] != 0]] = True
        at_ends += [
            (row, known[end])
            for end, inner in ((0, 1), (-1, -2))
            if is_angle and abs(excess[end]) > _AT_AN_END and not excess[inner]
        ]
    # An event rings for a few samples, and those are real.
    bad[:, maximum_filter1d(events, 2 * _RINGING + 1)] = False
    # At an end nothing can come back, but an event would show in other rows too.
    if len(at_ends) == 1 and len(values) > 1:
        bad[at_ends[0]] = True
    return bad
