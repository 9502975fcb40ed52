import numpy as np
import pytest

from engine.errors import InvalidInput
from engine.formats.text.table import column_key, read_table


def table_of(text, **options):
    return read_table(
        text.encode(), "machines", lambda cells: "id" in map(column_key, cells), "id", **options
    )


@pytest.mark.parametrize(
    "text",
    [
        "id,x_pu,rating_mva\nA,0.25,1200\nB,-1.5,80\n",
        "sep=;\nid;x_pu;rating_mva\nA;0,25;1.200\nB;-1,5;80",
        "Units, May; rev. 2\n\n,,\nID , X (pu) ,Rating MVA,,\n A , .25 ,1.2e3,,\n,,\n# spare\nB,−1.5,80\n",
        'id,x_pu,rating_mva\n"A","0.25","1,200.0"\nid,x_pu,rating_mva\nB,-1.5,80\n',
        'id,x_pu,rating_mva\nA,"0,25","1 200"\nB,"-1,5",80\n',
        "id\tx_pu\trating_mva\nA\t2.5D-1\t1'200\nB\t-1.5\t80\n",
        "id|x_pu|rating_mva\nA|0.25|1200\nB|-1.5|80\n",
        "  id   x_pu  rating_mva\n   A   0.25  1200 \n   B   -1.5  80\n",
    ],
)
def test_every_way_of_saving_gives_the_same_values(text):
    table = table_of(text)
    assert table.texts(table.find("id")) == ["A", "B"]
    values = table.matrix([table.find("x_pu"), table.find("rating_mva")])
    assert values.tolist() == [[0.25, -1.5], [1200, 80]]


def test_lines_are_those_of_the_file():
    table = table_of('title\n\nid,note\nA,"two\nlines"\n\nB,x\n')
    assert (table.header_line, table.lines) == (3, [4, 7])


@pytest.mark.parametrize("text", ["id;x\nA;1.234\n", "id;x\nA;1,234\n", 'id,x\nA,"1,234"\n'])
def test_an_ambiguous_number_is_refused_unless_the_mark_is_stated(text):
    with pytest.raises(InvalidInput, match=r"line 2: x '1.234' may hold"):
        table_of(text).numbers(1)
    readings = {table_of(text, decimal=mark).numbers(1)[0] for mark in ".,"}
    assert readings == {1.234, 1234}


def test_a_point_is_decimal_where_commas_part_the_cells():
    assert table_of("id,x\nA,1.234\n").numbers(1).tolist() == [1.234]


def test_an_empty_cell_is_nan_only_where_allowed():
    table = table_of("id,x\nA\nB,2\n")
    np.testing.assert_array_equal(table.numbers(1, required=False), [np.nan, 2])
    with pytest.raises(InvalidInput, match="line 2: x is empty"):
        table.numbers(1)


def test_every_bad_number_is_named():
    with pytest.raises(InvalidInput) as refusal:
        table_of("id,x\nA,nan\nB,1_0\nC,1\nD,1e999\nE,5 MW\nF,1.2.3\n").numbers(1)
    assert [(fault.line, fault.field) for fault in refusal.value.faults] == [
        (n, "x") for n in (2, 3, 5, 6, 7)
    ]


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        ("name,x\nA,1\n", "missing_header", None),
        ("id,x\nA,0,25\n", "ragged_row", 2),
        ('id,x\n"A,1\nB,2\n', "malformed_row", 2),
        ("id,x,X\nA,1,2\n", "duplicate_column", 1),
    ],
)
def test_refusals_name_the_line(text, code, line):
    with pytest.raises(InvalidInput) as refusal:
        table_of(text).find("x")
    assert (refusal.value.code, refusal.value.faults[0].line) == (code, line)
