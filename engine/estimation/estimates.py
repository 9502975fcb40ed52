"""Frequency over time at the buses and branches of a state, from its generators' signals."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.arrays import Indices, Reals
from engine.divider.base import SourceRates
from engine.divider.prepared import PreparedState
from engine.errors import InvalidInput
from engine.estimation.inertia import coi_frequency
from engine.estimation.observer.run import observe_record, prepare_sensors
from engine.estimation.plausibility import noise_notices, record_notices, stage_notices
from engine.estimation.reference_angle import reference_notices
from engine.estimation.series import Inputs, StageSeries, run_stage
from engine.estimation.sources import SourceRecord, read_pll_rocof, read_sources
from engine.estimation.stages import Stage, stages
from engine.grid.selection import select
from engine.grid.state import energised
from engine.limits import Limits
from engine.signals.summary import rocof_windows, summarise
from engine.signals.timeline import Timeline, read_timeline
from schemas.estimates import (
    BranchSeries,
    BusSeries,
    ConverterParts,
    EstimateOptions,
    EstimateRequest,
    Estimates,
    SourceSeries,
)
from schemas.measurements import Measurements
from schemas.problems import Notice
from schemas.signals import Signal


@dataclass(eq=False)
class Outcome:
    """Over all stages. Columns are the sources of the state."""

    record: SourceRecord
    notices: list[Notice]
    frequency: Reals
    amplitude_rate: Reals | None = None
    contributions: Reals | None = None
    coi: Reals | None = None
    standard_error: Reals | None = None


def estimate(prepared: PreparedState, request: EstimateRequest, limits: Limits) -> Estimates:
    _check_options(request)
    timeline = read_timeline(request.time_s, request, limits)
    selected = select(prepared.grid, request, request.method)
    _check_size(prepared, len(selected.rows), timeline, request)
    if request.measurements is None:
        outcome = run(prepared, selected.rows, request.signals, timeline, request)
    else:
        outcome, timeline = _observe(prepared, selected.rows, request.measurements, timeline, request)

    def results(rows: slice) -> dict[str, Any]:
        frequency, rate, terms = outcome.frequency[rows], outcome.amplitude_rate, outcome.contributions
        wanted = "summary" in request.include
        return {
            "frequency_deviation_hz": frequency,
            "standard_error_hz": None if outcome.standard_error is None else outcome.standard_error[rows],
            "relative_amplitude_rate_per_s": None if rate is None else rate[rows],
            "contributions_hz": None if terms is None else terms[rows],
            "summary": summarise(timeline, frequency, request.rocof_window_s) if wanted else None,
        }

    if "summary" in request.include and not len(rocof_windows(timeline, request.rocof_window_s)):
        message = "RoCoF is null: no unbroken stretch of the record is as long as rocof_window_s."
        outcome.notices.append(Notice(code="rocof_window_too_long", message=message))
    count = len(selected.bus_ids)
    return Estimates(
        time_s=timeline.time,
        buses=BusSeries(ids=selected.bus_ids, **results(slice(count))),
        branches=BranchSeries(
            ids=selected.branch_ids, ends=selected.branch_ends, **results(slice(count, None))
        ),
        sources=prepared.source_ids if "contributions" in request.include else None,
        coi_frequency_deviation_hz=outcome.coi,
        source_signals=_source_series(prepared, outcome.record)
        if "source_signals" in request.include
        else None,
        converter_parts=_converter_parts(prepared, outcome.record),
        warnings=without_repeats([*prepared.notices, *outcome.notices]),
    )


def run(
    prepared: PreparedState,
    rows: Indices,
    signals: Mapping[str, Signal],
    timeline: Timeline,
    options: EstimateOptions,
) -> Outcome:
    """The series at these rows. The options' selection is not read."""
    point, is_extended = prepared.point, options.method == "extended"
    sources = point.topology.sources
    live, is_machine = (
        energised(point.topology, "generators")[sources],
        point.grid.generators.is_machine[sources],
    )
    with_converters = options.method != "traditional" and options.converters == "measured"
    tracking, rotor = (
        is_extended and options.update == "tracking",
        not is_extended or options.machines == "rotor",
    )
    needed = live & (is_machine | with_converters)
    record = read_sources(point, signals, timeline, needed, rotor=rotor, tracking=tracking)
    notices, pll_rocof = [*record.notices, *record_notices(prepared, record, timeline)], None
    notices += reference_notices(point, signals, record, timeline)
    notices += noise_notices(prepared, record, timeline)
    if options.method == "amended":
        pll_rocof, omitted = read_pll_rocof(point, signals, timeline, needed & ~is_machine)
        notices += omitted
    rates = SourceRates(record.frequency, record.gather("amplitude_rate"), pll_rocof)
    inputs = Inputs(rates, record.gather("phasor") if tracking else None)
    speeds = None
    if "coi" in options.include:
        speeds = (
            record if rotor else read_sources(point, signals, timeline, live & is_machine, rotor=True)
        ).frequency

    parts, centres = [], []
    for stage in stages(prepared, timeline):
        series = run_stage(stage, rows, inputs, options, timeline)
        parts.append(_over_all_sources(series, stage, len(sources)))
        notices += [*stage.prepared.point.topology.notices, *series.notices]
        if is_extended:
            notices += stage_notices(stage, record, timeline, options)
        if speeds is not None:
            centre, remarks = coi_frequency(stage.prepared.point, speeds[stage.columns, stage.samples])
            centres.append(centre)
            notices += remarks
    return Outcome(
        record,
        notices,
        frequency=_joined([part.frequency for part in parts]),
        amplitude_rate=_joined([part.amplitude_rate for part in parts]),
        contributions=_joined([part.contributions for part in parts]),
        coi=np.concatenate(centres) if centres else None,
    )


def _observe(
    prepared: PreparedState,
    rows: Indices,
    measurements: Measurements,
    timeline: Timeline,
    request: EstimateRequest,
) -> tuple[Outcome, Timeline]:
    """Also gives the timeline with the events that were found, across which no RoCoF is taken."""
    _check_observer_options(request)
    timeline.limits.check_reply(len(rows), 2 * len(timeline.time))
    sensors, notices = prepare_sensors(prepared, measurements, len(rows), timeline, request.noise)
    observed = observe_record(prepared, rows, sensors, timeline, request.noise)
    with_coi = "coi" in request.include
    outcome = Outcome(
        SourceRecord((0, len(timeline.time)), [], []),
        [*notices, *observed.notices, *(observed.coi_notices if with_coi else ())],
        observed.frequency,
        observed.amplitude_rate if "relative_amplitude_rate" in request.include else None,
        coi=observed.coi if with_coi else None,
        standard_error=observed.standard_error,
    )
    found = (timeline.time[:-1] + timeline.time[1:])[observed.events] / 2
    options = request.model_copy(update={"event_times_s": [*request.event_times_s, *found.tolist()]})
    return outcome, replace(timeline, options=options)


def _check_observer_options(request: EstimateRequest) -> None:
    unsuited = {
        "signals": bool(request.signals),
        "method": request.method != "extended",
        "machines": request.machines != "emf",
        "line_dynamics": request.line_dynamics,
        "include": bool({"contributions", "source_signals"}.intersection(request.include)),
    }
    for name in (name for name, is_set in unsuited.items() if is_set):
        message = f"`{name}` as given is for signals of every generator, and does not go with `measurements`."
        remedy = "Leave out one of them; `measurements.generators` takes generators' signals too."
        raise InvalidInput.of("not_for_measurements", message, remedy, field=name)


def without_repeats(notices: Iterable[Notice]) -> list[Notice]:
    return list({(notice.code, notice.message): notice for notice in notices}.values())


def _check_options(options: EstimateOptions) -> None:
    if options.method == "amended" and options.update == "tracking":
        remedy = 'Set `update` to "fixed", or use the extended method.'
        message = "The amended divider has fixed coefficients only."
        raise InvalidInput.of("method_without_tracking", message, remedy, field="update")
    is_tracked = options.method == "extended" and options.update == "tracking"
    if options.line_dynamics and (not is_tracked or "contributions" in options.include):
        message = "`line_dynamics` corrects the extended method's tracking, and is no source's contribution."
        remedy = 'Set `update` to "tracking" and leave out contributions, or leave it out.'
        raise InvalidInput.of("line_dynamics_without_tracking", message, remedy, field="line_dynamics")
    if options.method != "extended" and "relative_amplitude_rate" in options.include:
        message = f"The {options.method} divider says nothing of amplitudes."
        remedy = "Leave out relative_amplitude_rate, or use the extended method."
        raise InvalidInput.of("method_without_amplitudes", message, remedy, field="include")


def _check_size(prepared: PreparedState, rows: int, timeline: Timeline, options: EstimateOptions) -> None:
    sources = len(prepared.point.topology.sources) if "contributions" in options.include else 0
    series = 1 + sources + ("relative_amplitude_rate" in options.include)
    timeline.limits.check_reply(rows, series * len(timeline.time))
    if sources and options.update == "tracking":
        work = prepared.point.topology.node_count * sources * len(timeline.time)
        what = "voltages for tracked contributions (buses × generators × samples)"
        timeline.limits.check(
            "reply_values", work, what, 'Choose a shorter window, or set `update` to "fixed".'
        )


def _over_all_sources(series: StageSeries, stage: Stage, count: int) -> StageSeries:
    """A tripped generator contributes zero."""
    terms = series.contributions
    if terms is None or terms.shape[1] == count:
        return series
    widened = np.repeat(series.frequency[:, None] * 0, count, axis=1)
    widened[:, stage.columns] = terms
    return StageSeries(series.frequency, series.amplitude_rate, widened, series.notices)


def _joined(parts: list[Any]) -> Any:
    """Along time. A single stage, which is the usual case, is not copied."""
    return parts[0] if len(parts) == 1 or parts[0] is None else np.concatenate(parts, axis=-1)


def _source_series(prepared: PreparedState, record: SourceRecord) -> SourceSeries:
    used, rate = record.has("frequency"), record.gather("amplitude_rate")
    return SourceSeries(
        ids=prepared.grid.generators.labels.at(prepared.point.topology.sources[used]),
        forms=record.forms,
        frequency_deviation_hz=record.frequency[used],
        amplitude_rate_pu_s=(np.zeros(record.shape) if rate is None else rate)[used],
    )


def _converter_parts(prepared: PreparedState, record: SourceRecord) -> ConverterParts | None:
    if (pll := record.gather("pll_frequency")) is None:
        return None
    in_parts = record.has("pll_frequency")
    return ConverterParts(
        ids=prepared.grid.generators.labels.at(prepared.point.topology.sources[in_parts]),
        pll_frequency_deviation_hz=pll[in_parts],
        current_frequency_deviation_hz=record.frequency[in_parts] - pll[in_parts],
    )
