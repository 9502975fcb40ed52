"""Fields that are lists of numbers in the contract and NumPy arrays in memory."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema
from pydantic_core import PydanticCustomError

from schemas.base import LARGEST_NUMBER

_NUMBER = {"type": "number"}
_NUMBER_OR_NULL = {"type": ["number", "null"]}


def _as_series(value: Any, gaps: bool) -> NDArray[np.float64]:
    if isinstance(value, np.ndarray):
        readable = value.ndim == 1 and value.dtype.kind in "fiu"
    else:
        readable = isinstance(value, list | tuple) and set(map(type, value)) <= {float, int, type(None)}
    if not readable:
        raise PydanticCustomError("list_type", "Input should be a list of numbers")
    try:
        series = np.asarray(value, dtype=float)
    except OverflowError:
        series = np.array([np.inf])
    if np.vdot(series, series) < LARGEST_NUMBER**2:  # quicker than looking at each sample
        return series
    wrong = np.abs(series) > LARGEST_NUMBER if gaps else ~(np.abs(series) <= LARGEST_NUMBER)
    if wrong.any():
        message = "Sample {sample} should be a finite number of at most 1e12"
        raise PydanticCustomError("finite_number", message, {"sample": int(wrong.argmax())})
    return series


def _as_lists(values: NDArray[np.float64]) -> Any:
    lists = values.astype(object)
    lists[np.isnan(values)] = None
    return lists.tolist()


def _list_of(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items}


_AS_LISTS = PlainSerializer(_as_lists, when_used="json")
_COMPLETE = PlainValidator(lambda value: _as_series(value, gaps=False))
_WITH_GAPS = PlainValidator(lambda value: _as_series(value, gaps=True))
_UNCHECKED = PlainValidator(lambda value: np.asarray(value, dtype=float))

# In requests. Null becomes NaN.
Series = Annotated[NDArray[np.float64], _COMPLETE, _AS_LISTS, WithJsonSchema(_list_of(_NUMBER))]
SeriesWithGaps = Annotated[
    NDArray[np.float64], _WITH_GAPS, _AS_LISTS, WithJsonSchema(_list_of(_NUMBER_OR_NULL))
]

# In replies. NaN becomes null.
Vector = Annotated[NDArray[np.float64], _UNCHECKED, _AS_LISTS, WithJsonSchema(_list_of(_NUMBER_OR_NULL))]
Matrix = Annotated[
    NDArray[np.float64], _UNCHECKED, _AS_LISTS, WithJsonSchema(_list_of(_list_of(_NUMBER_OR_NULL)))
]
