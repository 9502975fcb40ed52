"""The error of each divider against measured frequencies."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from engine.arrays import Reals
from engine.divider.prepared import PreparedState
from engine.errors import InvalidInput
from engine.estimation.estimates import run, without_repeats
from engine.estimation.measured import read_measured
from engine.grid.selection import Selected, select
from engine.limits import Limits
from engine.signals.summary import time_average
from engine.signals.timeline import Timeline, read_timeline
from schemas.comparison import BranchErrors, BusErrors, ComparedMethod, Comparison, ComparisonRequest
from schemas.estimates import EstimateOptions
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


def compare(prepared: PreparedState, request: ComparisonRequest, limits: Limits) -> Comparison:
    timeline, measured = read_timeline(request.time_s, request, limits), request.measured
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
    if selected.bus_ids:
        return list(dict.fromkeys(["traditional", *(request.methods or METHODS)]))
    extended = [name for name, options in METHODS.items() if options.method == "extended"]
    return list(dict.fromkeys(request.methods or extended))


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
    for name in methods:
        options = METHODS[name]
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
    if not estimates:
        raise next(iter(lacking.values()))
    for name, reason in lacking.items():
        message = f"{name} is left out. {reason.faults[0].message}"
        notices.append(Notice(code="method_skipped", message=message, ids=[name]))
    return estimates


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
