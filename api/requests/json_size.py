"""Holds JSON to the limits before it is parsed, because parsing takes many times its size in memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import uint8
from numpy.typing import NDArray

from api.settings import Settings
from engine.budget import reserve
from engine.errors import TooLarge
from engine.linalg.jit import kernel, reads
from engine.service.networks import ELEMENT_LISTS, check_element_count

_QUOTE, _BACKSLASH, _COMMA, _OPEN, _CLOSE, _OPEN_OBJECT, _CLOSE_OBJECT = b'"\\,[]{}'
_MOST_LISTS = 32  # more than any request has at its top level
_BYTES_PER_VALUE = 200  # parsed, and again in its model
_LONGEST_NAME = 40
_LIMIT_OF_LIST = {"time_s": "samples", "scenarios": "scenarios"}


def check_json_size(text: bytes | memoryview, settings: Settings) -> None:
    depth, values, lists = _measure(np.frombuffer(text, np.uint8))
    if depth > (limit := settings.max_json_depth):
        message = f"The JSON is nested deeper than the limit of {limit} (FREQDIV_MAX_JSON_DEPTH)."
        raise TooLarge.of("json_too_deep", message, "/docs gives the shape of each request.")
    items = {
        bytes(text[start : min(end, start + _LONGEST_NAME)]).decode("latin-1"): count
        for start, end, count in lists.tolist()
    }
    check_list_lengths(items, settings)
    check_value_count(values, settings)


def check_list_lengths(items: Mapping[str, int], settings: Settings) -> None:
    """Of the lists at a request's top level, by name."""
    limits = settings.limits
    check_element_count(sum(items.get(name, 0) for name in ELEMENT_LISTS), limits)
    for name, limit_name in _LIMIT_OF_LIST.items():
        limits.check(limit_name, items.get(name, 0), f"items of {name}", "Send them in parts.")


def check_value_count(count: int, settings: Settings) -> None:
    """For values that become Python objects, as the samples of a series do not."""
    if count > (limit := settings.max_json_values):
        message = f"The body's {count:,} values exceed the limit of {limit:,} (FREQDIV_MAX_JSON_VALUES)."
        raise TooLarge.of("too_many_json_values", message, "Send less at a time, or raise the limit.")
    reserve("values", count * _BYTES_PER_VALUE)


@kernel((reads(uint8),))
def _measure(text: NDArray[np.uint8]) -> Any:
    """The depth; the count of values; and per list of the top object, the span of its name and its length."""
    lists = np.zeros((_MOST_LISTS, 3), np.int64)
    at = depth = deepest = values = found = name_start = name_end = 0
    in_list = False
    while at < len(text):
        byte = text[at]
        at += 1
        if in_list and depth == 2:
            is_first = lists[found - 1, 2] == 0 and byte > 32 and byte != _CLOSE
            lists[found - 1, 2] += is_first or byte == _COMMA
        if byte == _QUOTE:
            name_start = at
            while at < len(text) and text[at] != _QUOTE:
                at += 2 if text[at] == _BACKSLASH else 1
            name_end = at
            at += 1
        elif byte in (_OPEN, _OPEN_OBJECT):
            depth, values = depth + 1, values + 1
            deepest = max(deepest, depth)
            if depth == 2 and (in_list := byte == _OPEN and found < _MOST_LISTS):
                lists[found, 0], lists[found, 1] = name_start, name_end
                found += 1
        elif byte in (_CLOSE, _CLOSE_OBJECT):
            depth -= 1
        elif byte == _COMMA:
            values += 1
    return deepest, values, lists[:found]
