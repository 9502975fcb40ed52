"""A model as NumPy's archive, with dotted keys such as `buses.ids`. It loads without pickles."""

import io
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from numpy.lib.format import write_array_header_1_0
from numpy.typing import NDArray
from pydantic import BaseModel

from api.replies.archive import Buffer, zip_parts
from api.replies.json import present_fields

# Keys are file names in the archive, so a user's id must not make a path of one.
_PATH_ESCAPES = str.maketrans({"%": "%25", "/": "%2F", "\\": "%5C"})


def to_npz(reply: BaseModel) -> list[Buffer]:
    """The buffers share the memory of the reply's arrays."""
    return zip_parts((f"{key}.npy", _npy(array)) for key, array in _arrays(reply, ""))


def _npy(array: NDArray[Any]) -> tuple[Buffer, Buffer]:
    if array.dtype.hasobject:
        raise TypeError("an array of objects would need a pickle")
    return _header(array.dtype.str, array.shape), array.ravel().view(np.uint8).data


@lru_cache(256)
def _header(dtype: str, shape: tuple[int, ...]) -> bytes:
    buffer = io.BytesIO()
    write_array_header_1_0(buffer, {"descr": dtype, "fortran_order": False, "shape": shape})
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
