"""Splits a RAW file into its sections and their records."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

from engine.errors import InvalidInput
from engine.formats.psse.fields import QUOTES, STRAIGHT_QUOTES, Record, as_number, split_fields
from engine.formats.psse.raw_columns import ColumnNames
from engine.formats.psse.raw_layout import NEWEST, OLDEST, layout, sections
from engine.formats.psse.raw_versions import infer_version
from engine.formats.text.decoding import Text, file_refusal
from engine.limits import Limits
from schemas.imports import CaseFormat

Entry = list[Record]  # the lines of one element

_DEFAULT_THRESHOLD_PU = 1e-4
_SYSTEM_WIDE = re.compile(r"\s*(GENERAL|GAUSS|NEWTON|ADJUST|TYSL|SOLVER|RATING)\s*,", re.IGNORECASE)
_THRESHOLD = re.compile(r"THRSHZ\s*=\s*([^\s,]+)", re.IGNORECASE)
_VERSION_IN_COMMENT = re.compile(r"PSS\S{0,5}E[- ](\d\d)\b", re.IGNORECASE)
_END_OF = re.compile(r"END OF (.{1,40}?) DATA", re.IGNORECASE)
_BEGIN = re.compile(r"BEGIN (.{1,40}?) DATA", re.IGNORECASE)
_ONLY_COMMAS = re.compile(r"\s*,[\s,]*(/.*)?")
_OPTIONAL_ENDINGS = ("GNE", "induction machine", "load type", "interface", "interface element", "substation")
# Old writers stop after any of these, and mark no end of the file.
_OPTIONAL_BEFORE_29 = sections(28)[sections(28).index("impedance correction") :]
# Some writers leave these out, and then say in a comment what begins instead.
_MAY_BE_ABSENT = {"switching device", *(set(sections(36)) - set(sections(35)))}
_SECTION_NAMES = {name.upper(): name for name in sections(NEWEST)}


@dataclass
class RawFile:
    header: Record
    version: int
    version_is_stated: bool
    title: str
    zero_impedance_pu: float = _DEFAULT_THRESHOLD_PU
    entries: dict[str, list[Entry]] = field(default_factory=lambda: defaultdict(list))
    format: CaseFormat = "psse_raw"
    unknown_sections: list[str] = field(default_factory=list)  # of a newer version


def header_place(lines: list[str]) -> int | None:
    """Of the first line that is no comment, if it has the shape of a RAW file's."""
    for place, line in enumerate(lines):
        fields = split_fields(line[:1000])[0]
        if _ONLY_COMMAS.fullmatch(line[:1000]):
            return place
        if fields and not fields[0].startswith("@!"):
            if _is_header(fields):
                return place
            # An empty line asks for the defaults too, but only the comments show that this is a RAW file.
            return 0 if place and not split_fields(lines[0][:1000])[0] and _ends_buses(lines) else None
    return None


def _is_header(fields: list[str]) -> bool:
    return fields[0] in ("", "0", "1") and all(not each or as_number(each) is not None for each in fields[:3])


def _ends_buses(lines: list[str]) -> bool:
    return not lines[0].lstrip().startswith("@!") and any("END OF BUS DATA" in line.upper() for line in lines)


def refuse_change_case(header: Record) -> None:
    if header.integer("IC") == 1:
        what = "is 1: the file only adds to a case"
        raise header.refusal("change_case", "IC", what, "Save the whole case.")


def split_raw(text: Text, limits: Limits) -> RawFile:
    lines = text.content.translate(STRAIGHT_QUOTES).split("\n")
    place = header_place(lines) or 0
    fields, comment = split_fields(lines[place])
    header = Record(text.name, place + 1, fields, "header", layout("header", 0))
    refuse_change_case(header)
    titles = []
    for line in lines[place + 1 : place + 3]:
        if _is_data(line):
            break
        titles.append(line.strip())
    cursor = _Cursor(text.name, lines, place + 1 + len(titles), limits)
    cursor.version, stated = _version(header, comment, cursor)
    # Converters to old versions keep the newer first line as a title.
    for title in list(titles):
        repeated = replace(header, fields=split_fields(title)[0])
        if len(repeated.fields) in (3, 6) and repeated.field("REV").isdigit() and repeated.field("IC") == "0":
            titles.remove(title)
            if not stated and sections(repeated.integer("REV")) == sections(cursor.version):
                header.fields = [header.field("IC"), header.field("SBASE"), *repeated.fields[2:]]
                stated = cursor.version == header.integer("REV")
    raw = RawFile(header, cursor.version, stated, next(filter(None, titles), ""))
    if raw.version >= 34 or cursor.peek() == ["0"]:
        _read_system_wide(cursor, raw)
    _read_sections(cursor, raw)
    return raw


def _is_data(line: str) -> bool:
    """Whether what stands in the place of a title is the first record."""
    fields, comment = split_fields(line)
    if _SYSTEM_WIDE.match(line) or (fields == ["0"] and _END_OF.search(comment)):
        return True
    if len(fields) < 3 or not fields[0].isdigit() or (len(fields) < 8 and not fields[1].startswith(QUOTES)):
        return False
    return all(not each or as_number(each) is not None for each in fields[2:])


class _Cursor:
    def __init__(self, file: str, lines: list[str], place: int, limits: Limits) -> None:
        self.file, self.lines, self.place, self.limits = file, lines, place, limits
        self.version = 0
        self.comment = ""  # of the line last read
        self.count = 0
        self.names = ColumnNames()

    def next(self, what: str) -> Record | None:
        """Passes over comments and empty lines. None at the end of the file."""
        while self.place < len(self.lines):
            line = self.lines[self.place]
            self.place += 1
            fields, self.comment = split_fields(line)
            if fields and fields[0].startswith("@!"):
                if self.version >= 34 and "," in line:
                    self.names.note(line[:2000])
            elif fields or line.lstrip().startswith(","):
                return Record(self.file, self.place, fields or [""], what, self._layout(what, fields))
        return None

    def _layout(self, what: str, fields: list[str]) -> dict[str, int]:
        usual = layout(what, self.version)
        if what == "switched shunt" and self.version == 28 and fields[5:] and fields[5].startswith(QUOTES):
            return layout(what, 29)  # accounts of this version differ on RMIDNT
        named = self.names.layout(what, self.version, len(fields)) if usual and self.version >= 34 else None
        if named is None and self.version > NEWEST and what == "bus":
            what = f"the version is {self.version}, and no `@!` lines name the columns"
            remedy = f"Save the case with those lines, or as RAW version {NEWEST} or older."
            raise file_refusal("unsupported_version", self.file, self.place, what, remedy, field="REV")
        return named or usual

    def peek(self) -> list[str]:
        place = self.place
        record = self.next("")
        self.place = place
        return record.fields if record else []

    def more(self, what: str) -> Record:
        """A further line of the element being read."""
        record = self.next(what)
        if record is None or _is_quit(record):
            raise self.cut_short(f"before a {what} record")
        if _is_end(record) and _END_OF.search(self.comment):
            remedy = "Add the lines that the last element lacks."
            raise file_refusal(
                "incomplete_record", self.file, record.line, f"a {what} record is missing", remedy
            )
        return record

    def until_end(self, what: str) -> Entry:
        records = []
        while (record := self.next(what)) and not _is_end(record) and not _is_quit(record):
            records.append(record)
        if record is None:
            raise self.cut_short(f"in the {what} data")
        self.place -= _is_quit(record)
        return records

    def cut_short(self, where: str) -> InvalidInput:
        line = self.place - (not self.lines[self.place - 1])
        remedy = "Upload the whole file. If it is complete, end it with a line that holds Q."
        return file_refusal("truncated_file", self.file, line, f"the file is cut short {where}", remedy)


def _is_end(record: Record) -> bool:
    if record.what in ("area", "zone", "owner") and record.fields[-1].startswith(QUOTES):
        return record.fields[0] == "0" and "END OF" in record.fields[-1].upper()  # some are numbered from 0
    return record.fields[0] == "0"


def _is_quit(record: Record) -> bool:
    return record.fields[0] in ("Q", "q") and len(record.fields) == 1


def _version(header: Record, comment: str, cursor: _Cursor) -> tuple[int, bool]:
    """And whether the file states it."""
    named = _VERSION_IN_COMMENT.search(comment)
    version = header.integer("REV") or (int(named[1]) if named else 0)
    if version and version < OLDEST:
        what = f"is {version}; versions from {OLDEST} on are read"
        raise header.refusal("unsupported_version", "REV", what, "Save the case as RAW version 33 or 35.")
    if version > 28:
        return version, True
    first = cursor.peek()
    if not version and first and (first[0] == "0" or first[0].isalpha()):
        what = "is blank, and the versions from 34 on cannot be told apart"
        raise header.refusal("missing_value", "REV", what, "Write the version as the third field.")
    found = infer_version(cursor.lines[cursor.place :])
    # Writers disagree on which of the old versions has which layout, so only a clear shape overrules them.
    if version and (found not in (23, 26) or sections(found) == sections(version)):
        return version, True
    return found, False


def _read_system_wide(cursor: _Cursor, raw: RawFile) -> None:
    """Solver settings, which some writers leave out together with their closing 0."""
    while (first := cursor.peek()) and (first[0] == "0" or first[0].isalpha()) and first != ["Q"]:
        cursor.next("")
        if first[0] == "0":
            return
        found = _THRESHOLD.search(cursor.lines[cursor.place - 1])
        if found and (threshold := as_number(found[1])) is not None:
            raw.zero_impedance_pu = threshold


def _read_sections(cursor: _Cursor, raw: RawFile) -> None:
    order = sections(raw.version)
    optional = (*_OPTIONAL_ENDINGS, *(_OPTIONAL_BEFORE_29 if raw.version < 29 else ()))
    for section in order:
        while raw.version > NEWEST and (begun := _begun(cursor)) and begun not in order:
            cursor.comment = ""
            if cursor.until_end(begun):
                raw.unknown_sections.append(begun)
        if section in _MAY_BE_ABSENT and _begun(cursor) in order[order.index(section) + 1 :]:
            continue
        cursor.names = ColumnNames()
        entries = raw.entries[section]
        while (record := cursor.next(section)) and not _is_end(record):
            if _is_quit(record):
                return
            entries.append([record, *_further_lines(cursor, record)])
            cursor.count += 1
            if cursor.count > cursor.limits.elements:
                cursor.limits.check("elements", cursor.count, "records", "Import a part of the network.")
        if record is None:
            if entries or section not in optional:
                raise cursor.cut_short(f"in the {section} data")
            return
        # A comment decides nothing, but one that names another section shows that a 0 is missing or extra.
        ended = _END_OF.search(cursor.comment)
        if entries and ended and (named := _SECTION_NAMES.get(ended[1].upper(), section)) != section:
            what = f"this ends the {named} data, but version {raw.version} has its {section} data here"
            remedy = "Check the version on the first line, and that every section ends with one line 0."
            raise file_refusal("section_out_of_order", cursor.file, record.line, what, remedy)


def _begun(cursor: _Cursor) -> str:
    """The section that the last comment announces."""
    found = _BEGIN.search(cursor.comment)
    name = found[1].upper().removeprefix("SYSTEM ") if found else ""
    short = name.removesuffix(" LINE").removesuffix(" DEVICE")
    return _SECTION_NAMES.get(name) or _SECTION_NAMES.get(short) or name


def _further_lines(cursor: _Cursor, first: Record) -> Entry:
    match first.what:
        case "transformer":
            windings = 3 if first.integer("K") else 2
            return [cursor.more("transformer impedance"), *(cursor.more("winding") for _ in range(windings))]
        case "two-terminal DC":
            return [cursor.more("DC converter") for _ in range(2)]
        case "VSC DC":
            return [cursor.more("VSC converter") for _ in range(2)]
        case "multi-terminal DC":
            converters = [cursor.more("DC converter") for _ in range(first.integer("NCONV"))]
            for _ in range(first.integer("NDCBS") + first.integer("NDCLN")):
                cursor.more("DC bus or link")
            return converters
        case "impedance correction" if cursor.version >= 34:
            return _table_lines(cursor, first)
        case "GNE":
            return _device_lines(cursor, first)
        case "substation":
            parts = ("substation node", "substation switch", "substation terminal")
            return [record for what in parts for record in cursor.until_end(what)]
    return []


def _table_lines(cursor: _Cursor, first: Record) -> Entry:
    """Six points of three numbers to a line, until a point of zeros or a line that is not full."""
    lines, values = [], first.fields[1:]
    while len(values) == 18 and any(map(as_number, values[-3:])):
        following = cursor.peek()
        if following == ["0"] or (len(following) % 3 == 1 and following[0].isdigit()):
            break
        lines.append(cursor.more("impedance correction"))
        values = lines[-1].fields
    return lines


def _device_lines(cursor: _Cursor, first: Record) -> Entry:
    """The status line, after which come the model's reals, integers and texts, ten to a line."""
    place = 3 + first.choice("NTERM", 1, 1, 100)
    counts = [int(as_number(each) or 0) for each in first.fields[place : place + 3]]
    status = cursor.more("GNE status")
    for _ in range(sum(-(-count // 10) for count in counts)):
        cursor.more("GNE parameter")
    return [status]
