"""Brings a database to the schema of this release."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, exc

import migrations
from engine import __version__
from engine.errors import Unavailable
from engine.store.database import Database, UnusableDatabase


def upgrade(database: Database) -> None:
    """All or nothing, and once however many processes start together."""
    try:
        with database.writing(lock="freqdiv schema") as connection:
            _upgrade(connection)
    except (Unavailable, exc.DBAPIError) as error:
        place = database.url.set(query={}).render_as_string(hide_password=True)
        reason = str(error.__cause__).strip()
        raise UnusableDatabase(f"Cannot use {place}: {reason}. Check FREQDIV_DATABASE_URL.") from None


def _upgrade(connection: Connection) -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(migrations.__file__).parent).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    current = MigrationContext.configure(connection).get_current_revision()
    if current not in {None, *(script.revision for script in scripts.walk_revisions())}:
        raise UnusableDatabase(
            f"The database has schema version {current}, which is newer than the {scripts.get_current_head()} "
            f"of freqdiv {__version__}. Upgrade freqdiv, or restore a backup. Nothing was changed."
        )
    command.upgrade(config, "head")
