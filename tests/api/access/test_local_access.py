"""A service without keys answers only programs on its own machine, and its own page."""

import asyncio

import pytest

from api.access.gate import Access
from api.replies.problems import Forbidden
from api.settings import Settings
from tests.support.reference import reference
from tests.support.service import accepted, new_database, refused, serving


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    with new_database("sqlite", tmp_path_factory.mktemp("local")) as url, serving(url) as client:
        yield client


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "127.0.0.1:1", "127.8.8.8", "[::1]:8000"])
def test_loopback_names_are_served(local, host):
    accepted(local.get("/v1/networks", headers={"Host": host, "Origin": f"http://{host}"}))


@pytest.mark.parametrize(
    "host", ["", "grid.example", "localhost.example", "127.0.0.1.example", "localhost@grid.example", "[::1"]
)
@pytest.mark.parametrize("path", ["/v1/networks", "/metrics"])
def test_another_host_name_is_refused(local, host, path):
    assert refused(local.get(path, headers={"Host": host}), 403)["code"] == "host_not_allowed"


@pytest.mark.parametrize("origin", ["https://site.example", "null", "http://127.0.0.1:1", "http://localhost"])
def test_another_sites_page_can_store_nothing(local, origin):
    network = reference("wscc9_wind")["network"]
    response = local.post("/v1/networks", json=network, headers={"Origin": origin})
    assert refused(response, 403)["code"] == "origin_not_allowed"
    assert accepted(local.get("/v1/networks"))["items"] == []


def test_when_told_so_any_host_is_served_but_still_no_other_sites_page(sqlite_url):
    with serving(sqlite_url, allow_unauthenticated=True) as client:
        client.headers["Host"] = "grid.example"
        accepted(client.get("/v1/networks", headers={"Origin": "https://grid.example"}))
        refused(client.get("/v1/networks", headers={"Origin": "https://site.example"}), 403)


def test_the_app_under_another_server_refuses_what_arrives_beyond_loopback():
    scope = {"type": "http", "path": "/v1/networks", "headers": [(b"host", b"localhost")]}
    with pytest.raises(Forbidden):
        asyncio.run(Access(None, Settings())(scope | {"server": ("192.0.2.1", 8000)}, None, None))
