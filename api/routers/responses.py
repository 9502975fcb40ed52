"""Each bus's windowed RoCoF and nadir after events."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from fastapi import Response

from api.replies import ENCODED, Encoder, Table
from api.replies.response_tables import PLACE_TITLES, response_rows
from api.requests.routing import StateId, TenantWorkspace, v1_router
from api.routers.rocof import EVENT_TITLES, event_columns
from engine.contingency.responses import responses
from engine.service.states import load_state
from engine.signals.windows import FIGURES
from schemas.responses import ResponseReply, ResponseRequest

router = v1_router("responses")


@router.post("/states/{state_id}/responses", response_model=ResponseReply, responses=ENCODED)
def get_responses(
    state_id: StateId, body: ResponseRequest, workspace: TenantWorkspace, encoder: Encoder
) -> Response:
    """The frequency's course at each bus after each event, from the units' dynamic models."""
    reply = responses(load_state(workspace, state_id), body, workspace.limits)
    return encoder.reply("responses", reply, tables)


def tables(reply: ResponseReply) -> Iterator[Table]:
    """A row per event and location, the centre of inertia last. A series adds a column for each sample."""
    if not reply.results:
        yield Table(
            {title: [] for title in (*EVENT_TITLES, *PLACE_TITLES)},
            FIGURES,
            np.empty((0, len(FIGURES))),
        )
    for position, result in enumerate(reply.results):
        (places, values), titles = response_rows(result), list(FIGURES)
        if reply.time_s is not None and result.buses.frequency_deviation_hz is not None:
            titles += [f"frequency_deviation_hz.{time:.6g}" for time in reply.time_s]
            series: Any = [
                part.frequency_deviation_hz for part in (result.buses, result.branches, result.coi)
            ]
            values = np.hstack([values, np.vstack(series)])
        yield Table(event_columns(position, result.event, result.error, len(values)) | places, titles, values)
