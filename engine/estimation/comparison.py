"""The error of each divider against measured frequencies."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from engine.arrays import Indices, Reals
from engine.divider.prepared import PreparedState
from engine.errors import InvalidInput, TooLarge
from engine.estimation.estimates import run, without_repeats
from engine.estimation.measured import read_measured
from engine.estimation.observer.run import observe_record, prepare_sensors
from engine.estimation.series import bus_of_row
from engine.grid.selection import Selected, select
from engine.limits import Limits
from engine.signals.forms import FREQUENCY_FIELDS
from engine.signals.summary import time_average
from engine.signals.timeline import Timeline, read_timeline
from schemas.comparison import (
    BranchErrors,
    BusErrors,
    ComparedMethod,
    Comparison,
    ComparisonRequest,
    Measured,
    Measurement,
)
from schemas.estimates import EstimateOptions
from schemas.measurements import Measurements
from schemas.problems import Notice, name_some
from schemas.selection import BranchSelection, Selection

METHODS: dict[ComparedMethod, EstimateOptions] = {
    "traditional": EstimateOptions(method="traditional"),
    "traditional_normalized": EstimateOptions(method="traditional", normalize=True),
    "amended": EstimateOptions(method="amended"),
    "amended_normalized": EstimateOptions(method="amended", normalize=True),
    "extended_follow": EstimateOptions(machines="rotor", converters="follow"),
    "extended_rotor": EstimateOptions(machines="rotor"),
    "extended_fixed": EstimateOptions(),
    "extended_tracking": EstimateOptions(update="tracking"),
}
_DIVIDERS: dict[ComparedMethod, EstimateOptions] = METHODS | {
    "extended_line_dynamics": EstimateOptions(update="tracking", line_dynamics=True)
}
_OBSERVERS: tuple[ComparedMethod, ...] = ("observer", "observer_left_out")
_MOST_LEFT_OUT = 100
_REFERENCES = {"voltage_angle_deg": "angle_deg", **{name: name for name in FREQUENCY_FIELDS}}


def compare(prepared: PreparedState, request: ComparisonRequest, limits: Limits) -> Comparison:
    timeline, measured = (
        read_timeline(request.time_s, request, limits),
        request.measured or _at_buses(request.measurements),
    )
    ends = [BranchSelection(id=each.id, end=each.end) for each in measured.branches]
    selected = select(prepared.grid, Selection(buses=[each.id for each in measured.buses], branches=ends))
    methods = _methods(request, selected)
    limits.check_reply(len(selected.rows), (len(methods) + 1) * len(timeline.time))
    truth, notices = read_measured(measured, timeline, prepared.grid.nominal_frequency_hz)
    estimates = _estimates(prepared, request, selected, timeline, methods, notices)

    methods, series = list(estimates), np.stack(list(estimates.values()), axis=1)
    errors = _error_index_mhz(timeline, truth, series)
    if ids := [
        label
        for label, row in zip([*selected.bus_ids, *selected.branch_ids], errors, strict=True)
        if np.isnan(row).all()
    ]:
        message = f"No sample at {name_some(ids)} has both a measurement and an estimate."
        notices.append(Notice(code="nothing_to_compare", message=message, ids=ids))
    with_series = "series" in request.include

    def results(rows: slice) -> dict[str, Any]:
        medians = np.array([_median(column) for column in errors[rows].T])
        base = medians[methods.index("traditional")] if "traditional" in methods else np.nan
        return {
            "error_index_mhz": errors[rows],
            "median_error_index_mhz": medians,
            "improvement_percent": 100 * (1 - medians / (base if base > 1e-12 else np.nan)),
            "measured_deviation_hz": truth[rows] if with_series else None,
            "estimated_deviation_hz": series[rows] if with_series else None,
        }

    count = len(selected.bus_ids)
    return Comparison(
        methods=methods,
        time_s=timeline.time if with_series else None,
        buses=BusErrors(ids=selected.bus_ids, **results(slice(count))),
        branches=BranchErrors(
            ids=selected.branch_ids, ends=selected.branch_ends, **results(slice(count, None))
        ),
        warnings=without_repeats([*prepared.notices, *notices]),
    )


def _methods(request: ComparisonRequest, selected: Selected) -> list[ComparedMethod]:
    if not len(selected.rows):
        remedy = "Give that of a bus or branch; in a file, as a column such as bus.7.frequency_hz."
        raise InvalidInput.of("nothing_measured", "There is no measured frequency.", remedy, field="measured")
    usual: list[ComparedMethod] = []
    if request.signals or request.measurements is None:
        usual = [
            name for name, options in METHODS.items() if selected.bus_ids or options.method == "extended"
        ]
    if request.measurements is not None:
        usual.append("observer")
    baseline = [name for name in usual if name == "traditional"]
    return list(
        dict.fromkeys([*baseline, *(request.methods or usual), *_OBSERVERS[1:] * request.leave_one_out])
    )


def _at_buses(measurements: Measurements | None) -> Measured:
    return Measured(
        buses=[
            Measurement(id=bus.id, **given)
            for bus in (measurements.buses if measurements else ())
            if (given := {_REFERENCES[name]: x for name, x in bus if name in _REFERENCES and x is not None})
        ]
    )


def _estimates(
    prepared: PreparedState,
    request: ComparisonRequest,
    selected: Selected,
    timeline: Timeline,
    methods: Sequence[ComparedMethod],
    notices: list[Notice],
) -> dict[ComparedMethod, Reals]:
    """[row, sample] for each method. One that was not asked for by name is left out if it lacks a signal."""
    estimates: dict[ComparedMethod, Reals] = {}
    lacking: dict[ComparedMethod, InvalidInput] = {}
    for name in (name for name in methods if name in _DIVIDERS):
        options = _DIVIDERS[name]
        rows = selected.rows if options.method == "extended" else selected.of_buses(selected.rows)
        try:
            outcome = run(prepared, rows, request.signals, timeline, options)
        except InvalidInput as refusal:
            if name in request.methods or any(fault.code != "missing_signal" for fault in refusal.faults):
                raise
            lacking[name] = refusal
            continue
        estimates[name] = np.full((len(selected.rows), len(timeline.time)), np.nan)
        estimates[name][: len(rows)] = outcome.frequency
        notices += outcome.notices
    if wanted := [name for name in methods if name in _OBSERVERS]:
        estimates |= _observed(prepared, request, selected.rows, timeline, wanted, notices)
    if not estimates:
        raise next(iter(lacking.values()))
    for name, reason in lacking.items():
        message = f"{name} is left out. {reason.faults[0].message}"
        notices.append(Notice(code="method_skipped", message=message, ids=[name]))
    return {name: estimates[name] for name in methods if name in estimates}


def _observed(
    prepared: PreparedState,
    request: ComparisonRequest,
    rows: Indices,
    timeline: Timeline,
    methods: Sequence[ComparedMethod],
    notices: list[Notice],
) -> dict[ComparedMethod, Reals]:
    """Without `measurements`, the observer reads the generators' signals."""
    measurements = request.measurements or Measurements(generators=request.signals)
    sensors, remarks = prepare_sensors(prepared, measurements, len(rows), timeline, request.noise)
    at_bus = bus_of_row(prepared.point, rows)
    sites = np.intersect1d(at_bus, sensors.bus) if "observer_left_out" in methods else at_bus[:0]
    if len(sites) > _MOST_LEFT_OUT:
        message = f"Leaving out {len(sites):,} PMUs in turn exceeds the limit of {_MOST_LEFT_OUT}."
        raise TooLarge.of(
            "too_many_left_out", message, "List fewer places in `measured`.", field="leave_one_out"
        )
    observed = observe_record(prepared, rows, sensors, timeline, request.noise)
    notices += [*remarks, *observed.notices]
    trusted = np.array([each not in observed.rejected for each in sensors.each])
    left_out = observed.frequency.copy()
    for bus in sites:
        others = sensors.only(trusted & (sensors.bus != bus))
        left_out[at_bus == bus] = observe_record(
            prepared, rows[at_bus == bus], others, timeline, request.noise
        ).frequency
    return {name: observed.frequency if name == "observer" else left_out for name in methods}


def _error_index_mhz(timeline: Timeline, truth: Reals, series: Reals) -> Reals:
    """[row, method]. At each row, the methods that have any result are judged on the same samples."""
    unknown = np.isnan(series)
    left_out = (unknown & ~unknown.all(axis=2, keepdims=True)).any(axis=1)
    truth = np.where(left_out, np.nan, truth)
    errors = [time_average(timeline, np.abs(each - truth)) for each in series.transpose(1, 0, 2)]
    return 1000 * np.column_stack(errors)


def _median(values: Reals) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan
