"""PSS/E's free format: fields parted by commas or blanks, text in quotes, and a comment after `/`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from engine.errors import InvalidInput
from engine.formats.text.decoding import file_refusal

# A quote in a name is doubled, or as in O'BRIEN written as it is. So one closes only before a delimiter.
_QUOTED = r"""{0}(?:[^{0}]|{0}{0}(?!\s*,)){{0,120}}{0}(?![^\s,/])|{0}.{{0,120}}?{0}(?![^\s,/])"""
_FIELD = re.compile(r"\s*(" + "|".join(map(_QUOTED.format, "'\"")) + r"|/.*|[^\s,/]*)\s*,?")
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)
_LARGEST = 1e30
QUOTES = ("'", '"')
STRAIGHT_QUOTES = str.maketrans("‘’“”−", "''\"\"-")


def split_fields(line: str) -> tuple[list[str], str]:
    """The fields, with their quotes, and the comment. A field left blank between commas is empty."""
    fields = _FIELD.findall(line)
    comment = ""
    while fields and (not fields[-1] or fields[-1][0] == "/"):
        comment = fields.pop() or comment
    return fields, comment


def unquoted(field: str) -> str:
    if len(field) > 1 and field[0] in QUOTES and field[-1] == field[0]:
        field = field[1:-1].replace(2 * field[0], field[0])
    return field.strip()


def as_number(field: str) -> float | None:
    if not _NUMBER.fullmatch(field):
        return None
    value = float(field.lower().replace("d", "e"))
    return value if abs(value) < _LARGEST else None


@dataclass(slots=True)
class Record:
    """One line of a RAW file. A field that is blank, or that this version lacks, takes its default."""

    file: str
    line: int | None
    fields: list[str]
    what: str  # such as "load"
    layout: Mapping[str, int]
    row: int | None = None  # of a RAWX table, which has no lines

    def field(self, name: str) -> str:
        place = self.layout.get(name)
        return self.fields[place] if place is not None and place < len(self.fields) else ""

    def text(self, name: str) -> str:
        return unquoted(self.field(name))

    def label(self, name: str) -> str:
        """A circuit or machine id, which PSS/E keeps in capitals."""
        return self.text(name).upper() or "1"

    def number(self, name: str, default: float | None = 0.0) -> float:
        """Required if `default` is None."""
        if not (field := self.field(name)):
            if default is None:
                raise self.refusal("missing_value", name, "is missing", "Fill it in.")
            return default
        if (value := as_number(field)) is None:
            raise self.misfit(name, "a number")
        return value

    def positive(self, name: str, default: float) -> float:
        """Zero asks for the default, as a blank does."""
        value = self.number(name) or default
        if value < 1e-9:
            raise self.misfit(name, "a positive number")
        return value

    def integer(self, name: str, default: int | None = 0) -> int:
        value = self.number(name, default)
        if value != int(value):
            raise self.misfit(name, "a whole number")
        return int(value)

    def choice(self, name: str, default: int, lowest: int, highest: int) -> int:
        value = self.integer(name, default)
        if not lowest <= value <= highest:
            raise self.misfit(name, f"a code from {lowest} to {highest}")
        return value

    def unit_code(self, name: str, highest: int) -> int:
        """Counted from 1. Some writers put 0 for the default."""
        return self.choice(name, 1, 0, highest) or 1

    def status(self, name: str) -> bool:
        return self.choice(name, 1, 0, 1) == 1

    def misfit(self, name: str, expected: str) -> InvalidInput:
        remedy = "Correct it. If fields are shifted, check the quotes, and the version on the first line."
        return self.refusal("invalid_field", name, f"is {self.field(name)[:40]}, not {expected}", remedy)

    def refusal(self, code: str, name: str, what: str, remedy: str) -> InvalidInput:
        what = f"{name} of the {self.what} record {f'in row {self.row} ' if self.row else ''}{what}"
        return file_refusal(code, self.file, self.line, what, remedy, field=name)
