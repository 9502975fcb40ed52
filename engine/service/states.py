"""Storing, listing and loading states."""

from collections.abc import Mapping, Sequence
from typing import Any

from engine.divider.prepared import PreparedState
from engine.grid.point import OperatingPoint
from engine.grid.power_flow.solve import solve_state
from engine.grid.state import check_solved, read_point
from engine.service.networks import grid_bytes, load_grid, network_row, reserve_solving
from engine.service.workspace import Workspace
from engine.store.documents import Notices, canonical, content_id, pack, unpack
from engine.store.records import as_time, tenant_transaction
from schemas.network import Network
from schemas.problems import Notice
from schemas.state import State, StateCreated, StatePage, StateSummary, StoredState

_HEAD = ("network_id", "topology_id", "max_mismatch_mva", "warnings")


def create_state(workspace: Workspace, network_id: str, state: State) -> StateCreated:
    """The id comes from what was sent, so replicas whose power flows round differently agree on it."""
    workspace.networks.get(network_id)
    grid = load_grid(workspace, network_id)
    state_id = content_id("state", workspace.tenant, network_id, canonical(state))
    if state.solve:
        solution = solve_state(grid, state)
        row = _state_row(workspace, network_id, state_id, solution.state, solution.point, solution.notices)
    else:
        row = _state_row(workspace, network_id, state_id, state, check_solved(grid, state), ())
    return _store(workspace, row)


def create_case(
    workspace: Workspace, network: Network, state: State, notices: Sequence[Notice] = ()
) -> StateCreated:
    """Stores a network and a solved state of it, both or neither. `notices` are kept with the state."""
    parent = network_row(workspace, network)
    point = check_solved(load_grid(workspace, parent["id"], network), state)
    state_id = content_id("state", workspace.tenant, parent["id"], canonical(state))
    return _store(workspace, _state_row(workspace, parent["id"], state_id, state, point, notices), parent)


def get_state(workspace: Workspace, state_id: str) -> StoredState:
    row = workspace.states.get(state_id, *_HEAD, "document")
    return StoredState.model_construct(**vars(_head(row)), **vars(unpack(State, row["document"])))


def list_states(workspace: Workspace, network_id: str, limit: int, cursor: str | None) -> StatePage:
    workspace.networks.get(network_id)
    rows, following = workspace.states.page(limit, cursor, network_id=network_id)
    fields = StateSummary.model_fields.keys() - {"created_at"}
    items = [
        StateSummary(created_at=as_time(row["created_us"]), **{name: row[name] for name in fields})
        for row in rows
    ]
    return StatePage(items=items, next_cursor=following)


def load_state(workspace: Workspace, state_id: str) -> PreparedState:
    """Always asks the database first, so that a deletion on another replica is honoured."""
    network_id = workspace.states.get(state_id, "network_id")["network_id"]

    def prepare() -> PreparedState:
        grid, stored = load_grid(workspace, network_id), get_state(workspace, state_id)
        assumed = [n for n in stored.warnings if n.code.startswith("assumed_") and n not in grid.assumptions]
        point = read_point(grid, stored)
        return PreparedState(point, assumed, workspace.memory, state_id, stored.topology_id, network_id)

    # A state keeps its grid alive, and its own matrices are about as large again.
    prepared = workspace.memory.get(("state", state_id), prepare, lambda state: 2 * grid_bytes(state.grid))
    reserve_solving(prepared.grid)
    return prepared


def _state_row(
    workspace: Workspace,
    network_id: str,
    state_id: str,
    state: State,
    point: OperatingPoint,
    notices: Sequence[Notice],
) -> dict[str, Any]:
    general = [*point.grid.assumptions, *point.topology.notices]
    warnings = [*general, *(notice for notice in notices if notice not in general)]
    return {
        "id": state_id,
        "network_id": network_id,
        "topology_id": content_id("topology", workspace.tenant, point.topology_digest),
        "name": state.name,
        "max_mismatch_mva": float(point.mismatch_mva().max(initial=0)),
        "warnings": pack(canonical(Notices(warnings))),
        "document": pack(canonical(state)),
    }


def _store(workspace: Workspace, row: dict[str, Any], network: dict[str, Any] | None = None) -> StateCreated:
    with tenant_transaction(workspace.database, workspace.tenant) as connection:
        if network is not None:
            workspace.networks.add(connection, workspace.limits, network)
        workspace.networks.require(connection, row["network_id"])
        workspace.states.add(connection, workspace.limits, row)
        return _head(workspace.states.require(connection, row["id"], *_HEAD))


def _head(row: Mapping[Any, Any]) -> StateCreated:
    fields = {name: row[name] for name in ("id", *_HEAD)}
    return StateCreated(**fields | {"warnings": unpack(Notices, row["warnings"]).root})
