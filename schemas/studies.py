"""A study: many scenarios of one base state, each solved by AC power flow."""

from datetime import datetime
from typing import Any, Literal, Self, get_args

from pydantic import ConfigDict, Field, model_validator

from schemas.base import Flag, Id, Model, Name, NonNegative, Number, Positive
from schemas.coefficient_sets import CoefficientSetRequest
from schemas.faults import fault_as_error
from schemas.problems import Fault, Notice
from schemas.responses import ResponseRequest
from schemas.rocof import RocofRequest
from schemas.state import SwitchingState

StudyKind = Literal["rocof", "coefficient_sets", "response"]
StudyStatus = Literal["queued", "running", "completed", "cancelled", "failed"]


class GeneratorChange(Model):
    id: Id
    p_mw: Number | None = None
    """Active output, MW. Other than zero, it commits a unit that is off in the base state."""
    q_mvar: Number | None = None
    """Reactive output, Mvar. Without `vm_pu` beside it, the unit holds this instead of a voltage."""
    vm_pu: Positive | None = None
    """Terminal voltage to hold, pu."""
    in_service: Flag | None = None
    """Commitment."""


class LoadChange(Model):
    id: Id
    p_mw: Number | None = None
    """Active power drawn, MW."""
    q_mvar: Number | None = None
    """Reactive power drawn, Mvar. Default: the base state's power factor."""
    in_service: Flag | None = None


class Scenario(Model):
    """What differs from the base state. Scenarios are independent of one another."""

    id: Id | None = None
    """Unique in the study; the `period` of its tables. Default: its number, counted from 1."""
    load_scale: NonNegative | None = None
    """Multiplies the base state's loads. A value in `loads` is not scaled."""
    generation_scale: NonNegative | None = None
    """Multiplies the base state's active outputs. A value in `generators` is not scaled."""
    generators: list[GeneratorChange] = Field(default_factory=list)
    loads: list[LoadChange] = Field(default_factory=list)
    branches: list[SwitchingState] = Field(default_factory=list)
    """Outages and returns of branches and switches."""
    shunts: list[SwitchingState] = Field(default_factory=list)


class StudyResponse(ResponseRequest):
    """The limits hold for every bus, whether selected or not."""

    rocof_limit_hz_s: Positive | None = None
    """The largest size of RoCoF that is allowed, Hz/s."""
    nadir_limit_hz: Positive | None = None
    """The deepest fall below nominal that is allowed, Hz: 0.5 for 59.5 Hz on a 60 Hz grid."""


class StudyOptions(Model):
    """Give one of `response`, `rocof` and `coefficient_sets`."""

    name: Name | None = None
    rocof: RocofRequest | None = None
    """The events to apply to each scenario, and the buses whose values are kept."""
    coefficient_sets: CoefficientSetRequest | None = None
    """The set to form for each scenario, whose id becomes its `period`."""
    response: StudyResponse | None = None
    """The events whose windowed RoCoF and nadir are found in each scenario."""
    slack_generators: list[Id] | Literal["all"] | None = None
    """Units that share each scenario's imbalance by rating; `all` is every committed machine. Default: those
    of the base state, or else the largest committed machine of each island."""
    reactive_limits: Flag | None = None
    """Whether units let their voltage go at the base state's reactive limits. Default: as in that state."""
    commitment_from_dispatch: Flag = False
    """Takes a machine with `p_mw` 0 and no `in_service` to be off. Otherwise it keeps its inertia."""

    @property
    def kind(self) -> StudyKind:
        return next(kind for kind in get_args(StudyKind) if getattr(self, kind) is not None)

    @model_validator(mode="after")
    def _check_one_result(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in get_args(StudyKind)) != 1:
            message = "A study gives one of responses, initial RoCoF and coefficient sets."
            remedy = 'Give one of `response`, `rocof` and `coefficient_sets`, as in "coefficient_sets": {}.'
            raise fault_as_error(
                Fault(code="one_result_needed", field="rocof", message=message, remedy=remedy)
            )
        return self


_EXAMPLE_ROCOF: Any = {
    "events": [{"kind": "load_step", "bus": "8", "p_mw": 30}, {"kind": "each_generator_trip"}]
}
_EXAMPLE_SCENARIOS: Any = [
    {"id": "night", "load_scale": 0.6, "generators": [{"id": "G2", "in_service": False}]},
    {"id": "noon", "generators": [{"id": "G2", "p_mw": 110}, {"id": "W1", "p_mw": 130}]},
    {"id": "outage", "branches": [{"id": "4-6", "in_service": False}]},
]


class StudyRequest(StudyOptions):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"rocof": _EXAMPLE_ROCOF, "scenarios": _EXAMPLE_SCENARIOS}]}
    )

    scenarios: list[Scenario] = Field(min_length=1)


class ScheduleOptions(StudyOptions):
    """The `options` of an uploaded schedule."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"rocof": _EXAMPLE_ROCOF}]})

    ignore_columns: list[Name] = Field(default_factory=list)
    """Columns to pass over, such as prices; also sheets, and units of a long table. Any other is refused."""
    names: dict[Name, Id | None] = Field(default_factory=dict)
    """The network's id for each of the scheduler's names that differs from it. Null leaves one out."""
    missing_values: Literal["base", "zero"] | None = None
    """What an absent output or status is. Default: zero in PyPSA's results, a refusal for a long table's
    missing row, and otherwise the base state's value."""
    encoding: Name | None = None
    """Code page of a file that is not Unicode, such as `cp1251`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a file whose numbers leave it open."""


class StudyProgress(Model):
    id: str
    """The same content gives the same id."""
    state_id: str
    name: str | None = None
    kind: StudyKind
    status: StudyStatus
    """`completed`: every scenario has a result or its own error. `failed`: the study stopped; see `error`."""
    scenario_count: int
    succeeded_count: int
    failed_count: int
    progress: float
    """Share of the scenarios that have succeeded or failed, from 0 to 1."""
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    error: Fault | None = None
    """Why a `failed` study stopped, or what holds up an unfinished one."""


class Study(StudyProgress):
    options: StudyOptions
    warnings: list[Notice]
    """Those that concern every scenario."""


class StudyPage(Model):
    items: list[StudyProgress]
    next_cursor: str | None = None
    """Pass as `cursor` for the next page. Null on the last."""
