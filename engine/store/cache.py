"""Blocks of matrix rows in the database, under a byte budget. Losing any of them loses nothing."""

import logging
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, delete, exc, func, select, update

from engine.errors import Unavailable
from engine.store.database import Database, now_us
from engine.store.tables import cache_blocks

_log = logging.getLogger("freqdiv.cache")
CACHE_LOCK = "cache"
_KEYS_PER_STATEMENT = 500
# A hit is recorded no more often than this, so that reading rarely writes.
_USE_RESOLUTION_US = 60_000_000


@dataclass(frozen=True)
class Owner:
    """A block is deleted with its network or state."""

    tenant: str
    network_id: str
    state_id: str | None = None


@dataclass(frozen=True)
class BlockCache:
    database: Database
    budget_bytes: int

    def read(self, keys: Sequence[str]) -> dict[str, bytes]:
        """The blocks that are there and intact."""
        columns = cache_blocks.c
        query = select(columns.key, columns.used_us, columns.checksum, columns.data)
        with self.database.reading() as connection:
            rows = [
                row
                for some in _batches(keys)
                for row in connection.execute(query.where(columns.key.in_(some)))
            ]
        found = {row.key: row.data for row in rows if _checksum(row.key, row.data) == row.checksum}
        if len(found) < len(rows):
            _log.warning("%d damaged cache block(s) will be recomputed", len(rows) - len(found))
        self._mark_used([row.key for row in rows if row.used_us < now_us() - _USE_RESOLUTION_US])
        return found

    def write(self, owner: Owner, blocks: Mapping[str, bytes]) -> None:
        """Replaces damaged blocks. A full disk or an owner deleted meanwhile only leaves them uncached."""
        if not 0 < (size := sum(map(len, blocks.values()))) <= self.budget_bytes:
            return
        common = {**asdict(owner), "used_us": now_us()}
        rows = [
            {**common, "key": key, "data": data, "size_bytes": len(data), "checksum": _checksum(key, data)}
            for key, data in blocks.items()
        ]
        with suppress(Unavailable, exc.IntegrityError), self.database.writing(CACHE_LOCK) as connection:
            _delete(connection, list(blocks))
            self._make_room(connection, size)
            connection.execute(cache_blocks.insert(), rows)

    def totals(self, tenant: str, topology_id: str) -> Sequence[Any]:
        """For D and for each state: the state's id, the count of blocks, their bytes and their last use."""
        columns = cache_blocks.c
        query = select(
            columns.state_id, func.count(), func.sum(columns.size_bytes), func.max(columns.used_us)
        )
        with self.database.reading() as connection:
            return connection.execute(query.where(_of(tenant, topology_id)).group_by(columns.state_id)).all()

    def drop(self, tenant: str, topology_id: str) -> None:
        with self.database.writing(CACHE_LOCK) as connection:
            connection.execute(delete(cache_blocks).where(_of(tenant, topology_id)))

    def _make_room(self, connection: Connection, needed: int) -> None:
        columns = cache_blocks.c
        used = int(connection.scalar(select(func.sum(columns.size_bytes))) or 0)
        excess = used + needed - self.budget_bytes
        oldest = select(columns.key, columns.size_bytes).order_by(columns.used_us).limit(_KEYS_PER_STATEMENT)
        while excess > 0 and (candidates := connection.execute(oldest).all()):
            dropped = []
            for key, size in candidates:
                if excess > 0:
                    dropped.append(key)
                    excess -= size
            _delete(connection, dropped)

    def _mark_used(self, keys: Sequence[str]) -> None:
        if keys:
            with suppress(Unavailable), self.database.writing(CACHE_LOCK) as connection:
                for some in _batches(keys):
                    connection.execute(
                        update(cache_blocks).where(cache_blocks.c.key.in_(some)), {"used_us": now_us()}
                    )


def key_prefix(topology_id: str) -> str:
    """A block's key is this and more hexadecimal digits, so a topology's blocks are a range of the index."""
    return topology_id[-24:]


def _of(tenant: str, topology_id: str) -> ColumnElement[bool]:
    prefix, columns = key_prefix(topology_id), cache_blocks.c
    return columns.key.between(prefix, f"{prefix}g") & (columns.tenant == tenant)


def _delete(connection: Connection, keys: Sequence[str]) -> None:
    for some in _batches(keys):
        connection.execute(delete(cache_blocks).where(cache_blocks.c.key.in_(some)))


def _batches(keys: Sequence[str]) -> list[Sequence[str]]:
    return [keys[start : start + _KEYS_PER_STATEMENT] for start in range(0, len(keys), _KEYS_PER_STATEMENT)]


def _checksum(key: str, data: object) -> int | None:
    """Covers the key, so a block that ends up under another key counts as damaged."""
    return zlib.crc32(data, zlib.crc32(key.encode())) if isinstance(data, bytes) else None
