"""What PMUs and frequency sensors recorded, wherever they stand."""

from pydantic import ConfigDict, Field

from schemas.arrays import SeriesWithGaps, Vector
from schemas.base import Id, Model, Positive
from schemas.problems import Notice
from schemas.selection import BranchEnd
from schemas.signals import Signal


class BusChannels(Model):
    """Lists as long as `time_s`, with null for a missing sample. Each is optional."""

    id: Id
    voltage_pu: SeriesWithGaps | None = None
    """Voltage magnitude, pu."""
    voltage_angle_deg: SeriesWithGaps | None = None
    """Voltage angle, degrees, in a frame that turns at nominal frequency. It may wrap."""
    frequency_hz: SeriesWithGaps | None = None
    """Frequency, Hz. Used where there is no angle, since a PMU derives it from that."""
    frequency_deviation_hz: SeriesWithGaps | None = None
    """That frequency less the nominal frequency, Hz."""


class BranchChannels(Model):
    """The flow into a branch at one end: its current, or P and Q with the voltage phasor of that bus."""

    id: Id
    end: BranchEnd = "from"
    """The end at which it was measured."""
    current_pu: SeriesWithGaps | None = None
    """Current magnitude, pu on the system base."""
    current_angle_deg: SeriesWithGaps | None = None
    """Current angle, degrees, in the voltages' frame. It may wrap."""
    p_mw: SeriesWithGaps | None = None
    """Active power, MW."""
    q_mvar: SeriesWithGaps | None = None
    """Reactive power, Mvar."""


class GeneratorChannels(Signal):
    """Any of a generator's terminal measurements, its source's phasor, and its frequency or speed."""

    id: Id


class Measurements(Model):
    buses: list[BusChannels] = Field(default_factory=list)
    branches: list[BranchChannels] = Field(default_factory=list)
    generators: list[GeneratorChannels] | dict[Id, Signal] = Field(default_factory=list)
    """A list, or by id as in `signals`."""


class Noise(Model):
    """Standard deviations of white noise on each sample. A channel that fits worse is given less weight."""

    angle_deg: Positive = Field(0.01, ge=1e-4, le=10)
    """Of angles, degrees."""
    magnitude_percent: Positive = Field(0.02, ge=1e-4, le=10)
    """Of magnitudes, percent."""
    frequency_hz: Positive = Field(0.001, ge=1e-6, le=1)
    """Of frequencies and speeds, Hz."""


class PlacementRequest(Model):
    """A PMU sees its bus's voltage and the current in each branch there."""

    measured_buses: list[Id] = Field(default_factory=list)
    """Buses that have a PMU already."""
    candidates: list[Id] | None = None
    """Buses that could get one. Default: all others."""
    count: int = Field(5, ge=1, le=50, strict=True)
    """How many to choose."""
    noise: Noise | None = None
    """Of the PMUs."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"measured_buses": ["4"], "count": 2}]})


class Placement(Model):
    buses: list[str]
    """The best first. Each is the best once those before it have a PMU."""
    error_ratio: Vector
    """With the PMUs up to this one, the expected root-mean-square error over all buses, as a share of that
    before. It is predicted for random changes of power at every unit."""
    warnings: list[Notice]
