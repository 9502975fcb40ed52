"""Signs that angles were taken against a bus or machine, which hides the frequency that all of them share."""

from collections.abc import Iterator, Mapping

import numpy as np

from engine.arrays import Reals
from engine.estimation.sources import SourceRecord
from engine.grid.point import OperatingPoint
from engine.signals.channels import Channels
from engine.signals.forms import FREQUENCY_FIELDS, SPEED_FIELDS
from engine.signals.summary import time_average
from engine.signals.timeline import Timeline
from schemas.problems import Notice, name_some
from schemas.signals import Signal

_STILL_RAD, _MOVING_RAD = 1e-10, 1e-3
_NO_DROP_PU = 1e-3  # between a machine's EMF and its terminal
_DISAGREEMENT_HZ = 0.005
_DISAGREEMENT_SHARE = 0.5  # of the mean size of the given deviation


def reference_notices(
    point: OperatingPoint, signals: Mapping[str, Signal], record: SourceRecord, timeline: Timeline
) -> Iterator[Notice]:
    for columns, _, motion in record.groups:
        if motion.terminal_voltage is None:
            continue
        ids, angle = (
            point.grid.generators.labels.at(point.topology.sources[columns]),
            np.angle(motion.terminal_voltage),
        )
        travel = np.fmax.reduce(angle, axis=1) - np.fmin.reduce(angle, axis=1)
        suspect = (travel < _STILL_RAD) & (travel > _MOVING_RAD).any()

        given = _given_deviation(point, ids, signals, timeline)
        units = point.topology.sources[columns]
        given[~point.grid.generators.is_machine[units]] = np.nan
        # Once its breaker is open, a rotor no longer turns with the bus.
        for event in timeline.options.events:
            if event.kind == "generator_trip" and event.id in ids:
                given[ids.index(event.id), timeline.first_after(event.time_s) :] = np.nan
        if motion.phasor is not None:
            drop = np.abs(motion.phasor - motion.terminal_voltage)
            given[(drop < _NO_DROP_PU) & (drop < np.fmax.reduce(drop, axis=1, keepdims=True) / 10)] = np.nan
        allowed = np.maximum(_DISAGREEMENT_HZ, _DISAGREEMENT_SHARE * time_average(timeline, np.abs(given)))
        suspect |= np.abs(time_average(timeline, motion.frequency - given)) > allowed
        if named := [label for label, wrong in zip(ids, suspect, strict=True) if wrong]:
            message = (
                f"The voltage angle of {name_some(named)} stands still or does not turn with the given "
                "speed. If angles are relative to a bus or machine, so are the results. Give them in "
                "degrees, in a frame that turns at nominal frequency."
            )
            yield Notice(code="angles_look_relative", message=message, ids=named)


def _given_deviation(
    point: OperatingPoint, ids: list[str], signals: Mapping[str, Signal], timeline: Timeline
) -> Reals:
    """NaN without a sound speed or frequency. They are not used otherwise, so their faults refuse nothing."""
    given = np.full((len(ids), len(timeline.time)), np.nan)
    for name in (*FREQUENCY_FIELDS, *SPEED_FIELDS):
        if rows := [row for row, label in enumerate(ids) if getattr(signals[label], name) is not None]:
            channels, having = (
                Channels(timeline, point.grid.nominal_frequency_hz, "signals"),
                [ids[row] for row in rows],
            )
            values = channels.deviation_hz(having, [signals[label] for label in having], name)
            if not channels.faults:
                given[rows] = values
    return given
