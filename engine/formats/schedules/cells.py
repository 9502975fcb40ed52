"""A schedule's periods and values, from the cells of a table."""

import numpy as np

from engine.arrays import Reals
from engine.errors import InvalidInput
from engine.formats.schedules.columns import SCALES
from engine.formats.text.numerals import read_number
from engine.formats.text.table import Table, column_key
from schemas.base import LARGEST_NUMBER, SMALLEST_POSITIVE
from schemas.problems import Fault

MOST_FAULTS = 100
_LONGEST_PERIOD = 200
_STATUS_WORDS = {
    "": np.nan,
    **dict.fromkeys(("true", "on", "yes", "y"), 1.0),
    **dict.fromkeys(("false", "off", "no", "n"), 0.0),
}
# Solvers write 0.9999999 for a binary variable.
_INTEGER_TOLERANCE = 1e-4
_SUMMARY_ROWS = {"total", "totals", "grand_total", "subtotal", "sum", "average", "mean"}


def read_periods(table: Table, columns: list[int], faults: list[Fault]) -> list[str]:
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
        if len(faults) >= MOST_FAULTS:
            break
    return periods


def read_values(table: Table, column: int, field: str) -> Reals:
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
        for row in np.flatnonzero(wrong)[:MOST_FAULTS].tolist()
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
