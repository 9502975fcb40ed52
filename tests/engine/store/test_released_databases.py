"""What a release stored opens, whole, with today's code."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from numpy.testing import assert_allclose
from sqlalchemy import MetaData

from engine.store.database import Database
from engine.store.tables import metadata
from tests.support.random_grids import matrix
from tests.support.reference import ROOT
from tests.support.service import accepted, serving

RELEASED = Path(__file__).parent / "released"
REVISIONS = sorted(path.stem for path in RELEASED.glob("*.sql"))


def restore(revision, url):
    """SQLite gets the dump itself. PostgreSQL gets its rows, in the tables of that revision."""
    with closing(Database(url)) as database:
        file = database.url.database if database.is_sqlite else ":memory:"
        with closing(sqlite3.connect(file)) as dump:
            dump.executescript((RELEASED / f"{revision}.sql").read_text(encoding="utf-8"))
            if not database.is_sqlite:
                copy_rows(dump, database, revision)


def copy_rows(dump, database, revision):
    dump.row_factory = sqlite3.Row
    with database.writing() as connection:
        config, tables = Config(attributes={"connection": connection}), MetaData()
        config.set_main_option("script_location", str(ROOT / "migrations"))
        command.upgrade(config, revision)
        tables.reflect(connection, only=lambda name, _: name != "alembic_version")
        for table in tables.sorted_tables:
            for row in dump.execute(f"SELECT * FROM {table.name}"):
                connection.execute(table.insert(), dict(row))


def assert_holds(now, then, place):
    """A later release may add fields, and nothing else."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert_holds(now[name], value, f"{place}.{name}")
    elif isinstance(then, list):
        for position, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{place}.{position}")
    else:
        assert now == then, place


@pytest.mark.parametrize("revision", REVISIONS)
def test_everything_reads_as_it_did_and_can_be_worked_with(revision, database_url):
    restore(revision, database_url)
    replies = json.loads((RELEASED / f"{revision}.json").read_text())
    with serving(database_url) as client:
        for path, then in replies.items():
            assert_holds(accepted(client.get(path)), then, path)
            if path.startswith("/v1/states/"):
                assert_allclose(
                    matrix(accepted(client.post(f"{path}/coefficients", json={})))[:9].sum(axis=1), 1
                )
            if "base_mva" in then:
                network = {name: value for name, value in then.items() if name != "id"}
                assert accepted(client.post("/v1/networks", json=network))["id"] == then["id"]


def test_migrations_build_the_tables_of_the_code_and_their_head_is_recorded(database_url):
    with serving(database_url) as client, client.app.state.workspace.database.reading() as connection:
        context = MigrationContext.configure(connection)
        assert compare_metadata(context, metadata) == []
        assert context.get_current_revision() in REVISIONS, "run tests/engine/store/record_release.py"
