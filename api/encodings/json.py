"""A model as JSON, with its arrays written straight from NumPy's memory."""

from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel


def present_fields(model: BaseModel) -> dict[str, Any]:
    """An optional field that is None is left out. A required one stays, as null."""
    fields = type(model).__pydantic_fields__
    return {
        name: value for name, value in vars(model).items() if value is not None or fields[name].is_required()
    }


def to_json(reply: BaseModel) -> bytes:
    return orjson.dumps(reply, _plain, orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)


def _plain(value: Any) -> Any:
    return np.ascontiguousarray(value) if isinstance(value, np.ndarray) else present_fields(value)
