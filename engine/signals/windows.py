"""Frequency and RoCoF over moving windows, read off phasors as they arrive, with their extremes."""

import math
from dataclasses import dataclass

import numpy as np
from numba import float64, int64

from engine.arrays import Indices, Reals
from engine.linalg.jit import Kernel, reads, writes
from schemas.estimates import SeriesSummary

FIGURES = (*SeriesSummary.model_fields, "final_deviation_hz")
_SLOWEST_TICKS_PER_S = 60
_WHOLE = 1e-6
_SMALL_TURN = 0.1  # its tangent; below it a short series is exact to rounding


@dataclass(frozen=True)
class Clock:
    """Phasors arrive at every tick, and every few ticks make a sample."""

    sample_rate_hz: float
    samples: int
    frequency_window_s: float
    rocof_window_s: float
    steps_per_sample: int

    @property
    def step_s(self) -> float:
        return 1 / (self.sample_rate_hz * self.steps_per_sample)

    @property
    def ticks_per_sample(self) -> int:
        """The fewest that make both windows whole. Failing that, every step, to interpolate between."""
        steps = self.steps_per_sample
        for count in range(1, steps):
            rate = count * self.sample_rate_hz
            windows = rate * self.frequency_window_s, rate * self.rocof_window_s
            if (
                steps % count == 0
                and rate >= _SLOWEST_TICKS_PER_S
                and all(abs(w - round(w)) < _WHOLE for w in windows)
            ):
                return count
        return steps

    @property
    def ticks(self) -> int:
        return (self.samples - 1) * self.ticks_per_sample + 1

    @property
    def tick_s(self) -> float:
        return 1 / (self.sample_rate_hz * self.ticks_per_sample)

    @property
    def ticks_kept(self) -> int:
        return math.ceil((self.frequency_window_s + self.rocof_window_s) / self.tick_s) + 2

    @property
    def time_s(self) -> Reals:
        return np.arange(self.samples) / self.sample_rate_hz


class Windows:
    """Angles count from the first tick, and are zero before it. Results are [row, lane]."""

    def __init__(self, clock: Clock, rows: int, lanes: int, kept_rows: Indices) -> None:
        """The frequency at every sample is kept for `kept_rows`, in `series` [sample, kept row, lane]."""
        self._clock, self._shape, self._tick = clock, (rows, lanes), 0
        frequency, rocof = clock.frequency_window_s, clock.rocof_window_s
        self._delays = np.round(np.array([frequency, rocof, frequency + rocof]) / clock.tick_s, 6)
        self._scales = np.array([1 / (2 * np.pi * frequency), 1 / rocof])
        self._angles = np.zeros((clock.ticks_kept, rows * lanes))
        self._figures = np.zeros((10, rows * lanes))
        self._figures[7] = np.inf
        self._kept = (kept_rows[:, None] * lanes + np.arange(lanes)).ravel()
        self.series = np.empty((clock.samples, len(kept_rows), lanes))

    def add(self, phasors: Reals) -> None:
        """[tick, part, row, lane], with the real part first."""
        clock, series = self._clock, self.series.reshape(len(self.series), -1)
        state = self._angles, self._figures, self._kept, series
        _add(
            phasors.reshape(len(phasors), 2, -1),
            self._tick,
            clock.ticks_per_sample,
            self._delays,
            self._scales,
            *state,
        )
        self._tick += len(phasors)

    @property
    def smallest(self) -> Reals:
        """The lowest magnitude so far."""
        return np.sqrt(self._figures[7]).reshape(self._shape)

    def figures(self) -> dict[str, Reals]:
        low, low_at, high, high_at, rocof, rocof_at, final = self._figures[:7].reshape(7, *self._shape)
        rate = self._clock.sample_rate_hz
        times = low_at / rate, high_at / rate, rocof_at / rate - self._clock.rocof_window_s
        return dict(zip(FIGURES, (low, times[0], high, times[1], rocof, times[2], final), strict=True))


def _add_ticks(
    phasors: Reals,
    first: int,
    ticks_per_sample: int,
    delays: Reals,
    scales: Reals,
    angles: Reals,
    figures: Reals,
    kept: Indices,
    series: Reals,
) -> None:
    """Each inner loop is short and has no branch, so that it is compiled to vector instructions."""
    ring, width = angles.shape
    frequency, smallest, last_real, last_imag = figures[6], figures[7], figures[8], figures[9]
    rocof = np.empty(width)
    for tick in range(first, first + len(phasors)):
        real, imag = phasors[tick - first, 0], phasors[tick - first, 1]
        now, before = angles[tick % ring], angles[(tick - 1) % ring]
        large = 0
        for k in range(width if tick else 0):
            along = real[k] * last_real[k] + imag[k] * last_imag[k]
            across = imag[k] * last_real[k] - real[k] * last_imag[k]
            q = across / along
            s = q * q
            now[k] = before[k] + q * (1 - s * (1 / 3 - s * (1 / 5 - s * (1 / 7 - s * (1 / 9 - s / 11)))))
            large += not abs(across) < _SMALL_TURN * along
        for k in range(width if large else 0):
            along = real[k] * last_real[k] + imag[k] * last_imag[k]
            across = imag[k] * last_real[k] - real[k] * last_imag[k]
            if not abs(across) < _SMALL_TURN * along:
                now[k] = before[k] + math.atan2(across, along)
        for k in range(width):
            last_real[k], last_imag[k] = real[k], imag[k]
        for k in range(width):
            square = real[k] * real[k] + imag[k] * imag[k]
            smallest[k] = smallest[k] if smallest[k] < square else square
        if tick % ticks_per_sample:
            continue

        sample = tick // ticks_per_sample
        for tap in range(3):
            whole = int(delays[tap])
            near, far, part = (
                angles[(tick - whole) % ring],
                angles[(tick - whole - 1) % ring],
                delays[tap] - whole,
            )
            if part == 0:
                far = near
            scale = scales[0] if tap != 1 else -scales[0]
            if tap == 0:
                for k in range(width):
                    frequency[k] = rocof[k] = scale * (now[k] - near[k] - part * (far[k] - near[k]))
            else:
                for k in range(width):
                    rocof[k] += scale * (near[k] + part * (far[k] - near[k]))
        for extreme, sign in ((0, -1.0), (2, 1.0)):
            best, when = figures[extreme], figures[extreme + 1]
            for k in range(width):
                better = sign * frequency[k] > sign * best[k]
                best[k], when[k] = frequency[k] if better else best[k], sample if better else when[k]
        best, when, scale = figures[4], figures[5], scales[1]
        for k in range(width):
            better = abs(scale * rocof[k]) > abs(best[k])
            best[k], when[k] = scale * rocof[k] if better else best[k], sample if better else when[k]
        for k in range(len(kept)):
            series[sample, k] = frequency[kept[k]]


_STATE = writes(float64, 2), writes(float64, 2), reads(int64), writes(float64, 2)
# Compiled at the first response and then kept on disk, so that it does not slow the service's start.
_add = Kernel(_add_ticks, ((reads(float64, 3), int64, int64, reads(float64), reads(float64), *_STATE),))
