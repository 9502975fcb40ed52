"""Networks."""

from fastapi import Request, Response

from api.replies import immutable_reply
from api.requests.routing import NetworkId, PageCursor, PageLimit, TenantWorkspace, v1_router
from engine.service import networks
from schemas.network import Network, NetworkCreated, NetworkPage, StoredNetwork

router = v1_router("networks")


@router.post("/networks", status_code=201)
def create_network(network: Network, workspace: TenantWorkspace) -> NetworkCreated:
    """Validates and stores a network. The same content gives the same id, so repeating it is safe."""
    return networks.create_network(workspace, network)


@router.get("/networks")
def list_networks(
    workspace: TenantWorkspace, limit: PageLimit = 100, cursor: PageCursor = None
) -> NetworkPage:
    """Newest first."""
    return networks.list_networks(workspace, limit, cursor)


@router.get("/networks/{network_id}", response_model=StoredNetwork, responses={304: {}})
def get_network(network_id: NetworkId, request: Request, workspace: TenantWorkspace) -> Response:
    """The network with its defaults filled in. Honours `If-None-Match`."""
    workspace.networks.get(network_id)
    return immutable_reply(request, network_id, lambda: networks.get_network(workspace, network_id))


@router.delete("/networks/{network_id}", status_code=204)
def delete_network(network_id: NetworkId, workspace: TenantWorkspace) -> None:
    """Also deletes its states, their studies and its cached matrices."""
    workspace.networks.delete(network_id)
