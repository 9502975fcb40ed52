"""Tables as people and programs save them: delimited text, workbooks and Parquet."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import chain, islice

import numpy as np

from engine.arrays import Reals
from engine.budget import reserve
from engine.errors import InvalidInput
from engine.formats.text.blanks import blank_records
from engine.formats.text.decoding import Text, decode, file_fault, file_refusal
from engine.formats.text.numerals import AmbiguousNumber, DecimalMark, evident_marks, read_number, read_plain
from engine.formats.text.sheets import Sheet, has_sheets, read_sheets
from engine.limits import Limits
from schemas.problems import Fault, Notice

HeaderTest = Callable[[list[str]], bool]
Row = tuple[int, list[str]]  # a line's number and its cells

_DELIMITERS = (",", ";", "\t", "|")
_BLANKS = " "  # tried only where no other delimiter gives a header
_DECLARED_DELIMITER = re.compile(r'\s*"?sep=(.)"?[^\w\n]*\n', re.IGNORECASE)
_ROWS_ABOVE_HEADER = 100
_MOST_FAULTS = 50
_BYTES_PER_CELL = 90  # as a string, and then as a number
_IN_PARTS = "Send the table in parts."


def column_key(title: str) -> str:
    """A title without its letter case and punctuation: `Rating (MVA)` gives `rating_mva`."""
    return re.sub(r"[\W_]+", "_", title.casefold()).strip("_")


@dataclass(frozen=True, eq=False)
class Table:
    """Cells are trimmed, and every row is as long as the header."""

    name: str
    header: list[str]
    header_line: int
    rows: list[list[str]]
    lines: list[int]  # of each row, counted from 1
    delimiter: str
    decimal: DecimalMark | None  # as the caller stated it
    notices: list[Notice]

    def find(self, *titles: str) -> int | None:
        """The column with one of these titles, compared by `column_key`. Refuses two such columns."""
        wanted = set(map(column_key, titles))
        found = [column for column, title in enumerate(self.header) if column_key(title) in wanted]
        if len(found) > 1:
            what = f"columns {found[0] + 1} and {found[1] + 1} both give {titles[0]}"
            remedy = "Keep one of them."
            raise file_refusal("duplicate_column", self.name, self.header_line, what, remedy, field=titles[0])
        return found[0] if found else None

    def part(self, rows: Sequence[int]) -> "Table":
        """Those rows, whose numbers are read as in the whole."""
        cells, lines = [self.rows[row] for row in rows], [self.lines[row] for row in rows]
        return replace(self, rows=cells, lines=lines, decimal=self._mark)

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, column: int, *, required: bool = True) -> Reals:
        """An empty cell is refused, or is NaN if not `required`."""
        return self.matrix([column], required=required)[0]

    def matrix(self, columns: Sequence[int], *, required: bool = True) -> Reals:
        """[column, row]. Refuses what is no finite number, naming each line and value."""
        values = np.empty((len(columns), len(self.rows)))
        faults: list[Fault] = []
        for place, column in enumerate(columns):
            plain = read_plain(self.texts(column), self._mark)
            values[place] = self._cell_by_cell(column, required, faults) if plain is None else plain
            if len(faults) >= _MOST_FAULTS:
                break
        if faults:
            raise InvalidInput(faults[0].code, faults)
        return values

    def fault(self, code: str, row: int, column: int | None, what: str, remedy: str) -> Fault:
        """A fault that names the line of `rows[row]`, and the column's title."""
        field = None if column is None else self.header[column]
        return file_fault(code, self.name, self.lines[row], what, remedy, field=field)

    @cached_property
    def _mark(self) -> DecimalMark | None:
        """Settles `1,234` and `1.234`. None where the table's other numbers leave it open, or disagree."""
        if self.decimal:
            return self.decimal
        marks = evident_marks("\n".join(chain.from_iterable(self.rows)))
        return marks[0] if len(marks) == 1 else None

    def _cell_by_cell(self, column: int, required: bool, faults: list[Fault]) -> Reals:
        values = np.full(len(self.rows), np.nan)
        title = self.header[column]
        for row, cell in enumerate(self.texts(column)):
            if len(faults) >= _MOST_FAULTS:
                break
            if not cell:
                if required:
                    faults.append(
                        self.fault("missing_value", row, column, f"{title} is empty", "Fill it in.")
                    )
                continue
            try:
                values[row] = read_number(cell, self._mark or self._customary_mark(cell))
            except AmbiguousNumber:
                what = f"{title} '{cell}' may hold a decimal mark or a thousands separator"
                remedy = "Write it without a thousands separator, or with more or fewer than three decimals."
                faults.append(self.fault("ambiguous_number", row, column, what, remedy))
            except ValueError:
                what = f"{title} '{cell[:60]}' is not a finite number"
                faults.append(self.fault("not_a_number", row, column, what, "Give a number, without a unit."))
        return values

    def _customary_mark(self, cell: str) -> DecimalMark | None:
        """Where commas part the cells, `1.234` has a decimal point."""
        return "." if self.delimiter in (",", _BLANKS) and "," not in cell else None


def read_table(
    data: bytes | Sheet,
    name: str,
    is_header: HeaderTest,
    expected: str,
    *,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    limit: tuple[Limits, str] | None = None,
) -> Table:
    """The first row whose trimmed cells satisfy `is_header` is the header; rows above it are titles.

    `expected` completes "a header row with ..." in the refusal of a file that has none. Empty rows, `#`
    comments and repeats of the header are passed over. `limit` names the one that bounds the rows. Of a
    workbook, the first sheet with such a header is read.
    """
    if not isinstance(data, bytes) or has_sheets(data):
        records = _sheet_records(data, name, is_header, expected, limit)
        return _table(name, iter(records), ",", decimal, [])
    text = decode(data, name, encoding)
    width, header_line, delimiter = _layout(text, is_header, expected)
    if limit is not None:
        _check_length(text, delimiter, header_line, *limit)
    reserve(f"cells of {name}", text.content.count("\n") * width * _BYTES_PER_CELL)
    from_header = (record for record in _records(text, delimiter) if record[0] >= header_line)
    return _table(name, from_header, delimiter, decimal, text.notices)


def _table(
    name: str, records: Iterator[Row], delimiter: str, decimal: DecimalMark | None, notices: list[Notice]
) -> Table:
    header_line, header = next(records)
    while not header[-1]:
        header.pop()
    rows, lines, width = [], [], len(header)
    for line, cells in records:
        if any(cells[width:]):
            what = f"the row has more cells than the header's {width}"
            remedy = f"Give every column a title, and quote any cell that holds {delimiter!r}."
            raise file_refusal("ragged_row", name, line, what, remedy)
        row = cells if len(cells) == width else (cells + [""] * width)[:width]
        if row != header:
            rows.append(row)
            lines.append(line)
    return Table(name, header, header_line, rows, lines, delimiter, decimal, notices)


def _sheet_records(
    data: bytes | Sheet, name: str, is_header: HeaderTest, expected: str, limit: tuple[Limits, str] | None
) -> list[Row]:
    """From the header on."""
    limits = limit[0] if limit else Limits()
    for _, sheet in read_sheets(data, name, limits) if isinstance(data, bytes) else [("", data)]:
        records = list(_with_content(enumerate(sheet, 1)))
        for at, (_, cells) in enumerate(records[:_ROWS_ABOVE_HEADER]):
            if is_header(cells):
                if limit is not None:
                    limit[0].check(limit[1], len(records) - at - 1, f"rows of {name}", _IN_PARTS)
                return records[at:]
    raise _missing_header(name, expected)


def _check_length(text: Text, delimiter: str, header_line: int, limits: Limits, name: str) -> None:
    """Keeps no row, since cells take many times their size in memory."""
    if text.content.count("\n") > (most := getattr(limits, name)):
        rows = (line for line, _ in _records(text, delimiter) if line > header_line)
        count = sum(1 for _ in islice(rows, most + 1))
        limits.check(name, count, f"or more rows of {text.name}", _IN_PARTS)


def _layout(text: Text, is_header: HeaderTest, expected: str) -> tuple[int, int, str]:
    """The widest header's count of titles and its line, and the delimiter that gives it."""
    declared = _DECLARED_DELIMITER.match(text.content)
    usable = declared and declared[1] in (*_DELIMITERS, _BLANKS)
    for candidates in [[declared[1]]] if declared and usable else [_DELIMITERS, [_BLANKS]]:
        found = [(*header, each) for each in candidates if (header := _header(text, each, is_header))]
        if found:
            return max(found, key=lambda option: option[0])
    raise _missing_header(text.name, expected)


def _missing_header(name: str, expected: str) -> InvalidInput:
    remedy = f"Start the table with a header row with {expected}."
    return file_refusal("missing_header", name, None, f"found no header row with {expected}", remedy)


def _header(text: Text, delimiter: str, is_header: HeaderTest) -> tuple[int, int] | None:
    """Its count of titles and its line."""
    try:
        for line, cells in islice(_records(text, delimiter), _ROWS_ABOVE_HEADER):
            if is_header(cells):
                return sum(map(bool, cells)), line
    except InvalidInput:
        return None
    return None


def _records(text: Text, delimiter: str) -> Iterator[Row]:
    if delimiter == _BLANKS:
        return _with_content(blank_records(text.lines(), _ROWS_ABOVE_HEADER))
    return _with_content(_delimited(text, delimiter))


def _with_content(records: Iterable[Row]) -> Iterator[Row]:
    return (
        (line, cells)
        for line, cells in records
        if any(cells) and not (cells[0].startswith("#") and not any(cells[1:]))
    )


def _delimited(text: Text, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(text.lines(), delimiter=delimiter, skipinitialspace=True)
    line, has_odd_quotes = 1, cache(lambda: text.content.count('"') % 2)
    try:
        for record in reader:
            if reader.line_num > line and has_odd_quotes():
                raise csv.Error
            yield line, list(map(str.strip, record))
            line = reader.line_num + 1
    except csv.Error:
        what = "a quote is never closed, or a cell is too long"
        raise file_refusal("malformed_row", text.name, line, what, "Close or remove the quote.") from None
