"""A model as NumPy's archive, with dotted keys such as `buses.ids`. It loads without pickles."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import BaseModel

from api.encodings.json import present_fields

# Keys are file names in the archive, so a user's id must not make a path of one.
_PATH_ESCAPES = str.maketrans({"%": "%25", "/": "%2F", "\\": "%5C"})


def to_npz(reply: BaseModel) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **dict(_arrays(reply, "")))
    return buffer.getvalue()


def _arrays(value: Any, key: str) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, BaseModel):
        value = present_fields(value)
    if key.rpartition(".")[2] == "warnings":
        yield f"{key}.code", np.array([notice.code for notice in value], dtype=str)
        yield f"{key}.message", np.array([notice.message for notice in value], dtype=str)
        yield f"{key}.ids", np.array([orjson.dumps(notice.ids).decode() for notice in value], dtype=str)
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _arrays(item, f"{key}.{name.translate(_PATH_ESCAPES)}" if key else name)
    elif isinstance(value, list) and value and isinstance(value[0], BaseModel | list | np.ndarray):
        for position, item in enumerate(value):
            yield from _arrays(item, f"{key}.{position}")
    else:
        yield key, as_array(value)


def as_array(value: Any) -> NDArray[Any]:
    """Null is NaN among numbers and empty among texts."""
    if isinstance(value, np.ndarray):
        return value
    if not isinstance(value, list):
        return np.array(np.nan if value is None else value if isinstance(value, int | float) else str(value))
    if not value or any(isinstance(item, str) for item in value):
        return np.array([item or "" for item in value] if None in value else value, dtype=str)
    return np.array(value, dtype=float if None in value else None)
