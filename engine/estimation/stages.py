"""A record's events part it into stages, each with its own network."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from engine.arrays import Indices
from engine.divider.prepared import PreparedState
from engine.grid.events import after_events
from engine.signals.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Stage:
    prepared: PreparedState
    samples: slice
    columns: Indices | slice  # its sources, among those of the state


def stages(prepared: PreparedState, timeline: Timeline) -> Iterator[Stage]:
    """Only stages that have samples. Every event is checked, even one after the last sample."""
    sources, start = prepared.point.topology.sources, 0
    columns: Indices | slice = slice(None)
    events = sorted(timeline.options.events, key=lambda event: event.time_s)
    for moment, together in groupby(events, key=lambda event: event.time_s):
        stop = max(start, timeline.first_after(moment))
        if stop > start:
            yield Stage(prepared, slice(start, stop), columns)
        prepared, start = PreparedState(after_events(prepared.point, list(together))), stop
        columns = np.searchsorted(sources, prepared.point.topology.sources)
    if start < len(timeline.time):
        yield Stage(prepared, slice(start, len(timeline.time)), columns)
