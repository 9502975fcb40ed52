"""Signs that terminal measurements do not belong to the state, or hide an event."""

from collections.abc import Iterator

import numpy as np

from engine.arrays import Complexes, Indices, Mask
from engine.divider.prepared import PreparedState
from engine.estimation.sources import SourceRecord
from engine.estimation.stages import Stage
from engine.estimation.tracking import tracked_voltages
from engine.signals.timeline import Timeline
from schemas.estimates import EstimateOptions
from schemas.problems import Notice, name_some

_VOLTAGE_MISFIT_PU = 0.02  # twice the total vector error that IEEE C37.118.1 allows a PMU
_SAMPLES_CHECKED = 64
_FAR_SHARE = 0.5  # of a source's amplitude in the state
_FAR_PU = 0.01
_NOISE_HZ, _SAMPLES_FOR_NOISE = 2e-4, 20
_JUMP_HZ = 0.02
_JUMP_OVER_USUAL = 20


def record_notices(prepared: PreparedState, record: SourceRecord, timeline: Timeline) -> Iterator[Notice]:
    """Finds single steps of a terminal's angle that stand out from the steps on both sides."""
    if (voltage := record.gather("terminal_voltage")) is None or len(timeline.time) < 4:
        return
    measured = record.has("terminal_voltage")
    steps = np.where(timeline.breaks | timeline.repeats, np.nan, np.diff(timeline.clock))
    hertz = np.angle(voltage[measured, 1:] * voltage[measured, :-1].conj()) / (2 * np.pi * steps)
    rise = np.nan_to_num(np.diff(hertz))
    spike = np.minimum(np.abs(rise[:, :-1]), np.abs(rise[:, 1:])) * (rise[:, :-1] * rise[:, 1:] < 0)
    jumps = spike > np.maximum(_JUMP_HZ, _JUMP_OVER_USUAL * np.median(np.abs(rise), axis=1, keepdims=True))
    if ids := _ids(prepared, np.flatnonzero(measured)[jumps.any(axis=1)]):
        before, after = timeline.time[jumps.any(axis=0).argmax() + np.array([1, 2])]
        message = (
            f"The voltage angle of {name_some(ids)} jumps, first between {before:.12g} s and {after:.12g} s, "
            "which makes a spike in the results. Declare the event in `events` or `event_times_s`."
        )
        yield Notice(code="undeclared_event", message=message, ids=ids)


def noise_notices(prepared: PreparedState, record: SourceRecord, timeline: Timeline) -> Iterator[Notice]:
    """Differences of a smooth series shrink with their order, and those of noise grow."""
    derived = np.flatnonzero(record.has("terminal_voltage"))
    if timeline.options.smoothing_window_s or not len(derived) or len(timeline.time) < _SAMPLES_FOR_NOISE:
        return
    bends = np.diff(record.frequency[derived[:_SAMPLES_CHECKED]], 2)
    second, third = (np.abs(each[~np.isnan(each)]) for each in (bends, np.diff(bends)))
    # For white noise, the median size of a third difference is three standard deviations.
    if len(third) and (noise := np.median(third) / 3) > _NOISE_HZ and np.median(third) > np.median(second):
        message = (
            f"Noise of about {1000 * noise:.2g} mHz in the differentiated signals dominates the error. Send "
            'them as `measurements` (a file with `estimator: "observer"`), or set smoothing_window_s.'
        )
        yield Notice(code="noise_dominates", message=message, ids=_ids(prepared, derived))


def stage_notices(
    stage: Stage, record: SourceRecord, timeline: Timeline, options: EstimateOptions
) -> Iterator[Notice]:
    """Judges from a few samples spread over the stage."""
    if (voltage := record.gather("terminal_voltage")) is None or (phasors := record.gather("phasor")) is None:
        return
    span = stage.samples
    samples = np.unique(np.linspace(span.start, span.stop - 1, _SAMPLES_CHECKED).astype(np.intp))
    divider = stage.prepared.extended(options.converters == "follow")
    voltage, phasors = voltage[stage.columns][:, samples], phasors[stage.columns][:, samples]
    measured = record.has("terminal_voltage")[stage.columns] & divider.uses
    if options.update == "fixed":
        yield from _far_from_state(stage.prepared, measured, voltage, phasors)
    complete = ~np.isnan(phasors[divider.uses]).any(axis=0)
    if not (record.has("phasor")[stage.columns][divider.uses].all() and complete.any()):
        return

    topology = divider.point.topology
    nodes = topology.node_of_bus[topology.grid.generators.bus[topology.sources[measured]]]
    expected, solved = tracked_voltages(divider, np.nan_to_num(phasors[:, complete]))
    misfit = np.abs(expected[nodes] - voltage[measured][:, complete]) * solved
    if (wrong := misfit > _VOLTAGE_MISFIT_PU).any():
        times = timeline.time[samples[complete]][wrong.any(axis=0)]
        ids = _ids(stage.prepared, np.flatnonzero(measured)[wrong.any(axis=1)])
        message = (
            f"From about {times[0]:.6g} s to {times[-1]:.6g} s the measured voltage of {name_some(ids)} "
            f"differs by up to {misfit.max():.2g} pu from what this network gives, so results there are "
            "doubtful. Declare switching in `events` or choose start_s and end_s, and check units and signs."
        )
        yield Notice(code="signals_disagree_with_network", message=message, ids=ids)


def _far_from_state(
    prepared: PreparedState, measured: Mask, voltage: Complexes, phasors: Complexes
) -> Iterator[Notice]:
    """Compares each source with the state's, both seen from its terminal voltage."""
    point = prepared.point
    terminal = point.voltage[point.grid.generators.bus[point.topology.sources]]
    usual = (point.source_phasors * np.exp(-1j * np.angle(terminal)))[:, None]
    distance = np.abs(phasors * np.exp(-1j * np.angle(voltage)) - usual)
    far = (distance > np.maximum(_FAR_SHARE * np.abs(usual), _FAR_PU)).any(axis=1)
    if ids := _ids(prepared, np.flatnonzero(far & measured)):
        message = (
            f"The output of {name_some(ids)} moves far from the state's, where the coefficients are fixed. "
            'Set `update` to "tracking", or use a state nearer to the record.'
        )
        yield Notice(code="far_from_state", message=message, ids=ids)


def _ids(prepared: PreparedState, columns: Indices) -> list[str]:
    return [prepared.source_ids[column] for column in columns.tolist()]
