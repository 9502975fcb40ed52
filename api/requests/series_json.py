"""JSON whose series become arrays without passing through Python floats."""

import secrets
from collections.abc import Iterator
from functools import cache
from typing import Any, get_args

import orjson
from pydantic import BaseModel

from api.requests.json_size import check_value_count
from api.requests.number_lists import NumberList, number_lists
from api.settings import Settings
from engine.arrays import Reals


class Outline:
    """A body with a short stand-in for each long list of numbers. `text` is JSON exactly if the body is."""

    def __init__(self, body: bytes | memoryview, model: type[BaseModel], settings: Settings) -> None:
        self._body, self._series, self._settings = memoryview(body), _series_fields(model), settings
        self._listed = 0
        secret = secrets.token_hex(8)  # so that nothing in the body can pass for a stand-in
        lists = number_lists(body, settings.max_samples, settings.max_reply_values) if self._series else []
        self._lists = {f"{secret}{position}": found for position, found in enumerate(lists)}
        pieces: list[bytes | memoryview] = []
        done = 0
        for name, found in self._lists.items():
            pieces += self._body[done : found.start], f'["{name}"]'.encode()
            done = found.end
        self.text = b"".join([*pieces, self._body[done:]]) if pieces else self._body

    def content(self) -> Any:
        """As `orjson.loads` gives the body, but with arrays in the fields that the model keeps as arrays."""
        root = [orjson.loads(self.text)]
        pending: list[Any] = [root] if self._lists else []
        while pending:
            parent = pending.pop()
            for key, value in parent.items() if type(parent) is dict else enumerate(parent):
                if type(value) is list and len(value) == 1 and type(value[0]) is str:
                    if found := self._lists.get(value[0]):
                        parent[key] = found.values if key in self._series else self._as_list(found)
                elif type(value) in (dict, list):
                    pending.append(value)
        return root[0]

    def _as_list(self, found: NumberList) -> Any:
        self._listed += len(found.values)
        check_value_count(self._listed, self._settings)
        return orjson.loads(self._body[found.start : found.end])


@cache
def _series_fields(model: type[BaseModel]) -> frozenset[str]:
    """The names of such fields, in the model and in those within it."""
    names, seen, pending = set(), {model}, [model]
    while pending:
        for name, field in pending.pop().model_fields.items():
            for part in _parts(field.annotation):
                if part == Reals:
                    names.add(name)
                elif type(part) is type(BaseModel) and part not in seen:
                    seen.add(part)
                    pending.append(part)
    return frozenset(names)


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)
