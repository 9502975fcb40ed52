"""The time column of a signal file: seconds, milliseconds, dates with times, or clock times."""

import re
from datetime import datetime

import numpy as np

from engine.arrays import Reals
from engine.errors import InvalidInput
from engine.formats.text.decoding import file_refusal
from engine.formats.text.table import Table, column_key
from schemas.base import LARGEST_NUMBER

_SECONDS = ("time_s", "t_s", "time_sec", "time_seconds", "seconds", "time", "t")
_MILLISECONDS = ("time_ms", "t_ms", "timestamp_ms")
_STAMPS = ("timestamp", "time_stamp", "datetime", "date_time", "time_utc", "timestamp_utc", "utc")
TIME_TITLES = (*_SECONDS, *_MILLISECONDS, *_STAMPS)
DATE_TITLE = "date"

_ISO_DATE = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d:?\d\d", re.ASCII | re.IGNORECASE)
_CLOCK = re.compile(
    r"(?:(?P<date>.*\S)[ T]+)?(?P<h>\d\d?):(?P<m>[0-5]\d):(?P<s>[0-5]\d(?:[.,]\d+)?)\s*(?P<half>[AP]M)?",
    re.ASCII | re.IGNORECASE,
)
_SPREADSHEET_DAYS = (30_000, 70_000)  # the years 1982 to 2091
_SHORTEST_STEP_S = 2e-5  # more than a second, if it is in days


def read_time(table: Table) -> tuple[Reals, str | None]:
    """Seconds, and the stamp from which they count if the file has stamps."""
    keys = [column_key(title) for title in table.header]
    title = next(title for title in TIME_TITLES if title in keys)
    column = table.find(title) or 0
    cells = table.texts(column)
    if ":" in cells[0] or _ISO_DATE.match(cells[0]):
        if (date := table.find(DATE_TITLE)) is not None:
            cells = [f"{day} {clock}" for day, clock in zip(table.texts(date), cells, strict=True)]
        time, origin = _stamps(table, column, cells), cells[0]
    else:
        time, origin = table.numbers(column) / (1000 if title in _MILLISECONDS else 1), None
        _check_seconds(table, column, time)
    if (falling := np.diff(time) < 0).any():
        row = int(falling.argmax()) + 1
        what = f"time falls from '{cells[row - 1][:60]}' to '{cells[row][:60]}'"
        remedy = "Sort the rows by time, and send one run to a file."
        raise _refusal(table, "time_not_ascending", row, column, what, remedy)
    return time, origin


def _check_seconds(table: Table, column: int, time: Reals) -> None:
    title, steps = table.header[column], np.diff(time)
    if np.abs(time).max() > LARGEST_NUMBER:
        remedy = "Give seconds, or call the column time_ms if it holds milliseconds."
        raise _refusal(table, "wrong_unit", 0, column, f"{title} is too large for seconds", remedy)
    low, high = _SPREADSHEET_DAYS
    if low < time[0] < high and len(steps) and np.median(steps) < _SHORTEST_STEP_S:
        remedy = "Give seconds, or format the column as yyyy-mm-dd hh:mm:ss.000 before saving."
        raise _refusal(table, "wrong_unit", 0, column, f"{title} holds a spreadsheet's count of days", remedy)


def _stamps(table: Table, column: int, cells: list[str]) -> Reals:
    read = _since_iso_stamp if _ISO_DATE.match(cells[0]) else _since_clock_time
    time = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            time[row] = read(cells[0], cell)
        except (ValueError, TypeError, OverflowError):
            unlike = f", or is unlike the first, '{cells[0][:60]}'" if row else ""
            what = f"'{cell[:60]}' is not a time stamp with hours, minutes and seconds{unlike}"
            remedy = (
                "Write seconds, or stamps such as 2025-03-01T12:00:00.033Z, all with a zone or all without."
            )
            raise _refusal(table, "invalid_time", row, column, what, remedy) from None
    return time


def _since_iso_stamp(first: str, cell: str) -> float:
    start, now = (datetime.fromisoformat(each.upper().replace(" UTC", "Z")) for each in (first, cell))
    return (now - start).total_seconds()


def _since_clock_time(first: str, cell: str) -> float:
    """A date such as 01/02/2025 is ambiguous, but does not matter while it stays the same."""
    start, now = _CLOCK.fullmatch(first[:80]), _CLOCK.fullmatch(cell[:80])
    if not (start and now and start["date"] == now["date"]):
        raise ValueError(cell)
    return round(_seconds_of_day(now) - _seconds_of_day(start), 9)


def _seconds_of_day(clock: re.Match[str]) -> float:
    hour = int(clock["h"]) % 12 + 12 * (clock["half"].upper() == "PM") if clock["half"] else int(clock["h"])
    return 3600 * hour + 60 * int(clock["m"]) + float(clock["s"].replace(",", "."))


def _refusal(table: Table, code: str, row: int, column: int, what: str, remedy: str) -> InvalidInput:
    return file_refusal(code, table.name, table.lines[row], what, remedy, field=table.header[column])
