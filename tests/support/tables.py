"""Rows of values as the files that other programs write."""

import io

import openpyxl
import pyarrow as pa
from pyarrow import parquet


def as_workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def as_parquet(rows):
    parquet.write_table(pa.table(list(map(list, zip(*rows[1:], strict=True))), rows[0]), file := io.BytesIO())
    return file.getvalue()


def as_csv(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows).encode()
