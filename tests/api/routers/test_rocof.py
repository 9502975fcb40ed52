import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyarrow.parquet import read_table
from scipy.io import loadmat

from schemas.coefficient_sets import CoefficientSetRequest
from schemas.cuts import CutsRequest
from schemas.rocof import RocofRequest
from tests.support.events import EVERY_TRIP, case_of, opening, step, trip
from tests.support.reference import reference
from tests.support.service import accepted, refused, submit, submit_reference

REQUESTS = {"rocof": RocofRequest, "coefficient-sets": CoefficientSetRequest, "cuts": CutsRequest}
EVENTS = [trip("W1"), opening("1-4")]


@pytest.fixture(scope="module")
def state(client):
    return submit_reference(client)


def table(client, path, body):
    """The rows, once CSV and Parquet are seen to hold the same."""
    text, binary = (client.post(path, json=body, params={"format": each}) for each in ("csv", "parquet"))
    reader, parquet = csv.DictReader(io.StringIO(text.text)), read_table(io.BytesIO(binary.content))
    assert reader.fieldnames == parquet.column_names
    rows = parquet.to_pylist()
    for cells, row in zip(reader, rows, strict=True):
        for title, cell in cells.items():
            assert row[title] == (cell if isinstance(row[title], str) else float(cell) if cell else None)
    return rows


def test_the_reference_over_http(client):
    case = reference("kundur_rocof")
    path = submit_reference(client, "kundur_rocof")
    reply = accepted(client.post(f"{path}/rocof", json={"events": [case["event"]]}))
    buses = reply["results"][0]["buses"]
    assert dict(zip(buses["ids"], buses["rocof_hz_s"], strict=True)) == pytest.approx(
        case["truth"]["rocof_hz_s"], abs=1e-6
    )
    assert reply["warnings"] == []


def test_a_failed_event_keeps_the_shape_of_a_result(client, state):
    fine, failed = accepted(client.post(f"{state}/rocof", json={"buses": [5], "events": EVENTS}))["results"]
    assert "error" not in fine
    assert failed["event"] == EVENTS[1]
    assert failed["error"]["code"] == "splits_grid"
    assert (failed["buses"], failed["coi_rocof_hz_s"]) == ({"ids": ["5"], "rocof_hz_s": [None]}, None)


@pytest.mark.parametrize("route", REQUESTS)
def test_the_example_of_each_request_runs(client, state, route):
    (example,) = REQUESTS[route].model_json_schema()["examples"]
    assert accepted(client.post(f"{state}/{route}", json=example))["warnings"] == []


@pytest.mark.parametrize("route", ["rocof", "cuts"])
def test_arrays_equal_the_json(client, state, route):
    path, body = f"{state}/{route}", {"events": EVENTS}
    expected = accepted(client.post(path, json=body))["results"][0]["buses"]["rocof_hz_s"]
    npz, mat = (
        io.BytesIO(client.post(path, json=body, params={"format": each}).content) for each in ("npz", "mat")
    )
    with np.load(npz) as arrays:
        assert arrays["results.0.buses.rocof_hz_s"].tolist() == expected
        assert np.isnan(arrays["results.1.coi_rocof_hz_s"])
    assert loadmat(mat, simplify_cells=True)["results"][0]["buses"]["rocof_hz_s"].tolist() == expected


def test_rocof_table(client, state):
    result = accepted(client.post(f"{state}/rocof", json={"events": EVENTS}))["results"][0]
    rows = table(client, f"{state}/rocof", {"events": EVENTS})
    assert [row["rocof_hz_s"] for row in rows] == [*result["buses"]["rocof_hz_s"], *[None] * 10]
    assert list(rows[-1].values()) == ["1", "branch_trip", "1-4", "splits_grid", "11", None, None]
    worst, failed = table(client, f"{state}/rocof", {"events": EVENTS, "buses": []})
    assert list(worst.values())[4:] == [
        result[key] for key in ("worst_bus", "worst_rocof_hz_s", "coi_rocof_hz_s")
    ]
    assert failed["error"] == "splits_grid"


def test_coefficient_set_table(client, state):
    path, body = f"{state}/coefficient-sets", {"buses": ["8", "1"], "tolerance": 0.3, "period": 17}
    entries, rows = accepted(client.post(path, json=body))["entries"], table(client, path, body)
    assert [tuple(row.values())[:3] for row in rows] == [
        ("17", "8", "G1"),
        ("17", "8", "G2"),
        ("17", "1", "G1"),
    ]
    assert list(rows[0]) == ["period", "bus", "generator", "value"]
    assert [row["value"] for row in rows] == entries["value"]
    assert state.endswith(table(client, path, {})[0]["period"])


def test_cuts_table(client, state):
    path, body = f"{state}/cuts", {"buses": ["8", "5"], "events": EVENTS, "period": "h1"}
    cut = accepted(client.post(path, json=body))["results"][0]["buses"]
    rows = table(client, path, body)
    value = {
        (row["term"], row["generator"]): row["value"]
        for row in rows
        if (row["event"], row["bus"]) == ("0", "5")
    }
    assert len(rows) == 2 * 2 * len(value)
    assert value["inertia", "G2"] == cut["inertia_hz_s_per_mws"][1][1]
    assert value["commitment", "G1"] == cut["commitment_hz_s"][1][0]
    assert_allclose(
        value["constant", ""] + value["commitment", "G1"] + value["commitment", "G2"], value["rocof", ""]
    )


def test_empty_tables_have_their_titles(client):
    case = case_of("wscc9_wind", G1={"in_service": False}, G2={"in_service": False})
    state = f"/v1/states/{submit(client, **case)['id']}"
    for route, body in [
        ("rocof", {"events": EVERY_TRIP}),
        ("cuts", {"events": EVERY_TRIP}),
        ("coefficient-sets", {}),
    ]:
        assert table(client, f"{state}/{route}", body) == []


@pytest.mark.parametrize(
    ("route", "body", "named"),
    [
        ("rocof", {"events": []}, "events"),
        ("rocof", {"events": [{"kind": "fault", "bus": "5"}]}, "load_step"),
        ("rocof", {"events": [{"kind": "load_step", "bus": "5"}]}, "p_mw"),
        ("rocof", {"events": [trip("G9")]}, "G9"),
        ("rocof", {"events": [step("5")], "buses": ["99"]}, "99"),
        ("coefficient-sets", {"tolerance": 5}, "tolerance"),
        ("coefficient-sets", {"event": trip("G9")}, "G9"),
        ("cuts", {"events": [step("5")], "generators": ["G9"]}, "G9"),
    ],
)
def test_bad_requests_are_refused_by_name(client, state, route, body, named):
    assert named in refused(client.post(f"{state}/{route}", json=body), 422)["detail"]
