"""The samples of a record that are used, and the places across which nothing may be differentiated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from engine.arrays import Indices, Mask, Reals
from engine.errors import InvalidInput
from engine.limits import Limits
from schemas.signals import RecordOptions

LONGEST_BRIDGE_STEPS = 5  # a hole longer than this many of the steps around it parts the record
_SAME_INSTANT_S = 1e-9
_FRAME_RATE = 240  # per second; 12, 15, 30, 60 and 120 frames fall on its instants
_FRAMES_AS_EVIDENCE = 12
_ON_A_SAMPLE = 1e-3  # of a step


@dataclass(frozen=True, eq=False)
class Timeline:
    """Masks over steps have one entry fewer than there are samples."""

    time: Reals
    window: slice  # of the record's samples
    record_length: int
    options: RecordOptions
    limits: Limits

    @cached_property
    def clock(self) -> Reals:
        """The times to differentiate by: the true instants of a PMU whose stamps were cut to milliseconds.

        At 30 frames a second such stamps are 33 or 34 ms apart, which would put 2 % of noise on every rate.
        """
        elapsed = self.time - self.time[0]
        frames = np.round(elapsed * _FRAME_RATE) / _FRAME_RATE
        is_rounded = np.abs(elapsed - np.round(elapsed, 3)).max() < 1e-6
        if len(elapsed) >= _FRAMES_AS_EVIDENCE and is_rounded and np.ptp(elapsed - frames) <= 1e-3:
            return frames
        return elapsed

    @cached_property
    def repeats(self) -> Mask:
        """Per step, whether it takes no time."""
        return np.diff(self.time) < _SAME_INSTANT_S

    @cached_property
    def breaks(self) -> Mask:
        """Per step, whether it spans a declared event or a hole."""
        breaks = self._holes()
        for moment in [*self.options.event_times_s, *(event.time_s for event in self.options.events)]:
            for sample in self._around(moment):
                if 0 < sample < len(self.time):
                    breaks[sample - 1] = True
        return breaks

    @cached_property
    def stretch(self) -> Indices:
        """Per sample, the number of breaks before it."""
        return np.append(0, np.cumsum(self.breaks))

    def first_after(self, moment: float) -> int:
        """The first sample that shows an event at this time."""
        return self._around(moment)[0]

    def _around(self, moment: float) -> tuple[int, int]:
        """The first sample that may show an event, and the first that surely does.

        Simulators write an event's instant twice, often with a rounded time. A single sample at that instant
        may have been taken on either side.
        """
        time = self.time
        after = int(np.searchsorted(time, moment))
        nearby = np.diff(time[max(after - 3, 0) : after + 3])
        step = float(nearby.max(initial=0))
        nearest = min(
            range(max(after - 1, 0), min(after + 1, len(time))), key=lambda i: abs(time[i] - moment)
        )
        first, beyond = np.searchsorted(time, time[nearest] + np.array([-1, 1]) * _SAME_INSTANT_S).tolist()
        distance = abs(time[nearest] - moment)
        if beyond - first > 1 and distance <= step / 2:
            return beyond - 1, beyond - 1
        if distance <= _ON_A_SAMPLE * step:
            return nearest, nearest + 1
        return after, after

    def _holes(self) -> Mask:
        """Compares each step with its neighbours, since a simulator's step may vary a thousandfold."""
        steps = np.diff(self.time)[~self.repeats]
        holes = np.zeros(len(self.repeats), dtype=bool)
        if len(steps) > 1 and steps.max() > LONGEST_BRIDGE_STEPS * steps.min():
            usual = np.median(sliding_window_view(np.pad(steps, 3, mode="reflect"), 7), axis=1)
            holes[~self.repeats] = (steps > (LONGEST_BRIDGE_STEPS + 0.5) * usual) & (
                steps > self.options.max_gap_s
            )
        return holes

    def describe(self, samples: Mask) -> str:
        """As in "3 samples from 1.2 s to 1.4 s"."""
        times = self.time[samples]
        if len(times) == 1:
            return f"the sample at {times[0]:.12g} s"
        return f"{len(times):,} samples between {times[0]:.12g} s and {times[-1]:.12g} s"


def read_timeline(time: Reals, options: RecordOptions, limits: Limits) -> Timeline:
    limits.check("samples", len(time), "samples in time_s", "Send the record in parts.")
    events = len(options.events) + len(options.event_times_s)
    limits.check("scenarios", events, "events", "Send the record in parts.")
    if not len(time):
        raise InvalidInput.of("no_samples", "time_s is empty.", "Give at least one sample.", field="time_s")
    if (falling := np.diff(time) < 0).any():
        at = int(falling.argmax())
        message = f"time_s falls from {time[at]:.12g} to {time[at + 1]:.12g} at sample {at + 1}."
        raise InvalidInput.of("time_not_ascending", message, "Sort the samples by time.", field="time_s")
    start = 0 if options.start_s is None else int(np.searchsorted(time, options.start_s))
    stop = len(time) if options.end_s is None else int(np.searchsorted(time, options.end_s, "right"))
    if start >= stop:
        message = f"No sample lies in the window; the record runs from {time[0]:.12g} s to {time[-1]:.12g} s."
        raise InvalidInput.of("no_samples", message, "Correct start_s and end_s.", field="start_s")
    return Timeline(time[start:stop], slice(start, stop), len(time), options, limits)
