"""`freqdiv serve` as a process: starting, logging, metrics, workers and stopping."""

import argparse
import json
import socket
from contextlib import closing

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from api.cli.serve import add_commands
from engine.service import networks
from engine.store.database import Database
from engine.store.upgrade import upgrade
from tests.support.forked import Replica
from tests.support.issuer import MockIssuer
from tests.support.reference import reference
from tests.support.routes import bearer
from tests.support.service import (
    accepted,
    refused,
    serving,
    serving_process,
    submit_reference,
    wait_until,
)
from tests.support.wire import read_reply, start_post

pytestmark = pytest.mark.slow
NETWORK = json.dumps(reference("wscc9_wind")["network"]).encode()


def requests_counted(client):
    samples = [
        s for family in text_string_to_metric_families(client.get("/metrics").text) for s in family.samples
    ]
    return {
        (sample.labels["operation"], sample.labels["status"]): sample.value
        for sample in samples
        if sample.name == "freqdiv_requests_total"
    }


@pytest.mark.parametrize(
    ("flags", "settings", "reason"),
    [
        (["--host", "0.0.0.0"], {}, "Set FREQDIV_API_KEYS"),
        (["--host", "0.0.0.0"], {"api_keys": ""}, "Set FREQDIV_API_KEYS"),
        (["--host", ""], {}, "Set FREQDIV_API_KEYS"),
        (["--workers", "0"], {}, "--workers"),
        ([], {"api_keys": "secret"}, "FREQDIV_API_KEYS: entry 1"),
        ([], {"max_body_bytes": "1MB"}, "FREQDIV_MAX_BODY_BYTES"),
    ],
)
def test_a_wrong_start_ends_with_one_line_that_says_why(sqlite_url, flags, settings, reason):
    with Replica(sqlite_url, *flags, **settings) as replica:
        assert replica.exit_code() == 1
        assert len(replica.output.splitlines()) == 1
        assert reason in replica.output
        assert "secret" not in replica.output


def test_the_port_comes_from_the_flag_else_from_the_host(monkeypatch):
    def port(*flags):
        parser = argparse.ArgumentParser()
        add_commands(parser.add_subparsers())
        return parser.parse_args(["serve", *flags]).port

    monkeypatch.setenv("PORT", "")
    assert port() == 8000
    monkeypatch.setenv("PORT", "8080")
    assert (port(), port("--port", "9000")) == (8080, 9000)


def test_a_newer_database_ends_the_start(sqlite_url):
    with closing(Database(sqlite_url)) as database:
        upgrade(database)
        with database.writing() as connection:
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with Replica(sqlite_url) as replica:
        assert replica.exit_code() == 1
        assert replica.output.startswith("freqdiv: The database has schema version 9999, which is newer")


def test_a_database_that_is_down_ends_the_start_without_showing_its_password():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"postgresql://user:secret@127.0.0.1:{deaf.getsockname()[1]}/grids?sslpassword=secret"
        with Replica(url) as replica:
            assert replica.exit_code() == 1
            assert "freqdiv: Cannot use postgresql" in replica.output
            assert not any(word in replica.output for word in ("secret", "Traceback"))


def test_each_request_is_one_json_line_and_no_line_holds_a_key(sqlite_url):
    settings = {"api_keys": "north:right-secret", "api_key": "north:misplaced-secret", "log_level": "DEBUG"}
    with MockIssuer() as issuer, Replica(sqlite_url, **settings, **issuer.settings) as replica:
        client, tokens = replica.ready().client, [issuer.token(sub="south"), issuer.token(exp=1)]
        responses = [
            client.get("/v1/networks", headers=bearer("right-secret") | {"X-Request-Id": "trace-7"}),
            client.get("/v1/networks/a%0A%22b?key=right-secret", headers=bearer("right-secret")),
            client.post("/v1/networks", json={"name": "right-secret"}, headers=bearer("right-secret")),
            client.get("/v1/networks", headers=bearer("wrong-secret") | {"X-Request-Id": 'a "b"'}),
            *(client.get("/v1/networks", headers=bearer(token)) for token in tokens),
        ]
        with socket.create_connection(("127.0.0.1", replica.port), 60) as connection:
            connection.sendall(b"GET / HTTP/1.1\r\nAuthorization: Bearer right-secret\0\r\n\r\n")
            assert refused(read_reply(connection), 400)["code"] == "malformed_request"
        replica.process.terminate()
        assert replica.exit_code() == 0
        entries = {entry.get("request_id"): entry for entry in replica.log if entry["message"] == "request"}
        logged = [entries[response.headers["x-request-id"]] for response in responses]
        assert [(entry["status"], entry.get("tenant")) for entry in logged] == [
            *[(200, "north"), (404, "north"), (422, "north"), (401, None), (200, "south"), (401, None)]
        ]
        assert (logged[0]["request_id"], logged[1]["path"]) == ("trace-7", '/v1/networks/a\n"b')
        assert logged[3]["request_id"].isalnum()
        assert "Did you mean FREQDIV_API_KEYS?" in replica.output
        assert not any(word in replica.output for word in ["secret", *".".join(tokens).split(".")])


def test_an_unexpected_failure_is_logged_and_not_shown(sqlite_url, monkeypatch, caplog):
    monkeypatch.setattr(networks, "list_networks", lambda *_: {}["detail of the code"])
    with serving(sqlite_url) as client:
        response = client.get("/v1/networks")
        assert response.headers["x-request-id"] in refused(response, 500)["detail"]
        assert "detail of the code" not in response.text
        assert "detail of the code" in caplog.text
        assert requests_counted(client) == {("list_networks", "500"): 1}


def test_metrics_count_by_operation_and_not_by_address(sqlite_url):
    with serving(sqlite_url) as client:
        state = submit_reference(client)
        for number in range(3):
            client.post(f"{state}/coefficients")
            client.get(f"/v1/states/{number}")
            client.get(f"/nowhere/{number}")
        assert requests_counted(client) == {
            ("create_network", "201"): 1,
            ("create_state", "201"): 1,
            ("get_coefficients", "200"): 3,
            ("get_state", "404"): 3,
            ("other", "404"): 3,
        }
        assert 'lookups_total{matrix="coefficients",outcome="hit"} 2.0' in client.get("/metrics").text


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_sigterm_lets_a_running_request_finish(sqlite_url):
    with (
        Replica(sqlite_url) as replica,
        start_post(replica.ready().port, "/v1/networks", len(NETWORK)) as slow,
    ):
        replica.process.terminate()
        wait_until(lambda: not is_listening(replica.port), "new connections to be refused")
        slow.sendall(NETWORK)
        created = accepted(read_reply(slow))
        assert replica.exit_code() == 0
        accepted(replica.start().ready().client.get(f"/v1/networks/{created['id']}"))


def test_a_request_that_outlasts_the_drain_is_told_to_come_again(sqlite_url):
    with (
        Replica(sqlite_url, drain_s=1) as replica,
        start_post(replica.ready().port, "/v1/networks", 9) as slow,
    ):
        replica.process.terminate()
        assert refused(read_reply(slow), 503)["code"] == "shutting_down"
        assert replica.exit_code() == 0


def test_endless_headers_are_cut_off(sqlite_url):
    with Replica(sqlite_url) as replica:
        accepted(replica.ready().client.get("/healthz", headers={"Cookie": "a" * 60_000}))
        with socket.create_connection(("127.0.0.1", replica.port), 60) as connection:
            connection.sendall(b"GET /healthz HTTP/1.1\r\nCookie: ".ljust((64 << 10) + 1, b"a"))
            assert refused(read_reply(connection), 431)["code"] == "headers_too_large"


def test_workers_share_a_port_and_their_metrics_and_end_with_their_supervisor(
    sqlite_url, tmp_path, monkeypatch
):
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # for the metrics, which a killed supervisor leaves behind
    log = tmp_path / "log"

    def processes(text):
        return {json.loads(line)["process"] for line in log.read_text().splitlines() if text in line}

    with log.open("w") as file, serving_process(sqlite_url, "--workers", "2", log=file) as client:
        wait_until(lambda: len(processes("startup complete")) == 2, "both workers")
        client.headers["Connection"] = "close"
        client.get("/healthz")  # ends the connection that was kept open
        for resting in map(psutil.Process, processes("startup complete")):
            resting.suspend()
            try:
                for _ in range(3):
                    accepted(client.get("/v1/networks"))
            finally:
                resting.resume()
        wait_until(lambda: requests_counted(client)["list_networks", "200"] == 6, "the sum of both", 30)
        assert len(processes("/v1/networks")) == 2
        client.process.kill()
        wait_until(lambda: len(processes("Finished server process")) == 2, "the workers to stop", 60)
        assert not is_listening(client.base_url.port)
