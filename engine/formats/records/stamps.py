"""The time column of a signal file: seconds, counts since an epoch, dates with times, or clock times."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from engine.arrays import Reals
from engine.errors import InvalidInput
from engine.formats.records.counts import count_of, on_frames, read_counts
from engine.formats.text.decoding import file_refusal
from engine.formats.text.table import Table, column_key
from schemas.base import LARGEST_NUMBER
from schemas.faults import printable
from schemas.problems import Notice

_SECONDS = ("time_s", "t_s", "time_sec", "time_seconds", "seconds")
_MILLISECONDS = ("time_ms", "t_ms", "timestamp_ms")
_STAMPS = ("timestamp", "time_stamp", "datetime", "date_time", "time_utc", "timestamp_utc", "utc")
TIME_TITLES = (*_SECONDS, "time", "t", *_MILLISECONDS, *_STAMPS)
DATE_TITLE = "date"

_ISO_DATE = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d:?\d\d", re.ASCII | re.IGNORECASE)
_CLOCK = re.compile(
    r"(?:(?P<date>.*\S)[ T]+)?(?P<h>\d\d?):(?P<m>[0-5]\d):(?P<s>[0-5]\d(?:[.,]\d+)?)\s*(?P<half>[AP]M)?",
    re.ASCII | re.IGNORECASE,
)
_PER_SECOND = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e3, "us": 1e6, "μs": 1e6, "ns": 1e9, "min": 1 / 60}


@dataclass(frozen=True, eq=False)
class Stamps:
    seconds: Reals
    origin: str | None = None  # the stamp from which they count, if the file has stamps
    start_s: float = 0.0  # that stamp in seconds since 1970, or since midnight, for joining files
    unit: str = ""  # as it was stated
    notices: tuple[Notice, ...] = ()


def is_time(title: str) -> bool:
    return column_key(title) in (*TIME_TITLES, DATE_TITLE)


def time_column(table: Table, own_titles: list[str]) -> int:
    keys = [column_key(title) for title in table.header]
    return table.find(next(title for title in (*own_titles, *TIME_TITLES) if title in keys)) or 0


def read_time(table: Table, column: int, unit: str) -> tuple[Table, Stamps]:
    """Also gives the table, turned round if its rows run from the newest to the oldest."""
    stamps = _read(table, column, column_key(unit))
    if (steps := np.diff(stamps.seconds)).sum() < 0 and (steps <= 0).all():
        return read_time(replace(table, rows=table.rows[::-1], lines=table.lines[::-1]), column, unit)
    if (falling := steps < 0).any():
        row, cells = int(falling.argmax()) + 1, table.texts(column)
        what = f"time falls from '{cells[row - 1][:60]}' to '{cells[row][:60]}'"
        remedy = "Sort the rows by time, and send one run to a file."
        raise _refusal(table, "time_not_ascending", row, column, what, remedy)
    return table, stamps


def _read(table: Table, column: int, unit: str) -> Stamps:
    cells, title = table.texts(column), table.header[column]
    if ":" in cells[0] or _ISO_DATE.match(cells[0]):
        if (date := table.find(DATE_TITLE)) not in (None, column):
            cells = [f"{row[date or 0]} {row[column]}" for row in table.rows]
        frames = on_frames(seconds := _stamps(table, column, cells))
        return Stamps(seconds if frames is None else frames, cells[0], _start_s(cells[0]))
    values, key = table.numbers(column), column_key(title)
    titled = 1e3 if key in _MILLISECONDS else 1 if key in _SECONDS else None
    if titled and _PER_SECOND.get(unit, titled) != titled:
        what = f"column '{title}': the row of units says '{unit}'"
        raise _refusal(table, "contradicting_unit", 0, column, what, "Correct the title or the unit.")
    if key not in _MILLISECONDS and (count := count_of(values)):
        if (read := read_counts(count, cells, values)) is None:
            what = f"{title} holds {count.name}, with too few digits to tell the samples apart"
            remedy = "Export it with more digits, or as yyyy-mm-dd hh:mm:ss.000."
            raise _refusal(table, "coarse_time", 0, column, what, remedy)
        notice = Notice(code="assumed_time_unit", message=printable(f"{title} was read as {count.name}."))
        return Stamps(read[0], origin := read[1].isoformat(), _start_s(origin), unit, (notice,))
    seconds = values / (titled or _PER_SECOND.get(unit, 1))
    if np.abs(seconds).max() > LARGEST_NUMBER:
        remedy = "Give seconds, or call the column time_ms if it holds milliseconds."
        raise _refusal(table, "wrong_unit", 0, column, f"{title} is too large for seconds", remedy)
    return Stamps(seconds, unit=unit)


def _start_s(stamp: str) -> float:
    """A stamp without a zone counts as UTC."""
    if clock := None if _ISO_DATE.match(stamp) else _CLOCK.fullmatch(stamp[:80]):
        return _seconds_of_day(clock)
    start = _from_iso(stamp)
    return start.replace(tzinfo=start.tzinfo or UTC).timestamp()


def _from_iso(stamp: str) -> datetime:
    return datetime.fromisoformat(stamp.upper().replace(" UTC", "Z"))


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
    return (_from_iso(cell) - _from_iso(first)).total_seconds()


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
