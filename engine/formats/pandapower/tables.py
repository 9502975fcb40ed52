"""The tables of a pandapower JSON file, as plain data.

pandapower's own loader imports the modules and opens the paths that a file names, so it never sees an upload.
"""

import json
import math
from dataclasses import dataclass
from typing import Any

from engine.errors import InvalidInput
from engine.formats.text.decoding import Text, file_refusal
from engine.limits import Limits
from schemas.base import LARGEST_NUMBER

Cell = float | str | bool | None
_RESAVE = "Load the network in a current pandapower, and save it with to_json."


@dataclass(frozen=True, slots=True)
class Row:
    file: str
    table: str
    index: int
    cells: dict[str, Cell]

    @property
    def label(self) -> str:
        return f"{self.table}-{self.index}"

    @property
    def in_service(self) -> bool:
        return bool(self.cells.get("in_service", True))

    def number(self, name: str, default: float | None = None) -> float:
        """Required without a default."""
        value = self.cells.get(name)
        if value is None and default is not None:
            return default
        if value is None or isinstance(value, str) or abs(value) > LARGEST_NUMBER:
            raise self.refusal("invalid_field", name, f"has no number for {name}", _RESAVE)
        return float(value)

    def refusal(self, code: str, field: str, what: str, remedy: str) -> InvalidInput:
        return file_refusal(
            code, self.file, None, f"{self.table} {self.index} {what}", remedy, id=self.label, field=field
        )


class Tables:
    def __init__(self, text: Text, limits: Limits) -> None:
        self.file, self.limits, self.count = text.name, limits, 0
        try:
            content = json.loads(text.content, parse_int=float)["_object"]
            self.content: dict[str, Any] = (
                json.loads(content, parse_int=float) if isinstance(content, str) else content
            )
            self.settings = Row(
                self.file, "network", 0, {key: _cell(value) for key, value in self.content.items()}
            )
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
            line, what = getattr(error, "lineno", None), "the JSON is damaged, or holds no pandapower network"
            raise file_refusal("damaged_file", self.file, line, what, _RESAVE) from None

    def rows(self, table: str) -> list[Row]:
        if table not in self.content:
            return []
        try:
            frame = json.loads(self.content[table]["_object"], parse_int=float)
            columns, indices = list(map(str, frame["columns"])), frame["index"]
            self.count += len(indices)
            self.limits.check("elements", self.count // 2, "elements", "Import a part of the network.")
            return [
                Row(self.file, table, int(index), dict(zip(columns, map(_cell, cells), strict=True)))
                for index, cells in zip(indices, frame["data"], strict=True)
            ]
        except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
            raise file_refusal(
                "damaged_file", self.file, None, f"the table {table} is damaged", _RESAVE
            ) from None


def _cell(value: Any) -> Cell:
    """NumPy's scalars are saved as objects. Any other object counts as empty."""
    if isinstance(value, dict) and value.get("_module") == "numpy":
        value = value.get("_object")
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | bool) else None
