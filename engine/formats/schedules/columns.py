"""What the title of a schedule's column means."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from engine.formats.text.table import column_key
from engine.grid.network import Grid

SCALES = ("load_scale", "generation_scale")
# An empty title is the index of a pandas table.
_PERIOD_TITLES = {
    *("", "unnamed_0", "period", "scenario", "id", "snapshot", "interval", "step", "t", "time", "timestamp"),
    *("datetime", "date_time", "date", "year", "month", "day", "hour", "minute"),
}
_FIELDS = {
    **dict.fromkeys(("p_mw", "p", "mw"), "p_mw"),
    **dict.fromkeys(("q_mvar", "q", "mvar"), "q_mvar"),
    **dict.fromkeys(("vm_pu", "v_pu"), "vm_pu"),
    **dict.fromkeys(("in_service", "status", "on", "commitment", "committed"), "in_service"),
}
_FIELDS_OF_KIND = {
    "generators": ("p_mw", "q_mvar", "vm_pu", "in_service"),
    "loads": ("p_mw", "q_mvar", "in_service"),
    "branches": ("in_service",),
    "shunts": ("in_service",),
}
_KINDS = {
    **{kind: kind for kind in _FIELDS_OF_KIND},
    **{"generator": "generators", "load": "loads", "branch": "branches", "shunt": "shunts"},
    **{"switch": "branches", "switches": "branches"},
}
_KIND_PREFIX = re.compile(r"([A-Za-z]+)\s*[.:]\s*(.+)")
_SEPARATOR = re.compile(r"[\s.:_/(\[]")
_LONGEST_TITLE = 300


@dataclass(frozen=True, order=True)
class Target:
    kind: str
    id: str
    field: str

    def __str__(self) -> str:
        return f"{self.kind}.{self.id}.{self.field}"


class Titles:
    def __init__(self, grid: Grid) -> None:
        self._labels = {kind: getattr(grid, kind).labels for kind in _FIELDS_OF_KIND}
        self._folded: dict[tuple[str, str], list[str]] = {}
        for kind, labels in self._labels.items():
            for label in labels.ids:
                self._folded.setdefault((kind, _fold(label)), []).append(label)

    def targets(self, title: str) -> list[Target]:
        """Every way to read `[kind.]id[.field]`. Letter case counts only where it tells two ids apart."""
        parts = list(_splits(title)) if len(title) <= _LONGEST_TITLE else []
        exact = {part for part in parts if part.id in self._labels[part.kind].index}
        return sorted(
            exact
            or {
                Target(part.kind, label, part.field)
                for part in parts
                for label in self._folded.get((part.kind, _fold(part.id)), ())
            }
        )

    def is_period(self, title: str) -> bool:
        return column_key(title) in _PERIOD_TITLES and not self.targets(title)

    def gives_values(self, title: str) -> bool:
        return column_key(title) in SCALES or bool(self.targets(title))


def _fold(label: str) -> str:
    return " ".join(label.casefold().split())


def _splits(title: str) -> Iterator[Target]:
    readings = [(list(_FIELDS_OF_KIND), title)]
    if (match := _KIND_PREFIX.fullmatch(title)) and match[1].lower() in _KINDS:
        readings.append(([_KINDS[match[1].lower()]], match[2]))
    for kinds, rest in readings:
        cuts = [(rest[: at.start()].rstrip(), rest[at.end() :]) for at in _SEPARATOR.finditer(rest)]
        for label, field in [(rest, "p_mw"), *cuts]:
            name = _FIELDS.get(column_key(field), "")
            yield from (Target(kind, label, name) for kind in kinds if name in _FIELDS_OF_KIND[kind])
