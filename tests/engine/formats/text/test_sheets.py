"""Workbooks, Parquet and blank-separated text through the table reader."""

from datetime import datetime

import numpy as np
import pytest

from engine.errors import InvalidInput, TooLarge
from engine.formats.text.table import read_table
from engine.limits import Limits
from tests.support.tables import as_parquet, as_workbook

NOON = datetime(2025, 3, 1, 12, 0, 0, 250000)
ROWS = [["id", "x", "at"], [7, 1.234, NOON], [8, None, NOON], [9, -2e-7, NOON]]


def table_of(data, **options):
    return read_table(data, "table", lambda cells: "id" in cells, "id", **options)


@pytest.mark.parametrize("decimal", [None, ","])
@pytest.mark.parametrize(
    ("data", "lines"),
    [(as_workbook([["Notes"]], [["Title"], [], *ROWS]), [4, 5, 6]), (as_parquet(ROWS), [2, 3, 4])],
    ids=["workbook", "parquet"],
)
def test_typed_cells_keep_their_values(data, lines, decimal):
    table = table_of(data, decimal=decimal)
    assert (table.texts(0), table.lines) == (["7", "8", "9"], lines)
    np.testing.assert_array_equal(table.numbers(1, required=False), [1.234, np.nan, -2e-7])
    assert datetime.fromisoformat(table.texts(2)[0]) == NOON


@pytest.mark.parametrize("write", [as_workbook, as_parquet])
def test_damaged_and_long_files_are_refused(write):
    with pytest.raises(InvalidInput, match="neither text nor a readable"):
        table_of(write(ROWS)[:-40])
    with pytest.raises(TooLarge, match="3 rows"):
        table_of(write(ROWS), limit=(Limits(samples=2), "samples"))


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_held():
    with pytest.raises(TooLarge, match="far outside"):
        table_of(as_workbook([*ROWS, *[[]] * 2000, {"XFD": 1}]))


@pytest.mark.parametrize(
    "text",
    [
        'id "Bus 7 angle" "FREQUENCY_OF_BUS_8"\n1 2.5 3\n',
        "'id'\t'Bus 7 angle' FREQUENCY_OF_BUS_8\n1 2.5\t3\n",
        "run.out\n                     1              2\n"
        "             id          Bus 7 FREQUENCY_OF_B\n"
        "                         angle           US_8\n"
        "              1            2.5              3\n",
    ],
)
def test_titles_keep_their_blanks(text):
    table = table_of(text.encode())
    assert (table.header, table.rows) == (["id", "Bus 7 angle", "FREQUENCY_OF_BUS_8"], [["1", "2.5", "3"]])
