"""Connections and transactions that behave alike on SQLite and PostgreSQL."""

import logging
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, exc, func, make_url, select
from sqlalchemy.dialects import postgresql, sqlite

from engine.errors import Unavailable

_log = logging.getLogger("freqdiv.store")
_WAIT_S = 30
_CONNECT_S = 5
_POSTGRESQL_DISK_FULL = "53100"


class UnusableDatabase(Exception):
    """The service cannot start on this database. The message says what to do."""


class Database:
    def __init__(self, url: str) -> None:
        self.url = _parse(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._engine = _sqlite_engine(self.url) if self.is_sqlite else _postgresql_engine(self.url)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Without a transaction: each statement sees what is committed when it starts."""
        with _outages(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self, lock: str | None = None) -> Iterator[Connection]:
        """One transaction, durable when the block ends. Writers that name the same `lock` take turns."""
        with self.reading() as connection:
            # Connections are in autocommit, so that reads cost no BEGIN and ROLLBACK.
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN")
            try:
                if lock is not None and not self.is_sqlite:
                    connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(lock.encode()))))
                yield connection
                connection.exec_driver_sql("COMMIT")
            except BaseException:
                # Closing the connection rolls back, whatever state the failure left it in.
                connection.invalidate()
                raise

    def insert_new(self, table: Table) -> Any:
        """An INSERT that passes over rows whose key exists."""
        return (sqlite if self.is_sqlite else postgresql).insert(table).on_conflict_do_nothing()

    def check(self) -> None:
        with self.reading() as connection:
            connection.exec_driver_sql("SELECT version_num FROM alembic_version").all()

    def close(self) -> None:
        self._engine.dispose()


def now_us() -> int:
    return time.time_ns() // 1000


def _parse(text: str) -> URL:
    remedy = "Give sqlite:///path/to/file.sqlite3 or postgresql://user:password@host/database."
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise UnusableDatabase(f"FREQDIV_DATABASE_URL is not a URL. {remedy}") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise UnusableDatabase(f"FREQDIV_DATABASE_URL names neither a SQLite file nor PostgreSQL. {remedy}")
    return url.set(database=str(Path(url.database or "").expanduser().absolute()))


def _postgresql_engine(url: URL) -> Engine:
    # A server that vanishes without closing its connections is noticed within the same wait.
    timeouts = {"connect_timeout": _CONNECT_S, "tcp_user_timeout": 1000 * _WAIT_S, "keepalives_idle": _WAIT_S}
    return create_engine(
        url,
        isolation_level="AUTOCOMMIT",
        pool_pre_ping=True,
        pool_timeout=_WAIT_S,
        hide_parameters=True,
        connect_args={name: value for name, value in timeouts.items() if name not in url.query},
    )


def _sqlite_engine(url: URL) -> Engine:
    path = Path(url.database or "")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            path.touch(mode=0o600)  # grid models are confidential
    except OSError as error:
        raise UnusableDatabase(f"Cannot create {path}: {error.strerror}. Set FREQDIV_DATABASE_URL.") from None
    engine = create_engine(
        url,
        isolation_level="AUTOCOMMIT",
        max_overflow=-1,
        hide_parameters=True,
        connect_args={"timeout": _WAIT_S},
    )
    event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")
    deadline = time.monotonic() + _WAIT_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            # Changing the journal mode does not wait for other processes, as statements do.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


@contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except (exc.OperationalError, exc.InterfaceError, exc.TimeoutError) as error:
        cause = getattr(error, "orig", error)
        _log.error("database failure: %s", cause)
        if (
            getattr(cause, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
            or getattr(cause, "sqlstate", None) == _POSTGRESQL_DISK_FULL
        ):
            message, remedy = "The database's disk is full.", "Free space on it, then repeat the request."
            raise Unavailable.of("disk_full", message, remedy) from cause
        message, remedy = "The database cannot be reached.", "Repeat the request shortly; that is safe."
        raise Unavailable.of("database_unavailable", message, remedy) from cause
