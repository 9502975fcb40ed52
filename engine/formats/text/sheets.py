"""Workbooks and Parquet files as rows of text, so that one table reader serves them and CSV."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, time
from typing import Any

import pyarrow as pa
from pyarrow import parquet
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from engine.formats.text.decoding import file_refusal
from engine.formats.text.numerals import unambiguous
from engine.limits import Limits

Sheet = list[list[str]]
NamedSheet = tuple[str, Sheet]  # a Parquet file's has no name

_ZIP, _OLD_WORKBOOK, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_BYTES_PER_CELL = 32
_CELL_ADDRESS = re.compile(rb"""\sr=["']([A-Z]{1,3})(\d{1,9})["']""")
_UNREADABLE = (
    *(CalamineError, pa.ArrowException, zipfile.BadZipFile, zlib.error),
    *(EOFError, OSError, ValueError, OverflowError, RuntimeError),
)
_IN_PARTS = "Send the table in parts, and delete cells that lie far outside it."


def has_sheets(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_WORKBOOK)) or (data.startswith(_PARQUET) and b"\0" in data[:4096])


def read_sheets(data: bytes, name: str, limits: Limits) -> Iterator[NamedSheet]:
    """Each visible worksheet in turn, or a Parquet file's one table under its column names."""
    try:
        yield from [("", _parquet(data, limits))] if data.startswith(_PARQUET) else _worksheets(data, limits)
    except _UNREADABLE:
        what = "this is neither text nor a readable workbook or Parquet file"
        remedy = "Send CSV, Parquet, or an .xlsx, .xls or .ods workbook without a password; unpack archives."
        raise file_refusal("not_text", name, None, what, remedy) from None


def _worksheets(data: bytes, limits: Limits) -> Iterator[NamedSheet]:
    if data.startswith(_ZIP):
        _check_extent(data, limits)
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
        for each in workbook.sheets_metadata:
            if each.typ == SheetTypeEnum.WorkSheet and each.visible == SheetVisibleEnum.Visible:
                sheet = workbook.get_sheet_by_name(each.name)
                check_cells((sheet.total_height + 1) * (sheet.total_width + 1), limits)
                yield each.name, [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]


def _check_extent(data: bytes, limits: Limits) -> None:
    """The library holds the whole rectangle around a sheet's cells, so one stray cell could fill memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        limits.check("unpacked_bytes", sum(each.file_size for each in members), "unpacked bytes", _IN_PARTS)
        for member in members:
            if member.compress_type > zipfile.ZIP_DEFLATED or member.filename.endswith("workbook.bin"):
                raise ValueError("its extent cannot be checked")
            letters, height = set(), 0
            with archive.open(member) as file:
                for address in _CELL_ADDRESS.finditer(file.read(member.file_size)):
                    letters.add(address[1])
                    height = max(height, int(address[2]))
            widths = (sum((c - 64) * 26**k for k, c in enumerate(reversed(each))) for each in letters)
            check_cells(height * max(widths, default=0), limits)


def check_cells(count: int, limits: Limits) -> None:
    limits.check("unpacked_bytes", count * _BYTES_PER_CELL, f"bytes for {count:,} cells", _IN_PARTS)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return unambiguous(repr(value).removesuffix(".0"))
    return value.isoformat() if isinstance(value, date | time) else str(value).strip()


def _parquet(data: bytes, limits: Limits) -> Sheet:
    file = parquet.ParquetFile(pa.BufferReader(data))
    shape = file.metadata
    check_cells(shape.num_rows * shape.num_columns, limits)
    size = sum(shape.row_group(group).total_byte_size for group in range(shape.num_row_groups))
    limits.check("unpacked_bytes", size, "unpacked bytes", _IN_PARTS)
    table = file.read(use_threads=False)
    # pandas stores an index without a name under this one.
    titles = [
        "time" if field.name == "__index_level_0__" and pa.types.is_timestamp(field.type) else field.name
        for field in table.schema
    ]
    return [[title.strip() for title in titles], *map(list, zip(*map(_column, table.columns), strict=True))]


def _column(values: Any) -> list[str]:
    if pa.types.is_nested(values.type):
        return [""] * len(values)
    if pa.types.is_duration(values.type):
        values = pa.array(values.to_numpy().astype("m8[ns]").astype(float) / 1e9)
    cells = values.cast(pa.string()).fill_null("").to_pylist()
    if pa.types.is_floating(values.type) or pa.types.is_decimal(values.type):
        return ["" if cell == "nan" else unambiguous(cell) for cell in cells]
    return [cell.strip() for cell in cells]
