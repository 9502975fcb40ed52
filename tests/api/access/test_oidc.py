import json
import time

import jwt
import pytest
from pydantic import ValidationError

from api.access import oidc
from api.settings import Settings
from tests.support.issuer import MockIssuer, new_key
from tests.support.programs import run
from tests.support.reference import reference
from tests.support.routes import bearer
from tests.support.service import accepted, new_database, refused, serving

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with (
        MockIssuer() as issuer,
        new_database("sqlite", tmp_path_factory.mktemp("oidc")) as url,
        serving(url, api_keys="north:key", **issuer.settings) as client,
    ):
        yield issuer, client


@pytest.fixture
def fresh(sqlite_url, monkeypatch):
    """A service that has not yet asked its issuer, and may ask it at any time."""
    monkeypatch.setattr(oidc, "_BETWEEN_FETCHES_S", 0)
    with MockIssuer() as issuer, serving(sqlite_url, **issuer.settings) as client:
        yield issuer, client


def call(client, token):
    return client.get("/v1/networks", headers=bearer(token))


def test_a_token_and_a_key_of_one_tenant_see_the_same(shared):
    issuer, client = shared
    accepted(client.post("/v1/networks", json=reference("wscc9_wind")["network"], headers=bearer("key")))
    assert len(accepted(call(client, issuer.token()))["items"]) == 1
    assert len(accepted(call(client, issuer.token("ec", aud=["other", "freqdiv"])))["items"]) == 1
    assert accepted(call(client, issuer.token(sub="south")))["items"] == []


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"exp": 1_000_000_000}, "expired"),
        ({"nbf": 9_000_000_000}, "not valid yet"),
        ({"aud": "other"}, "another audience"),
        ({"iss": "https://issuer.example"}, "another issuer"),
        *(({claim: None}, "lacks") for claim in ("exp", "aud", "iss")),
        *(({"sub": name}, "names a tenant") for name in (None, "", "a\0b", "a" * 201)),
    ],
)
def test_wrong_claims_are_refused_with_the_reason(shared, changes, reason):
    issuer, client = shared
    assert reason in refused(call(client, issuer.token(**changes)), 401)["detail"]


def test_clocks_may_differ_a_little(shared):
    issuer, client = shared
    accepted(call(client, issuer.token(iat=time.time() + 10, nbf=time.time() + 10)))


@pytest.mark.parametrize("key_id", ["rsa", "ec", "unknown"])
@pytest.mark.parametrize("algorithm", ["RS256", "ES256", "HS256", "none"])
def test_a_token_that_the_issuer_did_not_sign_is_refused(shared, algorithm, key_id):
    issuer, client = shared
    key = (
        {"HS256": "s" * 32, "none": None}[algorithm] if algorithm in ("HS256", "none") else new_key(algorithm)
    )
    refused(call(client, jwt.encode(issuer.claims(), key, algorithm, {"kid": key_id})), 401)


def test_claims_cannot_be_swapped_under_a_signature(shared):
    issuer, client = shared
    header, _, signature = issuer.token(sub="south").split(".")
    refused(call(client, f"{header}.{issuer.token().split('.')[1]}.{signature}"), 401)


@pytest.mark.parametrize("token", ["..", "a.b.c", "e30.e30.", "W10.W10.W10", "eyJraWQiOltdfQ.e30.e30"])
def test_what_only_looks_like_a_token_is_refused(shared, token):
    refused(call(shared[1], token), 401)


def test_the_tenant_may_come_from_another_claim(sqlite_url):
    with MockIssuer() as issuer, serving(sqlite_url, oidc_tenant_claim="org", **issuer.settings) as client:
        headers = bearer(issuer.token(sub="first", org="utility"))
        accepted(client.post("/v1/networks", json=reference("wscc9_wind")["network"], headers=headers))
        assert len(accepted(call(client, issuer.token(sub="second", org="utility")))["items"]) == 1
        refused(call(client, issuer.token(sub="utility")), 401)
        assert len(accepted(call(client, issuer.token(org=["utility"])))["items"]) == 1
        for several in ([], ["utility", "other"], [["utility"]]):
            refused(call(client, issuer.token(org=several)), 401)


@pytest.mark.parametrize("audience", ["freqdiv", None])
def test_a_listed_client_needs_no_audience_but_may_not_name_another(sqlite_url, audience):
    with (
        MockIssuer() as issuer,
        serving(
            sqlite_url, oidc_issuer=issuer.url, oidc_audience=audience, oidc_client_ids="a1, b2"
        ) as client,
    ):
        accepted(call(client, issuer.token(aud=None, client_id="b2")))
        assert call(client, issuer.token(client_id="c3")).status_code == (200 if audience else 401)
        for other in ("billing", ["billing"], [None], "freqdiv-test", {"freqdiv": 1}):
            refused(call(client, issuer.token(aud=other, client_id="b2")), 401)
        for other in ("c3", "a", "freqdiv", "", None, ["a1"]):
            refused(call(client, issuer.token(aud=None, client_id=other)), 401)


def test_by_default_a_client_does_not_stand_for_the_audience(shared):
    issuer, client = shared
    refused(call(client, issuer.token(aud=None, client_id="freqdiv")), 401)


@pytest.mark.parametrize("name", ["unnamed", "same name"])
def test_a_key_may_be_replaced_without_a_new_name(fresh, name):
    issuer, client = fresh
    issuer.keys = {name: ("ES256", new_key("ES256"))}
    accepted(call(client, old := issuer.token(name)))
    issuer.keys = {"unnamed other": ("RS256", new_key("RS256")), name: ("ES256", new_key("ES256"))}
    accepted(call(client, issuer.token(name)))
    accepted(call(client, issuer.token("unnamed other")))
    refused(call(client, old), 401)


def test_redirects_are_followed_but_not_for_ever(fresh):
    issuer, client = fresh
    discovery = "/realm/.well-known/openid-configuration"
    issuer.moved = {discovery: discovery}
    refused(call(client, issuer.token()), 503)
    issuer.moved = {path: f"{path}?moved" for path in (discovery, "/realm/keys")}
    accepted(call(client, issuer.token()))


@pytest.fixture
def certificate(tmp_path):
    path, subject = tmp_path / "issuer.pem", ["-subj", "/CN=issuer", "-addext", "subjectAltName=IP:127.0.0.1"]
    run("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", path, "-out", path, *subject)
    return path


def test_a_private_authority_is_trusted_only_when_named(sqlite_url, certificate):
    with MockIssuer(certificate) as issuer:
        with serving(sqlite_url, **issuer.settings) as client:
            refused(call(client, issuer.token()), 503)
        with serving(sqlite_url, oidc_ca_file=certificate, **issuer.settings) as client:
            accepted(call(client, issuer.token()))


def test_a_redirect_may_not_leave_https(sqlite_url, certificate):
    with (
        MockIssuer(certificate) as issuer,
        MockIssuer() as plain,
        serving(sqlite_url, oidc_ca_file=certificate, **issuer.settings) as client,
    ):
        issuer.moved = {"/realm/keys": f"{plain.url}/keys"}
        refused(call(client, plain.token(iss=issuer.url)), 503)
        assert plain.key_fetches == 0


def test_the_issuer_may_rotate_its_keys(fresh):
    issuer, client = fresh
    accepted(call(client, old := issuer.token()))
    issuer.keys = {"next": ("ES256", key := new_key("ES256"))}
    accepted(call(client, issuer.token("next")))
    accepted(call(client, jwt.encode(issuer.claims(), key, "ES256")))  # its only key needs no name
    refused(call(client, old), 401)


def test_a_withdrawn_key_stops_working_once_the_keys_are_old(fresh, monkeypatch):
    issuer, client = fresh
    accepted(call(client, token := issuer.token()))
    del issuer.keys["rsa"]
    accepted(call(client, token))
    monkeypatch.setattr(oidc, "_FRESH_S", 0)
    refused(call(client, token), 401)


def test_unknown_keys_do_not_flood_the_issuer(fresh, monkeypatch):
    issuer, client = fresh
    monkeypatch.setattr(oidc, "_BETWEEN_FETCHES_S", 600)
    for number in range(10):
        refused(
            call(client, jwt.encode(issuer.claims(), new_key("ES256"), "ES256", {"kid": str(number)})), 401
        )
    assert issuer.key_fetches == 1


def test_a_failing_issuer_gives_503_until_it_is_back(fresh):
    issuer, client = fresh
    renamed = json.dumps({"issuer": f"{issuer.url}/other", "jwks_uri": f"{issuer.url}/keys", "keys": []})
    keyless = renamed.replace("/other", "")
    for issuer.failure in [
        (500, ""),
        (200, "<html>"),
        (200, "[]"),
        (200, "{}"),
        (200, renamed),
        (200, keyless),
    ]:
        response = call(client, issuer.token())
        assert refused(response, 503)["code"] == "issuer_unavailable"
        assert response.headers["retry-after"] == "5"
    issuer.failure = None
    accepted(call(client, issuer.token()))


def test_known_keys_outlast_an_outage_but_not_for_ever(fresh, monkeypatch):
    issuer, client = fresh
    accepted(call(client, issuer.token()))
    issuer.failure = 503, ""
    monkeypatch.setattr(oidc, "_FRESH_S", 0)
    accepted(call(client, issuer.token()))
    monkeypatch.setattr(oidc, "_USABLE_S", 0)
    refused(call(client, issuer.token()), 503)


def test_keys_work_while_the_issuer_is_gone(sqlite_url):
    with MockIssuer() as issuer:
        token = issuer.token()
    with serving(sqlite_url, api_keys="north:key", **issuer.settings) as client:
        refused(call(client, token), 503)
        accepted(call(client, "key"))


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"oidc_issuer": "https://issuer.example"}, "together"),
        ({"oidc_audience": "freqdiv"}, "together"),
        ({"oidc_issuer": "http://issuer.example", "oidc_audience": "freqdiv"}, "https"),
        ({"oidc_issuer": "issuer.example", "oidc_audience": "freqdiv"}, "https"),
    ],
)
def test_settings_that_would_accept_too_much_are_refused(settings, reason):
    with pytest.raises(ValidationError, match=reason):
        Settings(**settings)
