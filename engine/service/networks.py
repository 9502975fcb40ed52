"""Storing, listing and loading networks."""

from typing import Any

from engine.budget import reserve
from engine.dynamics.catalogue import record_faults
from engine.errors import InvalidInput
from engine.grid.network import Grid, build_grid
from engine.limits import Limits
from engine.service.workspace import Workspace
from engine.store.documents import canonical, content_id, pack, unpack
from engine.store.records import as_time, tenant_transaction
from schemas.network import Network, NetworkCreated, NetworkPage, NetworkSummary, StoredNetwork

ELEMENT_LISTS = ("buses", "branches", "switches", "shunts", "loads", "generators")
# Mostly its id, as a string and in a dict.
_BYTES_PER_ELEMENT = 250
_BYTES_PER_MODEL = 2000  # and for a generator's record


def check_element_count(count: int, limits: Limits) -> None:
    limits.check("elements", count, "elements", "Send a smaller network, or raise the limit.")


def network_row(workspace: Workspace, network: Network) -> dict[str, Any]:
    check_element_count(sum(len(getattr(network, name)) for name in ELEMENT_LISTS), workspace.limits)
    json = canonical(network)
    return {
        "id": content_id("net", workspace.tenant, json),
        "name": network.name,
        "bus_count": len(network.buses),
        "branch_count": len(network.branches) + len(network.switches),
        "generator_count": len(network.generators),
        "document": pack(json),
    }


def create_network(workspace: Workspace, network: Network) -> NetworkCreated:
    if faults := [fault for unit in network.generators for fault in record_faults(unit, named_only=True)]:
        raise InvalidInput("invalid_dynamics", faults)
    row = network_row(workspace, network)
    with tenant_transaction(workspace.database, workspace.tenant) as connection:
        workspace.networks.add(connection, workspace.limits, row)
    return NetworkCreated(id=row["id"])


def get_network(workspace: Workspace, network_id: str) -> StoredNetwork:
    return StoredNetwork.model_construct(id=network_id, **vars(_read(workspace, network_id)))


def list_networks(workspace: Workspace, limit: int, cursor: str | None) -> NetworkPage:
    rows, following = workspace.networks.page(limit, cursor)
    fields = NetworkSummary.model_fields.keys() - {"created_at"}
    items = [
        NetworkSummary(created_at=as_time(row["created_us"]), **{name: row[name] for name in fields})
        for row in rows
    ]
    return NetworkPage(items=items, next_cursor=following)


def load_grid(workspace: Workspace, network_id: str, network: Network | None = None) -> Grid:
    """For an id that the caller has just found among the tenant's; `network` saves reading it."""
    grid = workspace.memory.get(
        ("grid", network_id), lambda: build_grid(network or _read(workspace, network_id)), grid_bytes
    )
    reserve_solving(grid)
    return grid


def reserve_solving(grid: Grid) -> None:
    """Factors and a power flow. It is the same part that counting a network's elements reserves."""
    reserve("elements", 4 * grid_bytes(grid))


def grid_bytes(grid: Grid) -> int:
    kinds = (grid.branches, grid.shunts, grid.loads, grid.generators)
    models = sum(1 + len(unit.dynamics or ()) for unit in grid.generators.records)
    return (
        _BYTES_PER_ELEMENT * (len(grid.buses) + sum(len(kind.labels) for kind in kinds))
        + _BYTES_PER_MODEL * models
    )


def _read(workspace: Workspace, network_id: str) -> Network:
    return unpack(Network, workspace.networks.get(network_id, "document")["document"])
