"""The committed OpenAPI document is current, and its examples run."""

import json
import re

import pytest

from api.app import create_app
from api.examples import store_example
from tests.support.reference import ROOT
from tests.support.service import new_database, serving

SPEC = json.loads(json.dumps(create_app().openapi()))
OPERATIONS = [(path, method, each) for path, item in SPEC["paths"].items() for method, each in item.items()]
JSON_BODIES = {
    each["operationId"]: (path, each)
    for path, _, each in OPERATIONS
    if "application/json" in each.get("requestBody", {}).get("content", {})
}


@pytest.fixture(scope="module")
def example_service(tmp_path_factory):
    with new_database("sqlite", tmp_path_factory.mktemp("examples")) as url, serving(url) as client:
        store_example(client.app.state.workspace)
        yield client


def test_the_committed_document_is_current():
    is_current = json.loads((ROOT / "openapi.json").read_text()) == SPEC
    assert is_current, "openapi.json is stale: run `make openapi`"


def test_operations_have_readable_ids_and_descriptions():
    ids = [each["operationId"] for _, _, each in OPERATIONS]
    assert len(set(ids)) == len(ids)
    assert [label for label in ids if not re.fullmatch(r"[a-z]+(_[a-z]+){1,4}", label)] == []
    assert [each["operationId"] for _, _, each in OPERATIONS if not each.get("description")] == []


@pytest.mark.parametrize("operation_id", JSON_BODIES)
def test_the_examples_run_as_they_are(example_service, operation_id):
    path, operation = JSON_BODIES[operation_id]
    ids = {each["name"]: each["example"] for each in operation.get("parameters", ()) if each["in"] == "path"}
    model = operation["requestBody"]["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2]
    for example in SPEC["components"]["schemas"][model]["examples"]:
        response = example_service.post(path.format(**ids), json=example)
        assert response.is_success, response.text
