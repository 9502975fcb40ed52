"""The OpenAPI document: FastAPI's, with our problem documents, security and examples that run."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from api.examples import NINE_BUS, read_example
from api.replies.problems import MEDIA_TYPE
from engine.service.workspace import LOCAL_TENANT
from engine.store.documents import canonical, content_id
from schemas.network import Network
from schemas.problems import Problem
from schemas.state import State

_SCHEMAS = "#/components/schemas/"
_DESCRIPTION = """\
The frequency at every bus and branch of a grid with synchronous machines and converters.

Submit a network and a state, or import a case file. Then ask for coefficients, estimates or RoCoF. \
Field names carry their unit. The examples run as they are after `freqdiv serve --example`."""

_UNAVAILABLE = {503: "The database or the token issuer is down, or the disk is full. See `Retry-After`."}
_COMMON_ERRORS = {
    400: "The request cannot be read.",
    403: "A service without keys refuses this `Host` or `Origin`.",
    431: "The address and headers are too long.",
}
_ERRORS = {
    401: "No valid key or token.",
    404: "The tenant has no such resource.",
    413: "The request or its reply exceeds a limit, which the problem names.",
    422: "The input is wrong; `errors` lists every fault.",
    429: "Too many requests, or no memory is free. See `Retry-After`.",
    **_UNAVAILABLE,
}
_BODY_ERRORS = {
    408: "The body stopped arriving.",
    415: "The body's type or encoding is not supported.",
}


def describe(app: FastAPI) -> dict[str, Any]:
    spec = get_openapi(
        title=app.title,
        version=app.version,
        description=_DESCRIPTION,
        routes=app.routes,
        servers=app.servers,
        separate_input_output_schemas=False,
    )
    schemas = spec["components"]["schemas"]
    for name in ("HTTPValidationError", "ValidationError"):
        schemas.pop(name, None)
    problem = Problem.model_json_schema(ref_template=_SCHEMAS + "{model}")
    schemas |= problem.pop("$defs") | {"Problem": problem}
    spec["components"]["securitySchemes"] = {
        "bearer": {"type": "http", "scheme": "bearer", "description": "An API key or an OIDC token."}
    }
    example_ids = _add_example_case(schemas)
    for path, operations in spec["paths"].items():
        for operation in operations.values():
            _add_errors(path, operation)
            if form := operation.get("requestBody", {}).get("content", {}).get("multipart/form-data"):
                _describe_form(form, operation["operationId"], schemas)
            for parameter in operation.get("parameters", ()):
                if parameter["in"] == "path" and parameter["name"] in example_ids:
                    parameter["example"] = example_ids[parameter["name"]]
    spec["components"]["schemas"] = dict(sorted(schemas.items()))
    return spec


def _describe_form(form: dict[str, Any], operation_id: str, schemas: dict[str, Any]) -> None:
    """Names the form and the model of its `api.requests.forms.json_options`, as generated clients will."""
    body = schemas.pop(form["schema"]["$ref"].removeprefix(_SCHEMAS))
    body["title"] = operation_id.title().replace("_", "") + "Form"
    form["schema"] = _register(body, schemas)
    for name, field in body["properties"].items():
        if field.get("type") == "object":
            body["properties"][name] = _register(field, schemas)
            form.setdefault("encoding", {})[name] = {"contentType": "application/json"}
        elif choices := field.pop("anyOf", None):
            field |= choices[0]  # a form has no null: an optional file is left out


def _register(schema: dict[str, Any], schemas: dict[str, Any]) -> dict[str, str]:
    schemas[schema["title"]] = schema
    return {"$ref": _SCHEMAS + schema["title"]}


def _add_errors(path: str, operation: dict[str, Any]) -> None:
    responses = operation["responses"]
    errors = _COMMON_ERRORS | (_UNAVAILABLE if path == "/readyz" else {})
    if path.startswith("/v1/"):
        operation["security"] = [{"bearer": []}]
        errors |= _ERRORS | (_BODY_ERRORS if "requestBody" in operation else {})
    declared = {int(status): each["description"] for status, each in responses.items() if int(status) >= 400}
    for status, description in (declared | errors).items():
        content = {MEDIA_TYPE: {"schema": {"$ref": _SCHEMAS + "Problem"}}}
        responses[str(status)] = {"description": description, "content": content}
    operation["responses"] = dict(sorted(responses.items()))


def _add_example_case(schemas: dict[str, Any]) -> dict[str, str]:
    """Returns the ids that the case gets on a service without keys."""
    example = read_example(NINE_BUS)
    schemas["Network"]["examples"], schemas["State"]["examples"] = [example["network"]], [example["state"]]
    network_id = content_id("net", LOCAL_TENANT, canonical(Network(**example["network"])))
    state_id = content_id("state", LOCAL_TENANT, network_id, canonical(State(**example["state"])))
    return {"network_id": network_id, "state_id": state_id}
