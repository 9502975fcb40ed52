"""Runs a divider over the samples of one stage, and says why any result is missing."""

from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Complexes, Indices, Mask, Reals
from engine.divider.base import SourceRates
from engine.divider.paper import estimate_terms
from engine.divider.prepared import PreparedState
from engine.estimation.line_dynamics import relative_change
from engine.estimation.stages import Stage
from engine.estimation.tracking import track, tracked_contributions
from engine.grid.point import OperatingPoint
from engine.grid.rows import branch_ends, undefined_notices
from engine.signals.calculus import derivative
from engine.signals.timeline import Timeline
from schemas.estimates import EstimateOptions
from schemas.problems import Notice, name_some


@dataclass(frozen=True, eq=False)
class Inputs:
    """[source, sample], with NaN where a sample is missing."""

    rates: SourceRates
    phasors: Complexes | None  # only for tracking

    @property
    def arrays(self) -> list[Reals | Complexes | None]:
        return [self.rates.frequency, self.rates.amplitude, self.rates.pll_rocof, self.phasors]

    def during(self, stage: Stage) -> "Inputs":
        *rates, phasors = (None if x is None else x[stage.columns, stage.samples] for x in self.arrays)
        return Inputs(SourceRates(*rates), phasors)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class StageSeries:
    frequency: Reals  # [row, sample]
    amplitude_rate: Reals | None  # [row, sample]
    contributions: Reals | None  # [row, source of the stage, sample]
    notices: list[Notice]


def run_stage(
    stage: Stage, rows: Indices, inputs: Inputs, options: EstimateOptions, timeline: Timeline
) -> StageSeries:
    prepared, inputs = stage.prepared, inputs.during(stage)
    timeline = replace(timeline, time=timeline.time[stage.samples])
    result = _across_gaps(prepared, rows, inputs, options, timeline)
    if options.line_dynamics and inputs.phasors is not None:
        *rates, phasors = (None if x is None else np.nan_to_num(x) for x in inputs.arrays)
        divider = prepared.extended(options.converters == "follow")
        change = relative_change(divider, rows, phasors, SourceRates(*rates))  # type: ignore[arg-type]
        change[np.isnan(result.frequency)] = complex(np.nan, np.nan)
        result.frequency[:] += np.nan_to_num(derivative(timeline, change.imag)) / (2 * np.pi)
        if result.amplitude_rate is not None:
            result.amplitude_rate[:] += np.nan_to_num(derivative(timeline, change.real))
    return result


def _across_gaps(
    prepared: PreparedState, rows: Indices, inputs: Inputs, options: EstimateOptions, timeline: Timeline
) -> StageSeries:
    point = prepared.point
    # A sum finds a NaN without making an array.
    if not any(x is not None and np.isnan(x.sum()) for x in inputs.arrays):
        return _run(prepared, rows, inputs, options, timeline)

    missing = np.any([np.isnan(x) for x in inputs.arrays if x is not None], axis=0)
    missing &= prepared.divider(options).uses[:, None]
    island = point.topology.island_of_bus[point.grid.generators.bus[point.topology.sources]]
    blind = {each: missing[island == each].any(axis=0) for each in np.unique(island[missing.any(axis=1)])}
    result = _run(prepared, rows, _with_stand_ins(point, inputs, island, blind), options, timeline)
    island_of_row = point.topology.island_of_bus[bus_of_row(point, rows)]
    for each, samples in blind.items():
        at_row, at_sample = np.ix_(island_of_row == each, samples)
        for values in (result.frequency, result.amplitude_rate, result.contributions):
            if values is not None:
                values[at_row, ..., at_sample] = np.nan
    if ids := point.grid.generators.labels.at(point.topology.sources[missing.any(axis=1)]):
        message = (
            f"Results are null for {timeline.describe(missing.any(axis=0))}, where the signals of "
            f"{name_some(ids)} are missing or cannot be differentiated. max_gap_s fills short gaps."
        )
        result.notices.append(Notice(code="signal_gaps", message=message, ids=ids))
    return result


def _with_stand_ins(point: OperatingPoint, inputs: Inputs, island: Indices, blind: dict[int, Mask]) -> Inputs:
    """Finite inputs. While an island lacks a signal it rests at the state, which surely has a solution."""
    *rates, phasors = (None if x is None else np.nan_to_num(x) for x in inputs.arrays)
    if phasors is not None:
        for each, samples in blind.items():
            phasors[np.ix_(island == each, samples)] = point.source_phasors[island == each, None]
    return Inputs(SourceRates(*rates), phasors)  # type: ignore[arg-type]


def bus_of_row(point: OperatingPoint, rows: Indices) -> Indices:
    buses, is_branch = rows.copy(), rows >= len(point.grid.buses)
    (branch, end), lines = branch_ends(point.grid, rows[is_branch]), point.grid.branches
    buses[is_branch] = np.where(end, lines.to_bus[branch], lines.from_bus[branch])
    return buses


def _run(
    prepared: PreparedState, rows: Indices, inputs: Inputs, options: EstimateOptions, timeline: Timeline
) -> StageSeries:
    if inputs.phasors is None:
        return _fixed(prepared, rows, inputs.rates, options)
    divider = prepared.extended(options.converters == "follow")
    complex_frequency, solved = track(divider, rows, inputs.phasors, inputs.rates)
    notices = _undefined(prepared.point, rows[np.isnan(complex_frequency[:, solved]).any(axis=1)])
    if not solved.all():
        message = (
            f"Results are null for {timeline.describe(~solved)}: with these source phasors the network "
            "cannot supply its voltage-dependent loads. Check the amplitudes and angles of the signals."
        )
        notices.append(Notice(code="no_network_solution", message=message))
    wanted = options.include
    return StageSeries(
        complex_frequency.imag / (2 * np.pi),
        complex_frequency.real.copy() if "relative_amplitude_rate" in wanted else None,
        tracked_contributions(divider, rows, inputs.phasors, inputs.rates)
        if "contributions" in wanted
        else None,
        notices,
    )


def _fixed(
    prepared: PreparedState, rows: Indices, rates: SourceRates, options: EstimateOptions
) -> StageSeries:
    divider = prepared.divider(options)
    frequency, amplitude_rate, contributions = divider.series(rows, rates), None, None
    if "relative_amplitude_rate" in options.include:
        amplitude_rate = prepared.extended(options.converters == "follow").relative_amplitude_rate(
            rows, rates
        )
    if "contributions" in options.include:
        contributions = estimate_terms(divider.coefficients(rows), rates)
    notices = _undefined(prepared.point, rows[np.isnan(frequency[:, 0])])
    return StageSeries(frequency, amplitude_rate, contributions, notices)


def _undefined(point: OperatingPoint, rows: Indices) -> list[Notice]:
    return undefined_notices(point, rows) if len(rows) else []
