"""Estimates and comparisons whose signals come in a CSV file."""

from typing import Any

from engine.divider.prepared import PreparedState
from engine.estimation.comparison import compare
from engine.estimation.estimates import estimate
from engine.formats.records.record import SignalFile, read_signals
from engine.limits import Limits
from schemas.comparison import Comparison, ComparisonFileOptions, ComparisonRequest
from schemas.estimates import EstimateFileOptions, EstimateRequest, Estimates
from schemas.signals import FileOptions


def estimate_file(
    prepared: PreparedState, data: bytes, options: EstimateFileOptions, limits: Limits
) -> Estimates:
    file = read_signals(data, prepared.grid, options, limits)
    reply = estimate(prepared, EstimateRequest(**_request_fields(file, options)), limits)
    reply.time_origin, reply.warnings = file.time_origin, reply.warnings + file.notices
    return reply


def compare_file(
    prepared: PreparedState, data: bytes, options: ComparisonFileOptions, limits: Limits
) -> Comparison:
    file = read_signals(data, prepared.grid, options, limits)
    reply = compare(
        prepared, ComparisonRequest(**_request_fields(file, options), measured=file.measured), limits
    )
    reply.time_origin, reply.warnings = file.time_origin, reply.warnings + file.notices
    return reply


def _request_fields(file: SignalFile, options: FileOptions) -> dict[str, Any]:
    rest = {name: value for name, value in options if name not in FileOptions.model_fields}
    return {**rest, "time_s": file.time_s, "signals": file.signals}
