"""Under a path prefix, behind nginx."""

import re
from urllib.parse import urljoin

import httpx
import pytest
from pydantic import ValidationError

from api.settings import Settings
from tests.support.proxies import nginx
from tests.support.routes import bearer
from tests.support.service import accepted, refused, serving, submit_reference

STUDY = {"rocof": {"events": [{"kind": "generator_trip", "id": "G2"}]}, "scenarios": [{}]}


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["/", ""], ids=["taken off", "left on"])
def test_every_address_that_the_service_gives_lies_under_the_prefix(sqlite_url, ending):
    with (
        serving(sqlite_url, root_path="/tools/grid", api_keys="north:key", study_workers=1) as direct,
        nginx("/tools/grid", str(direct.base_url).rstrip("/") + ending) as host,
        httpx.Client(base_url=f"{host}/tools/grid", trust_env=False, timeout=60) as client,
    ):
        refused(client.get("/v1/networks"), 401)
        client.headers.update(bearer("key"))
        page = client.get("/docs")
        spec = accepted(client.get(urljoin(str(page.url), re.search(r"url: '(.*?)'", page.text)[1])))
        (server,) = spec["servers"]
        assert accepted(client.get(urljoin(host, server["url"]) + "/v1/networks"))["items"] == []
        created = client.post(f"{submit_reference(client)}/studies", json=STUDY)
        followed = client.get(urljoin(host, created.headers["location"]))
        assert accepted(followed)["id"] == accepted(created)["id"]
        assert client.get("/").status_code == client.get("/web/main.js").status_code == 200
        accepted(direct.get("/healthz"))


@pytest.mark.parametrize("prefix", ["/v", "/v1", "/v1/networks"])
def test_a_prefix_that_resembles_a_route_opens_nothing(sqlite_url, prefix):
    with serving(sqlite_url, root_path=prefix, api_keys="north:key") as client:
        for path in ("/v1/networks", f"{prefix}/v1/networks"):
            assert "items" not in client.get(path).text
        accepted(client.get(f"{prefix * (prefix != '/v1')}/v1/networks", headers=bearer("key")))


def test_the_bare_prefix_leads_to_the_explorer(sqlite_url):
    with serving(sqlite_url, root_path="grid/") as client:
        assert client.get("/grid").headers["location"] == "/grid/"


@pytest.mark.parametrize("prefix", ["https://example.org/grid", "/a b", "/a/../b", "/a?b", "/a//b"])
def test_only_a_path_is_a_prefix(prefix):
    with pytest.raises(ValidationError, match="only a path"):
        Settings(root_path=prefix)
