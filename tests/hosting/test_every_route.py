"""Walks the live spec, so a new route is tried at once, and fails here until it can be."""

import pytest
from fastapi.routing import iter_route_contexts

from tests.support.routes import bearer, operations, own_resources
from tests.support.service import accepted, new_database, refused, serving

pytestmark = pytest.mark.slow

# What holds nothing of any tenant. Any other route must be in the spec, under /v1.
PUBLIC = {
    *("/healthz", "/readyz", "/metrics"),
    *("/openapi.json", "/docs", "/docs/{name}", "/examples/{name}.json", "/", "/web/{name:path}"),
}


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def walk(request, tmp_path_factory):
    """A client without a key, the operations that need one, and the owner's ids."""
    with (
        new_database(request.param, tmp_path_factory.mktemp("routes")) as url,
        serving(url, api_keys="owner:owner-key,other:other-key", study_workers=1) as client,
    ):
        client.headers.update(bearer("owner-key"))
        ids = own_resources(client)
        del client.headers["Authorization"]
        yield client, [each for each in operations(client) if each.path not in PUBLIC], ids


def test_every_route_is_either_known_to_be_public_or_walked(walk):
    client, private, _ = walk
    served = {
        (method.lower(), r.path) for r in iter_route_contexts(client.app.routes) for method in r.methods
    }
    assert {each for each in served if each[1] not in PUBLIC} == {
        (each.method, each.path) for each in private
    }
    assert all(each.description["security"] == [{"bearer": []}] for each in private)


def test_public_routes_need_no_key(walk):
    for path in PUBLIC - {path for path in PUBLIC if "{" in path}:
        assert walk[0].get(path).status_code == 200


@pytest.mark.parametrize("headers", [None, bearer("wrong-key")], ids=["missing", "wrong"])
def test_no_other_route_answers_without_a_key(walk, headers):
    client, private, ids = walk
    for operation in private:
        refused(operation.send(client, ids, headers), 401)


def test_another_tenant_gets_what_it_would_for_an_id_that_never_existed(walk):
    client, private, ids = walk
    unknown = {
        name: f"{label[:-32]}{'0' * 32}" if name.endswith("_id") else label for name, label in ids.items()
    }

    def seen(operation, ids):
        response = operation.send(
            client, ids, bearer("other-key") | {"If-None-Match": "*", "X-Request-Id": "1"}
        )
        text = response.text
        for name, label in ids.items():
            text = text.replace(label, name) if name.endswith("_id") else text
        return response.status_code, text, {**response.headers, "date": None}

    for operation in sorted(private, key=lambda each: each.method != "get"):
        if operation.method != "delete":
            operation.send(client, ids, bearer("owner-key"))  # fills every cache
        if operation.id_names:
            assert seen(operation, ids) == seen(operation, unknown), operation
            assert seen(operation, ids)[0] == 404, operation
        elif operation.method == "get":
            assert accepted(operation.send(client, ids, bearer("other-key")))["items"] == [], operation
            assert accepted(client.get(operation.path, params=ids, headers=bearer("owner-key")))["items"]
            filtered = client.get(operation.path, params=ids, headers=bearer("other-key"))
            assert filtered.status_code == 404 or accepted(filtered)["items"] == [], operation
        else:
            theirs, ours = (
                accepted(operation.send(client, ids, bearer(f"{t}-key"))) for t in ("other", "owner")
            )
            names = [name for name in ours if name.endswith("id")]
            assert names and all(theirs[name] != ours[name] for name in names), operation


def test_the_owner_succeeds_with_the_same_requests(walk):
    """So that each 404 above was for the tenant's sake. It runs last, and deletes children first."""
    client, private, ids = walk
    deletions = sorted((each for each in private if each.method == "delete"), key=str, reverse=True)
    for operation in [each for each in private if each.method != "delete"] + deletions:
        response = operation.send(client, ids, bearer("owner-key"))
        expected = [409] if operation.path.endswith("/cancel") else range(200, 300)  # the study has finished
        assert response.status_code in expected, f"{operation}: {response.text}"
