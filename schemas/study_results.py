"""What a study finds: for each scenario, and at worst over all of them."""

from typing import Literal

from pydantic import Field

from schemas.arrays import Matrix
from schemas.base import Model
from schemas.coefficient_sets import CoefficientSetBuses, CoefficientSetEntries
from schemas.events import Event
from schemas.problems import Fault, Notice
from schemas.responses import ResponseReply
from schemas.studies import StudyProgress

ScenarioStatus = Literal["succeeded", "failed"]
ResultOrder = Literal["position", "worst", "lowest"]


class EventResult(Model):
    """With an `error`, the numbers are absent."""

    event: Event
    coi_rocof_hz_s: float | None = None
    """At the centre of inertia of the event's island, Hz/s."""
    worst_bus: str | None = None
    """The bus with the largest absolute RoCoF in the whole network, whether selected or not."""
    worst_rocof_hz_s: float | None = None
    """At that bus, with its sign, Hz/s."""
    imbalance_mw: float | None = None
    """What the machines pick up together, MW."""
    error: Fault | None = None
    """Why this event has no result in this scenario."""


class ScenarioBusRocof(Model):
    ids: list[str]
    rocof_hz_s: Matrix
    """[bus][event], Hz/s. Null at a dead bus, and for an event with an error."""


class ScenarioRocof(Model):
    events: list[EventResult]
    """In the order asked, with shorthands written out for what is energised in this scenario."""
    buses: ScenarioBusRocof


class ScenarioCoefficientSet(Model):
    generators: list[str]
    """The synchronous and grid-forming units that are energised in this scenario."""
    buses: CoefficientSetBuses
    entries: CoefficientSetEntries


class ScenarioResult(Model):
    """Fields that do not apply are left out."""

    id: str
    position: int
    """Place among the study's scenarios, counted from 0."""
    status: ScenarioStatus
    errors: list[Fault] = Field(default_factory=list)
    """Why the scenario failed."""
    slack_mw: float | None = None
    """What the slack units added to the dispatch to meet load and losses, MW."""
    inertia_mws: float | None = None
    """H times rating, summed over the energised machines, MW s. Absent if one's is unknown or infinite."""
    worst_rocof_hz_s: float | None = None
    """The largest in size over all events and all buses, selected or not, with its sign, Hz/s. It is over
    the window in a study of responses, and at the first instant otherwise."""
    worst_bus: str | None = None
    worst_event: Event | None = None
    coi_rocof_hz_s: float | None = None
    """The largest in size over all events at the centre of inertia, with its sign, Hz/s."""
    nadir_deviation_hz: float | None = None
    """The lowest over all events and all buses, selected or not, Hz."""
    nadir_bus: str | None = None
    nadir_event: Event | None = None
    coi_nadir_deviation_hz: float | None = None
    """The lowest over all events at the centre of inertia, Hz."""
    failed_event_count: int | None = None
    """Events that have no result, and so are not in the worst values."""
    max_error_bound: float | None = None
    """The largest `error_bound` of the coefficient set."""
    warnings: list[Notice] = Field(default_factory=list)
    rocof: ScenarioRocof | None = None
    coefficient_set: ScenarioCoefficientSet | None = None
    response: ResponseReply | None = None


class ResultPage(Model):
    items: list[ScenarioResult]
    next_cursor: str | None = None
    """Pass as `cursor` for the next page. Absent on the last. Large results make a page shorter."""
    warnings: list[Notice]
    """The study's, and whether results are missing."""


class BusExtreme(Model):
    """The worst at one bus over all scenarios. Only `id` is given for a bus that never has a value."""

    id: str
    scenario: str | None = None
    rocof_hz_s: float | None = None
    """The largest in size, with its sign, Hz/s."""
    event: Event | None = None
    coefficient: float | None = None
    """The largest in size: the most that the bus ever depends on one machine, Hz per Hz."""
    generator: str | None = None
    nadir_deviation_hz: float | None = None
    """The lowest, Hz."""
    nadir_scenario: str | None = None
    nadir_event: Event | None = None


class EventExtreme(Model):
    """The worst of one event at any bus, over the scenarios in which it has a result."""

    event: Event
    rocof_hz_s: float
    scenario: str
    bus: str
    nadir_deviation_hz: float
    nadir_scenario: str
    nadir_bus: str


class Ranking(Model):
    worst_scenarios: list[str]
    """The ten worst, in order. `results` gives them all."""
    limit: float | None = None
    """As the study was given it."""
    over_limit_count: int | None = None
    """Scenarios in which some bus is beyond the limit. See also `unanswered_count`."""


class ResponseSummary(Model):
    rocof: Ranking
    nadir: Ranking
    over_any_limit_count: int
    """Scenarios that are beyond one limit or both."""
    unanswered_count: int
    """Scenarios that failed, or have an event without a result, such as a loss of synchronism. They are not
    known to be within the limits."""
    events: list[EventExtreme]
    """The largest RoCoF first."""


class Tally(Model):
    code: str
    scenario_count: int
    first_scenario: str
    message: str
    """As in the first scenario."""


class StudySummary(Model):
    """Of the scenarios finished so far. Among equals the first counts."""

    study: StudyProgress
    worst_rocof: ScenarioResult | None = None
    """The scenario with the largest RoCoF at any bus."""
    worst_coi_rocof: ScenarioResult | None = None
    """The scenario with the largest RoCoF at the centre of inertia."""
    worst_nadir: ScenarioResult | None = None
    """The scenario with the lowest frequency at any bus."""
    response: ResponseSummary | None = None
    """For a study of responses."""
    least_inertia: ScenarioResult | None = None
    largest_slack: ScenarioResult | None = None
    """The scenario whose dispatch is furthest from balance."""
    largest_error_bound: ScenarioResult | None = None
    buses: list[BusExtreme]
    """One for each selected bus."""
    scenario_errors: list[Tally]
    """Why scenarios failed."""
    scenario_warnings: list[Tally]
    """What scenarios warned of, including events without a result."""
    warnings: list[Notice]
    """The study's, and whether results are missing."""
