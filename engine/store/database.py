"""Connections and transactions that behave alike on SQLite and PostgreSQL."""

import logging
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import psycopg
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, func, select
from sqlalchemy.pool import ConnectionPoolEntry

from engine.errors import Refusal, Unavailable
from engine.store.address import UnusableDatabase, listed_hosts, parse_url

_log = logging.getLogger("freqdiv.store")
_WAIT_S = 30
_CONNECT_S = 5
_CONNECTIONS = 8  # kept open; as many again under load
_POSTGRESQL_DISK_FULL = "53100"
# Not classed as operational by the drivers: a standby after a failover, and tables that are gone or locked
# away during a restore; a damaged SQLite file, and one that is none.
_POSTGRESQL_LOST = ("25006", "25P03", "42P01", "42501")
_SQLITE_LOST = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
# A check made under a lock must see the last writer's rows, whatever the server's default level. A replica
# that freezes in a transaction loses it, and with it its lock.
_POSTGRESQL_BEGIN = (
    "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '120s'"
)


class _Cursor(psycopg.Cursor):
    """Takes cache blocks in binary. As text they travel in hexadecimal."""

    def execute(self, query: Any, params: Any = None, **options: Any) -> Self:
        return super().execute(query, params, **{"binary": "cache_blocks.data" in str(query), **options})


class Database:
    def __init__(self, url: str) -> None:
        self.url = parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._engine = _sqlite_engine(self.url) if self.is_sqlite else _postgresql_engine(self.url)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Without a transaction: each statement sees what is committed when it starts."""
        with _outages(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self, *locks: str) -> Iterator[Connection]:
        """One transaction, durable when the block ends. Writers that name the same lock take turns."""
        with self.reading() as connection:
            # Connections are in autocommit, so that reads cost no BEGIN and ROLLBACK.
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else _POSTGRESQL_BEGIN)
            try:
                for lock in () if self.is_sqlite else locks:
                    connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(lock.encode()))))
                yield connection
                connection.exec_driver_sql("COMMIT")
            except Refusal:
                connection.exec_driver_sql("ROLLBACK")
                raise
            except BaseException:
                # Closing the connection rolls back, whatever state the failure left it in.
                connection.invalidate()
                raise

    def close(self) -> None:
        self._engine.dispose()


def now_us() -> int:
    return time.time_ns() // 1000


def unreachable() -> Unavailable:
    message, remedy = "The database cannot be reached.", "Repeat the request shortly; that is safe."
    return Unavailable.of("database_unavailable", message, remedy)


def _postgresql_engine(url: URL) -> Engine:
    # A server that vanishes without closing its connections is noticed within the same wait.
    timeouts = {"connect_timeout": _CONNECT_S, "tcp_user_timeout": 1000 * _WAIT_S, "keepalives_idle": _WAIT_S}
    defaults = timeouts | {"client_encoding": "utf8", "fallback_application_name": "freqdiv"}
    defaults = {name: value for name, value in defaults.items() if name not in url.query}
    hosts = listed_hosts(url)
    return create_engine(
        url.difference_update_query(hosts),
        isolation_level="AUTOCOMMIT",
        pool_size=_CONNECTIONS,
        max_overflow=_CONNECTIONS,
        pool_pre_ping=True,
        pool_timeout=_WAIT_S,
        hide_parameters=True,
        # Behind a transaction pooler, the next statement may reach a session that has not prepared it.
        connect_args=defaults | hosts | {"prepare_threshold": None, "cursor_factory": _Cursor},
    )


def _sqlite_engine(url: URL) -> Engine:
    path = Path(url.database or "")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            path.touch(mode=0o600)  # grid models are confidential
    except OSError as error:
        raise UnusableDatabase(f"Cannot create {path}: {error.strerror}. Set FREQDIV_DATABASE_URL.") from None

    def connect() -> sqlite3.Connection:
        """Never creates the file: an empty one in place of a lost one would hide the loss."""
        return sqlite3.connect(f"{path.as_uri()}?mode=rw", timeout=_WAIT_S, check_same_thread=False, uri=True)

    def check_file(_: object, record: ConnectionPoolEntry, __: object) -> None:
        """SQLite would go on writing to a file that has been deleted or replaced."""
        try:
            inode = path.stat().st_ino
        except OSError:
            inode = None
        if record.info.setdefault("inode", inode) != inode:
            raise exc.DisconnectionError

    engine = create_engine(
        url,
        creator=connect,
        isolation_level="AUTOCOMMIT",
        pool_size=_CONNECTIONS,
        max_overflow=-1,
        hide_parameters=True,
    )
    event.listen(engine, "connect", _configure_sqlite)
    event.listen(engine, "checkout", check_file)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA journal_size_limit = 67108864")  # or the log keeps its largest size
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
    except (exc.DBAPIError, exc.TimeoutError) as error:
        cause = getattr(error, "orig", error)
        code = getattr(cause, "sqlstate", None) or getattr(cause, "sqlite_errorcode", None)
        operational = isinstance(error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError)
        if not (operational or code in (*_POSTGRESQL_LOST, *_SQLITE_LOST)):
            raise
        _log.error("database failure: %s", cause)
        if code in (sqlite3.SQLITE_FULL, _POSTGRESQL_DISK_FULL):
            message, remedy = "The database's disk is full.", "Free space on it, then repeat the request."
            raise Unavailable.of("disk_full", message, remedy) from cause
        raise unreachable() from cause
