"""Estimates and comparisons whose record comes in files."""

from collections.abc import Callable
from typing import Any, TypeVar

from engine.divider.prepared import PreparedState
from engine.errors import InvalidInput
from engine.estimation.comparison import compare
from engine.estimation.estimates import estimate, without_repeats
from engine.formats.records.channel_map import read_channel_map
from engine.formats.records.record import SignalFile, Upload, read_signals
from engine.limits import Limits
from schemas.comparison import Comparison, ComparisonFileOptions, ComparisonRequest
from schemas.estimates import EstimateFileOptions, EstimateRequest, Estimates
from schemas.problems import Notice, name_some
from schemas.signals import FileOptions, RecordFileOptions

Options = TypeVar("Options", bound=FileOptions)
Reply = TypeVar("Reply", Estimates, Comparison)


def with_channel_map(options: Options, table: bytes | None, limits: Limits) -> Options:
    entries = read_channel_map(table, options.encoding, limits) if table else []
    return options.model_copy(update={"channel_map": [*options.channel_map, *entries]})


def estimate_file(
    prepared: PreparedState, upload: Upload, options: EstimateFileOptions, limits: Limits
) -> Estimates:
    file = read_signals(upload, prepared.grid, options, limits)
    return _answer(file, options, lambda fields: estimate(prepared, EstimateRequest(**fields), limits))


def compare_file(
    prepared: PreparedState, upload: Upload, options: ComparisonFileOptions, limits: Limits
) -> Comparison:
    file = read_signals(upload, prepared.grid, options, limits)

    def run(fields: dict[str, Any]) -> Comparison:
        if "measurements" in fields and not options.methods:
            # The observer has seen the columns that it is scored on, so only this score is fair.
            fields["leave_one_out"] = options.leave_one_out or "leave_one_out" not in options.model_fields_set
        return compare(prepared, ComparisonRequest(**fields, measured=file.measured), limits)

    return _answer(file, options, run)


def _answer(file: SignalFile, options: RecordFileOptions, run: Callable[[dict[str, Any]], Reply]) -> Reply:
    fields = {name: value for name, value in options if name not in RecordFileOptions.model_fields}
    fields["time_s"] = file.time_s
    notices: list[Notice] = file.notices
    observed = fields | {"measurements": file.measurements}
    try:
        reply = run(observed if options.estimator == "observer" else fields | {"signals": file.signals})
    except InvalidInput as refusal:
        if options.estimator or not _observer_can_help(refusal, file):
            raise
        try:
            reply = run(observed)
        except InvalidInput as second:
            raise (refusal if second.code in ("not_for_measurements", "missing_signal") else second) from None
        ids = [fault.id or "" for fault in refusal.faults]
        message = f"The files have no complete signal of {name_some(ids)}, so the observer was used."
        notices = [*notices, Notice(code="observer_used", message=message, ids=ids)]
    reply.time_origin, reply.warnings = file.time_origin, without_repeats(reply.warnings + notices)
    return reply


def _observer_can_help(refusal: InvalidInput, file: SignalFile) -> bool:
    """A file of some rotor speeds alone more likely lacks a column than holds PMUs' channels."""
    elsewhere = file.measurements.buses or file.measurements.branches
    has_phasors = any(signal.voltage_angle_deg is not None for signal in file.signals.values())
    return all(fault.code == "missing_signal" for fault in refusal.faults) and bool(elsewhere or has_phasors)
