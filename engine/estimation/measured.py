"""The measured frequencies that estimates are compared with."""

from collections import defaultdict

import numpy as np

from engine.arrays import Reals
from engine.errors import InvalidInput
from engine.signals.calculus import derivative
from engine.signals.channels import Channels
from engine.signals.forms import FREQUENCY_FIELDS
from engine.signals.timeline import Timeline
from schemas.comparison import Measured
from schemas.problems import Notice

_FIELDS = (*FREQUENCY_FIELDS, "angle_deg")


def read_measured(measured: Measured, timeline: Timeline, nominal_hz: float) -> tuple[Reals, list[Notice]]:
    """Deviations in Hz, [row, sample], the buses first."""
    records, channels = [*measured.buses, *measured.branches], Channels(timeline, nominal_hz, "measured")
    alike = defaultdict(list)
    for row, record in enumerate(records):
        given = [name for name in _FIELDS if getattr(record, name) is not None]
        if not given:
            remedy = f"Give {', '.join(_FIELDS[:-1])} or {_FIELDS[-1]}."
            channels.refuse("missing_signal", record.id, _FIELDS[0], "it has no values", remedy)
        elif set(FREQUENCY_FIELDS) <= set(given):
            what = f"both {given[0]} and {given[1]} are given"
            channels.refuse("conflicting_signals", record.id, given[1], what, "Keep one of them.")
        else:
            alike[given[0]].append(row)

    deviation = np.empty((len(records), len(timeline.time)))
    for name, rows in alike.items():
        ids, group = [records[row].id for row in rows], [records[row] for row in rows]
        if name == "angle_deg":
            deviation[rows] = derivative(timeline, channels.read(ids, group, name)) / (2 * np.pi)
        else:
            deviation[rows] = channels.deviation_hz(ids, group, name)
    if channels.faults:
        raise InvalidInput(channels.faults[0].code, channels.faults)
    return deviation, channels.notices
