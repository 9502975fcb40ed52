"""The wide CSV file that a scheduler writes: a row per period, and a column per quantity of an element."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan
from typing import Any

import numpy as np

from engine.arrays import Reals
from engine.errors import InvalidInput
from engine.formats.schedules.columns import SCALES, Target, Titles
from engine.formats.text.decoding import file_fault, file_refusal
from engine.formats.text.numerals import read_number
from engine.formats.text.table import Table, column_key, read_table
from engine.grid.network import Grid
from engine.limits import Limits
from schemas.base import LARGEST_NUMBER, SMALLEST_POSITIVE
from schemas.faults import printable
from schemas.problems import Fault, Notice, name_some
from schemas.studies import ScheduleOptions

_NAME = "schedule"
_EXPECTED = "a period and columns such as G1.p_mw, G1.in_service or load_scale"
_MOST_FAULTS = 100
_LONGEST_PERIOD = 200
_STATUS_WORDS = {
    "": np.nan,
    **dict.fromkeys(("true", "on", "yes", "y"), 1.0),
    **dict.fromkeys(("false", "off", "no", "n"), 0.0),
}
# Solvers write 0.9999999 for a binary variable.
_INTEGER_TOLERANCE = 1e-4
_SUMMARY_ROWS = {"total", "totals", "grand_total", "subtotal", "sum", "average", "mean"}

Meaning = Target | str  # or one of SCALES


@dataclass(frozen=True, eq=False)
class Schedule:
    periods: list[str]
    meanings: list[Meaning]
    values: Reals  # [period, meaning], NaN for an empty cell
    notices: list[Notice]

    def scenarios(self) -> Iterator[dict[str, Any]]:
        """Each as the JSON values of a `Scenario`."""
        for period, row in zip(self.periods, self.values, strict=True):
            scenario: dict[str, Any] = {"id": period}
            entries: dict[tuple[str, str], dict[str, Any]] = {}
            for meaning, value in zip(self.meanings, row.tolist(), strict=True):
                if isnan(value):
                    continue
                if isinstance(meaning, str):
                    scenario[meaning] = value
                    continue
                if (entry := entries.get((meaning.kind, meaning.id))) is None:
                    entry = entries[meaning.kind, meaning.id] = {"id": meaning.id}
                    scenario.setdefault(meaning.kind, []).append(entry)
                entry[meaning.field] = bool(value) if meaning.field == "in_service" else value
            yield scenario


def read_schedule(data: bytes, grid: Grid, options: ScheduleOptions, limits: Limits) -> Schedule:
    titles = Titles(grid)

    def is_header(cells: list[str]) -> bool:
        if any(map(titles.gives_values, cells)):
            return True
        # So that a file for another network is told which columns are wrong.
        return bool(cells[0]) and titles.is_period(cells[0]) and len(list(filter(None, cells))) > 2

    table = read_table(
        data,
        _NAME,
        is_header,
        _EXPECTED,
        encoding=options.encoding,
        decimal=options.decimal,
        limit=(limits, "scenarios"),
    )
    period_columns, meanings = _read_header(table, titles, options.ignore_columns)
    if not table.rows:
        raise file_refusal(
            "empty_file", _NAME, table.header_line, "no row follows the header", "Add periods."
        )
    faults: list[Fault] = []
    periods = _read_periods(table, period_columns, faults)
    values = np.empty((len(periods), len(meanings)))
    for place, (meaning, column) in enumerate(meanings.items()):
        if len(faults) >= _MOST_FAULTS:
            break
        try:
            values[:, place] = _read_column(
                table, column, meaning if isinstance(meaning, str) else meaning.field
            )
        except InvalidInput as refusal:
            faults += refusal.faults
    if faults:
        raise InvalidInput(faults[0].code, faults[:_MOST_FAULTS])
    notices = [*table.notices, *_gap_notices(table, list(meanings.values()), values)]
    return Schedule(periods, list(meanings), values, notices)


def _read_header(table: Table, titles: Titles, ignore: list[str]) -> tuple[list[int], dict[Meaning, int]]:
    periods: list[int] = []
    meanings: dict[Meaning, int] = {}
    faults = []

    def refuse(code: str, title: str, what: str, remedy: str) -> None:
        faults.append(
            file_fault(code, _NAME, table.header_line, f"column '{title}' {what}", remedy, field=title)
        )

    ignored = {title.strip().casefold() for title in ignore}
    for column, title in enumerate(table.header):
        if title.casefold() in ignored or not (title or any(table.texts(column))):
            continue
        found: list[Meaning] = (
            [column_key(title)] if column_key(title) in SCALES else [*titles.targets(title)]
        )
        if titles.is_period(title) and (title or column == 0):
            periods.append(column)
        elif not found:
            remedy = "Title it <id>.<field>, as in G1.p_mw or G1.in_service, or list it in `ignore_columns`."
            refuse(
                "unknown_column", title, "names no element of the network with a field that it has", remedy
            )
        elif len(found) > 1:
            refuse(
                "ambiguous_column",
                title,
                f"may mean {' or '.join(map(str, found))}",
                "Use one of those titles.",
            )
        elif meanings.setdefault(found[0], column) != column:
            refuse("duplicate_column", title, f"repeats column {meanings[found[0]] + 1}", "Keep one of them.")
    if not (faults or meanings):
        what = "no column gives a value"
        raise file_refusal("missing_column", _NAME, table.header_line, what, f"Give {_EXPECTED}.")
    if faults:
        raise InvalidInput(faults[0].code, faults[:_MOST_FAULTS])
    return [column for column in periods if table.header[column]] or periods, meanings


def _read_periods(table: Table, columns: list[int], faults: list[Fault]) -> list[str]:
    """Labels are text, and are never read as dates. Several columns, such as day and hour, are joined."""
    if not columns:
        return [str(number) for number in range(1, len(table.rows) + 1)]
    periods = [" ".join(" ".join(row[column] for column in columns).split()) for row in table.rows]
    first_row: dict[str, int] = {}
    for row, period in enumerate(periods):
        if not (0 < len(period) <= _LONGEST_PERIOD and period.isprintable()):
            what = f"the period is empty, longer than {_LONGEST_PERIOD} characters or not printable"
            faults.append(
                table.fault("invalid_period", row, columns[0], what, "Give each row a short label.")
            )
        elif column_key(period) in _SUMMARY_ROWS:
            what = f"'{period}' sums up other rows, and is not a period"
            faults.append(
                table.fault("invalid_period", row, columns[0], what, "Remove the row, or rename it.")
            )
        elif first_row.setdefault(period, row) != row:
            what = f"period '{period}' is also on line {table.lines[first_row[period]]}"
            remedy = "Give each row its own label. Where clocks go back, add the UTC offset."
            faults.append(table.fault("duplicate_id", row, columns[0], what, remedy))
        if len(faults) >= _MOST_FAULTS:
            break
    return periods


def _read_column(table: Table, column: int, field: str) -> Reals:
    cells = table.texts(column)
    if field == "in_service":
        known = {cell: _status(cell) for cell in set(cells)}
        values = np.array([known[cell] for cell in cells])
        code, wrong, remedy = "not_a_status", np.isinf(values), "Give 1 or 0, true or false, or on or off."
    else:
        values = table.numbers(column, required=False)
        lowest = 0 if field in SCALES else SMALLEST_POSITIVE if field == "vm_pu" else -LARGEST_NUMBER
        code, wrong = "out_of_range", (values < lowest) | (values > LARGEST_NUMBER)
        remedy = f"Give a value from {lowest:g} to {LARGEST_NUMBER:g}."
    faults = [
        table.fault(code, row, column, f"{table.header[column]} cannot be '{cells[row][:60]}'", remedy)
        for row in np.flatnonzero(wrong)[:_MOST_FAULTS].tolist()
    ]
    if faults:
        raise InvalidInput(code, faults)
    return values


def _status(cell: str) -> float:
    """1 or 0; NaN for an empty cell; infinity for anything else."""
    if cell.casefold() in _STATUS_WORDS:
        return _STATUS_WORDS[cell.casefold()]
    try:
        number = read_number(cell.replace(",", "."), ".")
    except ValueError:
        return np.inf
    return next((status for status in (0.0, 1.0) if abs(number - status) <= _INTEGER_TOLERANCE), np.inf)


def _gap_notices(table: Table, columns: list[int], values: Reals) -> Iterator[Notice]:
    empty = np.isnan(values)
    if titles := [printable(table.header[columns[place]]) for place in np.flatnonzero(empty.any(axis=0))]:
        message = (
            f"{empty.sum():,} cell(s) in {name_some(titles)} are empty, the first on line "
            f"{table.lines[int(empty.any(axis=1).argmax())]}. They keep the base state's value, not zero."
        )
        yield Notice(code="assumed_base_value", message=message, ids=titles)
