"""Reading rows from the database against computing them, and which of the two the service does.

PostgreSQL is measured too if FREQDIV_TEST_POSTGRESQL_URL names a server.
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from support import CASES, best_seconds, duration, prepared_case, print_table

from api.examples import store_example
from api.settings import Settings
from engine.arrays import Indices
from engine.divider.extended import ExtendedDivider
from engine.divider.prepared import PreparedState
from engine.linalg import warm_up
from engine.service.cached_rows import CachedMatrix
from engine.service.workspace import Workspace
from engine.store.cache import Owner
from tests.support.reference import prepare, reference
from tests.support.service import POSTGRESQL_URL, new_database


def requests() -> Iterator[tuple[PreparedState, int]]:
    small = reference("ieee39_converters")
    yield prepare(small["network"], small["state"]), 39
    medium, large = map(prepared_case, CASES[:2])
    yield from [(medium, 1), (medium, 9), (medium, 35), (medium, 200), (large, 2), (large, 8), (large, 100)]


def reading(workspace: Workspace, owner: Owner, prepared: PreparedState, rows: Indices) -> str:
    """The time to read as many bytes as these rows have, and whether the service would."""
    shape = len(prepared.grid.buses), 2 * len(prepared.source_ids)
    matrix = CachedMatrix(workspace, owner, "rows", shape, compute=None)
    size = 8 * shape[1] * min(matrix.rows_per_block, shape[0])
    noise = np.random.default_rng(0)
    blocks = {str(key): noise.bytes(size) for key in np.unique(rows // matrix.rows_per_block)}
    workspace.cache.write(owner, blocks)
    seconds = best_seconds(lambda: workspace.cache.read(list(blocks)), 30)
    return f"{duration(seconds)}, {'used' if matrix.caches(rows) else 'not used'}"


def computing(prepared: PreparedState, count: int, rows: Indices) -> list[Any]:
    held = best_seconds(partial(prepared.extended().coefficients, rows), 30)
    fresh = best_seconds(lambda: ExtendedDivider(prepared.point).coefficients(rows), 5)
    size = f"{count * len(prepared.source_ids) * 16 >> 10:,} KiB"
    return [len(prepared.grid.buses), count, size, duration(held), duration(fresh)]


def main() -> None:
    warm_up()
    asked = [(case, count, np.arange(count) * (len(case.grid.buses) // count)) for case, count in requests()]
    table = [computing(*each) for each in asked]
    kinds = ["SQLite", "PostgreSQL"] if POSTGRESQL_URL else ["SQLite"]
    for kind in kinds:
        with tempfile.TemporaryDirectory() as folder, new_database(kind.lower(), folder) as url:
            workspace = Settings(database_url=url).open_workspace()
            owner = Owner(workspace.tenant, store_example(workspace).network_id)
            for line, (prepared, _, rows) in zip(table, asked, strict=True):
                line.append(reading(workspace, owner, prepared, rows))
            workspace.database.close()
    header = ["Buses", "Rows", "Size", "Computing", "Factoring and computing"]
    print_table("The database cache", [*header, *(f"Reading, {kind}" for kind in kinds)], table)


if __name__ == "__main__":
    main()
