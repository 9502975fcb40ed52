"""Linear cuts for a scheduler."""

from collections.abc import Iterator, Sequence

import numpy as np
from fastapi import Response

from api.replies import ENCODED, Encoder, Table
from api.requests.routing import StateId, TenantWorkspace, v1_router
from api.routers.rocof import EVENT_TITLES, event_columns
from engine.arrays import Reals
from engine.service.cuts import initial_cuts, windowed_cuts
from schemas.cuts import CutsReply, CutsRequest
from schemas.response_cuts import ResponseCutsReply, ResponseCutsRequest

router = v1_router("rocof")


@router.post("/states/{state_id}/cuts", response_model=CutsReply, responses=ENCODED)
def get_cuts(state_id: StateId, body: CutsRequest, workspace: TenantWorkspace, encoder: Encoder) -> Response:
    """How the RoCoF at each bus changes with each unit's commitment, and with inertia added to it."""
    return encoder.reply("cuts", initial_cuts(workspace, state_id, body), tables)


@router.post("/states/{state_id}/response-cuts", response_model=ResponseCutsReply, responses=ENCODED)
def get_response_cuts(
    state_id: StateId, body: ResponseCutsRequest, workspace: TenantWorkspace, encoder: Encoder
) -> Response:
    """How the windowed RoCoF and the nadir change with commitment, headroom and the lost infeed."""
    return encoder.reply("response-cuts", windowed_cuts(workspace, state_id, body), response_tables)


def tables(reply: CutsReply) -> Iterator[Table]:
    """A row per event, bus, term and generator."""
    if not reply.results:
        yield _empty("term", "bus", "generator")
    for position, result in enumerate(reply.results):
        cut = result.buses
        terms = {"rocof": cut.rocof_hz_s, "constant": cut.constant_hz_s}
        terms |= {"commitment": cut.commitment_hz_s, "inertia": cut.inertia_hz_s_per_mws}
        yield _table(reply, position, {}, cut.ids, terms)


def response_tables(reply: ResponseCutsReply) -> Iterator[Table]:
    """The same for each quantity. The centre of inertia's `bus` is empty."""
    if not reply.results:
        yield _empty("quantity", "term", "bus", "generator")
    for position, result in enumerate(reply.results):
        for quantity in ("rocof_hz_s", "nadir_hz"):
            for places, ids in ((result.buses, result.buses.ids), (result.coi, [""])):
                yield _table(reply, position, {"quantity": quantity}, ids, vars(getattr(places, quantity)))


def _empty(*titles: str) -> Table:
    return Table({title: [] for title in ("period", *EVENT_TITLES, *titles)}, ["value"], np.empty((0, 1)))


def _table(
    reply: CutsReply | ResponseCutsReply,
    position: int,
    labels: dict[str, str],
    buses: Sequence[str],
    terms: dict[str, Reals],
) -> Table:
    result, units = reply.results[position], reply.generators.ids
    columns = [(name, unit) for name, term in terms.items() for unit in (units if term.ndim == 2 else [""])]
    values = np.column_stack(list(terms.values())).reshape(-1, 1)
    texts = {
        "period": [reply.period] * len(values),
        **event_columns(position, result.event, result.error, len(values)),
        **{title: [label] * len(values) for title, label in labels.items()},
        "term": [name for name, _ in columns] * len(buses),
        "bus": [bus for bus in buses for _ in columns],
        "generator": [unit for _, unit in columns] * len(buses),
    }
    return Table(texts, ["value"], values)
