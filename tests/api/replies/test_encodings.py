"""Each encoding holds the numbers of the JSON reply, labelled with the user's ids."""

import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pyarrow import BufferReader
from pyarrow.parquet import read_table
from scipy.io import loadmat

from tests.support.random_grids import matrix
from tests.support.reference import reference
from tests.support.service import accepted, refused, submit

NAMES = ['=HYPERLINK("x")', "Süd, 2", "../wind"]
REQUEST = {"buses": ["4", "dark"], "branches": [{"id": "1-4", "end": "to"}]}


@pytest.fixture
def path(client):
    case = reference("wscc9_wind")
    case["network"]["buses"].append({"id": "dark"})
    for part in ("network", "state"):
        for unit, name in zip(case[part]["generators"], NAMES, strict=True):
            unit["id"] = name
    return f"/v1/states/{submit(client, case['network'], case['state'])['id']}/coefficients"


@pytest.fixture
def expected(client, path):
    return accepted(client.post(path, json=REQUEST))


def download(client, path, format):
    response = client.post(path, json=REQUEST, params={"format": format})
    assert response.headers["content-disposition"] == f'attachment; filename="coefficients.{format}"'
    assert response.headers["x-warnings"] == "island_without_source"
    return response.content


def test_npz(client, path, expected):
    with np.load(io.BytesIO(download(client, path, "npz")), allow_pickle=False) as arrays:
        assert arrays["sources"].tolist() == NAMES
        assert arrays["buses.ids"].tolist() == ["4", "dark"]
        assert arrays["branches.ends"].tolist() == ["to"]
        assert arrays["warnings.code"].tolist() == ["island_without_source"]
        for name in ("frequency", "amplitude"):
            assert_array_equal(
                np.vstack([arrays[f"buses.{name}"], arrays[f"branches.{name}"]]), matrix(expected, name)
            )


def test_matlab(client, path, expected):
    content = loadmat(io.BytesIO(download(client, path, "mat")), simplify_cells=True)
    assert list(content["sources"]) == NAMES
    assert list(content["buses"]["ids"]) == ["4", "dark"]
    assert content["warnings"]["code"] == "island_without_source"
    assert_array_equal(
        np.vstack([content["buses"]["frequency"], content["branches"]["frequency"]]), matrix(expected)
    )


def test_csv_keeps_a_formula_as_text(client, path, expected):
    header, *rows = csv.reader(io.StringIO(download(client, path, "csv").decode()))
    assert header == ["quantity", "element", "id", "end", f"'{NAMES[0]}", *NAMES[1:]]
    rows = [row for row in rows if row[0] == "frequency"]
    assert [row[1:4] for row in rows] == [["bus", "4", ""], ["bus", "dark", ""], ["branch", "1-4", "to"]]
    assert_array_equal([[float(cell or "nan") for cell in row[4:]] for row in rows], matrix(expected))


def test_parquet(client, path, expected):
    rows = read_table(BufferReader(download(client, path, "parquet"))).to_pylist()
    values = [[row[name] for name in NAMES] for row in rows if row["quantity"] == "frequency"]
    assert values == expected["buses"]["frequency"] + expected["branches"]["frequency"]


@pytest.mark.parametrize(
    ("accept", "chosen"),
    [
        ("application/x-npz", "application/x-npz"),
        ("text/csv;q=0.5, application/x-npz;q=0.9", "application/x-npz"),
        ("text/csv", "text/csv; charset=utf-8"),
        ("text/html, */*", "application/json"),
    ],
)
def test_accept_chooses_the_encoding(client, path, accept, chosen):
    assert client.post(path, json=REQUEST, headers={"Accept": accept}).headers["content-type"] == chosen


def test_an_unknown_format_is_refused_with_the_choices(client, path):
    (fault,) = refused(client.post(path, json=REQUEST, params={"format": "xls"}), 422)["errors"]
    assert fault["field"] == "format"
    assert "'npz'" in fault["message"]
