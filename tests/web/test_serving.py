"""The explorer's files, and where a browser goes to get them."""

import pytest
from playwright.sync_api import expect

from tests.support.explorer import card, open_view, plotted, request_code, rows
from tests.support.service import refused


def test_page_has_a_policy_that_allows_only_its_own_scripts(service):
    reply = service.get("/")
    assert reply.headers["content-type"].startswith("text/html")
    policy = dict(part.split(" ", 1) for part in reply.headers["content-security-policy"].split("; "))
    assert (policy["default-src"], policy["script-src"], policy["connect-src"]) == (
        "'none'",
        "'self'",
        "'self'",
    )


@pytest.mark.parametrize("name", ["main.js", "views/diagram.js", "plotly.min.js"])
def test_scripts_are_served_and_revalidated(service, name):
    reply = service.get(f"/web/{name}")
    assert reply.headers["content-type"].startswith("text/javascript")
    assert service.get(f"/web/{name}", headers={"If-None-Match": reply.headers["etag"]}).status_code == 304


@pytest.mark.parametrize("name", ["absent.js", "..%2Fapp.py", "views", "%2Fetc%2Fpasswd"])
def test_nothing_else_is_served(service, name):
    refused(service.get(f"/web/{name}"), 404)


def test_page_is_not_part_of_the_api(service):
    assert not [
        path for path in service.get("/openapi.json").json()["paths"] if path == "/" or "/web" in path
    ]


@pytest.mark.slow
def test_page_and_reference_ask_no_other_origin(page, service, nine_bus):
    asked = []
    page.context.on("request", lambda request: asked.append(request.url))
    page.goto(f"/#diagram/{nine_bus}")
    rows(page, "Largest values")
    open_view(page, "Heat maps")
    plotted(page, "Transfer factor")
    page.get_by_role("link", name="API reference").click()
    expect(page.get_by_text("/v1/imports").first).to_be_visible()
    assert any("plotly" in url for url in asked)
    assert any("swagger" in url for url in asked)
    assert [url for url in asked if not url.startswith((f"{service.base_url}/", "data:", "blob:"))] == []


@pytest.mark.slow
def test_works_behind_a_path_prefix(page, service):
    prefix, asked = f"{service.base_url}/tools/freqdiv/", []

    def proxy(route):
        asked.append(route.request.url)
        route.continue_(url=route.request.url.replace("/tools/freqdiv", ""))

    page.context.route("**/*", proxy)
    page.goto(prefix)
    page.get_by_role("button", name="reconstruction").click()
    rows(page, "Largest values")
    assert f"{prefix}v1/states/" in request_code(card(page, "Network diagram"), "curl")
    open_view(page, "Heat maps")
    plotted(page, "Transfer factor")
    assert [url for url in asked if not url.startswith(prefix)] == []
