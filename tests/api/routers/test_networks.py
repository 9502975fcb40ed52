import json

import pytest

from tests.support.reference import reference
from tests.support.service import accepted, refused, serving, submit


@pytest.fixture
def network():
    return reference("wscc9_wind")["network"]


def create(client, network):
    return accepted(client.post("/v1/networks", json=network))["id"]


def test_what_was_sent_comes_back(client, network):
    network["name"] = "Zürich'); DROP TABLE networks; -- 电网"
    network_id = create(client, network)
    stored = accepted(client.get(f"/v1/networks/{network_id}"))
    assert (stored["id"], stored["name"]) == (network_id, network["name"])
    for name in ("buses", "branches", "shunts", "loads", "generators"):
        assert all(
            sent.items() <= kept.items() for sent, kept in zip(network[name], stored[name], strict=True)
        )
    assert create(client, {name: value for name, value in stored.items() if name != "id"}) == network_id


def test_the_id_follows_the_content_and_not_its_spelling(client, network):
    network_id = create(client, network)
    respelled = dict(reversed(network.items())) | {"base_mva": 100.0, "switches": []}
    respelled["buses"] = [bus | {"id": int(bus["id"])} for bus in network["buses"]]
    assert create(client, respelled) == network_id
    network["branches"][0]["x_pu"] += 1e-12
    assert create(client, network) != network_id


def test_every_fault_is_listed_at_once(client, network):
    network["buses"].append({"id": "4"})
    network["branches"][0]["to_bus"] = "nowhere"
    network["branches"][1] |= {"r_pu": 0, "x_pu": 0}
    network["branches"][2]["x_pu"] = float("nan")
    network["branches"][3]["reactance"] = 0.1
    network["loads"][0]["zip_p"] = [40, 30, 30]
    del network["generators"][0]["x_pu"]
    network["generators"][2]["inertia_s"] = 3
    problem = refused(client.post("/v1/networks", content=json.dumps(network)), 422)
    assert {(f["code"], f["element"], f["id"], f["field"]) for f in problem["errors"]} == {
        ("duplicate_id", "buses", "4", "id"),
        ("unknown_id", "branches", "1-4", "to_bus"),
        ("zero_impedance", "branches", "2-7", "x_pu"),
        ("not_finite", "branches", "4-5", "x_pu"),
        ("unknown_field", "branches", network["branches"][3]["id"], "reactance"),
        ("zip_sum", "loads", "L5", "zip_p"),
        ("missing_reactance", "generators", "G1", "x_pu"),
        ("not_applicable", "generators", "W1", "inertia_s"),
    }


@pytest.mark.parametrize("value", ["0.1", True, None, [0.1], float("inf"), 10**400])
def test_a_number_must_be_a_finite_number(client, network, value):
    network["branches"][0]["x_pu"] = value
    (fault,) = refused(client.post("/v1/networks", content=json.dumps(network)), 422)["errors"]
    assert (fault["id"], fault["field"]) == ("1-4", "x_pu")


@pytest.mark.parametrize("name", ["a\x00b", "\ud800"])
def test_text_that_a_database_cannot_hold_is_refused(client, network, name):
    problem = refused(client.post("/v1/networks", content=json.dumps(network | {"name": name})), 422)
    assert problem["errors"][0]["field"] == "name"


def test_pages_hold_each_network_once_newest_first(database_url, network):
    with serving(database_url) as client:
        refused(client.post("/v1/networks", json=network | {"base_mva": -1}), 422)
        created = [create(client, network | {"name": f"n{k}"}) for k in range(5)]
        first = accepted(client.get("/v1/networks", params={"limit": 3}))
        client.delete(f"/v1/networks/{created[2]}")
        second = accepted(client.get("/v1/networks", params={"limit": 2, "cursor": first["next_cursor"]}))
    assert [item["id"] for item in first["items"] + second["items"]] == created[::-1]
    assert second["next_cursor"] is None
    assert first["items"][0].items() >= {"name": "n4", "bus_count": 10, "generator_count": 3}.items()


@pytest.mark.parametrize("query", [{"limit": 0}, {"limit": "many"}, {"cursor": "' OR 1=1"}])
def test_a_bad_page_is_refused_by_name(client, query):
    assert [refused(client.get("/v1/networks", params=query), 422)["errors"][0]["field"]] == list(query)


def test_deleting_a_network_deletes_its_states(client, network):
    state = submit(client, network | {"name": "to be deleted"}, reference("wscc9_wind")["state"])
    path, coefficients = f"/v1/networks/{state['network_id']}", f"/v1/states/{state['id']}/coefficients"
    accepted(client.post(coefficients, json={}))
    assert client.delete(path).status_code == 204
    assert refused(client.get(path), 404)["code"] == "network_not_found"
    assert refused(client.post(coefficients, json={}), 404)["code"] == "state_not_found"
    refused(client.delete(path), 404)


def test_a_known_etag_gives_304_until_the_network_is_deleted(client, network):
    path = f"/v1/networks/{create(client, network | {'name': 'tagged'})}"
    known = {"If-None-Match": client.get(path).headers["etag"]}
    assert client.get(path, headers=known).status_code == 304
    assert client.get(path, headers={"If-None-Match": '"other"'}).status_code == 200
    client.delete(path)
    refused(client.get(path, headers=known), 404)


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [("GET", "/v1/networks/%00", 404), ("GET", "/v1/nothing", 404), ("PUT", "/v1/networks", 405)],
)
def test_other_errors_are_problem_documents_too(client, method, path, status):
    assert refused(client.request(method, path), status)["code"]
