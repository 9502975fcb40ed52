import pytest
from pydantic import ValidationError

from api.settings import Settings
from tests.support.reference import reference
from tests.support.routes import bearer
from tests.support.service import accepted, new_database, refused, serving, submit

KEYS = "north:old-key, north:new:key=,south:south-key,"


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with (
        new_database("sqlite", tmp_path_factory.mktemp("keys")) as url,
        serving(url, api_keys=KEYS) as client,
    ):
        yield client


def test_every_key_of_a_tenant_opens_its_networks(keyed):
    network = reference("wscc9_wind")["network"]
    path = (
        f"/v1/networks/{accepted(keyed.post('/v1/networks', json=network, headers=bearer('old-key')))['id']}"
    )
    accepted(keyed.get(path, headers={"authorization": "bearer  new:key="}))
    refused(keyed.get(path, headers=bearer("south-key")), 404)


@pytest.mark.parametrize(
    ("authorization", "code"),
    [
        ("", "missing_credentials"),
        ("Bearer", "missing_credentials"),
        ("old-key", "missing_credentials"),
        ("Basic b2xkLWtleQ==", "missing_credentials"),
        ("Bearer old-ke", "invalid_credentials"),
        ("Bearer old-key2", "invalid_credentials"),
        ("Bearer OLD-KEY", "invalid_credentials"),
        ("Bearer north", "invalid_credentials"),
        ("Bearer north:old-key", "invalid_credentials"),
        ("Bearer a.b.c", "invalid_credentials"),
        ("Bearer clé".encode(), "invalid_credentials"),
    ],
)
def test_anything_but_a_key_is_refused(keyed, authorization, code):
    response = keyed.get("/v1/networks", headers={"Authorization": authorization})
    assert refused(response, 401)["code"] == code
    assert response.headers["www-authenticate"] == "Bearer"


def test_a_key_in_the_address_does_not_count(keyed):
    refused(keyed.get("/v1/networks", params={"access_token": "old-key", "key": "old-key"}), 401)


def test_with_keys_any_host_name_will_do(keyed):
    accepted(keyed.get("/v1/networks", headers=bearer("old-key") | {"Host": "grid.example"}))


@pytest.mark.parametrize(
    "keys", ["secret", ":secret", "a:", "a:secret,b:secret", "a:secret b:other", "a:sécret", "a:x,,b:secret"]
)
def test_a_wrong_list_of_keys_is_refused_without_showing_it(keys):
    with pytest.raises(ValidationError, match=r"entry \d") as raised:
        Settings(api_keys=keys)
    assert "cret" not in str(raised.value)


def test_settings_do_not_show_their_secrets():
    settings = Settings(api_keys="a:secret", database_url="postgresql://user:secret@127.0.0.1/freqdiv")
    assert "secret" not in f"{settings!r} {settings.model_dump_json()}"


def test_ids_and_cache_headers_say_nothing_of_another_tenant(database_url):
    case, seen = reference("wscc9_wind"), []
    with serving(database_url, api_keys=KEYS) as client:
        for key in ("old-key", "south-key"):
            client.headers.update(bearer(key))
            assert accepted(client.get("/v1/networks"))["items"] == []
            state = submit(client, case["network"], case["state"])
            seen += state["id"], state["network_id"], state["topology_id"]
            replies = [client.post(f"/v1/states/{state['id']}/coefficients") for _ in range(2)]
            assert [reply.headers["x-cache"] for reply in replies] == ["miss", "hit"]
            assert replies[0].headers["x-cache-transfer"] == "miss"
        assert len(set(seen)) == 6
        assert not any(word in client.get("/metrics").text for word in ["north", "south", *seen])


def test_the_tenant_named_local_owns_what_was_stored_without_keys(sqlite_url):
    with serving(sqlite_url) as client:
        created = accepted(client.post("/v1/networks", json=reference("wscc9_wind")["network"]))
    with serving(sqlite_url, api_keys="local:first,other:second") as client:
        accepted(client.get(f"/v1/networks/{created['id']}", headers=bearer("first")))
        refused(client.get(f"/v1/networks/{created['id']}", headers=bearer("second")), 404)
