"""A draft of a channel map, from the words in the titles and the size of the values."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from engine.formats.records.channel_map import Meanings
from engine.formats.records.columns import UNITS, Column, Owner, split_quantity, unit_key
from engine.formats.records.files import Samples
from engine.formats.records.stamps import is_time
from engine.formats.text.numerals import read_number
from engine.grid.network import Grid
from schemas.channel_map import ChannelEntry
from schemas.faults import printable

_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_SIGNS = {
    "other": "dfdt rocof dfreq df dt status stat flags quality",
    "angle": "ang angle phase va ia vpha ipha vang iang vangle iangle deg rad theta",
    "current": "i im ia cur curr current amp amps iphm ipha imag iang iangle ipm ka",
    "voltage": "v vm u volt volts voltage vphm vmag vpm kv",
    "frequency": "f freq frequency hz",
    "speed": "speed spd omega",
    "p": "p mw powr pelec",
    "q": "q mvar vars qelec",
}
_ROWS_LOOKED_AT = 200


def draft_entries(parts: list[Samples], meanings: Meanings, grid: Grid) -> Iterator[ChannelEntry]:
    guesser = _Guesser(meanings, grid)
    for part in parts:
        for position, title in enumerate(part.table.header):
            if not title or (is_time(title) and position != part.time_column):
                continue
            entry = ChannelEntry(channel=printable(title, 400), status="matched")
            entry.file = printable(part.file, 400) if len(parts) > 1 else None
            if position == part.time_column:
                if not is_time(title):
                    yield entry.model_copy(update={"element": "time", "unit": part.stamps.unit or None})
                continue
            if (column := meanings.of(part, position)) and column.quantity:
                _fill(entry, column.owner, *split_quantity(column.quantity))
            elif not meanings.is_mapped(part, position):
                guesser.guess(entry, part, position, column)
            yield entry


def _fill(entry: ChannelEntry, owner: Owner | None, quantity: str | None, unit: str | None) -> None:
    entry.quantity, entry.unit = quantity, unit
    if owner:
        entry.id, entry.end = owner.id, owner.end if owner.kind == "branch" else None
        # A draft must be usable as it is, so a row that is not whole skips its channel.
        entry.element = owner.kind if unit else None


class _Guesser:
    def __init__(self, meanings: Meanings, grid: Grid) -> None:
        self._reader, self._grid = meanings.reader, grid
        self._between: dict[tuple[str, str], list[Owner]] = defaultdict(list)
        lines = grid.branches
        for label, start, end in zip(
            lines.labels.ids, *map(grid.buses.at, (lines.from_bus, lines.to_bus)), strict=True
        ):
            self._between[start, end].append(Owner("branch", label, "from"))
            self._between[end, start].append(Owner("branch", label, "to"))

    def guess(self, entry: ChannelEntry, part: Samples, position: int, column: Column | None) -> None:
        title, stated = part.table.header[position], unit_key(part.units[position])
        words = [*_WORDS.findall(title), *_WORDS.findall(part.stem)]
        quantity = _quantity([*_WORDS.findall(title), stated], stated) or _quantity(words, stated)
        owner = (
            column.owner
            if column
            else self._owner(title, quantity) or self._owner(f"{part.stem} {title}", quantity)
        )
        unit = None
        if quantity:
            typical = _typical(part.table.texts(position)[:_ROWS_LOOKED_AT])
            quantity += "_deviation" * (quantity in ("frequency", "speed") and typical < 0.5)
            unit = self._unit(owner, quantity, [*map(unit_key, words), stated], typical)
        _fill(entry, owner, quantity, unit)
        entry.status = "guessed" if entry.element else "unknown"

    def _owner(self, text: str, quantity: str | None) -> Owner | None:
        tokens = re.findall(r"[^\W_]+", text)[:20]
        spans = (" ".join(tokens[k : k + size]) for size in (3, 2, 1) for k in range(len(tokens) - size + 1))
        named = [found for span in spans if (found := self._reader.owner(span))]
        if units := [each for each in named if each.kind == "generator" and not each.id.isdigit()]:
            return units[0]
        # The number of a PMU, or the 1 of a positive sequence, is no bus's.
        text = re.sub(r"(?i)(?<![a-z])(pmu[\W_]?\d+|[vi]1(?!\d))", " ", text)
        words = re.findall(r"\d+|[^\W\d_]+", text)[:20]
        buses = list(
            dict.fromkeys(found.id for word in words if (found := self._reader.owner(f"bus {word}")))
        )
        if quantity in ("current", "current_angle", "p", "q"):
            lines = self._between.get((buses[0], buses[1]), []) if len(buses) > 1 else []
            return (
                lines[0] if len(lines) == 1 else next((each for each in named if each.kind == "branch"), None)
            )
        return Owner("bus", buses[0]) if buses else None

    def _unit(self, owner: Owner | None, quantity: str, words: list[str], typical: float) -> str | None:
        units = UNITS[quantity]
        if quantity == "voltage" and owner and typical > 0:
            scales = {unit: self._reader.column(owner, f"voltage_{unit}").scale for unit in units}
            return next(
                (unit for unit, scale in scales.items() if abs(math.log(typical * scale)) < 0.25), None
            )
        if stated := [word for word in words if word in units]:
            return stated[-1]
        usual = {"current": "a" if typical > 30 else "pu", "frequency": "hz" if typical > 2 else "pu"}
        return usual.get(quantity, units[0])


def _quantity(words: list[str], unit: str) -> str | None:
    given = {word.lower() for word in words} | ({"current"} if unit == "a" else set())
    found = [name for name, signs in _SIGNS.items() if given.intersection(signs.split())]
    if not found or found[0] == "other":
        return None
    return f"{'current' if 'current' in found else 'voltage'}_angle" if found[0] == "angle" else found[0]


def _typical(cells: list[str]) -> float:
    values = []
    for cell in cells:
        with suppress(ValueError):
            values.append(abs(read_number(cell, ".")))
    return float(np.median(values)) if values else math.nan
