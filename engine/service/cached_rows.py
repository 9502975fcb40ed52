"""Rows of a matrix from process memory, else from the database, else computed and kept in both."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine import __version__
from engine.arrays import Indices, Reals
from engine.service.workspace import Workspace
from engine.store.cache import Owner
from engine.store.documents import content_id

_BLOCK_BYTES = 8 << 10
# PostgreSQL hands over this much in the time that the smallest network takes to factor and solve.
_ALWAYS_CACHED_BYTES = 64 << 10
# SQLite reads about as fast as rows are computed, but writing more would slow a first request severalfold.
_MOST_SQLITE_BYTES = 256 << 10
_STORED_TYPE = np.dtype("<f8")


@dataclass(frozen=True)
class CachedMatrix:
    workspace: Workspace
    owner: Owner
    name: str  # with the owner, identifies the matrix
    shape: tuple[int, int]
    compute: Callable[[Indices], Reals]

    def caches(self, rows: Indices) -> bool:
        """False where computing these rows again is quicker than reading them."""
        limit = _MOST_SQLITE_BYTES if self.workspace.database.is_sqlite else _ALWAYS_CACHED_BYTES
        stored_rows = min(len(np.unique(rows // self.rows_per_block)) * self.rows_per_block, self.shape[0])
        return 0 < stored_rows * self.shape[1] * _STORED_TYPE.itemsize <= limit

    @property
    def rows_per_block(self) -> int:
        return max(_BLOCK_BYTES // (max(self.shape[1], 1) * _STORED_TYPE.itemsize), 1)

    def rows(self, rows: Indices) -> tuple[Reals, bool]:
        """These rows, and whether none had to be computed."""
        if not self.caches(rows):
            return self.compute(rows), False
        (height, width), per_block = self.shape, self.rows_per_block
        numbers, position = np.unique(rows // per_block, return_inverse=True)
        spans = {
            self._key(start, per_block): np.arange(start, min(start + per_block, height))
            for start in (numbers * per_block).tolist()
        }
        blocks, hit = self._blocks(spans)
        joined = np.frombuffer(b"".join(blocks[key] for key in spans), _STORED_TYPE).reshape(-1, width)
        return joined[position * per_block + rows % per_block], hit

    def _key(self, start: int, count: int) -> str:
        owner = self.owner
        place = f"{__version__} {owner.network_id} {owner.state_id} {self.name} {self.shape} {start}+{count}"
        return content_id("block", owner.tenant, place)

    def _blocks(self, spans: dict[str, Indices]) -> tuple[dict[str, bytes], bool]:
        memory, cache = self.workspace.memory, self.workspace.cache
        blocks = {key: block for key in spans if (block := memory.find(key)) is not None}
        if len(blocks) == len(spans):
            return blocks, True
        blocks |= cache.read([key for key in spans if key not in blocks])
        if missing := {key: span for key, span in spans.items() if key not in blocks}:
            values = self.compute(np.concatenate(list(missing.values()))).astype(_STORED_TYPE, copy=False)
            parts = np.split(values, np.cumsum([len(span) for span in missing.values()])[:-1])
            computed = {key: part.tobytes() for key, part in zip(missing, parts, strict=True)}
            cache.write(self.owner, computed)
            blocks |= computed
        for key, block in blocks.items():
            memory.keep(key, block, len(block))
        return blocks, not missing
