"""Parts a record at its events, declared or not, and into windows that are fitted one at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import binary_opening

from engine.arrays import Mask, Reals
from engine.estimation.observer.sensors import Sensors
from engine.grid.network import Grid
from engine.signals.outliers import SMALLEST_STEP, sudden_steps
from engine.signals.timeline import Timeline
from schemas.signals import TimedBranchTrip

LONGEST_SILENCE_S = 1.0  # that the equations of motion bridge
WINDOW_S, MARGIN_S = 10.0, 1.0
_WITNESSES = 3  # channels that must jump together
_FREQUENCY_STEP_HZ = 0.02
_OPEN = 0.005  # of the largest current
_MOST_SETTLING = 4  # samples


@dataclass(frozen=True)
class Piece:
    samples: slice  # that are fitted
    kept: slice  # of those, without the margins that it shares with its neighbours


def jumps(time: Reals, sensors: Sensors) -> Mask:
    """Per step, whether several channels jump there."""
    heard = np.flatnonzero(sensors.turning.any(axis=0) & np.append(True, np.diff(time) > 1e-9))
    votes, channels = np.zeros(max(len(heard) - 1, 0)), 0
    quantities = (
        (sensors.angle, SMALLEST_STEP),
        (sensors.magnitude, SMALLEST_STEP),
        (sensors.frequency, _FREQUENCY_STEP_HZ),
    )
    for series, floor in quantities:
        for row in series[:, heard]:
            if len(known := np.flatnonzero(~np.isnan(row))) > 1:
                sudden = sudden_steps(time[heard[known]], row[known], floor) != 0
                votes[known[:-1][sudden & (np.diff(known) == 1)]] += 1
                channels += 1
    found = np.zeros(len(time) - 1, dtype=bool)
    for step in np.flatnonzero(votes >= np.clip(channels // 2, 1, _WITNESSES)):
        found[heard[step] : heard[step + 1]] = True
    return found


def openings(grid: Grid, timeline: Timeline, sensors: Sensors) -> list[TimedBranchTrip]:
    """The branches whose measured current falls to nothing for good, but for those that are declared."""
    declared = {each.id for each in timeline.options.events if each.kind == "branch_trip"}
    found = {}
    for sensor, size in zip(sensors.each, sensors.magnitude, strict=True):
        if sensor.kind == "row" and sensor.position >= len(grid.buses) and sensor.id not in declared:
            known = np.flatnonzero(~np.isnan(size))
            live = np.flatnonzero(size[known] > _OPEN * size[known].max(initial=0))
            if len(live) and live[-1] + _WITNESSES < len(known):
                found[sensor.id] = float(timeline.time[known[live[-1] : live[-1] + 2]].mean())
    return [TimedBranchTrip(kind="branch_trip", id=label, time_s=moment) for label, moment in found.items()]


def settling(breaks: Mask) -> Mask:
    """Per sample, whether it lies within a short run of jumps, as in a PMU's filter just after an event."""
    inside = np.concatenate([[False], breaks[:-1] & breaks[1:], [False]])[: len(breaks) + 1]
    return inside & ~binary_opening(inside, np.ones(_MOST_SETTLING + 1))


def pieces(time: Reals, breaks: Mask, heard: Mask) -> Iterator[Piece]:
    """`heard` marks the samples with an angle or frequency. Each stretch begins and ends on one."""
    at, stretch = np.flatnonzero(heard), np.append(0, np.cumsum(breaks))
    parted = (np.diff(stretch[at]) > 0) | (np.diff(time[at]) > 1.001 * LONGEST_SILENCE_S)
    for run in np.split(at, np.flatnonzero(parted) + 1):
        if len(run) < 3 or (span := time[run[-1]] - time[run[0]]) < 1e-6:
            continue
        borders = np.linspace(time[run[0]], time[run[-1]], int(np.ceil(span / WINDOW_S)) + 1)
        cuts = [int(run[0]), *np.searchsorted(time, borders[1:-1]).tolist(), int(run[-1]) + 1]
        for (opens, closes), (first, stop) in zip(pairwise(borders), pairwise(cuts), strict=True):
            start = max(cuts[0], int(np.searchsorted(time, opens - MARGIN_S)))
            end = min(cuts[-1], int(np.searchsorted(time, closes + MARGIN_S, "right")))
            yield Piece(slice(start, end), slice(first - start, stop - start))
