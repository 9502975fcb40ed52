"""From the bytes of a request to its model."""

import json
from typing import Any, TypeVar

import orjson
from pydantic import BaseModel, ValidationError

from api.replies import NPZ
from api.replies.problems import MOST_FAULTS, Malformed, UnsupportedMedia
from api.requests.json_size import check_json_size
from api.requests.npz_body import read_npz
from api.requests.series_json import Outline
from api.settings import Settings
from engine.errors import InvalidInput
from schemas.faults import faults_from_errors, printable

M = TypeVar("M", bound=BaseModel)
# curl and browsers label text like this unless told otherwise.
_TAKEN_AS_JSON = ("", "application/json", "application/x-www-form-urlencoded", "text/plain")
_TAKEN_AS_NPZ = (NPZ, "application/octet-stream", "application/zip")
# In a smaller body, looking for series takes longer than it saves.
_OUTLINED_BYTES = 16 << 10


def parse_body(data: bytes | memoryview, content_type: str, model: type[M], settings: Settings) -> M:
    media_type = content_type.partition(";")[0].strip().lower()
    if media_type in _TAKEN_AS_NPZ:
        return _validate(read_npz(data, settings), model)
    if media_type in _TAKEN_AS_JSON or media_type.endswith("+json"):
        return parse_json(data, model, settings)
    message = f"This route does not take {printable(media_type, 80)}."
    raise UnsupportedMedia.of(
        "unsupported_media_type", message, "Send application/json.", field="Content-Type"
    )


def parse_json(data: bytes | memoryview | str | None, model: type[M], settings: Settings) -> M:
    """Also for a form's JSON field. Nothing at all counts as `{}`."""
    data = (data.encode(errors="replace") if isinstance(data, str) else data) or b"{}"
    if (encoding := json.detect_encoding(bytes(data[:4]))) != "utf-8":
        data = _as_utf8(data, encoding)
    outline = Outline(data, model, settings) if len(data) > _OUTLINED_BYTES else None
    check_json_size(outline.text if outline else data, settings)
    return _validate(_read_json(data, outline), model)


def _as_utf8(data: bytes | memoryview, encoding: str) -> bytes:
    """Windows tools write a byte-order mark, or UTF-16."""
    try:
        return str(data, encoding).encode()
    except UnicodeError:
        raise Malformed.of("malformed_json", f"The text is not {encoding}.", "Send UTF-8.") from None


def _read_json(data: bytes | memoryview, outline: Outline | None) -> Any:
    try:
        return outline.content() if outline else orjson.loads(data)
    except orjson.JSONDecodeError:
        pass
    try:
        # This reader lets NaN through to be refused by element and field.
        return json.loads(bytes(data))
    except (ValueError, RecursionError) as error:
        message = f"The text is not JSON: {printable(error, 200)}."
        line = getattr(error, "lineno", None)
        raise Malformed.of("malformed_json", message, "Correct the syntax there.", line=line) from None


def _validate(content: Any, model: type[M]) -> M:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        errors = error.errors(include_url=False, include_input=False)[:MOST_FAULTS]
        raise InvalidInput("invalid_request", faults_from_errors(errors, content)) from None
