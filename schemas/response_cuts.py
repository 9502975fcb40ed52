"""Linear models of the windowed RoCoF and the nadir in a scheduler's variables."""

from typing import Literal

from pydantic import ConfigDict

from schemas.arrays import Matrix, Vector
from schemas.base import Id, Model
from schemas.cuts import CutGenerators, Draws, Trust
from schemas.events import Event
from schemas.problems import Fault, Notice
from schemas.responses import ResponseSettings, Substitution


class ResponseCutsRequest(ResponseSettings):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"buses": ["5", "8"], "events": [{"kind": "load_step", "bus": "8", "p_mw": 20}]}]
        }
    )

    buses: list[Id] | Literal["all"] | None = None
    """Default: all."""
    generators: list[Id] | None = None
    """The units that the scheduler decides on. Default: every synchronous and grid-forming unit, committed
    or not. Each costs about two responses."""
    checks: Draws = 3
    """Random schedules behind each row of `trust`."""
    period: Id | None = None
    """A label for the `period` column of a table. Default: the state's id."""


class ResponseCutGenerators(CutGenerators):
    max_p_mw: Vector
    """The unit's `max_p_mw`, or else its rating. Its headroom is this times u, less its output."""
    headroom_mw: Vector
    """In this state."""
    useful_headroom_mw: Vector
    """What the deepest nadir asks of the unit by its droop; more does not count. 0 if it does not govern."""


class LinearCut(Model):
    """size ≈ constant + Σ commitment · u + Σ headroom · w + infeed · P, with a row for each place.

    u is 1 for a committed unit, w the lesser of its headroom and its useful headroom in MW, and P the lost
    infeed in MW.
    """

    value: Vector
    """The size in this state, which the cut gives exactly."""
    constant: Vector
    commitment: Matrix
    """[place][generator]. Null, as is `headroom`, if the grid does not survive the event once the unit
    changes: that unit must stay as it is, and is left out of the constant."""
    headroom: Matrix
    """[place][generator], per MW."""
    infeed: Vector
    """Per MW of the tripped unit's output, or of the load step. Zero for a branch trip."""


class PlaceCuts(Model):
    ids: list[str]
    rocof_hz_s: LinearCut
    """For the size of the largest RoCoF over the window."""
    nadir_hz: LinearCut
    """For the depth of the nadir, which is positive."""


class ResponseCutsResult(Model):
    """With an `error`, every number is null."""

    event: Event
    infeed_mw: float
    """P in this state."""
    buses: PlaceCuts
    coi: PlaceCuts
    """One row, for the centre of inertia."""
    error: Fault | None = None
    """Why this event has no cuts."""


class ResponseCutsReply(Model):
    period: str
    generators: ResponseCutGenerators
    results: list[ResponseCutsResult]
    """One for each event in the order asked, with shorthands written out."""
    trust: list[Trust]
    """How far the cuts were off for random schedules near this one. They are no bound."""
    substitutions: list[Substitution]
    warnings: list[Notice]
