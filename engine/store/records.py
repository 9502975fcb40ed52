"""Rows that belong to a tenant: networks, states and studies."""

import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any

from sqlalchemy import Connection, LargeBinary, RowMapping, Table, bindparam, delete, func, select, tuple_

from engine.errors import InvalidInput, not_found
from engine.limits import Limits
from engine.store.cache import CACHE_LOCK
from engine.store.database import Database, now_us
from engine.store.documents import is_id
from engine.store.tables import COUNTED

_CURSOR = re.compile(r"([0-9]{1,18})\.([a-z]+_[0-9a-f]{32})")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Records:
    """One tenant's rows of a table with `id`, `tenant`, `created_us` and `size_bytes`.

    Another tenant's row is treated exactly as a missing one.
    """

    database: Database
    tenant: str
    table: Table
    kind: str  # as errors name it

    def find(self, connection: Connection, label: str, *columns: str) -> RowMapping | None:
        if not is_id(label):
            return None
        found = connection.execute(_lookup(self.table, columns), {"id": label, "tenant": self.tenant})
        return found.mappings().first()

    def require(self, connection: Connection, label: str, *columns: str) -> RowMapping:
        if (row := self.find(connection, label, *columns)) is None:
            raise not_found(self.kind, label)
        return row

    def get(self, label: str, *columns: str) -> RowMapping:
        with self.database.reading() as connection:
            return self.require(connection, label, *columns)

    def add(self, connection: Connection, limits: Limits, values: Mapping[str, Any], more: int = 0) -> None:
        """Does nothing if the id exists. Call inside `tenant_transaction`. `more` bytes lie elsewhere."""
        if self.find(connection, values["id"]) is not None:
            return
        size = more + sum(len(value) for value in values.values() if isinstance(value, bytes))
        check_storage(connection, self.tenant, limits, size)
        stamp = {"tenant": self.tenant, "created_us": now_us(), "size_bytes": size}
        connection.execute(self.table.insert(), {**stamp, **values})

    def delete(self, label: str) -> None:
        """With everything that refers to it."""
        # The cache's writers lock a block and then its owner, and would deadlock with this reverse order.
        with tenant_transaction(self.database, self.tenant, CACHE_LOCK) as connection:
            self.require(connection, label)
            connection.execute(delete(self.table).where(self.table.c.id == label))

    def page(self, limit: int, cursor: str | None, **equal: str) -> tuple[Sequence[RowMapping], str | None]:
        """Newest first and without documents, and the cursor of the next page."""
        columns = self.table.c
        query = (
            select(*(column for column in columns if not isinstance(column.type, LargeBinary)))
            .filter_by(tenant=self.tenant, **equal)
            .order_by(columns.created_us.desc(), columns.id.desc())
            .limit(limit + 1)
        )
        if cursor:
            created, label = read_cursor(_CURSOR, cursor).groups()
            query = query.where(tuple_(columns.created_us, columns.id) < (int(created), label))
        with self.database.reading() as connection:
            rows = connection.execute(query).mappings().all()
        following = "{created_us}.{id}".format_map(rows[limit - 1]) if len(rows) > limit else None
        return rows[:limit], following


def tenant_transaction(database: Database, tenant: str, *locks: str) -> AbstractContextManager[Connection]:
    """A tenant's writes take turns, so that a check made in one still holds when it commits."""
    return database.writing(f"tenant {tenant}", *locks)


def check_storage(connection: Connection, tenant: str, limits: Limits, added_bytes: int) -> None:
    used = sum(
        int(connection.scalar(select(func.sum(table.c.size_bytes)).filter_by(tenant=tenant)) or 0)
        for table in COUNTED
    )
    remedy = "Delete networks, states or studies that are no longer needed."
    limits.check("storage_bytes", used + added_bytes, "stored bytes", remedy)


def as_time(microseconds: int) -> datetime:
    return _EPOCH + timedelta(microseconds=microseconds)


@cache
def _lookup(table: Table, columns: tuple[str, ...]) -> Any:
    """Kept, because building a statement takes longer than running it."""
    chosen = select(table.c.id, *(table.c[name] for name in columns))
    return chosen.where(table.c.id == bindparam("id"), table.c.tenant == bindparam("tenant"))


def read_cursor(pattern: re.Pattern[str], cursor: str) -> re.Match[str]:
    if not (match := pattern.fullmatch(cursor)):
        message = "The cursor is not one of this service."
        remedy = "Pass the `next_cursor` of the page before, or leave it out."
        raise InvalidInput.of("invalid_cursor", message, remedy, field="cursor")
    return match
