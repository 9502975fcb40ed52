"""The matrix cache in the database."""

from typing import Annotated

from fastapi import Path

from api.requests.routing import TenantWorkspace, v1_router
from engine.service import topology_cache
from schemas.cache import TopologyCache

router = v1_router("cache")

TopologyId = Annotated[str, Path(description="A state's `topology_id`.")]


@router.get("/topologies/{topology_id}/cache", response_model_exclude_none=True)
def get_topology_cache(topology_id: TopologyId, workspace: TenantWorkspace) -> TopologyCache:
    """The stored blocks of D, and of the coefficients of each state with this topology."""
    return topology_cache.list_blocks(workspace, topology_id)


@router.delete("/topologies/{topology_id}/cache", status_code=204)
def delete_topology_cache(topology_id: TopologyId, workspace: TenantWorkspace) -> None:
    """Drops those blocks; they are recomputed when needed. Other processes keep their memory."""
    topology_cache.drop_blocks(workspace, topology_id)
