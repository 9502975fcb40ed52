"""Linear cuts on RoCoF."""

from collections.abc import Iterator

import numpy as np
from fastapi import Response

from api.replies import ENCODED, Encoder, Table
from api.requests.routing import StateId, TenantWorkspace, v1_router
from api.routers.rocof import EVENT_TITLES, event_columns
from engine.contingency.cuts import cuts
from engine.service.states import load_state
from schemas.cuts import CutsReply, CutsRequest

router = v1_router("rocof")


@router.post("/states/{state_id}/cuts", response_model=CutsReply, responses=ENCODED)
def get_cuts(state_id: StateId, body: CutsRequest, workspace: TenantWorkspace, encoder: Encoder) -> Response:
    """How the RoCoF at each bus changes with each unit's commitment, and with inertia added to it."""
    return encoder.reply("cuts", cuts(load_state(workspace, state_id), body, workspace.limits), tables)


def tables(reply: CutsReply) -> Iterator[Table]:
    """A row per event, bus, term and generator."""
    if not reply.results:
        titles = "period", *EVENT_TITLES, "term", "bus", "generator"
        yield Table({title: [] for title in titles}, ["value"], np.empty((0, 1)))
    units = reply.generators.ids
    terms = ["rocof", "constant", *["commitment"] * len(units), *["inertia"] * len(units)]
    for position, result in enumerate(reply.results):
        cut = result.buses
        parts = cut.rocof_hz_s, cut.constant_hz_s, cut.commitment_hz_s, cut.inertia_hz_s_per_mws
        values = np.column_stack(parts).reshape(-1, 1)
        texts = {
            "period": [reply.period] * len(values),
            **event_columns(position, result.event, result.error, len(values)),
            "term": terms * len(cut.ids),
            "bus": [bus for bus in cut.ids for _ in terms],
            "generator": ["", "", *units, *units] * len(cut.ids),
        }
        yield Table(texts, ["value"], values)
