"""FREQDIV_DATABASE_URL: a SQLite file, or PostgreSQL in the forms that libpq or SQLAlchemy take."""

import re
from pathlib import Path

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import URL, exc, make_url

_AROUND_HOSTS = re.compile(r"(postgres[\w+]*://(?:[^:/]*(?::[^@]*)?@)?)([^/?@]*[,%][^/?@]*)((?:[/?].*)?)")
_REMEDY = "Give sqlite:///path/to/file.sqlite3 or postgresql://user:password@host/database."


class UnusableDatabase(Exception):
    """The service cannot start on this database. The message says what to do."""


def parse_url(text: str) -> URL:
    try:
        url = _with_hosts_in_query(text)
    except (exc.ArgumentError, ValueError, psycopg.ProgrammingError):
        raise UnusableDatabase(f"FREQDIV_DATABASE_URL is not a URL. {_REMEDY}") from None
    if "@" in (url.host or ""):  # the rest of a password, which errors would show as the host
        raise UnusableDatabase("FREQDIV_DATABASE_URL has an @ in its password. Write it as %40.")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise UnusableDatabase(f"FREQDIV_DATABASE_URL names neither a SQLite file nor PostgreSQL. {_REMEDY}")
    return url.set(database=str(Path(url.database or "").expanduser().absolute()))


def listed_hosts(url: URL) -> dict[str, str]:
    """What must reach libpq as it is: SQLAlchemy refuses several hosts that share a port."""
    hosts, ports = url.query.get("host"), url.query.get("port")
    if not (isinstance(hosts, str) and "," in hosts):
        return {}
    return {"host": hosts} | ({"port": ports} if isinstance(ports, str) else {})


def _with_hosts_in_query(text: str) -> URL:
    """SQLAlchemy would take a list of hosts, or a percent-encoded socket folder, for one host's name."""
    if not (parts := _AROUND_HOSTS.fullmatch(text)):
        return make_url(text)
    url = make_url(parts[1] + parts[3])
    hosts = {name: str(value) for name, value in conninfo_to_dict(f"postgresql://{parts[2]}").items()}
    if not hosts.get("port", "").strip(","):
        hosts.pop("port", None)
    return url.set(query=hosts | dict(url.query))
