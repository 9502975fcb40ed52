"""A second replica's first request for coefficients: reading them from the database against computing them.

The replica has loaded the state, which it needs either way, and holds no factor. PostgreSQL is measured too
if FREQDIV_TEST_POSTGRESQL_URL names a server.
"""

import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any
from unittest.mock import patch

from support import CASES, case_documents, duration, print_table

from api.settings import Settings
from engine.linalg import warm_up
from engine.service.cached_rows import CachedMatrix
from engine.service.coefficients import get_coefficients
from engine.service.states import create_case, load_state
from engine.service.topology_cache import drop_blocks, list_blocks
from engine.service.workspace import Workspace
from schemas.coefficients import CoefficientRequest
from schemas.network import Network
from schemas.state import State
from tests.support.service import POSTGRESQL_URL, new_database

ROWS = {CASES[0]: (35, 150, 500, 2000), CASES[1]: (8, 100, 300, 600, 1500)}


def first_request(workspace: Workspace, state_id: str, request: CoefficientRequest, cached: bool) -> float:
    workspace.memory.forget(lambda key: key[0] not in ("state", "grid"))
    with patch.object(CachedMatrix, "caches", return_value=cached):
        start = time.perf_counter()
        get_coefficients(workspace, state_id, request)
        return time.perf_counter() - start


def measure(workspace: Workspace, name: str) -> Iterator[list[Any]]:
    network, state = case_documents(name)
    stored = create_case(workspace, Network(**network), State(**state))
    buses, sources = network["buses"], len(load_state(workspace, stored.id).source_ids)
    for count in ROWS[name]:
        request = CoefficientRequest(buses=[bus["id"] for bus in buses[:: len(buses) // count][:count]])
        drop_blocks(workspace, stored.topology_id)
        get_coefficients(workspace, stored.id, request)
        is_cached = bool(list_blocks(workspace, stored.topology_id).items)
        workspace.cache.drop(workspace.tenant, stored.topology_id)
        storing = first_request(workspace, stored.id, request, True)
        turns = [
            [first_request(workspace, stored.id, request, way) for way in (False, True)] for _ in range(5)
        ]
        computing, reading = map(min, zip(*turns, strict=True))
        ratios = [f"{seconds / computing:.2f}" for seconds in (reading, storing)]
        size = f"{count * sources * 16 / 2**20:.1f} MiB"
        yield [len(buses), size, duration(computing), *ratios, "yes" if is_cached else "no"]


def main() -> None:
    warm_up()
    header = ["Buses", "Size", "Factoring and computing", "Reading ÷ that", "Storing ÷ that", "Cached"]
    for kind in ["SQLite", "PostgreSQL"] if POSTGRESQL_URL else ["SQLite"]:
        with tempfile.TemporaryDirectory() as folder, new_database(kind.lower(), folder) as url:
            workspace = Settings(database_url=url).open_workspace()
            with closing(workspace.database):
                print_table(kind, header, [line for name in ROWS for line in measure(workspace, name)])


if __name__ == "__main__":
    main()
