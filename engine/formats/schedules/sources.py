"""The tables in a schedule's files, archives and workbooks, and what their names say of them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from engine.formats import archive
from engine.formats.schedules.columns import FIELDS, KINDS, Topic
from engine.formats.text.sheets import Sheet, has_sheets, read_sheets
from engine.formats.text.table import column_key
from engine.limits import Limits
from schemas.faults import printable

NAME = "schedule"
# Such as `generators-p`, `loads_t.p_set` or `May generators-status (2)`.
_TOPIC = re.compile(r"(?:.*_)?(generator|storage_unit|load)s?_(?:t_)?(p|q|status)(_set)?(?:_\d+)?")
_PYPSA_TABLE = re.compile(
    r"(network|meta|crs|snapshots|investment_periods|buses|carriers|generators|loads|lines|links|stores|"
    r"transformers|storage_units|shunt_impedances|sub_networks|global_constraints|shapes|processes|"
    r"(line|transformer)_types)(-\w+)?"
)


@dataclass(frozen=True, eq=False)
class Source:
    name: str  # for messages
    stem: str  # the sheet's name, or the file's without its ending
    content: bytes | Sheet
    topic: Topic
    is_sheet: bool

    @property
    def is_pypsa_result(self) -> bool:
        """PyPSA's export leaves out the columns that are zero throughout."""
        return self.stem in ("generators-p", "loads-p")


def find_sources(files: Sequence[tuple[str, bytes]], limits: Limits) -> list[Source]:
    found = [each for file in files for each in _contents(file, limits)]
    return [
        Source(
            printable(name or NAME, 200) if len(found) > 1 else NAME,
            stem,
            content,
            _topic(column_key(stem), is_alone=len(found) == 1),
            not isinstance(content, bytes),
        )
        for name, stem, content in found
    ]


def gives_schedule(source: Source, stems: set[str]) -> bool:
    """Of PyPSA's whole export only the results count, and set-points where there is no result."""
    if "generators-p" not in stems or not _PYPSA_TABLE.fullmatch(source.stem):
        return source.stem != "snapshots"
    is_superseded = source.stem.endswith("_set") and source.stem.removesuffix("_set") in stems
    return source.topic.kind is not None and not is_superseded


def _contents(file: tuple[str, bytes], limits: Limits) -> Iterator[tuple[str, str, bytes | Sheet]]:
    for name, data in archive.members(file, NAME, limits):
        stem = PurePosixPath(name.replace("\\", "/")).stem
        if not has_sheets(data):
            yield name, stem, data
            continue
        sheets = [(title, rows) for title, rows in read_sheets(data, name or NAME, limits) if rows]
        for title, rows in sheets or [("", [])]:
            is_named_by_file = len(sheets) <= 1 and not _TOPIC.fullmatch(column_key(title))
            yield (name, stem, rows) if is_named_by_file else (f"sheet {title}", title, rows)


def _topic(key: str, is_alone: bool) -> Topic:
    if match := _TOPIC.fullmatch(key):
        return Topic(KINDS.get(match[1], "generators"), FIELDS[match[2]])
    return Topic() if is_alone else Topic(None, FIELDS.get(key, "p_mw"))
