"""Databases that are newer than the code, unusable, or lost while the service runs."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from sqlalchemy import make_url

from api.routers import health
from engine.errors import NotFound
from engine.store.address import UnusableDatabase
from engine.store.cache import CACHE_LOCK
from engine.store.database import Database
from engine.store.tables import cache_blocks
from engine.store.upgrade import upgrade
from tests.support.reference import reference
from tests.support.service import (
    POSTGRESQL_URL,
    accepted,
    postgresql_database,
    refused,
    serving,
    submit_reference,
    wait_until,
)

pytestmark = pytest.mark.slow


def execute(database, statement):
    with database.writing() as connection:
        result = connection.exec_driver_sql(statement)
        return result.scalar() if result.returns_rows else None


def assert_unavailable(client, state):
    network = reference("wscc9_wind")["network"] | {"name": "new"}
    responses = (
        client.get("/readyz"),
        client.post(f"{state}/coefficients"),
        client.post("/v1/networks", json=network),
    )
    for response in responses:
        assert refused(response, 503)["code"] == "database_unavailable"
        assert response.headers["retry-after"] == "5"
    accepted(client.get("/healthz"))


def test_a_newer_database_is_refused_and_left_alone(database_url):
    with closing(Database(database_url)) as database:
        upgrade(database)
        execute(database, "UPDATE alembic_version SET version_num = '9999'")
        with pytest.raises(UnusableDatabase, match=r"version 9999, which is newer .* Upgrade freqdiv"):
            upgrade(database)
        assert execute(database, "SELECT version_num FROM alembic_version") == "9999"


def test_a_running_replica_is_no_longer_ready_once_a_newer_one_has_migrated(database_url):
    with serving(database_url) as client:
        accepted(client.get("/readyz"))
        execute(client.app.state.workspace.database, "UPDATE alembic_version SET version_num = '9999'")
        assert refused(client.get("/readyz"), 503)["code"] == "schema_changed"


def test_a_migration_that_fails_leaves_nothing(database_url):
    with closing(Database(database_url)) as database:
        execute(database, "CREATE TABLE cache_blocks (other INTEGER)")
        with pytest.raises(UnusableDatabase, match="already exists"):
            upgrade(database)
        execute(database, "DROP TABLE cache_blocks")
        upgrade(database)


@pytest.mark.parametrize(
    "url",
    ["secret", "mysql://user:secret@localhost/db", "sqlite://", "postgresql://user:a@secret@localhost/db"],
)
def test_an_unusable_url_is_refused_without_showing_it(url):
    with pytest.raises(UnusableDatabase, match="FREQDIV_DATABASE_URL") as raised:
        Database(url)
    assert "secret" not in str(raised.value)


def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    (path := tmp_path / "notes.txt").write_text(text := "not a database\n" * 100)
    with (
        closing(Database(f"sqlite:///{path}")) as database,
        pytest.raises(UnusableDatabase, match=r"notes\.txt"),
    ):
        upgrade(database)
    assert path.read_text() == text


def test_a_new_sqlite_file_is_private_wherever_it_lies(tmp_path):
    path = tmp_path / "new folder #1" / "grids é.sqlite3"
    with closing(Database(f"sqlite:///{path}")) as database:
        upgrade(database)
        assert {file.stat().st_mode & 0o777 for file in path.parent.iterdir()} == {0o600}


def test_a_database_that_cannot_hold_every_name_is_refused():
    with postgresql_database() as url, psycopg.connect(POSTGRESQL_URL, autocommit=True) as server:
        name = make_url(url).database
        server.execute(f"DROP DATABASE {name}")
        server.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'")
        with closing(Database(url)) as database, pytest.raises(UnusableDatabase, match="UTF8"):
            upgrade(database)


def test_a_refusal_undoes_its_transaction(database_url):
    with closing(Database(database_url)) as database:
        execute(database, "CREATE TABLE notes (number INTEGER)")
        with pytest.raises(NotFound), database.writing("notes") as connection:
            connection.exec_driver_sql("INSERT INTO notes VALUES (1)")
            raise NotFound("gone", [])
        assert execute(database, "SELECT count(*) FROM notes") == 0


def test_a_lost_sqlite_file_gives_503_until_it_is_back(tmp_path):
    folder = tmp_path / "data"
    with serving(f"sqlite:///{folder}/freqdiv.sqlite3") as client:
        state = submit_reference(client)
        before = accepted(client.post(f"{state}/coefficients"))
        folder.rename(tmp_path / "elsewhere")
        folder.mkdir()
        assert_unavailable(client, state)
        folder.rmdir()  # no empty database has taken its place
        (tmp_path / "elsewhere").rename(folder)
        accepted(client.get("/readyz"))
        assert accepted(client.post(f"{state}/coefficients")) == before


def test_lost_tables_give_503_until_they_are_restored():
    with postgresql_database() as url, serving(url) as client, psycopg.connect(url, autocommit=True) as other:
        state = submit_reference(client)
        other.execute("ALTER SCHEMA public RENAME TO elsewhere")
        assert_unavailable(client, state)
        other.execute("ALTER SCHEMA elsewhere RENAME TO public")
        accepted(client.post(f"{state}/coefficients"))


def test_a_standby_serves_reads_and_gives_503_for_writes():
    with postgresql_database() as url, serving(url) as client, psycopg.connect(url, autocommit=True) as other:
        state, name = submit_reference(client), make_url(url).database
        other.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        client.app.state.workspace.database.close()  # only new connections get that setting
        accepted(client.post(f"{state}/coefficients"))
        refused(client.delete(state), 503)
        other.execute(f"ALTER DATABASE {name} RESET default_transaction_read_only")
        client.app.state.workspace.database.close()
        assert client.delete(state).status_code == 204


def test_a_database_that_hangs_is_not_ready_and_holds_one_thread(sqlite_url, monkeypatch):
    answers, checks = threading.Event(), []
    monkeypatch.setattr(health, "check_schema", lambda _: (checks.append(1), answers.wait(60)))
    with serving(sqlite_url) as client, ThreadPoolExecutor(4) as pool:
        with monkeypatch.context() as impatient:
            impatient.setattr(health, "_READY_WITHIN_S", 0.1)
            assert {response.status_code for response in pool.map(client.get, ["/readyz"] * 8)} == {503}
        answers.set()
        assert len(checks) == 1
        accepted(client.get("/readyz"))


def test_a_deletion_waits_for_a_cache_block_that_is_being_replaced():
    with postgresql_database() as url, serving(url) as client, ThreadPoolExecutor(1) as pool:
        state = submit_reference(client)
        accepted(client.post(f"{state}/coefficients"))
        network = f"/v1/networks/{accepted(client.get(state))['network_id']}"
        with client.app.state.workspace.database.writing(CACHE_LOCK) as connection:
            blocks = connection.execute(cache_blocks.delete().returning(cache_blocks)).mappings().all()
            deletion = pool.submit(client.delete, network)
            waiting = "SELECT 1 FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))"
            wait_until(lambda: connection.exec_driver_sql(waiting).first(), "the deletion to wait")
            connection.execute(cache_blocks.insert(), blocks)
        assert deletion.result().status_code == 204
