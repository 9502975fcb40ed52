"""Records of what generators did over time, and how to read them."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.arrays import Series, SeriesWithGaps
from schemas.base import Id, Model, Name, NonNegative, Number, Positive
from schemas.channel_map import ChannelEntry
from schemas.events import BranchTrip, GeneratorTrip, LoadStep

FrequencyUnit = Literal["hz", "hz_deviation", "pu_speed", "pu_deviation"]


class Signal(Model):
    """One generator's record: lists as long as `time_s`, with null for a missing sample.

    Give terminal measurements, the source's frequency, a converter's parts or a rotor speed. Of several, the
    extended method takes the first in that order. The source is a machine's EMF or a converter's current.
    """

    frequency_deviation_hz: SeriesWithGaps | None = None
    """Frequency of the source less the nominal frequency, Hz."""
    frequency_hz: SeriesWithGaps | None = None
    """Frequency of the source, Hz."""
    amplitude_rate_pu_s: SeriesWithGaps | None = None
    """Rate of change of the source's amplitude, pu/s on the system base. Default 0."""
    amplitude_pu: SeriesWithGaps | None = None
    """Amplitude of the source, pu on the system base. For tracking."""
    angle_deg: SeriesWithGaps | None = None
    """Angle of the source, degrees. For tracking."""
    speed_pu: SeriesWithGaps | None = None
    """A machine's rotor speed, or a converter's frequency, pu: 1 is nominal."""
    speed_deviation_pu: SeriesWithGaps | None = None
    """That speed less 1, pu."""
    voltage_pu: SeriesWithGaps | None = None
    """Terminal voltage magnitude, pu. Goes with its angle, and with a current phasor or P and Q."""
    voltage_angle_deg: SeriesWithGaps | None = None
    """Terminal voltage angle, degrees, in a frame that turns at nominal frequency. It may wrap."""
    current_pu: SeriesWithGaps | None = None
    """Magnitude of the current flowing out of the generator, pu on the system base."""
    current_angle_deg: SeriesWithGaps | None = None
    """Angle of that current, degrees, in the voltage's frame. It may wrap."""
    p_mw: SeriesWithGaps | None = None
    """Active output at the terminal, MW."""
    q_mvar: SeriesWithGaps | None = None
    """Reactive output at the terminal, Mvar."""
    pll_frequency_deviation_hz: SeriesWithGaps | None = None
    """A grid-following unit's PLL frequency less the nominal frequency, Hz."""
    pll_angle_deg: SeriesWithGaps | None = None
    """Angle of the PLL, degrees. For tracking."""
    current_d_pu: SeriesWithGaps | None = None
    """Output current along the PLL's angle, pu on the system base."""
    current_q_pu: SeriesWithGaps | None = None
    """Output current 90° ahead of it, pu on the system base. Negative while the unit supplies Mvar."""


class Timed(Model):
    time_s: Number
    """When it happened, seconds on the record's clock."""


class TimedLoadStep(LoadStep, Timed):
    """An admittance switched in during the record."""


class TimedGeneratorTrip(GeneratorTrip, Timed):
    """A generator disconnects during the record."""


class TimedBranchTrip(BranchTrip, Timed):
    """A branch or switch opens during the record."""


TimedEvent = Annotated[TimedLoadStep | TimedGeneratorTrip | TimedBranchTrip, Field(discriminator="kind")]


class RecordOptions(Model):
    """Which part of a record to use, and what happened during it."""

    start_s: Number | None = None
    """Leaves out the samples before this time, seconds."""
    end_s: Number | None = None
    """Leaves out the samples after this time, seconds."""
    events: list[TimedEvent] = Field(default_factory=list)
    """Changes to the state during the record. Later samples use the changed network, and nothing is
    differentiated or smoothed across one."""
    event_times_s: list[Number] = Field(default_factory=list)
    """Further times, seconds, across which nothing is differentiated or smoothed. The network stays."""
    smoothing_window_s: Positive | None = None
    """Against noise: fits a parabola to the signals over this span around each sample, seconds."""
    max_gap_s: NonNegative = 0.0
    """Missing samples between two that are at most this far apart are interpolated, seconds. Others give
    null."""


class Record(Model):
    time_s: Series
    """Time of each sample, seconds. It may be uneven and may repeat, but never falls."""
    signals: dict[Id, Signal] = Field(default_factory=dict)
    """By generator id, for every generator in service. Give these or `measurements`."""


class FileOptions(Model):
    """How to read uploaded files."""

    unit: FrequencyUnit | None = None
    """The unit of columns whose title is an id alone, such as `G1`."""
    encoding: Name | None = None
    """Code page of a file that is not Unicode, such as `cp1251`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a file whose numbers leave it open."""
    channel_map: list[ChannelEntry] = Field(default_factory=list)
    """What columns mean whose titles do not say. The file `channel_map` adds to it."""


class RecordFileOptions(FileOptions):
    estimator: Literal["divider", "observer"] | None = None
    """`divider` reads the files as `signals`, and `observer` as `measurements`. Default: the divider, or the
    observer if a generator lacks its signal and the files hold PMUs' channels."""
