"""Studies: many scenarios of one state, solved in the background."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any

from fastapi import Depends, FastAPI, File, Path, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from api.replies import ENCODED, Encoder
from api.replies.study_tables import TableName, result_tables, summary_tables
from api.requests.files import ScheduleFiles
from api.requests.forms import json_options
from api.requests.routing import PageCursor, PageLimit, StateId, TenantWorkspace, v1_router
from engine.service import studies
from engine.service.study_results import ResultReader
from engine.service.study_summary import summarise
from engine.store.study_results import ResultFilter
from engine.studies.supervisor import Supervisor
from schemas.base import NO_CONTROL_CHARACTERS
from schemas.studies import Scenario, ScheduleOptions, Study, StudyPage, StudyRequest, StudyStatus
from schemas.study_results import ResultOrder, ResultPage, ScenarioStatus, StudySummary


@asynccontextmanager
async def _supervised(app: FastAPI) -> AsyncIterator[None]:
    workspace, settings = app.state.workspace, app.state.settings
    app.state.studies = Supervisor(
        workspace.database, workspace.limits, settings.scheduler, settings.study_workers
    )
    app.state.studies.start()
    try:
        yield
    finally:
        await run_in_threadpool(app.state.studies.stop)


router = v1_router("studies", lifespan=_supervised)

StudyId = Annotated[str, Path(description="From the reply that accepted the study.")]
_Label = Annotated[str, Query(max_length=200, pattern=NO_CONTROL_CHARACTERS)]
_LOCATION: dict[int | str, dict[str, Any]] = {
    202: {"headers": {"Location": {"description": "Where to follow it.", "schema": {"type": "string"}}}}
}


@router.post("/states/{state_id}/studies", status_code=202, responses=_LOCATION)
def create_study(
    state_id: StateId, body: StudyRequest, request: Request, response: Response, workspace: TenantWorkspace
) -> Study:
    """Stores the scenarios, to be solved in the background. Repeating it resumes a stopped study."""
    return _accepted(studies.create_study(workspace, state_id, body), request, response)


@router.post("/states/{state_id}/studies/upload", status_code=202, responses=_LOCATION)
def create_study_from_file(
    state_id: StateId,
    schedule: ScheduleFiles,
    options: Annotated[ScheduleOptions, json_options(ScheduleOptions)],
    request: Request,
    response: Response,
    workspace: TenantWorkspace,
    name_map: Annotated[bytes | None, File(description="A table with the columns name and id.")] = None,
) -> Study:
    """The same, with the scenarios in a schedule's files."""
    return _accepted(
        studies.upload_study(workspace, state_id, schedule, options, name_map), request, response
    )


def _accepted(study: Study, request: Request, response: Response) -> Study:
    request.app.state.studies.wake()
    response.headers["Location"] = f"{request.scope.get('root_path', '')}/v1/studies/{study.id}"
    return study


@router.get("/studies")
def list_studies(
    workspace: TenantWorkspace,
    state_id: Annotated[str | None, Query(description="Only those of this base state.")] = None,
    status: Annotated[StudyStatus | None, Query(description="Only those with this status.")] = None,
    limit: PageLimit = 100,
    cursor: PageCursor = None,
) -> StudyPage:
    """Newest first."""
    return studies.list_studies(workspace, limit, cursor, state_id, status)


@router.get("/studies/{study_id}")
def get_study(study_id: StudyId, workspace: TenantWorkspace) -> Study:
    """Its status and progress."""
    return studies.get_study(workspace, study_id)


@router.post("/studies/{study_id}/cancel", responses={409: {"description": "It has already finished."}})
def cancel_study(study_id: StudyId, workspace: TenantWorkspace) -> Study:
    """Stops it, and keeps the results so far."""
    return studies.cancel_study(workspace, study_id)


@router.delete("/studies/{study_id}", status_code=204)
def delete_study(study_id: StudyId, workspace: TenantWorkspace) -> None:
    """With its results, whether it has finished or not."""
    workspace.studies.delete(study_id)


@router.get("/studies/{study_id}/scenarios/{position}", response_model_exclude_defaults=True)
def get_study_scenario(
    study_id: StudyId,
    position: Annotated[int, Path(ge=0, lt=1 << 31, description="Counted from 0.", examples=[0])],
    workspace: TenantWorkspace,
) -> Scenario:
    """A scenario as it was submitted, or as it was read from the schedule."""
    return studies.get_scenario(workspace, study_id, position)


async def _filter(
    status: Annotated[ScenarioStatus | None, Query(description="Only scenarios with this status.")] = None,
    scenario: Annotated[
        list[_Label] | None, Query(max_length=100, description="Only these ids. Repeat it for several.")
    ] = None,
    min_rocof_hz_s: Annotated[
        float | None,
        Query(
            ge=0,
            allow_inf_nan=False,
            description="Only those whose `worst_rocof_hz_s` has at least this size.",
        ),
    ] = None,
    min_nadir_depth_hz: Annotated[
        float | None,
        Query(ge=0, allow_inf_nan=False, description="Only those whose frequency falls at least this far."),
    ] = None,
    bus: Annotated[
        list[_Label] | None, Query(description="Gives values of these buses only. Repeat it for several.")
    ] = None,
    order: Annotated[
        ResultOrder,
        Query(description="`worst` ranks by RoCoF, and `lowest` by the nadir."),
    ] = "position",
) -> ResultFilter:
    return ResultFilter(status, scenario or (), min_rocof_hz_s, bus or (), order, min_nadir_depth_hz)


@router.get("/studies/{study_id}/results", response_model=ResultPage, responses=ENCODED)
def get_study_results(
    study_id: StudyId,
    wanted: Annotated[ResultFilter, Depends(_filter)],
    workspace: TenantWorkspace,
    encoder: Encoder,
    values: Annotated[bool, Query(description="False keeps only each scenario's worst values.")] = True,
    table: Annotated[TableName, Query(description="What the rows of CSV and Parquet are.")] = "values",
    limit: PageLimit = 100,
    cursor: PageCursor = None,
) -> Response:
    """The scenarios finished so far. CSV and Parquet are not paged: they stream all that the filters pass."""
    reader = ResultReader(workspace, study_id, wanted)
    if encoder.format not in ("csv", "parquet"):
        return encoder.reply("study-results", reader.page(limit, cursor, values), lambda _: ())
    if table == "events":
        reader.require("table", "RoCoF")
    tables = result_tables(table, reader.study.kind, reader.stream(values=table != "scenarios"))
    return encoder.reply(f"study-{table}", ResultPage(items=[], warnings=reader.warnings), lambda _: tables)


@router.get("/studies/{study_id}/summary", response_model=StudySummary, responses=ENCODED)
def get_study_summary(study_id: StudyId, workspace: TenantWorkspace, encoder: Encoder) -> Response:
    """The worst scenarios, the worst value at each bus, and what failed. Also while the study runs."""
    return encoder.reply("study-summary", summarise(workspace, study_id), summary_tables)
