"""The numbers in a record's columns, and the many ways of writing that there is none."""

from dataclasses import replace

import numpy as np

from engine.arrays import Mask, Reals
from engine.errors import InvalidInput
from engine.formats.text.numerals import AmbiguousNumber, read_number
from engine.formats.text.table import Table
from schemas.base import LARGEST_NUMBER
from schemas.faults import printable
from schemas.problems import Notice, name_some

_GAPS = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-"))
_NINES = [10.0**digits - less for digits in range(4, 10) for less in (1, 0.1, 0.01, 0.001)]
_FILLERS = np.array([*_NINES, *np.negative(_NINES), -999, -999.9, -999.99, -32768])


def read_cells(table: Table, columns: list[int], scales: Reals) -> tuple[Reals, list[Notice]]:
    """[column, sample], scaled, with NaN for a gap. Refuses a column that is mostly no numbers."""
    odd = np.zeros((len(columns), len(table.rows)), dtype=bool)
    try:
        values = table.matrix(columns, required=False)
    except InvalidInput:
        values = _without_words(table, columns, odd).matrix(columns, required=False)
    for place, column in enumerate(columns):
        row = values[place]
        huge = np.abs(row) > LARGEST_NUMBER / scales[place]
        if huge.any() and 2 * huge.sum() >= (~np.isnan(row)).sum():
            cell = table.rows[huge.argmax()][column]
            what = f"{table.header[column]} '{cell[:60]}' is beyond any physical value"
            remedy = "Leave the cell empty for a missing sample."
            raise InvalidInput(
                "out_of_range", [table.fault("out_of_range", int(huge.argmax()), column, what, remedy)]
            )
        odd[place] |= huge | _fillers(np.where(huge, np.nan, row))
    values[odd] = np.nan
    return values * scales[:, None], _notices(table, columns, odd)


def _without_words(table: Table, columns: list[int], odd: Mask) -> Table:
    rows = [list(row) for row in table.rows]
    for place, column in enumerate(columns):
        cells = table.texts(column)
        is_gap = np.array([cell.casefold() in _GAPS for cell in cells])
        words = ~is_gap & np.array([_is_word(cell) for cell in cells])
        odd[place] = words & (2 * words.sum() < (~is_gap).sum())
        for row in np.flatnonzero(is_gap | odd[place]).tolist():
            rows[row][column] = ""
    return replace(table, rows=rows)


def _is_word(cell: str) -> bool:
    try:
        read_number(cell, None)
    except ValueError as error:
        return not isinstance(error, AmbiguousNumber)
    return False


def _fillers(values: Reals) -> Mask:
    """A number such as -9999, unless the column's other values come near it."""
    if not (suspect := np.isin(values, _FILLERS)).any():
        return suspect
    others = values[~suspect & ~np.isnan(values)]
    if not len(others):
        return suspect
    reach = np.ptp(others) + 0.1 * np.abs(others).max()
    return suspect & ((values < others.min() - reach) | (values > others.max() + reach))


def _notices(table: Table, columns: list[int], odd: Mask) -> list[Notice]:
    if not odd.any():
        return []
    titles = [printable(table.header[columns[place]], 200) for place in np.flatnonzero(odd.any(axis=1))]
    row, place = np.argwhere(odd.T)[0]
    message = (
        f"{table.name}: {odd.sum():,} cell(s) of {name_some(titles)} hold no measurement and are gaps, "
        f"first '{table.rows[row][columns[place]][:40]}' on line {table.lines[row]}."
    )
    return [Notice(code="unreadable_cells", message=printable(message, 2000), ids=titles)]
