"""The `machines` CSV, which sets or overrides what the other files say about each unit."""

import math
from collections import defaultdict
from collections.abc import Collection
from typing import get_args

from engine.errors import InvalidInput
from engine.formats.draft import Draft, Unit
from engine.formats.machine_data import FUELS
from engine.formats.text.table import Table, column_key, read_table
from engine.limits import Limits
from schemas.base import LARGEST_NUMBER
from schemas.dynamics import Fuel, GeneratorKind
from schemas.problems import Fault, name_some

_MOST_FAULTS = 50
_TITLES = {
    "id": ("id", "generator", "generator_id", "gen", "gen_id", "unit", "unit_id", "machine", "machine_id"),
    "bus": ("bus", "bus_id", "bus_number"),
    "kind": ("kind",),
    "rating_mva": ("rating_mva", "rating", "mbase", "mbase_mva", "mva"),
    "r_pu": ("r_pu", "r", "ra", "ra_pu"),
    "x_pu": ("x_pu", "x", "xdpp", "xdpp_pu"),
    "inertia_s": ("inertia_s", "inertia", "h", "h_s"),
    "infinite_inertia": ("infinite_inertia",),
    "fuel": ("fuel",),
    "droop_pu": ("droop_pu", "droop"),
    "p_max_mw": ("max_p_mw", "p_max_mw", "pmax_mw", "pmax", "p_max"),
    "governs": ("governs",),
}
_NUMBERS = ("rating_mva", "r_pu", "x_pu", "inertia_s", "droop_pu", "p_max_mw")
_LARGEST_DROOP_PERCENT = 100
_KINDS: dict[str, GeneratorKind] = {
    "synchronous": "synchronous",
    "sg": "synchronous",
    "grid_forming": "grid_forming",
    "gfm": "grid_forming",
    "grid_following": "grid_following",
    "gfl": "grid_following",
}
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_KEY_TITLES = {*_TITLES["id"], *_TITLES["bus"]}
_VALUE_TITLES = {title for titles in _TITLES.values() for title in titles} - _KEY_TITLES


def read_machines(data: bytes, name: str, encoding: str | None, limits: Limits) -> Table:
    def is_header(cells: list[str]) -> bool:
        keys = set(map(column_key, cells))
        return bool(keys & _KEY_TITLES and keys & _VALUE_TITLES)

    expected = "`id` or `bus`, and some of kind, rating_mva, r_pu, x_pu and inertia_s"
    return read_table(data, name, is_header, expected, encoding=encoding, limit=(limits, "elements"))


def apply_machines(draft: Draft, table: Table) -> None:
    """An empty cell keeps what the other files say."""
    columns = {name: place for name, titles in _TITLES.items() if (place := table.find(*titles)) is not None}
    if unused := [
        title for place, title in enumerate(table.header) if title and place not in columns.values()
    ]:
        draft.remark(
            "left_out", "unused_columns", "The columns {} of the machines were passed over.", *unused
        )
    numbers = {
        name: table.numbers(columns[name], required=False).tolist() for name in _NUMBERS if name in columns
    }
    finder = _Finder(draft, table, columns)
    faults: list[Fault] = []
    for row in range(len(table.rows)):
        given = {name: values[row] for name, values in numbers.items() if not math.isnan(values[row])}
        try:
            unit, governing = (
                finder.unit(row),
                {name: given.pop(name, None) for name in ("droop_pu", "p_max_mw")},
            )
            _apply_row(unit, table, columns, row, given)
            _apply_governing(draft, unit, table, columns, row, **governing)
        except InvalidInput as refusal:
            faults += refusal.faults
    if faults:
        raise InvalidInput("invalid_machines", faults[:_MOST_FAULTS])


def _refusal(table: Table, code: str, row: int, column: int | None, what: str, remedy: str) -> InvalidInput:
    return InvalidInput(code, [table.fault(code, row, column, what, remedy)])


class _Finder:
    """Finds a row's unit by its id, by bus and machine id, or by a bus that has one unit."""

    def __init__(self, draft: Draft, table: Table, columns: dict[str, int]) -> None:
        self.table, self.columns = table, columns
        self.by_id = {unit.id.upper(): unit for unit in draft.units}
        self.by_bus: dict[str, list[Unit]] = defaultdict(list)
        for unit in draft.units:
            self.by_bus[unit.bus].append(unit)
        self.seen: dict[str, int] = {}

    def unit(self, row: int) -> Unit:
        table, column = self.table, self.columns.get("id", self.columns.get("bus"))
        bus, label = (self._cell(row, name) for name in ("bus", "id"))
        nearby = self.by_bus.get(bus or label.partition("-")[0], [])
        if label:
            named = (self.by_id.get(each) for each in (f"{bus}-{label}", label))
            found = [unit for unit in named if unit and bus in ("", unit.bus)][:1]
        else:
            found = nearby
        if len(found) != 1:
            which = (
                " ".join(filter(None, [label and f"'{label}'", bus and f"at bus {bus}"])) or "without an id"
            )
            what = f"the case has {len(found) or 'no'} unit{'s' * bool(found)} {which}"
            remedy = (
                f"Name a unit by its id, such as {name_some([u.id for u in nearby] or list(self.by_id), 3)}."
            )
            raise _refusal(table, "unknown_id", row, column, what, remedy)
        if (line := self.seen.setdefault(found[0].id, table.lines[row])) != table.lines[row]:
            what = f"unit '{found[0].id}' is also on line {line}"
            raise _refusal(table, "duplicate_id", row, column, what, "Give each unit one row.")
        return found[0]

    def _cell(self, row: int, name: str) -> str:
        cell = self.table.rows[row][self.columns[name]] if name in self.columns else ""
        return cell.strip("' ").upper().removesuffix(".0")


def _choice(table: Table, columns: dict[str, int], row: int, name: str, choices: Collection[str]) -> str:
    """Empty for an empty cell."""
    cell = table.rows[row][columns[name]] if name in columns else ""
    if (key := column_key(cell)) and key not in choices:
        what, remedy = f"{name} is '{cell[:40]}'", f"Give one of {', '.join(choices)}."
        raise _refusal(table, "unknown_choice", row, columns[name], what, remedy)
    return key


def _apply_governing(
    draft: Draft,
    unit: Unit,
    table: Table,
    columns: dict[str, int],
    row: int,
    droop_pu: float | None,
    p_max_mw: float | None,
) -> None:
    """What a response needs."""
    if "fuel" in columns and (fuel := column_key(table.rows[row][columns["fuel"]])):
        unit.fuel = FUELS.get(fuel, unit.fuel)
        if fuel not in FUELS:
            message = f"The fuels {{}} were passed over. Known are {', '.join(get_args(Fuel))}."
            draft.remark("left_out", "unknown_fuel", message, fuel)
        elif unit.fuel in ("wind", "solar", "storage"):
            unit.likely_kind = "grid_following"
    for name, value, most in (
        ("droop_pu", droop_pu, _LARGEST_DROOP_PERCENT),
        ("p_max_mw", p_max_mw, LARGEST_NUMBER),
    ):
        if value is not None and not 0 <= value <= most:
            remedy = "Give a droop such as 0.05, and a power of zero or more."
            raise _refusal(
                table,
                "out_of_range",
                row,
                columns[name],
                f"{table.header[columns[name]]} is {value:g}",
                remedy,
            )
    if droop_pu is not None and droop_pu >= 1:
        draft.remark(
            "warning",
            "droop_in_percent",
            "The droops of {} are 1 or more, and were read as per cent.",
            unit.id,
        )
        droop_pu /= 100
    # Unit tables write a droop of zero for a unit that does not govern.
    governs = _FLAGS.get(_choice(table, columns, row, "governs", _FLAGS), False if droop_pu == 0 else None)
    unit.droop_pu, unit.governs = droop_pu or None, governs
    if p_max_mw is not None:
        unit.p_max_mw, unit.p_max_is_stated = p_max_mw, True


def _apply_row(unit: Unit, table: Table, columns: dict[str, int], row: int, given: dict[str, float]) -> None:
    kind = _choice(table, columns, row, "kind", _KINDS)
    infinite = _choice(table, columns, row, "infinite_inertia", _FLAGS)
    unit.kind = _KINDS[kind] if kind else unit.kind
    machine_data = [name for name, value in given.items() if value and name != "rating_mva"]
    if unit.kind == "grid_following":
        if machine_data:
            what = f"'{unit.id}' is grid-following, a current source, and has no {machine_data[0]}"
            remedy = "Leave the cell empty, or give the unit another kind."
            raise _refusal(table, "not_applicable", row, columns[machine_data[0]], what, remedy)
        given = {name: value for name, value in given.items() if name == "rating_mva"}
    for name, value in given.items():
        if value < 0 or (value < 1e-9 and name in ("rating_mva", "x_pu")):
            raise _refusal(
                table, "out_of_range", row, columns[name], f"{name} is {value:g}", "Give a positive value."
            )
        setattr(unit, name, value)
    if infinite or "inertia_s" in given:
        unit.infinite_inertia = _FLAGS.get(infinite, False)
    if machine_data and unit.kind is None:
        unit.kind = "synchronous"
    unit.rating_is_stated |= "rating_mva" in given
    if given or kind or infinite:
        unit.origin = "machines"
