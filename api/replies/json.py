"""A model as JSON, with its arrays written straight from NumPy's memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel

_CHUNK_BYTES = 1 << 20
_VALUES_PER_PIECE = 20_000
# The items of a longer list are small, or the reply would have been refused.
_ITEMS_TAKEN_APART = 100


def present_fields(model: BaseModel) -> dict[str, Any]:
    """An optional field that is None is left out. A required one stays, as null."""
    fields = type(model).__pydantic_fields__
    return {
        name: value for name, value in vars(model).items() if value is not None or fields[name].is_required()
    }


def to_json(reply: BaseModel) -> Iterator[bytes]:
    """In chunks, so that a large reply is never held whole, nor the GIL for long."""
    chunk, size = [], 0
    for piece in _pieces(reply):
        chunk.append(piece)
        size += len(piece)
        if size >= _CHUNK_BYTES:
            yield b"".join(chunk)
            chunk, size = [], 0
    yield b"".join(chunk)


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, BaseModel) and (fields := present_fields(value)):
        for position, (name, item) in enumerate(fields.items()):
            yield b'%c"%b":' % (b"," if position else b"{", name.encode())
            yield from _pieces(item)
        yield b"}"
    elif isinstance(value, list) and value and isinstance(value[0], BaseModel | np.ndarray):
        for position, item in enumerate(value):
            yield b"," if position else b"["
            yield from _pieces(item) if len(value) <= _ITEMS_TAKEN_APART else [_dumps(item)]
        yield b"]"
    elif isinstance(value, np.ndarray) and value.size > _VALUES_PER_PIECE:
        step = _VALUES_PER_PIECE * len(value) // value.size
        for start in range(0, len(value), max(step, 1)):
            yield b"," if start else b"["
            yield from [_dumps(value[start : start + step])[1:-1]] if step else _pieces(value[start])
        yield b"]"
    else:
        yield _dumps(value)


def _dumps(value: Any) -> bytes:
    return orjson.dumps(value, _plain, orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)


def _plain(value: Any) -> Any:
    return np.ascontiguousarray(value) if isinstance(value, np.ndarray) else present_fields(value)
