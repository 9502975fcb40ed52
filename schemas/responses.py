"""The frequency at each bus and branch in the seconds after an event."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from schemas.arrays import Matrix, Vector
from schemas.base import Flag, Model, Positive
from schemas.estimates import SeriesSummary
from schemas.events import Event, EventOrShorthand
from schemas.problems import Fault, Notice
from schemas.selection import BranchEnd, Selection

Action = Literal["assumed", "replaced", "adapted", "left_out"]
ResponseExtra = Literal["series", "units"]
_Window = Annotated[Positive, Field(ge=0.005, le=10)]


class ResponseSettings(Model):
    events: list[EventOrShorthand] = Field(min_length=1)
    """Each is applied alone, at time 0, to the state as it is."""
    duration_s: Annotated[Positive, Field(le=600)] = 15.0
    """How long to follow each event, seconds. At least `rocof_window_s`."""
    frequency_window_s: _Window = 0.1
    """Frequency is the angle's turn over this span, seconds. The jump at the event is left out."""
    rocof_window_s: _Window = 0.5
    """RoCoF is that frequency's change over this span, seconds."""
    sample_rate_hz: Annotated[Positive, Field(ge=1, le=1200)] = 60.0
    """Samples a second, from which the extremes are taken."""
    max_step_s: Annotated[Positive, Field(ge=1e-4, le=1 / 60)] | None = None
    """Longest step of the integration, seconds. Default: 1/240. Stiff models shorten it."""
    conventions: Literal["psse", "andes"] = "psse"
    """Whose equations count where the two simulators differ. `andes` is for comparing with its runs."""
    strict: Flag = False
    """Refuse the request rather than assume, replace or leave out a model."""


class ResponseRequest(ResponseSettings, Selection):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"buses": ["5", "8"], "events": [{"kind": "load_step", "bus": "8", "p_mw": 20}]}]
        }
    )

    include: list[ResponseExtra] = Field(default_factory=list)
    """`series`: the frequency at every sample. `units`: the generators' traces."""


class BusResponse(SeriesSummary):
    """Times count from the event. Zero in other islands; null where there is no voltage or current."""

    ids: list[str]
    final_deviation_hz: Vector
    """At the last sample, Hz."""
    frequency_deviation_hz: Matrix | None = None
    """[location][sample], Hz. On request."""


class BranchResponse(BusResponse):
    ends: list[BranchEnd]


class CentreResponse(Model):
    """The same for the machines' angles in the event's island, weighted by inertia."""

    nadir_deviation_hz: float | None
    nadir_time_s: float | None
    zenith_deviation_hz: float | None
    zenith_time_s: float | None
    largest_rocof_hz_s: float | None
    largest_rocof_time_s: float | None
    final_deviation_hz: float | None
    frequency_deviation_hz: Vector | None = None


class WorstBuses(Model):
    """Over the whole network, whether selected or not."""

    rocof_bus: str | None
    largest_rocof_hz_s: float | None
    nadir_bus: str | None
    nadir_deviation_hz: float | None


class UnitTraces(Model):
    """[generator][sample] for the units that run before the event. Null for one that trips."""

    ids: list[str]
    angle_change_deg: Matrix
    """Of the rotor, the grid-forming unit's EMF or the PLL, since the event. Zero for REGCA1."""
    speed_deviation_hz: Matrix
    p_mw: Matrix
    q_mvar: Matrix
    voltage_pu: Matrix
    mechanical_power_mw: Matrix
    """Null for a converter."""
    field_voltage_pu: Matrix
    """Null for a converter or a classical machine."""


class ResponseResult(Model):
    """With an `error`, every number is null."""

    event: Event
    buses: BusResponse
    branches: BranchResponse
    coi: CentreResponse
    worst: WorstBuses
    nadir_at_end: bool
    """Some bus was at its lowest near the end, so its nadir may be lower: raise `duration_s`."""
    units: UnitTraces | None = None
    """On request."""
    error: Fault | None = None
    """Why this event has no result, such as `loss_of_synchronism` or `voltage_collapse`."""


class Substitution(Model):
    """Where the response does not stand on the network's own models."""

    action: Action
    model: str
    """The units' own model; empty if they have none."""
    instead: str
    """What was used; empty if nothing."""
    ids: list[str]
    capacity_share: float
    """Of the running units' total rating, from 0 to 1."""


class ResponseReply(Model):
    results: list[ResponseResult]
    """One for each event in the order asked, with shorthands written out."""
    step_s: float
    """Of the integration, seconds."""
    time_s: Vector | None = None
    """Of each sample, with `include`."""
    substitutions: list[Substitution]
    warnings: list[Notice]
