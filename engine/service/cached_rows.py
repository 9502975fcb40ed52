"""Rows of a matrix from process memory, else from the database, else computed and kept in both."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from engine import __version__
from engine.arrays import Indices, Reals
from engine.divider.prepared import PreparedState
from engine.service.workspace import Workspace
from engine.store.cache import Owner, key_prefix
from engine.store.documents import content_id

Source = Literal["memory", "database", "computed"]
_BLOCK_BYTES = 8 << 10
# Reading saves a factorisation, whose time grows with the buses, but costs more for each byte than computing.
# So it wins up to a size in proportion to the network. These lie above what benchmarks/cache_speed.py finds.
_SQLITE_BYTES_PER_BUS = 2 << 10
_POSTGRESQL_BYTES_PER_BUS = 768
_ALWAYS_CACHED_BYTES = 1 << 20
_STORED_TYPE = np.dtype("<f8")


@dataclass(frozen=True)
class CachedMatrix:
    workspace: Workspace
    state: PreparedState
    owner: Owner
    name: str  # with the owner, identifies the matrix
    shape: tuple[int, int]
    compute: Callable[[Indices], Reals]

    def caches(self, rows: Indices) -> bool:
        """False where computing these rows again is quicker than reading them."""
        per_bus = _SQLITE_BYTES_PER_BUS if self.workspace.database.is_sqlite else _POSTGRESQL_BYTES_PER_BUS
        limit = max(per_bus * len(self.state.grid.buses), _ALWAYS_CACHED_BYTES)
        stored_rows = min(len(np.unique(rows // self.rows_per_block)) * self.rows_per_block, self.shape[0])
        return 0 < stored_rows * self.shape[1] * _STORED_TYPE.itemsize <= limit

    @property
    def rows_per_block(self) -> int:
        return max(_BLOCK_BYTES // (max(self.shape[1], 1) * _STORED_TYPE.itemsize), 1)

    def rows(self, rows: Indices) -> tuple[Reals, Source]:
        """These rows, and the slowest source that any of them had."""
        if not self.caches(rows):
            return self.compute(rows), "computed"
        (height, width), per_block = self.shape, self.rows_per_block
        numbers, position = np.unique(rows // per_block, return_inverse=True)
        spans = {
            self._key(start, per_block): np.arange(start, min(start + per_block, height))
            for start in (numbers * per_block).tolist()
        }
        blocks, source = self._blocks(spans)
        joined = np.frombuffer(b"".join(blocks[key] for key in spans), _STORED_TYPE).reshape(-1, width)
        return joined[position * per_block + rows % per_block], source

    def _key(self, start: int, count: int) -> str:
        owner = self.owner
        place = f"{__version__} {owner.network_id} {owner.state_id} {self.name} {self.shape} {start}+{count}"
        return key_prefix(self.state.topology_id) + content_id("block", owner.tenant, place)[-32:]

    def _blocks(self, spans: dict[str, Indices]) -> tuple[dict[str, bytes], Source]:
        memory, cache = self.workspace.memory, self.workspace.cache
        blocks = {key: block for key in spans if (block := memory.find(key)) is not None}
        if len(blocks) == len(spans):
            return blocks, "memory"
        blocks |= cache.read([key for key in spans if key not in blocks])
        if missing := {key: span for key, span in spans.items() if key not in blocks}:
            values = self.compute(np.concatenate(list(missing.values()))).astype(_STORED_TYPE, copy=False)
            parts = np.split(values, np.cumsum([len(span) for span in missing.values()])[:-1])
            computed = {key: part.tobytes() for key, part in zip(missing, parts, strict=True)}
            cache.write(self.owner, computed)
            blocks |= computed
        for key, block in blocks.items():
            memory.keep(key, block, len(block))
        return blocks, "computed" if missing else "database"
