"""Splits a DYR file into records: `bus 'MODEL' id values /`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from engine.formats.psse.fields import STRAIGHT_QUOTES, as_number, unquoted
from engine.formats.text.decoding import Text

_TOKEN = re.compile(r"""'[^']{0,120}'|"[^"]{0,120}"|//?|,(?=\s*,)|[^\s,/'"]+""")
_BUS = re.compile(r"\d{1,12}", re.ASCII)
_MODEL = re.compile(r"[A-Z][A-Z0-9_]{2,30}")
_COMMENT_MARKS = ("//", "@", "#", "!", "%")
_WRAPPER_HEAD = 4  # bus, 'USRMDL', id, 'MODEL'


@dataclass
class DyrRecord:
    file: str
    line: int
    tokens: list[str]  # in capitals and without quotes; empty for a value left blank between commas
    closed: bool = False

    @property
    def names_a_model(self) -> bool:
        return len(self.tokens) > 1 and _starts_record(*self.tokens[:2])

    @property
    def ends_in_values(self) -> bool:
        """Which tells a record from prose or a table that happens to start like one."""
        return self.closed and len(self.tokens) > 3 and as_number(self.tokens[-1]) is not None


def split_dyr(text: Text) -> Iterator[DyrRecord]:
    """A record ends at its `/`, or failing that where a bus number and a model's name begin the next."""
    record = None
    for number, line in enumerate(text.content.translate(STRAIGHT_QUOTES).upper().split("\n"), 1):
        if line.lstrip().startswith(_COMMENT_MARKS):
            continue
        tokens = _TOKEN.findall(line)
        for place, token in enumerate(tokens):
            if token in ("/", "//"):
                if record:
                    record.closed = True
                    # `//` may also be a remark between a record's lines, so only the next record ends it.
                    if token == "/":
                        yield record
                        record = None
                break
            if record and _may_end(record, place) and _starts_record(token, *tokens[place + 1 : place + 2]):
                yield record
                record = None
            record = record or DyrRecord(text.name, number, [])
            record.tokens.append("" if token == "," else unquoted(token))
            record.closed = False
    if record:
        yield record


def _starts_record(bus: str, model: str = "") -> bool:
    return bool(_BUS.fullmatch(unquoted(bus)) and _MODEL.fullmatch(unquoted(model)))


def _may_end(record: DyrRecord, place: int) -> bool:
    """Text that is no record keeps the rest of its line, so that `REM 1 'GENROU' ...` stays a remark."""
    if not record.names_a_model:
        return place == 0
    return not record.tokens[1].startswith("USR") or len(record.tokens) >= _WRAPPER_HEAD
