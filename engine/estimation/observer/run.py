"""Runs the observer over the stages, islands and pieces of a record, and says what it set aside."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import label

from engine.arrays import Complexes, Indices, Mask, Reals
from engine.divider.base import SourceRates
from engine.divider.prepared import PreparedState
from engine.estimation.conversion import polar_rates
from engine.estimation.inertia import coi_frequency
from engine.estimation.observer.fit import KNOT_STEP_S, Fit
from engine.estimation.observer.footprint import check_memory, peak_bytes
from engine.estimation.observer.motion import inertia_notices
from engine.estimation.observer.pieces import LONGEST_SILENCE_S, jumps, openings, pieces, settling
from engine.estimation.observer.response import Response
from engine.estimation.observer.screening import frozen, misfits, poorly_fitted, wrong_clock
from engine.estimation.observer.sensors import Sensor, Sensors, read_sensors, records_of
from engine.estimation.series import bus_of_row
from engine.estimation.stages import Stage, stages
from engine.estimation.tracking import track
from engine.grid.rows import undefined_notices
from engine.signals.timeline import Timeline
from schemas.measurements import Measurements, Noise
from schemas.problems import Notice, name_some

_MOST_RUNS = 6
_SHORTEST_SCREENED_S = 1.0


@dataclass(eq=False)
class Observed:
    """Arrays are [row, sample], with NaN where a notice says why."""

    frequency: Reals
    standard_error: Reals
    amplitude_rate: Reals
    coi: Reals
    events: Mask  # per step, those that were not declared
    notices: list[Notice] = field(default_factory=list)
    coi_notices: list[Notice] = field(default_factory=list)
    rejected: dict[Sensor, str] = field(default_factory=dict)


def prepare_sensors(
    prepared: PreparedState, measurements: Measurements, rows: int, timeline: Timeline, noise: Noise | None
) -> tuple[Sensors, list[Notice]]:
    """Refuses what is too large before it reads anything."""
    topology, time, records = prepared.point.topology, timeline.time, records_of(measurements)
    count = sum(map(len, records.values())) + len(records["generators"])
    shape = topology.node_count, len(topology.sources), count, rows, len(time)
    check_memory(timeline.limits, peak_bytes(*shape, time[-1] - time[0]))
    steps = int(np.minimum(np.diff(time), LONGEST_SILENCE_S).sum() / KNOT_STEP_S)
    timeline.limits.check("samples", steps, "steps of the observer", "Send the record in parts.")
    sensors, notices = read_sensors(measurements, prepared.grid, timeline)
    return sensors, [*notices, *inertia_notices(prepared.point), *noise_notices(noise)]


def noise_notices(noise: Noise | None) -> list[Notice]:
    usual = Noise()
    message = (
        f"The noise was taken as {usual.angle_deg:g}° on angles, {usual.magnitude_percent:g} % on magnitudes "
        f"and {usual.frequency_hz:g} Hz on frequencies. `noise` sets it."
    )
    return [] if noise else [Notice(code="assumed_noise", message=message)]


def observe_record(
    prepared: PreparedState, rows: Indices, sensors: Sensors, timeline: Timeline, noise: Noise | None
) -> Observed:
    """Begins again whenever it rejects a sensor, which may have passed for an event or bent the fit."""
    timeline = replace(timeline, options=timeline.options.model_copy(update={"max_gap_s": LONGEST_SILENCE_S}))
    rejected: dict[Sensor, str] = {}
    for remaining in reversed(range(_MOST_RUNS)):
        trusted = sensors.only(np.array([each not in rejected for each in sensors.each], dtype=bool))
        run = _Run(rows, trusted, timeline, noise or Noise(), screens=remaining > 0)
        if not (wrong := run.over(prepared)):
            break
        rejected |= wrong
    if run.poor and (trips := openings(prepared.grid, timeline, trusted)):
        options = timeline.options.model_copy(update={"events": [*timeline.options.events, *trips]})
        result = observe_record(prepared, rows, sensors, replace(timeline, options=options), noise)
        is_bus = rows < len(prepared.grid.buses)
        # If that cuts off buses without a sensor, a unit or load there may as well have tripped.
        if np.isnan(result.frequency[is_bus]).sum() <= np.isnan(run.result.frequency[is_bus]).sum():
            result.events |= run.result.events
            ids = [each.id for each in trips]
            message = f"The current in {name_some(ids)} falls to nothing, which was taken as a branch_trip."
            result.notices.append(Notice(code="assumed_trip", message=message, ids=ids))
            return result
    if ids := list(dict.fromkeys(run.poor)):
        message = (
            f"{name_some(ids)} fit far worse than their noise, so results near them may be wrong by more "
            "than their standard errors. Check the state and `noise`, and declare each switching in `events`."
        )
        run.result.notices.append(Notice(code="poor_fit", message=message, ids=ids))
    run.result.notices += _rejection_notices(rejected)
    run.result.rejected = rejected
    return run.result


class _Run:
    def __init__(
        self, rows: Indices, sensors: Sensors, timeline: Timeline, noise: Noise, screens: bool
    ) -> None:
        self._rows, self._sensors, self._timeline = rows, sensors, timeline
        self._noise, self._screens = noise, screens
        self.poor: list[str] = []
        self._vouched: set[Sensor] = set()
        self._unheard = np.zeros((len(rows), len(timeline.time)), dtype=bool)
        frequency, error, rate = (np.full(self._unheard.shape, np.nan) for _ in range(3))
        events = jumps(timeline.clock, sensors) & ~timeline.breaks
        # These samples are not fitted, and take their results from the piece that follows.
        self._settling = settling(events | timeline.breaks)
        self.result = Observed(frequency, error, rate, np.full(len(timeline.time), np.nan), events)

    def over(self, prepared: PreparedState) -> dict[Sensor, str]:
        """Stops at the first sensors that it finds wrong, and gives them."""
        for stage in stages(prepared, self._timeline):
            if wrong := self._stage(stage):
                return wrong
        self.result.notices += [*self._event_notices(), *self._unheard_notices(prepared)]
        return {}

    def _stage(self, stage: Stage) -> dict[Sensor, str]:
        point, span, result = stage.prepared.point, stage.samples, self.result
        topology, time = point.topology, self._timeline.clock[span]
        at_bus, sensor_bus = bus_of_row(point, self._rows), self._sensors.bus
        breaks = (self._timeline.breaks | result.events) & ~self._settling[:-1]
        breaks = breaks[span.start : span.stop - 1]
        speeds = np.full((len(topology.sources), len(time)), np.nan)
        self._unheard[topology.live[at_bus], span] = True
        for island in np.unique(topology.island_of_bus[sensor_bus[topology.live[sensor_bus]]]):
            response = Response(stage.prepared, island)
            sensors = self._sensors.only(topology.island_of_bus[sensor_bus] == island, span)
            inside = np.flatnonzero(topology.island_of_bus[at_bus] == island)
            heard, sensors = np.asarray(sensors.turning.any(axis=0)), sensors.without(self._settling[span])
            for piece in pieces(time, breaks, heard):
                present = sensors.only(np.ones(len(sensors.each), dtype=bool), piece.samples)
                if self._screens and (wrong := frozen(present)):
                    return wrong
                fit = Fit(response, time[piece.samples], present)
                is_first = not result.events[: span.start + piece.samples.start].any()
                if wrong := self._solve(fit, present, np.ptp(time[piece.samples]), is_first):
                    return wrong
                if fit.hears_frequency:
                    samples = np.arange(len(time))[piece.samples][piece.kept]
                    source_hz = self._record(fit, response, present, inside, span.start + samples, piece.kept)
                    speeds[np.ix_(response.columns, samples)] = source_hz
                del fit
        result.coi[span], remarks = coi_frequency(point, speeds)
        result.coi_notices += remarks
        undefined = (np.isnan(result.frequency[:, span]) & ~self._unheard[:, span]).any(axis=1)
        result.notices += [*topology.notices, *undefined_notices(point, self._rows[undefined])]
        return {}

    def _solve(self, fit: Fit, sensors: Sensors, span_s: float, is_state: bool) -> dict[Sensor, str]:
        """After an event that was not declared, a sound sensor near it may contradict the state's network."""
        why = "it contradicts the state and the other channels; check its sign, end, unit and clock"
        doubted = [each for each, flag in zip(sensors.each, fit.contradicting, strict=True) if flag]
        if self._screens and (wrong := {each: why for each in doubted if each not in self._vouched}):
            return wrong
        self._vouched.update(each for each, flag in zip(sensors.each, fit.judged, strict=True) if flag)
        if not fit.hears_frequency:
            return {}
        fit.solve(self._noise)
        self.poor += [*(each.id for each in doubted), *poorly_fitted(fit, sensors)]
        if not self._screens or span_s < _SHORTEST_SCREENED_S:
            return {}
        return wrong_clock(fit, sensors) or misfits(fit, sensors, is_state and not fit.is_reduced)

    def _record(
        self, fit: Fit, response: Response, sensors: Sensors, inside: Indices, samples: Indices, kept: slice
    ) -> Reals:
        """Sends the piece's sources through the divider. Gives their frequencies."""
        rows, result, at = self._rows[inside], self.result, np.ix_(inside, samples)
        phasors, hertz, growth = polar_rates(*(each[:, kept] for each in fit.sources()))
        complex_frequency = _tracked(response, rows, phasors, hertz, growth)
        # Whatever the network says, a branch that is measured to carry nothing has no frequency.
        idle = [
            each.position
            for each, flag in zip(sensors.each, fit.idle, strict=True)
            if flag and each.kind == "row"
        ]
        complex_frequency[np.isin(rows, idle)] = complex(np.nan, np.nan)
        error = fit.standard_error_hz(response.at_rows(rows), rows >= len(response.point.grid.buses))[:, kept]
        result.frequency[at], result.amplitude_rate[at] = (
            complex_frequency.imag / (2 * np.pi),
            complex_frequency.real,
        )
        result.standard_error[at] = np.where(np.isnan(complex_frequency), np.nan, error)
        self._unheard[at] = False
        if fit.is_reduced:
            message = (
                "The grid has too many units to follow each one, so fast local swings are left out. The "
                "standard errors allow for them."
            )
            result.notices.append(Notice(code="reduced_model", message=message))
        return hertz

    def _event_notices(self) -> list[Notice]:
        runs = label(self.result.events | self._timeline.breaks)[0]
        is_first = (np.diff(runs, prepend=0) > 0) & ~np.isin(runs, runs[self._timeline.breaks])
        starts = self._timeline.time[1:][is_first]
        message = (
            f"The measurements jump just before {', '.join(f'{round(moment, 4)} s' for moment in starts[:5])}"
            f"{' and later' if len(starts) > 5 else ''}, and the fit begins anew. The network stays the "
            "state's, so results at the place of the event are better if it is declared in `events`."
        )
        return [Notice(code="undeclared_event", message=message)] if len(starts) else []

    def _unheard_notices(self, prepared: PreparedState) -> list[Notice]:
        if not self._unheard.any():
            return []
        grid, rows = prepared.grid, self._rows[self._unheard.any(axis=1)]
        when = np.asarray(self._unheard.any(axis=0))
        is_bus = rows < len(grid.buses)
        ids = grid.buses.at(rows[is_bus]) + grid.branches.labels.at(
            np.unique((rows[~is_bus] - len(grid.buses)) // 2)
        )
        message = (
            f"Results at {name_some(ids)} are null for {self._timeline.describe(when)}: "
            "no angle or frequency was measured in their island then, or an event was under way."
        )
        return [Notice(code="not_observed", message=message, ids=[] if len(rows) == len(self._rows) else ids)]


def _tracked(response: Response, rows: Indices, phasors: Complexes, hertz: Reals, growth: Reals) -> Complexes:
    """Other islands rest at the state."""
    every = np.repeat(response.point.source_phasors[:, None], phasors.shape[1], axis=1)
    frequency, amplitude = np.zeros(every.shape), np.zeros(every.shape)
    every[response.columns], frequency[response.columns], amplitude[response.columns] = phasors, hertz, growth
    return track(response.prepared.extended(), rows, every, SourceRates(frequency, amplitude))[0]


def _rejection_notices(rejected: dict[Sensor, str]) -> list[Notice]:
    alike = defaultdict(list)
    for sensor, why in rejected.items():
        alike[why].append(sensor)
    return [
        Notice(
            code="bad_channel",
            message=f"Left out {', '.join(each.name for each in group[:8])}"
            f"{f' and {len(group) - 8} more' if len(group) > 8 else ''}: {why}.",
            ids=list(dict.fromkeys(each.id for each in group)),
        )
        for why, group in alike.items()
    ]
