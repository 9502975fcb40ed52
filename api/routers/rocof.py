"""The initial RoCoF at each bus."""

from collections.abc import Iterator

import numpy as np
from fastapi import Response

from api.replies import ENCODED, Encoder, Table
from api.requests.routing import StateId, TenantWorkspace, v1_router
from engine.contingency.rocof import rocof
from engine.grid.events import AnyEvent, target_of
from engine.service.states import load_state
from schemas.problems import Fault
from schemas.rocof import RocofReply, RocofRequest

router = v1_router("rocof")

EVENT_TITLES = ("event", "kind", "element", "error")


@router.post("/states/{state_id}/rocof", response_model=RocofReply, responses=ENCODED)
def get_rocof(
    state_id: StateId, body: RocofRequest, workspace: TenantWorkspace, encoder: Encoder
) -> Response:
    """The rate of change of frequency at each bus and machine, at the first instant after each event."""
    return encoder.reply("rocof", rocof(load_state(workspace, state_id), body, workspace.limits), tables)


def tables(reply: RocofReply) -> Iterator[Table]:
    """A row per event and bus. If no bus was selected, each event has the row of its worst bus."""
    titles = ["rocof_hz_s", "coi_rocof_hz_s"]
    if not reply.results:
        yield Table({title: [] for title in (*EVENT_TITLES, "bus")}, titles, np.empty((0, 2)))
    for position, result in enumerate(reply.results):
        buses = result.buses.ids or [result.worst_bus or ""]
        values = np.empty((len(buses), 2))
        values[:, 0] = result.buses.rocof_hz_s if result.buses.ids else result.worst_rocof_hz_s
        values[:, 1] = result.coi_rocof_hz_s
        yield Table(
            event_columns(position, result.event, result.error, len(buses)) | {"bus": buses}, titles, values
        )


def event_columns(position: int, event: AnyEvent, error: Fault | None, rows: int) -> dict[str, list[str]]:
    cells = str(position), event.kind, target_of(event), error.code if error else ""
    return {title: [cell] * rows for title, cell in zip(EVENT_TITLES, cells, strict=True)}
