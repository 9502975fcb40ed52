"""Several files' samples on one axis of time."""

import numpy as np

from engine.arrays import Indices, Reals
from engine.formats.records.files import Samples
from engine.formats.text.decoding import file_refusal
from engine.limits import Limits

_SAME_FRAME_S, _SAME_FRAME_SHARE = 1.1e-3, 0.3  # stamps cut to milliseconds; of a step
_LONGEST_PAUSE_S = 3600.0


def join_times(parts: list[Samples], limits: Limits) -> tuple[Reals, str | None, list[Indices]]:
    """The times, the stamp from which they count, and where each file's rows fall among them."""
    first = min(parts, key=lambda part: part.stamps.start_s + part.stamps.seconds[0])
    times = [part.stamps.seconds + (part.stamps.start_s - first.stamps.start_s) for part in parts]
    if all(np.array_equal(times[0], each) for each in times):
        return times[0], first.stamps.origin, [np.arange(len(times[0]))] * len(parts)

    reached = first.stamps.seconds[-1]
    for part, own in sorted(zip(parts, times, strict=True), key=lambda pair: pair[1][0]):
        if own[0] - reached > 0.9 * _LONGEST_PAUSE_S:
            what = f"its times begin {own[0] - reached:.6g} s after the files before it end"
            remedy = "Send the files of one record, with stamps of one kind and time zone."
            raise file_refusal("times_do_not_meet", part.table.name, None, what, remedy)
        reached = max(reached, own[-1])
    step = min((float(np.median(np.diff(own))) for own in times if len(own) > 1), default=1.0)
    every, place = np.unique(np.concatenate(times), return_inverse=True)
    opens = np.append(True, np.diff(every) > min(_SAME_FRAME_S, _SAME_FRAME_SHARE * step))
    limits.check("samples", int(opens.sum()), "samples in all files", "Send the record in parts.")
    places = np.split((np.cumsum(opens) - 1)[place], np.cumsum([len(own) for own in times])[:-1])
    # Each frame takes its time from the longest file that has it, so that roundings do not mix.
    time = every[opens]
    for own, at in sorted(zip(times, places, strict=True), key=lambda pair: len(pair[0])):
        time[at] = own
    return time, first.stamps.origin, places
