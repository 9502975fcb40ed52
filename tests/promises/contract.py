"""What programs may rely on: routes, fields, command-line flags and settings, without their descriptions.

Record it once for each release: python -m tests.promises.contract
"""

import argparse
import importlib
import json
import pkgutil
from pathlib import Path
from unittest.mock import patch

from pydantic import TypeAdapter

from api import routers
from api.app import create_app
from api.cli import main
from api.settings import Settings
from engine import __version__
from schemas.base import Model

RELEASED = Path(__file__).parent / "released"
_PROSE = {"title", "description", "examples", "example", "discriminator"}


def contract():
    spec = create_app(Settings()).openapi()
    schemas = {name: _shape(schema) for name, schema in spec["components"]["schemas"].items()}
    _add_computed_defaults(schemas, Model)
    operations = {
        f"{method.upper()} {path}": _operation(operation)
        for path, methods in spec["paths"].items()
        for method, operation in methods.items()
    }
    return {
        "operations": {route: {} for route in _routes()} | operations,
        "schemas": schemas,
        "commands": _commands(),
        "settings": _settings(),
    }


def _routes():
    """Also those that the OpenAPI document leaves out."""
    for module in pkgutil.iter_modules(routers.__path__):
        for route in importlib.import_module(f"{routers.__name__}.{module.name}").router.routes:
            yield from (f"{method} {route.path}" for method in route.methods)


def _shape(schema):
    shape = {key: value for key, value in schema.items() if key not in _PROSE}
    if "$ref" in shape:
        shape["$ref"] = shape["$ref"].rpartition("/")[2]
    if "properties" in shape:
        shape["properties"] = {name: _shape(field) for name, field in shape["properties"].items()}
    for key in ("anyOf", "oneOf", "prefixItems"):
        if key in shape:
            shape[key] = list(map(_shape, shape[key]))
    if patterns := shape.pop("patternProperties", None):
        (shape["additionalProperties"],) = patterns.values()
    for key in ("items", "additionalProperties"):
        if isinstance(shape.get(key), dict):
            shape[key] = _shape(shape[key])
    return shape


def _add_computed_defaults(schemas, base):
    """JSON Schema leaves out a default that a function makes."""
    for model in base.__subclasses__():
        _add_computed_defaults(schemas, model)
        fields = schemas.get(model.__name__, {}).get("properties", {})
        for name, field in model.model_fields.items():
            if field.default_factory and name in fields:
                fields[name]["default"] = _as_json(field.default_factory())


def _as_json(value):
    return TypeAdapter(object).dump_python(value, mode="json", exclude_defaults=True)


def _object(fields, required=()):
    return {"type": "object", "properties": fields, "required": list(required)}


def _operation(operation):
    def content(holder):
        return {media: _shape(each["schema"]) for media, each in holder.get("content", {}).items()}

    parameters = {f"{each['in']} {each['name']}": each for each in operation.get("parameters", ())}
    request = {name: _shape(each["schema"]) for name, each in parameters.items()}
    required = [name for name, each in parameters.items() if each.get("required")]
    if body := operation.get("requestBody"):
        request["body"] = _object(content(body))
        required += ["body"] if body.get("required") else []
    # Every error is the same document, which one of them stands for.
    replies = {
        status: _object(content(reply) | {f"header {name}": {} for name in reply.get("headers", ())})
        for status, reply in operation["responses"].items()
        if int(status) <= 400
    }
    return {"id": operation["operationId"], "request": _object(request, required), "reply": _object(replies)}


def _commands():
    with patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        main([])
    parser = parse.call_args.args[0]
    (commands,) = (each.choices for each in parser._actions if isinstance(each.choices, dict))
    return {"freqdiv": _flags(parser)} | {f"freqdiv {name}": _flags(each) for name, each in commands.items()}


def _flags(parser):
    flags, required, position = {}, [], 0
    for action in parser._actions:
        position += not action.option_strings
        flag = {"nargs": action.nargs}
        if action.default not in (None, argparse.SUPPRESS):
            flag["default"] = _as_json(action.default)
        if action.choices:
            flag["enum"] = list(action.choices)
        names = action.option_strings or [f"argument {position}"]
        flags |= dict.fromkeys(names, flag)
        required += names if action.required else []
    return _object(flags, required)


def _settings():
    schema, prefix = _shape(Settings.model_json_schema()), Settings.model_config["env_prefix"]
    fields = {f"{prefix}{name.upper()}": field for name, field in schema["properties"].items()}
    return {
        "environment": _object(fields, (f"{prefix}{name.upper()}" for name in schema.get("required", ())))
    }


def record():
    """A line for each operation, schema and command."""
    parts = [
        f'"{part}":{{\n'
        + ",\n".join(json.dumps({name: entry}, separators=",:")[1:-1] for name, entry in entries.items())
        + "\n}"
        for part, entries in contract().items()
    ]
    with (RELEASED / f"{__version__}.json").open("x", encoding="utf-8") as file:
        file.write("{" + ",\n".join(parts) + "}\n")


if __name__ == "__main__":
    record()
