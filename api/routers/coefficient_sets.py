"""Sparse coefficient sets for optimisers."""

from collections.abc import Iterator

from fastapi import Response

from api.replies import ENCODED, Encoder, Table
from api.requests.routing import StateId, TenantWorkspace, v1_router
from engine.contingency.coefficient_sets import coefficient_set
from engine.service.states import load_state
from schemas.coefficient_sets import CoefficientSet, CoefficientSetRequest

router = v1_router("rocof")


@router.post("/states/{state_id}/coefficient-sets", response_model=CoefficientSet, responses=ENCODED)
def get_coefficient_set(
    state_id: StateId, body: CoefficientSetRequest, workspace: TenantWorkspace, encoder: Encoder
) -> Response:
    """Chosen buses against machines, without the small entries and with a bound on the error."""
    reply = coefficient_set(load_state(workspace, state_id), body, workspace.limits)
    return encoder.reply("coefficient-set", reply, tables)


def tables(reply: CoefficientSet) -> Iterator[Table]:
    entries = reply.entries
    texts = {"period": [reply.period] * len(entries.bus), "bus": entries.bus, "generator": entries.generator}
    yield Table(texts, ["value"], entries.value[:, None])
