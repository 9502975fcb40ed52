"""A model as a MATLAB file: objects are structs, and lists of texts or objects are cell arrays."""

import io
from typing import Any

import numpy as np
from pydantic import BaseModel
from scipy.io import savemat

from api.replies.json import present_fields
from api.replies.npz import as_array


def to_matlab(reply: BaseModel) -> bytes:
    buffer = io.BytesIO()
    savemat(buffer, _converted(reply), long_field_names=True, oned_as="row")
    return buffer.getvalue()


def _converted(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return {name: _converted(item) for name, item in present_fields(value).items()}
    if isinstance(value, dict):  # keyed by users' ids, which need not be valid field names
        return {"ids": _cells(list(value)), "values": _cells(list(value.values()))}
    if isinstance(value, list) and not (value and all(isinstance(x, int | float | None) for x in value)):
        return _cells(value)
    return value if isinstance(value, str) else as_array(value)


def _cells(items: list[Any]) -> Any:
    cells = np.empty((len(items), 1), dtype=object)
    for position, item in enumerate(items):
        cells[position, 0] = _converted(item)
    return cells
