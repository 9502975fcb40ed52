"""Coefficient matrices."""

from collections.abc import Iterator

from fastapi import Response

from api.replies import ENCODED, Encoder, Table
from api.requests.routing import StateId, TenantWorkspace, v1_router
from engine.service import coefficients
from schemas.coefficients import CoefficientReply, CoefficientRequest

router = v1_router("coefficients")

_CACHE_HEADERS = {
    "X-Cache": {
        "description": "`hit` if no coefficient was computed, else `miss`.",
        "schema": {"type": "string"},
    },
    "X-Cache-Source": {
        "description": "Where the coefficients came from: `memory`, `database` or `computed`.",
        "schema": {"type": "string"},
    },
    "X-Cache-Transfer": {"description": "The same for D, or `unused`.", "schema": {"type": "string"}},
}


@router.post(
    "/states/{state_id}/coefficients",
    response_model=CoefficientReply,
    responses={200: ENCODED[200] | {"headers": _CACHE_HEADERS}},
)
def get_coefficients(
    state_id: StateId, body: CoefficientRequest, workspace: TenantWorkspace, encoder: Encoder
) -> Response:
    """Each source's share in the frequency at the selected buses and branch ends."""
    reply, cache = coefficients.get_coefficients(workspace, state_id, body)
    headers = {
        "X-Cache": cache.coefficients,
        "X-Cache-Transfer": cache.transfer,
        "X-Cache-Source": cache.source,
    }
    return encoder.reply("coefficients", reply, _tables, headers)


def _tables(reply: CoefficientReply) -> Iterator[Table]:
    """A row per quantity and location, a column per source."""
    for element, rows in (("bus", reply.buses), ("branch", reply.branches)):
        count = len(rows.ids)
        places = {"element": [element] * count, "id": rows.ids, "end": getattr(rows, "ends", [""] * count)}
        for quantity, values in rows:
            if quantity not in ("ids", "ends") and values is not None:
                yield Table({"quantity": [quantity] * count, **places}, reply.sources, values)
