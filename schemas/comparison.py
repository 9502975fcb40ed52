"""How near each divider comes to measured frequencies."""

from typing import Literal

from pydantic import ConfigDict, Field

from schemas.arrays import Matrix, SeriesWithGaps, Vector
from schemas.base import Flag, Id, Model
from schemas.estimates import EXAMPLE_RECORD, Matrices
from schemas.measurements import Measurements, Noise
from schemas.problems import Notice
from schemas.selection import BranchEnd
from schemas.signals import Record, RecordFileOptions, RecordOptions

ComparedMethod = Literal[
    "traditional",
    "traditional_normalized",
    "amended",
    "amended_normalized",
    "extended_follow",
    "extended_rotor",
    "extended_fixed",
    "extended_tracking",
    "extended_line_dynamics",
    "observer",
    "observer_left_out",
]


class Measurement(Model):
    """A frequency or else an angle, as long as `time_s`, with null for a missing sample."""

    id: Id
    frequency_deviation_hz: SeriesWithGaps | None = None
    """Frequency less the nominal frequency, Hz. It is not smoothed."""
    frequency_hz: SeriesWithGaps | None = None
    """Frequency, Hz. It is not smoothed."""
    angle_deg: SeriesWithGaps | None = None
    """Angle of the bus's voltage or the branch's current, degrees. It is differentiated like the signals."""


class BranchMeasurement(Measurement):
    end: BranchEnd = "from"
    """The end at which the current was measured."""


class Measured(Model):
    """Rows of the reply come in this order."""

    buses: list[Measurement] = Field(default_factory=list)
    branches: list[BranchMeasurement] = Field(default_factory=list)


class ComparisonOptions(RecordOptions):
    methods: list[ComparedMethod] = Field(default_factory=list)
    """Default: all that the record allows, but `extended_line_dynamics`.
    `extended_follow` takes rotor speeds alone, and
    `extended_rotor` adds the converters' signals. `traditional` is added whenever buses are measured."""
    include: list[Literal["series"]] = Field(default_factory=list)
    """`series` adds the measured and the estimated frequencies."""
    leave_one_out: Flag = False
    """Adds `observer_left_out`: the estimate at each bus or branch end without the PMU that stands there."""
    noise: Noise | None = None
    """For the observer."""


class ComparisonRequest(ComparisonOptions, Record):
    measurements: Measurements | None = None
    """For the observer, beside `signals` or in their place."""
    measured: Measured | None = None
    """The reference. Default: the angles and frequencies of `measurements.buses`."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    **EXAMPLE_RECORD,
                    "measured": {"buses": [{"id": "7", "frequency_deviation_hz": [0.0, -0.017, -0.03]}]},
                }
            ]
        }
    )


class ComparisonFileOptions(RecordFileOptions, ComparisonOptions):
    """The `options` of a comparison from files."""


class BusErrors(Model):
    ids: list[str]
    error_index_mhz: Matrix
    """[location][method]: time average of the absolute error, mHz, over the samples that all methods have."""
    median_error_index_mhz: Vector
    """[method]: median over the locations, mHz."""
    improvement_percent: Vector
    """[method]: by how much that median lies below `traditional`'s, percent. Null for branches."""
    measured_deviation_hz: Matrix | None = None
    """[location][sample]: measured frequency less the nominal frequency, Hz. On request."""
    estimated_deviation_hz: Matrices | None = None
    """[location][method][sample]: the estimates, Hz. On request."""


class BranchErrors(BusErrors):
    """Null for the traditional and amended dividers, which have no branches."""

    ends: list[BranchEnd]


class Comparison(Model):
    methods: list[ComparedMethod]
    time_s: Vector | None = None
    """Time of each sample, seconds. With `series`."""
    time_origin: str | None = None
    """For a file with dates or clock times: the stamp at which `time_s` is 0."""
    buses: BusErrors
    branches: BranchErrors
    warnings: list[Notice]
