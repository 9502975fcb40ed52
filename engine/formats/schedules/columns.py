"""What the title of a schedule's column means."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches

from engine.formats.text.table import column_key
from engine.grid.network import Grid

SCALES = ("load_scale", "generation_scale")
# An empty title is the index of a pandas table.
_PERIOD_TITLES = {
    *("", "unnamed_0", "period", "scenario", "id", "snapshot", "interval", "step", "t", "time", "timestamp"),
    *("datetime", "date_time", "date", "year", "month", "day", "hour", "minute", "timestep"),
}
FIELDS = {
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
KINDS = {
    **{kind: kind for kind in _FIELDS_OF_KIND},
    **{"generator": "generators", "load": "loads", "branch": "branches", "shunt": "shunts"},
    **{"switch": "branches", "switches": "branches"},
}
_KIND_PREFIX = re.compile(r"([A-Za-z]+)\s*[.:]\s*(.+)")
_SEPARATOR = re.compile(r"[\s.:_/(\[]")
_LONGEST_TITLE = 300
_MOST_COMPARISONS = 200_000  # of titles with ids, for suggestions


@dataclass(frozen=True, order=True)
class Target:
    kind: str
    id: str
    field: str

    def __str__(self) -> str:
        return f"{self.kind}.{self.id}.{self.field}"


@dataclass(frozen=True)
class Topic:
    """What an id alone means in a table."""

    kind: str | None = None
    field: str = "p_mw"


class Titles:
    def __init__(self, grid: Grid, names: Mapping[str, str | None]) -> None:
        self._labels = {kind: getattr(grid, kind).labels for kind in _FIELDS_OF_KIND}
        self._names, self._folded_names = names, {_fold(name): label for name, label in names.items()}
        self._folded: dict[tuple[str, str], list[str]] = {}
        for kind, labels in self._labels.items():
            for label in labels.ids:
                self._folded.setdefault((kind, _fold(label)), []).append(label)
        self._comparisons = 0

    def targets(self, title: str, topic: Topic) -> list[Target]:
        """Every way to read `[kind.]id[.field]`. Letter case counts only where it tells two ids apart."""
        parts = self._readings(title, topic)
        exact = {part for part in parts if part.id in self._labels[part.kind].index}
        found = exact or {
            replace(part, id=label)
            for part in parts
            for label in self._folded.get((part.kind, _fold(part.id)), ())
        }
        return sorted({each for each in found if each.kind == topic.kind} or found)

    def is_left_out(self, title: str, topic: Topic) -> bool:
        """By the name map."""
        return {part.id for part in self._readings(title, topic)} == {""}

    def nearest(self, title: str, topic: Topic) -> list[str]:
        if self._comparisons > _MOST_COMPARISONS:
            return []
        parts = [part for part in self._readings(title, topic) if part.kind in ("generators", "loads")]
        kinds = {part.kind for part in parts}
        ids = {label: found[0] for (kind, label), found in self._folded.items() if kind in kinds}
        self._comparisons += len(ids)
        name = _fold(min((part.id for part in parts), key=len, default=""))
        return [ids[label] for label in get_close_matches(name, ids, 3, cutoff=0.4)]

    def _readings(self, title: str, topic: Topic) -> list[Target]:
        """A mapped name never means the element that happens to have it as its id."""
        parts = list(_splits(title, topic))
        mapped = [
            replace(part, id=label)
            for part in parts
            if _fold(part.id) in self._folded_names
            for kinds, label in _kinds(self._names.get(part.id, self._folded_names[_fold(part.id)]) or "")
            if part.kind in kinds
        ]
        return mapped or parts

    def is_period(self, title: str) -> bool:
        return column_key(title) in _PERIOD_TITLES and not self.targets(title, Topic())

    def gives_values(self, title: str) -> bool:
        return column_key(title) in SCALES or bool(self.targets(title, Topic()))


def _fold(label: str) -> str:
    return " ".join(label.casefold().split())


def _kinds(title: str) -> Iterator[tuple[list[str], str]]:
    """Of which kinds the title's element may be, and the rest of the title."""
    yield list(_FIELDS_OF_KIND), title
    if (match := _KIND_PREFIX.fullmatch(title)) and match[1].lower() in KINDS:
        yield [KINDS[match[1].lower()]], match[2]


def _splits(title: str, topic: Topic) -> Iterator[Target]:
    for kinds, rest in _kinds(title) if len(title) <= _LONGEST_TITLE else ():
        cuts = [(rest[: at.start()].rstrip(), rest[at.end() :]) for at in _SEPARATOR.finditer(rest)]
        for label, field in [(rest, topic.field), *cuts]:
            name = FIELDS.get(column_key(field), "")
            own = [topic.kind] if topic.kind and label == title else kinds
            yield from (Target(kind, label, name) for kind in own if name in _FIELDS_OF_KIND[kind])
