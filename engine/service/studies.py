"""Submitting, following, cancelling and deleting studies. A supervisor finds them in the database."""

import hashlib
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import orjson
from sqlalchemy import LargeBinary, select, update

from engine.divider.prepared import PreparedState
from engine.errors import Conflict, InvalidInput, not_found
from engine.formats.schedules.name_map import read_name_map
from engine.formats.schedules.schedule import read_schedule
from engine.grid.network import Grid
from engine.service.states import get_state, load_state
from engine.service.workspace import Workspace
from engine.store.database import now_us
from engine.store.documents import Notices, canonical, content_id, pack, unpack
from engine.store.records import as_time, tenant_transaction
from engine.store.study_leases import UNFINISHED
from engine.store.tables import studies, study_scenarios
from engine.studies.checks import check_options, duplicate_scenario, scenario_faults
from engine.studies.scenarios import Changes, read_base
from schemas.faults import printable
from schemas.problems import Fault, Notice
from schemas.studies import (
    Scenario,
    ScheduleOptions,
    Study,
    StudyOptions,
    StudyPage,
    StudyProgress,
    StudyRequest,
    StudyStatus,
)

_PROGRESS = tuple(c.name for c in studies.c if c.name != "id" and not isinstance(c.type, LargeBinary))
_MOST_FAULTS = 1000
_ROWS_PER_INSERT = 500
_BYTES_PER_NUMBER = 8


def create_study(workspace: Workspace, state_id: str, request: StudyRequest) -> Study:
    prepared = load_state(workspace, state_id)
    scenarios = (each.model_dump(exclude_defaults=True) for each in request.scenarios)
    return _submit(workspace, prepared, request, len(request.scenarios), scenarios, [])


def upload_study(
    workspace: Workspace,
    state_id: str,
    files: Sequence[tuple[str, bytes]],
    options: ScheduleOptions,
    name_map: bytes | None = None,
) -> Study:
    prepared = load_state(workspace, state_id)
    if name_map:
        names = read_name_map(name_map, options.encoding, workspace.limits) | options.names
        options = options.model_copy(update={"names": names})
    schedule = read_schedule(files, prepared.grid, options, workspace.limits)
    return _submit(
        workspace, prepared, options, len(schedule.periods), schedule.scenarios(), schedule.notices
    )


def get_study(workspace: Workspace, study_id: str) -> Study:
    row = workspace.studies.get(study_id, *_PROGRESS, "options", "warnings")
    options, warnings = unpack(StudyOptions, row["options"]), unpack(Notices, row["warnings"]).root
    return Study(**vars(_progress(row)), options=options, warnings=warnings)


def list_studies(
    workspace: Workspace, limit: int, cursor: str | None, state_id: str | None, status: StudyStatus | None
) -> StudyPage:
    if state_id is not None:
        workspace.states.get(state_id)
    equal = {name: value for name, value in (("state_id", state_id), ("status", status)) if value}
    rows, following = workspace.studies.page(limit, cursor, **equal)
    return StudyPage(items=list(map(_progress, rows)), next_cursor=following)


def get_scenario(workspace: Workspace, study_id: str, position: int) -> Scenario:
    columns = study_scenarios.c
    with workspace.database.reading() as connection:
        workspace.studies.require(connection, study_id)
        query = select(columns.document).where(columns.study_id == study_id, columns.position == position)
        if (document := connection.scalar(query)) is None:
            raise not_found("scenario", str(position))
    return Scenario.model_validate_json(zlib.decompress(document))


def cancel_study(workspace: Workspace, study_id: str) -> Study:
    """No result is stored after this returns."""
    with tenant_transaction(workspace.database, workspace.tenant) as connection:
        status = workspace.studies.require(connection, study_id, "status")["status"]
        if status in UNFINISHED:
            change = update(studies).where(studies.c.id == study_id)
            connection.execute(change.values(status="cancelled", finished_us=now_us(), error=None))
        elif status != "cancelled":
            message, remedy = f"The study has already {status}.", "Delete it if it is not wanted."
            raise Conflict.of("study_finished", message, remedy, element="study", id=printable(study_id))
    return get_study(workspace, study_id)


def _submit(
    workspace: Workspace,
    prepared: PreparedState,
    request: StudyOptions,
    count: int,
    scenarios: Iterable[Changes],
    notices: Sequence[Notice],
) -> Study:
    """The same content gives the same study, which goes on if it had been stopped."""
    limits, state_id = workspace.limits, prepared.state_id
    limits.check("scenarios", count, "scenarios", "Split the study into several.")
    options = StudyOptions(**{name: getattr(request, name) for name in StudyOptions.model_fields})
    result_bytes = _BYTES_PER_NUMBER * count * check_options(prepared.point, options, limits)
    remedy = "List fewer `buses` or events, or give coefficient sets a `tolerance`."
    limits.check("storage_bytes", result_bytes, "bytes of expected results", remedy)
    rows, digest = _scenario_rows(prepared.grid, scenarios)
    base = read_base(prepared.grid, get_state(workspace, state_id), options)
    general = [each for each in prepared.notices if each not in prepared.point.topology.notices]
    study_id = content_id("study", workspace.tenant, state_id, canonical(options), digest)
    waiting = {"status": "queued", "finished_us": None, "error": None, "holder": None, "lease_end_us": 0}
    study: dict[str, Any] = {
        "id": study_id,
        "state_id": state_id,
        "name": options.name,
        "kind": options.kind,
        "scenario_count": count,
        "succeeded_count": 0,
        "failed_count": 0,
        "options": pack(canonical(options)),
        "warnings": pack(canonical(Notices([*general, *base.notices, *notices]))),
    }
    with tenant_transaction(workspace.database, workspace.tenant) as connection:
        workspace.states.require(connection, state_id)
        if (known := workspace.studies.find(connection, study_id, "status")) is None:
            scenario_bytes = sum(len(row["document"]) for row in rows)
            workspace.studies.add(connection, limits, study | waiting, scenario_bytes)
            insert = study_scenarios.insert().values(study_id=study_id)
            for start in range(0, count, _ROWS_PER_INSERT):
                connection.execute(insert, rows[start : start + _ROWS_PER_INSERT])
        elif known["status"] in ("cancelled", "failed"):
            connection.execute(update(studies).where(studies.c.id == study_id).values(waiting))
    return get_study(workspace, study_id)


def _scenario_rows(grid: Grid, scenarios: Iterable[Changes]) -> tuple[list[dict[str, Any]], bytes]:
    """And a digest of them all."""
    rows, digest = [], hashlib.sha256()
    seen: set[str] = set()
    faults: list[Fault] = []
    for position, given in enumerate(scenarios):
        changes: Changes = {"id": str(position + 1), **given}
        faults += scenario_faults(grid, changes)
        if changes["id"] in seen:
            faults.append(duplicate_scenario(changes["id"]))
        if len(faults) >= _MOST_FAULTS:
            break
        seen.add(changes["id"])
        json = orjson.dumps(changes, option=orjson.OPT_SORT_KEYS)
        digest.update(json)
        rows.append({"position": position, "scenario_id": changes["id"], "document": pack(json)})
    if faults:
        raise InvalidInput(faults[0].code, faults)
    return rows, digest.digest()


def _progress(row: Mapping[Any, Any]) -> StudyProgress:
    fields = {name: row[name] for name in StudyProgress.model_fields if name in row}
    for moment in ("created", "started", "finished"):
        fields[f"{moment}_at"] = row[f"{moment}_us"] and as_time(row[f"{moment}_us"])
    fields["error"] = row["error"] and Fault.model_validate_json(row["error"])
    fields["progress"] = (row["succeeded_count"] + row["failed_count"]) / row["scenario_count"]
    return StudyProgress(**fields)
