"""Frequency over time at buses and branches, from the generators' signals."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, WithJsonSchema

from schemas.arrays import Matrix, Vector
from schemas.base import Flag, Model, Positive
from schemas.measurements import Measurements, Noise
from schemas.problems import Notice
from schemas.selection import BranchEnd, DividerOptions, Selection
from schemas.signals import Record, RecordFileOptions, RecordOptions

Update = Literal["fixed", "tracking"]
Machines = Literal["emf", "rotor"]
SignalForm = Literal["terminal", "frequency", "parts", "speed"]
EstimateExtra = Literal["contributions", "coi", "relative_amplitude_rate", "summary", "source_signals"]

_ROWS = {"type": "array", "items": {"type": "array", "items": {"type": ["number", "null"]}}}
Matrices = Annotated[Matrix, WithJsonSchema({"type": "array", "items": _ROWS})]

EXAMPLE_RECORD: dict[str, Any] = {
    "time_s": [0.0, 0.1, 0.2],
    "signals": {
        "G1": {"frequency_deviation_hz": [0.0, -0.008, -0.019]},
        "G2": {"frequency_deviation_hz": [0.0, -0.022, -0.037]},
        "W1": {"frequency_deviation_hz": [0.0, -0.017, -0.028]},
    },
}


class EstimateOptions(RecordOptions, DividerOptions, Selection):
    """Everything about an estimate but its signals."""

    update: Update = "fixed"
    """`fixed` keeps the state's coefficients. `tracking` follows the sources' phasors at every sample."""
    line_dynamics: Flag = False
    """With tracking: allows for L di/dt and for the reactances' change with frequency. It gains on EMT and
    field records, and loses on a phasor simulator's, which has neither."""
    machines: Machines = "emf"
    """For the extended method. `emf` takes the best that a machine's signal gives of its EMF. `rotor` takes
    its speed alone and holds the EMF's amplitude, as the paper does; the other methods always do."""
    include: list[EstimateExtra] = Field(default_factory=list)
    """Further results."""
    rocof_window_s: Positive = 0.5
    """The span over which `summary` measures RoCoF, seconds."""
    noise: Noise | None = None
    """For `measurements`."""


class EstimateRequest(EstimateOptions, Record):
    measurements: Measurements | None = None
    """In place of `signals`: what was measured at any buses, branch ends and generators. An observer infers
    the rest, and always tracks."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"buses": ["7", "9"], **EXAMPLE_RECORD}]})


class EstimateFileOptions(RecordFileOptions, EstimateOptions):
    """The `options` of an estimate from files."""


class SeriesSummary(Model):
    """One value for each location. Null where its series has none."""

    nadir_deviation_hz: Vector
    """Lowest frequency less the nominal frequency, Hz."""
    nadir_time_s: Vector
    """When it first occurs, seconds."""
    zenith_deviation_hz: Vector
    """Highest frequency less the nominal frequency, Hz."""
    zenith_time_s: Vector
    """When it first occurs, seconds."""
    largest_rocof_hz_s: Vector
    """The steepest change over `rocof_window_s`, with its sign, Hz/s."""
    largest_rocof_time_s: Vector
    """When that window starts, seconds."""


class BusSeries(Model):
    ids: list[str]
    frequency_deviation_hz: Matrix
    """[location][sample]: frequency less the nominal frequency, Hz. Null where a warning says why."""
    standard_error_hz: Matrix | None = None
    """[location][sample]: the standard error of that deviation, Hz. From `measurements` only."""
    relative_amplitude_rate_per_s: Matrix | None = None
    """[location][sample]: (d|X|/dt) / |X|, the real part of the complex frequency, 1/s. On request."""
    contributions_hz: Matrices | None = None
    """[location][source][sample]: the terms whose sum is the deviation, Hz. On request."""
    summary: SeriesSummary | None = None
    """On request."""


class BranchSeries(BusSeries):
    ends: list[BranchEnd]


class SourceSeries(Model):
    """What the estimate took from the signals of the generators that it used."""

    ids: list[str]
    forms: list[SignalForm]
    """Which part of each signal was used."""
    frequency_deviation_hz: Matrix
    """[generator][sample]: frequency of the EMF or current less the nominal frequency, Hz."""
    amplitude_rate_pu_s: Matrix
    """[generator][sample]: rate of change of its amplitude, pu/s."""


class ConverterParts(Model):
    """The two components of a converter's equivalent frequency, which is their sum."""

    ids: list[str]
    pll_frequency_deviation_hz: Matrix
    """[converter][sample]: from the turning of the PLL, Hz."""
    current_frequency_deviation_hz: Matrix
    """[converter][sample]: from the turning of the current within the PLL's frame, Hz."""


class Estimates(Model):
    time_s: Vector
    """Time of each sample, seconds."""
    time_origin: str | None = None
    """For a file with dates or clock times: the stamp at which `time_s` is 0."""
    buses: BusSeries
    branches: BranchSeries
    sources: list[str] | None = None
    """The generators that `contributions_hz` lists."""
    coi_frequency_deviation_hz: Vector | None = None
    """The machines' frequency deviations weighted by inertia, Hz. On request."""
    source_signals: SourceSeries | None = None
    """On request."""
    converter_parts: ConverterParts | None = None
    """Present when a converter's signal is read in parts."""
    warnings: list[Notice]
