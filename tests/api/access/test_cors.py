"""Pages of other origins, by the rules of the Fetch standard."""

import pytest
from pydantic import ValidationError

from api.settings import Settings
from tests.support.routes import bearer
from tests.support.service import accepted, refused, serving, submit_reference

PAGE = {"Origin": "https://app.example"}
PREFLIGHT = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
ALLOWED = "access-control-allow-origin"


def test_a_listed_page_passes_the_preflight_and_reads_replies_and_refusals(sqlite_url):
    origins = "http://localhost:5173, HTTPS://App.example:443/"
    with serving(sqlite_url, api_keys="north:key", cors_origins=origins, max_body_bytes=50_000) as client:
        preflight = client.options("/v1/networks", headers=PAGE | PREFLIGHT)
        assert preflight.is_success
        assert "authorization" in preflight.headers["access-control-allow-headers"]
        unknown = client.get("/v1/networks", headers=PAGE)
        client.headers.update(PAGE | bearer("key"))
        large = client.post("/v1/networks", content=bytes(50_001))
        reply = client.post(f"{submit_reference(client)}/coefficients")
        assert [each.status_code for each in (unknown, large, reply)] == [401, 413, 200]
        assert {each.headers[ALLOWED] for each in (preflight, unknown, large, reply)} == {PAGE["Origin"]}
        exposed = set(reply.headers["access-control-expose-headers"].lower().split(", "))
        assert {name for name in reply.headers if name.startswith(("x-cache", "x-request"))} <= exposed
        other = {"Origin": "https://app.example.org"}
        assert ALLOWED not in client.options("/v1/networks", headers=other | PREFLIGHT).headers
        assert ALLOWED not in client.get("/v1/networks", headers=other).headers


def test_it_is_off_by_default(sqlite_url):
    with serving(sqlite_url, api_keys="north:key") as client:
        assert ALLOWED not in client.options("/v1/networks", headers=PAGE | PREFLIGHT).headers


def test_without_keys_only_listed_pages_are_answered(sqlite_url):
    with serving(sqlite_url, cors_origins=PAGE["Origin"]) as client:
        accepted(client.get("/v1/networks", headers=PAGE))
        refused(client.get("/v1/networks", headers={"Origin": "https://other.example"}), 403)


@pytest.mark.parametrize(
    "origins", ["app.example", "https://app.example/page", "https://*.example", "null", "*"]
)
def test_what_is_no_origin_or_opens_a_service_without_keys_is_refused(origins):
    with pytest.raises(ValidationError, match="FREQDIV_CORS_ORIGINS"):
        Settings(cors_origins=origins)
