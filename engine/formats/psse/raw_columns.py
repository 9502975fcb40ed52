"""Layouts from the names that a file gives its columns: on `@!` lines, or in a RAWX table."""

import re
from collections.abc import Iterable, Sequence

from engine.formats.psse.raw_layout import layout

_NAME = re.compile(r"""'[^']*'|"[^"]*"|[^\s,'"]+""")
_SYNONYMS = (
    *("I IBUS", "J JBUS", "K KBUS", "ID LOADID SHNTID MACHID IMID", "CKT CKTID SWDID", "STAT STATUS ST"),
    *("R RPU", "X XPU", "B BPU", "DGENF DGENM", "NMETR NMET", "SWREM SWREG", "TYPE TYP"),
    *("SCODE SC", "DCODE DC", "TCODE TC", "BCODE BC", "PCODE PC", "NI INODE", "NJ JNODE"),
    *("IP IB", "NB N NBRDG", "ANMX ANGMX", "ANMN ANGMN", "TMX TPMX", "TMN TPMN", "STP TSTP"),
)
_SPELLINGS = {name: group.split() for group in _SYNONYMS for name in group.split()}
_SUFFIXES = {"winding": ("1", "2", "3"), "DC converter": ("R", "I", "")}
_FIRST_NAMED_VERSION = 34  # every later layout has its fields
_NAMED_SHARE = 0.6  # of a record's fields, which tells its line of names from any other comment


def plain_names(names: Iterable[str]) -> list[str]:
    return [re.sub(r"""[\s'"]""", "", name).upper().replace("_", "-") for name in names]


def named_layout(what: str, names: Sequence[str], suffix: str = "") -> dict[str, int]:
    """`suffix` numbers one of an element's windings or converters."""
    places, found = {name: place for place, name in enumerate(names)}, {}
    for name in [*_fields(what), "BP"]:
        if given := [each + suffix for each in (name, *_SPELLINGS.get(name, ())) if each + suffix in places]:
            found[name] = places[given[0]]
    return found


class ColumnNames:
    """The `@!` lines of the section being read."""

    def __init__(self) -> None:
        self._lines: dict[str, None] = {}
        self._layouts: dict[tuple[str, int], dict[str, int] | None] = {}

    def note(self, line: str) -> None:
        if line not in self._lines and len(self._lines) < 20:  # the rest are records that were commented out
            self._lines[line] = None
            self._layouts.clear()

    def layout(self, what: str, version: int, field_count: int) -> dict[str, int] | None:
        """None if no line names this record's columns."""
        if (key := (what, field_count)) not in self._layouts:
            self._layouts[key] = self._find(what, version, field_count) if self._lines else None
        return self._layouts[key]

    def _find(self, what: str, version: int, field_count: int) -> dict[str, int] | None:
        wanted, usual = _fields(what), layout(what, version)
        lines = [plain_names(_NAME.findall(line.strip().removeprefix("@!"))) for line in self._lines]
        matches = [
            (named_layout(what, names, s), names) for names in lines for s in _SUFFIXES.get(what, [""])
        ]
        found, names = max(matches, key=lambda match: len(match[0]))
        if len(found) <= max(_NAMED_SHARE * len(wanted), 2):
            return None
        if all(usual.get(name, place) == place for name, place in found.items()):
            return usual | found
        last = max(place for place, name in enumerate(wanted) if name in found)
        # PowerWorld leaves QT out of the names, but not out of the records.
        return found if found.keys() >= set(wanted[:last]) or field_count == len(names) else usual


def _fields(what: str) -> list[str]:
    version = 35 if what == "switched shunt" else _FIRST_NAMED_VERSION  # it has an id since then
    return [name for name in layout(what, version) if name != "_"]
