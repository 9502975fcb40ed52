"""Services for tests, each on a free loopback port and a database of its own."""

import os
import socket
import subprocess
import sys
import threading
import time
import uuid
from contextlib import contextmanager

import httpx
import psycopg
import uvicorn
from sqlalchemy import make_url

from api.app import create_app
from api.settings import Settings
from tests.support.reference import ROOT, reference, unavailable

POSTGRESQL_URL = os.environ.get("FREQDIV_TEST_POSTGRESQL_URL")
START_TIMEOUT_S = 180


@contextmanager
def postgresql_database():
    if not POSTGRESQL_URL:
        unavailable("needs a PostgreSQL server, named in FREQDIV_TEST_POSTGRESQL_URL")
    name = f"freqdiv_test_{uuid.uuid4().hex}"
    with psycopg.connect(POSTGRESQL_URL, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
        try:
            yield make_url(POSTGRESQL_URL).set(database=name).render_as_string(hide_password=False)
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def new_database(kind, folder):
    """The URL of an empty `sqlite` or `postgresql` database."""
    if kind == "sqlite":
        yield f"sqlite:///{folder}/freqdiv.sqlite3"
    else:
        with postgresql_database() as url:
            yield url


@contextmanager
def serving(database_url, **settings):
    """A client of a service in a thread of this process. The client's `app` is the service's."""
    app = create_app(Settings(database_url=database_url, **settings))
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none", timeout_keep_alive=600))
    with socket.socket(proto=socket.IPPROTO_TCP) as listener:
        listener.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            wait_until(lambda: server.started or not thread.is_alive(), "the service to start")
            assert server.started
            with httpx.Client(base_url=url, timeout=300, trust_env=False, verify=False) as client:
                client.app = app
                yield client
        finally:
            server.should_exit = True
            thread.join()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


FREQDIV = [sys.executable, "-c", "from api.cli import main; main()"]


def environment(**settings):
    """This process's, with these as the only FREQDIV_ settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("FREQDIV_")}
    return inherited | {f"FREQDIV_{name.upper()}": str(value) for name, value in settings.items()}


@contextmanager
def serving_process(database_url, *flags, command=FREQDIV, cwd=ROOT, log=None, port=None, **settings):
    """A client of `freqdiv serve`, which runs as the client's `process`. `log` is an open file."""
    port = port or free_port()
    process = subprocess.Popen(
        [*command, "serve", "--port", str(port), *flags],
        env=environment(database_url=database_url, **settings),
        cwd=cwd,
        stdout=log or subprocess.DEVNULL,
        stderr=subprocess.STDOUT,
    )
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=300, trust_env=False) as client:
            wait_until(lambda: process.poll() is not None or is_ready(client), "the service to start")
            assert process.poll() is None, "the service exited at start"
            client.process = process
            yield client
    finally:
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()


def is_ready(client):
    try:
        return client.get("/readyz").status_code == 200
    except httpx.TransportError:
        return False


def wait_until(condition, what, timeout_s=START_TIMEOUT_S):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def accepted(response):
    assert response.is_success, response.text
    return response.json()


def refused(response, status):
    """The problem document, once it is seen to be one."""
    assert response.status_code == status, response.text[:2000]
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    assert problem["errors"]
    assert all(fault["message"] and fault["remedy"] for fault in problem["errors"])
    return problem


def submit(client, network, state):
    """Stores both, and returns the reply for the state."""
    network_id = accepted(client.post("/v1/networks", json=network))["id"]
    return accepted(client.post(f"/v1/networks/{network_id}/states", json=state))


def submit_reference(client, name="wscc9_wind"):
    """The path of a reference case's state."""
    case = reference(name)
    return f"/v1/states/{submit(client, case['network'], case['state'])['id']}"
