"""Rows of a matrix from process memory, else from the database, else computed and kept in both."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine import __version__
from engine.arrays import Indices, Reals
from engine.service.workspace import Workspace
from engine.store.cache import Owner
from engine.store.documents import content_id

_BLOCK_BYTES = 64 << 10
_MOST_ROWS_PER_BLOCK = 64
# Beyond this, reading blocks takes longer than factoring and solving.
_MOST_CACHED_BYTES = 4 << 20
_STORED_TYPE = np.dtype("<f8")


@dataclass(frozen=True)
class CachedMatrix:
    workspace: Workspace
    owner: Owner
    name: str  # with the owner, identifies the matrix
    shape: tuple[int, int]
    compute: Callable[[Indices], Reals]

    def rows(self, rows: Indices) -> tuple[Reals, bool]:
        """These rows, and whether none had to be computed."""
        height, width = self.shape
        row_bytes = max(width, 1) * _STORED_TYPE.itemsize
        per_block = min(max(_BLOCK_BYTES // row_bytes, 1), _MOST_ROWS_PER_BLOCK)
        numbers, position = np.unique(rows // per_block, return_inverse=True)
        if not 0 < len(numbers) * min(per_block, height) * row_bytes <= _MOST_CACHED_BYTES or not width:
            return self.compute(rows), False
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
