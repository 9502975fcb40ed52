"""The client's routes, keywords and labels against openapi.json."""

import inspect
import json
import re
from typing import Literal, get_args, get_origin, get_type_hints

import pytest

from freqdiv_client import Client, Fault, State, replies, resources, studies
from tests.support.reference import ROOT

SPEC = json.loads((ROOT / "openapi.json").read_text())
SCHEMAS = SPEC["components"]["schemas"]
OPERATIONS = {
    f"{method.upper()} {re.sub(r'{[a-z_]+}', '{}', path)}": operation
    for path, methods in SPEC["paths"].items()
    for method, operation in methods.items()
}
METHODS = [
    each
    for kind in (Client, State)
    for name, each in vars(kind).items()
    if name[0] != "_" and callable(each) and "fields" in inspect.signature(each).parameters
]


def routes(code):
    return set(re.findall(r'"([A-Z]+ /v1/[^"]*)"', inspect.getsource(code)))


def properties(schema):
    return SCHEMAS[schema["$ref"].rpartition("/")[2]]["properties"]


def fields(route):
    """Those of the body; or the files and the options of a form."""
    (content,) = OPERATIONS[route]["requestBody"]["content"].values()
    found = dict(properties(content["schema"]))
    return found | (properties(found.pop("options")) if "options" in found else {})


def enumerated(schema):
    if isinstance(schema, dict):
        own = {*schema.get("enum", ()), *([schema["const"]] if "const" in schema else [])}
        return own.union(*(enumerated(schema.get(key)) for key in ("anyOf", "items")))
    return set().union(*map(enumerated, schema or ()))


def literals(hint):
    return set(get_args(hint)) if get_origin(hint) is Literal else set().union(*map(literals, get_args(hint)))


def test_its_routes_exist_and_cover_all_that_is_asked_of_a_state():
    used = routes(resources) | routes(studies)
    assert used <= set(OPERATIONS)
    assert {route for route in OPERATIONS if route.startswith("POST")} - used == {
        "POST /v1/states/{}/channel-maps"
    }


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.__name__)
def test_its_keywords_are_the_fields_of_the_request(method):
    hints = get_type_hints(method)
    typed = get_type_hints(get_args(hints["fields"])[0])
    theirs = {name: schema for route in routes(method) for name, schema in fields(route).items()}
    assert set(typed) == set(theirs) - set(hints)
    for name, hint in typed.items():
        assert literals(hint) in (set(), enumerated(theirs[name])), name


def test_its_faults_have_the_fields_of_the_service():
    assert set(Fault._fields) == set(SCHEMAS["Fault"]["properties"])


def test_each_matrix_is_labelled_by_the_axes_that_the_service_describes():
    def depth(schema):
        inner = [depth(each) for each in schema.get("anyOf", ())]
        return 1 + depth(schema["items"]) if "items" in schema else max(inner, default=0)

    words = {"sources": "source", "generators": "generator", "methods": "method", "events": "event"}
    matrices = [
        (name, depth(field), re.match(r"(\[\w+\])+", field.get("description", "")))
        for schema in SCHEMAS.values()
        for name, field in schema.get("properties", {}).items()
        if depth(field) > 1
    ]
    assert len(matrices) > 20
    for name, dimensions, described in matrices:
        axes = replies.AXES.get(name, ("time_s",))
        assert len(axes) == dimensions - 1, name
        if described:
            assert re.findall(r"\w+", described[0])[1:] == [words.get(each, "sample") for each in axes], name
