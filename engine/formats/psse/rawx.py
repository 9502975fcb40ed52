"""Splits a RAWX file, which is JSON, into the records that its RAW twin would have."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from engine.errors import InvalidInput
from engine.formats.psse.fields import Record
from engine.formats.psse.raw_columns import named_layout, plain_names
from engine.formats.psse.raw_sections import Entry, RawFile, refuse_change_case
from engine.formats.text.decoding import Text, file_refusal
from engine.limits import Limits

_FIRST_VERSION = 35
_VALUES_PER_ELEMENT = 100  # a three-winding transformer has a few more, and most have far fewer
# Per table: its section, and the further records that a row holds, each with the suffix of its fields.
_TABLES: dict[str, tuple[str, list[tuple[str, str]]]] = {
    "bus": ("bus", []),
    "load": ("load", []),
    "fixshunt": ("fixed shunt", []),
    "generator": ("generator", []),
    "acline": ("branch", []),
    "sysswd": ("switching device", []),
    "transformer": ("transformer", [("transformer impedance", ""), *(("winding", each) for each in "123")]),
    "twotermdc": ("two-terminal DC", [("DC converter", "R"), ("DC converter", "I")]),
    "vscdc": ("VSC DC", [("VSC converter", "1"), ("VSC converter", "2")]),
    "ntermdc": ("multi-terminal DC", []),
    "facts": ("FACTS", []),
    "swshunt": ("switched shunt", []),
    "gne": ("GNE", [("GNE status", "")]),
    "indmach": ("induction machine", []),
}


def split_rawx(text: Text, limits: Limits) -> RawFile:
    tables = _Tables(text, limits)
    header = next(tables.records("caseid", "header"), None)
    if header is None:
        raise tables.malformed("caseid", "is missing")
    refuse_change_case(header)
    stated = header.integer("REV")
    titles = tables.columns("caseid", "TITLE1", "TITLE2")[0]
    raw = RawFile(header, stated or _FIRST_VERSION, bool(stated), next(filter(None, titles), ""))
    raw.format = "psse_rawx"
    for general in tables.records("general", "general"):
        raw.zero_impedance_pu = general.number("THRSHZ", raw.zero_impedance_pu)
    for name, (section, parts) in _TABLES.items():
        records = [tables.records(name, what, suffix) for what, suffix in [(section, ""), *parts]]
        raw.entries[section] = [list(entry) for entry in zip(*records, strict=True)]
    for entry in raw.entries["transformer"]:
        del entry[5 if entry[0].integer("K") else 4 :]
    _add_converters(tables, raw.entries["multi-terminal DC"])
    raw.entries["impedance correction"] = _correction_tables(tables)
    raw.entries["substation"] = _substations(tables)
    return raw


class _Tables:
    def __init__(self, text: Text, limits: Limits) -> None:
        self._file = text.name
        least = text.content.count(",") // _VALUES_PER_ELEMENT
        limits.check("elements", least, f"or more elements in {text.name}", "Import a part of the network.")
        try:
            # Numbers stay as they were written, so that both formats are checked by the same code.
            content = json.loads(
                text.content, strict=False, parse_float=str, parse_int=str, parse_constant=str
            )
        except (ValueError, RecursionError) as error:
            what, line = (
                f"this is not JSON: {getattr(error, 'msg', 'too deep')}",
                getattr(error, "lineno", None),
            )
            raise file_refusal("malformed_json", text.name, line, what, "Upload the whole file.") from None
        network = content.get("network")
        self._tables = {name.lower(): each for name, each in network.items()} if type(network) is dict else {}
        self._read: dict[str, tuple[list[str], list[list[str]]]] = {}

    def records(self, name: str, what: str, suffix: str = "") -> Iterator[Record]:
        names, rows = self._table(name)
        places = named_layout(what, names, suffix)
        return (Record(self._file, None, row, what, places, number) for number, row in enumerate(rows, 1))

    def columns(self, name: str, *wanted: str) -> list[list[str]]:
        """A column that the table lacks is blank."""
        names, rows = self._table(name)
        return [[dict(zip(names, row, strict=False)).get(each, "") for each in wanted] for row in rows]

    def malformed(self, name: str, what: str) -> InvalidInput:
        remedy = "A table under `network` has `fields`, and in `data` a list of as many values for each row."
        return file_refusal("invalid_table", self._file, None, f"the table {name} {what}", remedy, field=name)

    def _table(self, name: str) -> tuple[list[str], list[list[str]]]:
        if name not in self._read:
            self._read[name] = self._checked(name, self._tables.pop(name, None) or {"fields": []})
        return self._read[name]

    def _checked(self, name: str, table: Any) -> tuple[list[str], list[list[str]]]:
        fields, rows = (table.get("fields"), table.get("data") or []) if type(table) is dict else (None, None)
        if not (isinstance(fields, list) and isinstance(rows, list)):
            raise self.malformed(name, "lacks `fields` or `data`")
        names = plain_names(map(str, fields))
        rows = [rows] if rows and not isinstance(rows[0], list) else rows  # as caseid is written
        for number, row in enumerate(rows, 1):
            if not isinstance(row, list):
                raise self.malformed(name, f"has no list in row {number}")
            # PSS/E 36.0 writes an induction machine's RATEKV without naming it.
            if (
                len(row) == len(names) + 1
                and name == "indmach"
                and "MBASE" in names
                and "RATEKV" not in names
            ):
                names.insert(names.index("MBASE") + 1, "RATEKV")
            # It also writes three ratings for the last name of subswd, after all that is read.
            if name != "subswd" and any(value is not None for value in row[len(names) :]):
                raise self.malformed(name, f"has {len(row)} values in row {number}, for {len(names)} fields")
            row[:] = ["" if value is None else str(value).strip() for value in row]
        return names, rows


def _add_converters(tables: _Tables, links: list[Entry]) -> None:
    by_name = {entry[0].label("NAME"): entry for entry in links}
    owners = tables.columns("ntermdcconv", "NAME")
    for converter, (name,) in zip(tables.records("ntermdcconv", "DC converter"), owners, strict=True):
        if (link := by_name.get(name.upper() or "1")) is None:
            raise converter.refusal("unknown_id", "NAME", "names no row of ntermdc", "Correct the name.")
        link.append(converter)


def _correction_tables(tables: _Tables) -> list[Entry]:
    """A row for each point becomes one record for each table."""
    joined: dict[str, Record] = {}
    points = tables.columns("impcor", "ITABLE", "TAP", "REFACT", "IMFACT")
    for record, (number, *point) in zip(
        tables.records("impcor", "impedance correction"), points, strict=True
    ):
        joined.setdefault(number, replace(record, fields=[number], layout={"I": 0})).fields += point
    return [[record] for record in joined.values()]


def _substations(tables: _Tables) -> list[Entry]:
    stations: dict[str, Entry] = defaultdict(list)
    for name, what in (("subnode", "substation node"), ("subswd", "substation switch")):
        for record, (station,) in zip(tables.records(name, what), tables.columns(name, "ISUB"), strict=True):
            stations[station].append(record)
    rows = tables.columns("subterm", "ISUB", "IBUS", "INODE", "TYPE", "JBUS", "KBUS", "EQID")
    for record, (station, *row) in zip(tables.records("subterm", "substation terminal"), rows, strict=True):
        fields = [*row[:3], *(bus for bus in row[3:5] if bus not in ("", "0")), row[5] or "1"]
        stations[station].append(replace(record, fields=fields, layout={"I": 0, "NI": 1, "TYPE": 2}))
    with suppress(InvalidInput):  # it gives only coordinates
        numbers = tables.columns("sub", "ISUB")
        for record, (station,) in zip(tables.records("sub", "substation"), numbers, strict=True):
            if station in stations:
                stations[station].insert(0, record)
    return list(stations.values())
