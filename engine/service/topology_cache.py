"""Listing and dropping the stored blocks of a topology."""

from collections.abc import Hashable

from sqlalchemy import select

from engine.errors import not_found
from engine.service.workspace import Workspace
from engine.store.cache import key_prefix
from engine.store.documents import is_id
from engine.store.records import as_time
from engine.store.tables import states
from schemas.cache import StoredBlocks, TopologyCache


def list_blocks(workspace: Workspace, topology_id: str) -> TopologyCache:
    _state_ids(workspace, topology_id)
    items = [
        StoredBlocks(
            matrix="coefficients" if state_id else "transfer",
            state_id=state_id,
            block_count=count,
            size_bytes=int(size),
            used_at=as_time(used_us),
        )
        for state_id, count, size, used_us in workspace.cache.totals(workspace.tenant, topology_id)
    ]
    items.sort(key=lambda item: item.state_id or "")
    return TopologyCache(topology_id=topology_id, size_bytes=sum(i.size_bytes for i in items), items=items)


def drop_blocks(workspace: Workspace, topology_id: str) -> None:
    """This process also forgets its own copies. Those of other processes stay right until they age out."""
    ids, prefix = {topology_id, *_state_ids(workspace, topology_id)}, key_prefix(topology_id)

    def is_derived(key: Hashable) -> bool:
        return not ids.isdisjoint(key) if isinstance(key, tuple) else str(key).startswith(prefix)

    workspace.cache.drop(workspace.tenant, topology_id)
    workspace.memory.forget(is_derived)


def _state_ids(workspace: Workspace, topology_id: str) -> list[str]:
    """A topology exists while it has a state, or blocks of D that outlived its states."""
    if is_id(topology_id) and topology_id.startswith("topology_"):
        query = select(states.c.id).filter_by(tenant=workspace.tenant, topology_id=topology_id)
        with workspace.database.reading() as connection:
            found = list(connection.scalars(query))
        if found or workspace.cache.totals(workspace.tenant, topology_id):
            return found
    raise not_found("topology", topology_id)
