"""Operating states."""

from fastapi import Request, Response

from api.replies import immutable_reply
from api.requests.routing import NetworkId, PageCursor, PageLimit, StateId, TenantWorkspace, v1_router
from engine.service import states
from schemas.state import State, StateCreated, StatePage, StoredState

router = v1_router("states")


@router.post("/networks/{network_id}/states", status_code=201)
def create_state(network_id: NetworkId, state: State, workspace: TenantWorkspace) -> StateCreated:
    """Checks a solved state, or with `solve` runs the AC power flow, and stores the result."""
    return states.create_state(workspace, network_id, state)


@router.get("/networks/{network_id}/states")
def list_states(
    network_id: NetworkId, workspace: TenantWorkspace, limit: PageLimit = 100, cursor: PageCursor = None
) -> StatePage:
    """Newest first."""
    return states.list_states(workspace, network_id, limit, cursor)


@router.get("/states/{state_id}", response_model=StoredState, responses={304: {}})
def get_state(state_id: StateId, request: Request, workspace: TenantWorkspace) -> Response:
    """The solved state. Honours `If-None-Match`."""
    workspace.states.get(state_id)
    return immutable_reply(request, state_id, lambda: states.get_state(workspace, state_id))


@router.delete("/states/{state_id}", status_code=204)
def delete_state(state_id: StateId, workspace: TenantWorkspace) -> None:
    """Also deletes its studies and cached coefficients."""
    workspace.states.delete(state_id)
