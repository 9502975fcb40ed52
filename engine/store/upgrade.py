"""Brings a database to the schema of this release."""

import logging
import threading
from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, exc

import migrations
from engine import __version__
from engine.errors import Unavailable
from engine.store.address import UnusableDatabase
from engine.store.database import Database

_log = logging.getLogger("freqdiv.store")
# Alembic keeps the running migration in module globals.
_MIGRATING = threading.Lock()


def upgrade(database: Database) -> None:
    """All or nothing, and once however many processes start together."""
    try:
        with database.writing("freqdiv schema") as connection:
            _upgrade(connection)
    except (Unavailable, exc.DBAPIError) as error:
        place = database.url.set(query={}).render_as_string(hide_password=True)
        reason = " ".join(str(error.__cause__).split()).rstrip(".?")
        raise UnusableDatabase(f"Cannot use {place}: {reason}. Check FREQDIV_DATABASE_URL.") from None


def check_schema(database: Database) -> None:
    """Raises `Unavailable` unless the database answers and still has this release's schema."""
    with database.reading() as connection:
        current = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    if current != (own := _versions()[0]):
        message = f"The database has schema version {current}, but freqdiv {__version__} needs {own}."
        raise Unavailable.of("schema_changed", message, "Run the same release on every replica.")


def _upgrade(connection: Connection) -> None:
    current = MigrationContext.configure(connection).get_current_revision()
    if current not in (None, *_versions()):
        raise UnusableDatabase(
            f"The database has schema version {current}, which is newer than the {_versions()[0]} of "
            f"freqdiv {__version__}. Upgrade freqdiv, or restore a backup. Nothing was changed."
        )
    if connection.dialect.name == "postgresql":
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
        if encoding not in ("UTF8", "SQL_ASCII"):
            raise UnusableDatabase(f"A database in {encoding} cannot hold every name. Create it in UTF8.")
    if current != _versions()[0]:
        with _MIGRATING:
            command.upgrade(_config(connection), "head")
        _log.info("migrated the schema from version %s to %s", current or "none", _versions()[0])


def _config(connection: Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(migrations.__file__).parent).replace("%", "%%"))
    return config


@cache
def _versions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()]
