"""From the bytes of a request to its model."""

import json
import re
from typing import Any, TypeVar

import numpy as np
import orjson
from pydantic import BaseModel, ValidationError

from api.encodings import NPZ
from api.npz_body import read_npz
from api.problems import Malformed, UnsupportedMedia
from api.series_json import Outline
from api.settings import Settings
from engine.errors import InvalidInput, TooLarge
from engine.service.networks import ELEMENT_LISTS, check_element_count
from schemas.faults import faults_from_errors, printable

M = TypeVar("M", bound=BaseModel)
# curl and browsers label text like this unless told otherwise.
_TAKEN_AS_JSON = ("", "application/json", "application/x-www-form-urlencoded", "text/plain")
_TAKEN_AS_NPZ = (NPZ, "application/octet-stream", "application/zip")
# In a smaller body, looking for series takes longer than it saves.
_OUTLINED_BYTES = 16 << 10
_STRINGS = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_ALL_BUT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def parse_body(data: bytes | memoryview, content_type: str, model: type[M], settings: Settings) -> M:
    media_type = content_type.partition(";")[0].strip().lower()
    if media_type in _TAKEN_AS_NPZ:
        return _validate(read_npz(data, settings), model, settings)
    if media_type in _TAKEN_AS_JSON or media_type.endswith("+json"):
        return parse_json(data, model, settings)
    message = f"This route does not take {printable(media_type, 80)}."
    raise UnsupportedMedia.of(
        "unsupported_media_type", message, "Send application/json.", field="Content-Type"
    )


def parse_json(data: bytes | memoryview | str | None, model: type[M], settings: Settings) -> M:
    """Also for a form's JSON field. Nothing at all counts as `{}`."""
    data = (data.encode(errors="replace") if isinstance(data, str) else data) or b"{}"
    outline = Outline(data, model) if len(data) > _OUTLINED_BYTES else None
    text = outline.text if outline else bytes(data)
    # Each becomes a Python object of many times its size.
    if (
        len(text) > settings.max_json_objects
        and text.count(b"{") + text.count(b"[") > settings.max_json_objects
    ):
        message = (
            f"The JSON has over {settings.max_json_objects:,} objects and lists (FREQDIV_MAX_JSON_OBJECTS)."
        )
        raise TooLarge.of("too_many_json_objects", message, "Send less at a time, or raise the limit.")
    try:
        return _validate(_read_json(data, outline), model, settings)
    except (Malformed, InvalidInput):
        # No valid request is deep, so only a refused one needs this pass.
        _check_depth(text, settings.max_json_depth)
        raise


def _read_json(data: bytes | memoryview, outline: Outline | None) -> Any:
    try:
        return outline.content() if outline else orjson.loads(data)
    except orjson.JSONDecodeError:
        pass
    try:
        # This reader takes a byte-order mark, and lets NaN through to be refused by element and field.
        return json.loads(bytes(data))
    except (ValueError, RecursionError) as error:
        message = f"The text is not JSON: {printable(error, 200)}."
        line = getattr(error, "lineno", None)
        raise Malformed.of("malformed_json", message, "Correct the syntax there.", line=line) from None


def _check_depth(data: bytes, limit: int) -> None:
    brackets = np.frombuffer(_STRINGS.sub(b"", data).translate(None, _ALL_BUT_BRACKETS), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > limit:
        message = f"The JSON is nested deeper than the limit of {limit} (FREQDIV_MAX_JSON_DEPTH)."
        raise TooLarge.of("json_too_deep", message, "/docs gives the shape of each request.")


def _validate(content: Any, model: type[M], settings: Settings) -> M:
    if isinstance(content, dict):
        lists = [content[name] for name in ELEMENT_LISTS if isinstance(content.get(name), list)]
        check_element_count(sum(map(len, lists)), settings.limits)
    try:
        return model.model_validate(content)
    except ValidationError as error:
        errors = error.errors(include_url=False, include_input=False)
        raise InvalidInput("invalid_request", faults_from_errors(errors, content)) from None
