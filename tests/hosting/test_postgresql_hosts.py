"""PostgreSQL as hosts offer it: behind a transaction pooler, or under a URL that only libpq knows."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import quote

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import event, make_url

from engine.store.database import Database
from tests.support import service
from tests.support.programs import run
from tests.support.proxies import pgbouncer
from tests.support.reference import ROOT
from tests.support.routes import own_resources
from tests.support.service import free_port, postgresql_database, serving


@pytest.mark.slow
def test_requests_at_once_and_a_study_pass_a_transaction_pooler(monkeypatch):
    with pgbouncer() as pooled:
        monkeypatch.setattr(service, "POSTGRESQL_URL", pooled)
        with postgresql_database() as url, serving(url, study_workers=1) as client:
            path = f"/v1/states/{own_resources(client)['state_id']}"
            with ThreadPoolExecutor(8) as threads:
                assert {reply.status_code for reply in threads.map(client.get, [path] * 200)} == {200}


@pytest.mark.slow
def test_the_tests_of_the_store_pass_through_a_transaction_pooler():
    tests = ["tests/engine/store", "tests/engine/studies/test_ledger.py", "tests/api/routers/test_cache.py"]
    with pgbouncer() as pooled:
        variables = os.environ | {"FREQDIV_TEST_POSTGRESQL_URL": pooled}
        summary = run(sys.executable, "-m", "pytest", "-qk", "postgresql", *tests, env=variables, cwd=ROOT)
    assert " passed" in summary and "skipped" not in summary


def reaching_the_driver(url):
    class Seen(Exception):
        pass

    def stop(_dialect, _record, arguments, options):
        raise Seen(conninfo_to_dict(*arguments) | options)

    # Through text, as the process that runs studies gets it.
    database = Database(Database(url).url.render_as_string(hide_password=False))
    event.listen(database._engine, "do_connect", stop)
    with pytest.raises(Seen) as seen, database.reading():
        pass
    return seen.value.args[0]


@pytest.mark.parametrize(
    "rest",
    [
        "user:p%40ss@one:5432,two:5433/grid?target_session_attrs=read-write",
        "user:a,b%25@one,two/grid",
        "one,two:5433/grid",
        "one,two/grid?port=6432",
        "[::1]:5432,[2001:db8::2]:5433/grid",
        "user@[::1]:5433/grid",
        "%2Fvar%2Frun%2Fpostgresql/grid",
        "user@%2Fcloudsql%2Fproject%3Aregion%3Aname:5433/grid",
        "%2Ftmp,two",
        "/grid?host=one,two&port=6432",
        "/grid?host=%2Ftmp&options=-c%20search_path%3Dgrid",
    ],
)
def test_a_url_means_what_it_does_to_libpq(rest):
    expected = {name: value for name, value in conninfo_to_dict(f"postgres://{rest}").items() if value != ","}
    given = reaching_the_driver(f"postgres://{rest}")
    assert {name: str(given.get(name)) for name in expected} == expected


def test_the_forms_of_sqlalchemy_still_work():
    given = reaching_the_driver("postgresql+psycopg2://user:a/b,c%@/grid?host=one:1&host=two:2")
    assert (given["password"], given["host"], given["port"]) == ("a/b,c%", "one,two", "1,2")


def test_the_second_host_is_used_while_the_first_is_down():
    with postgresql_database() as url:
        with psycopg.connect(url) as direct:
            live = f"{quote(direct.info.host, safe='')}:{direct.info.port}"
        parts = make_url(url).set(host="HOSTS", port=None, query={})._replace(port=None)
        text = parts.render_as_string(hide_password=False).replace("HOSTS", f"127.0.0.1:{free_port()},{live}")
        with closing(Database(text)) as database, database.reading() as connection:
            assert connection.exec_driver_sql("SELECT current_database()").scalar() == parts.database
