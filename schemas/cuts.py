"""Linear models of the RoCoF at each bus in a scheduler's variables: commitment and added inertia."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from schemas.arrays import Matrix, Vector
from schemas.base import Id, Model
from schemas.events import ConverterStep, Event, EventOrShorthand
from schemas.problems import Fault, Notice

Draws = Annotated[int, Field(ge=0, le=100)]


class CutsRequest(Model):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"buses": ["5", "8"], "events": [{"kind": "generator_trip", "id": "W1"}]}]
        }
    )

    buses: list[Id] | Literal["all"] | None = None
    """Default: all."""
    events: list[EventOrShorthand] = Field(min_length=1)
    """Each gives one cut for each bus."""
    generators: list[Id] | None = None
    """The units that the scheduler decides on. Default: every synchronous and grid-forming unit, committed
    or not."""
    converter_step: ConverterStep = "hold"
    """Whether a grid-following unit's current stays or turns as the voltage steps, as for RoCoF."""
    checks: Draws = 0
    """Random schedules behind each row of `trust`, which 0 leaves out."""
    period: Id | None = None
    """A label for the `period` column of a table. Default: the state's id."""


class Trust(Model):
    """Some units are switched at random, the other machines take up the difference in output, and the cuts
    are compared with a new power flow and its results. Errors are the largest at any place, over the peak."""

    units_switched: int
    draws: int
    """Fewer than asked for where the other machines seldom have room."""
    failed_draws: int
    """Those without a power flow, or in which an event no longer has a result."""
    rocof_error: float | None = None
    nadir_error: float | None = None


class CutGenerators(Model):
    ids: list[str]
    committed: list[bool]
    """Whether each is in service in this state."""


class BusCuts(Model):
    """RoCoF ≈ constant + Σ commitment · u + Σ inertia · added MW·s, where u is 1 for a committed unit."""

    ids: list[str]
    rocof_hz_s: Vector
    """In this state, Hz/s."""
    constant_hz_s: Vector
    """`rocof_hz_s` less the `commitment_hz_s` of the committed units, Hz/s."""
    commitment_hz_s: Matrix
    """[bus][generator]: RoCoF with the unit less RoCoF without it, Hz/s. Null if the switch leaves no result;
    that unit must stay as it is, and is left out of the constant."""
    inertia_hz_s_per_mws: Matrix
    """[bus][generator]: slope for inertia added to a running machine, Hz/s per MW·s of H times rating."""


class CutsResult(Model):
    """With an `error`, every number is null."""

    event: Event
    buses: BusCuts
    coi_rocof_hz_s: float | None
    """At the centre of inertia in this state, Hz/s."""
    error: Fault | None = None
    """Why this event has no cuts."""


class CutsReply(Model):
    period: str
    generators: CutGenerators
    results: list[CutsResult]
    """One for each event in the order asked, with shorthands written out."""
    held_fixed: str
    """What the cuts assume does not change."""
    validity: str
    """How far they can be trusted."""
    trust: list[Trust] | None = None
    """The same as measured, with `checks`."""
    warnings: list[Notice]
