"""Responses over HTTP, and the `dynamics` of a network."""

import csv
import io

import numpy as np
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

from api.examples import read_example
from tests.support.case_files import example
from tests.support.dynamics import dyr_with
from tests.support.responses import step, trip
from tests.support.service import accepted, refused, submit, submit_reference

BODY = {
    "events": [step("8", 20), step("5", 9000), trip("W1")],
    "buses": ["5", "8"],
    "branches": [{"id": "4-5", "end": "to"}],
    "duration_s": 1,
}


@pytest.fixture
def path(client):
    case = read_example("wscc9_dynamics")
    return f"/v1/states/{submit(client, case['network'], case['state'])['id']}/responses"


@pytest.mark.parametrize("include", [[], ["series", "units"]])
def test_every_format_holds_the_same_numbers(client, path, include):
    body = BODY | {"include": include}
    reply = accepted(client.post(path, json=body | {"strict": True}))
    assert ["error" in each for each in reply["results"]] == [False, True, False]
    expected = np.array(
        [
            [
                *r["buses"]["nadir_deviation_hz"],
                *r["branches"]["nadir_deviation_hz"],
                r["coi"]["nadir_deviation_hz"],
            ]
            for r in reply["results"]
        ],
        dtype=float,
    )
    npz, mat, text, parquet = (
        client.post(path, params={"format": each}, json=body).content
        for each in ("npz", "mat", "csv", "parquet")
    )
    assert_allclose(np.load(io.BytesIO(npz))["results.2.buses.nadir_deviation_hz"], expected[2, :2])
    assert_allclose(
        loadmat(io.BytesIO(mat), simplify_cells=True)["results"][2]["buses"]["nadir_deviation_hz"],
        expected[2, :2],
    )
    rows = list(csv.DictReader(io.StringIO(text.decode())))
    assert_allclose([float(row["nadir_deviation_hz"] or "nan") for row in rows], expected.ravel())
    assert [(row["location"], row["id"], row["end"]) for row in rows[1:4]] == [
        ("bus", "8", ""),
        ("branch", "4-5", "to"),
        ("coi", "", ""),
    ]
    assert_allclose(
        pyarrow.parquet.read_table(io.BytesIO(parquet))["nadir_deviation_hz"].to_numpy(), expected.ravel()
    )
    if include:
        assert len(reply["time_s"]) == 61
        assert (
            float(rows[0]["frequency_deviation_hz.1"])
            == reply["results"][0]["buses"]["final_deviation_hz"][0]
        )


def test_a_network_without_dynamics_gets_typical_ones_or_is_refused(client):
    path = f"{submit_reference(client)}/responses"
    assert "assumed_dynamics" in [each["code"] for each in accepted(client.post(path, json=BODY))["warnings"]]
    problem = refused(client.post(path, json=BODY | {"strict": True}), 422)
    assert {fault["id"] for fault in problem["errors"]} == {"G1", "G2", "W1"}


@pytest.mark.parametrize("dyr", [example("ninebus.dyr"), dyr_with("TGOV1", R=0) + "2 'OTHER' 1 'X' 1e99 /"])
def test_an_imported_network_can_be_sent_again_as_json(client, dyr):
    created = accepted(client.post("/v1/imports", files={"case": example("ninebus.raw"), "dynamics": dyr}))
    network = accepted(client.get(f"/v1/networks/{created['network_id']}"))
    assert network["generators"][1]["dynamics"][0]["parameters"]["H"] == 3.3333
    del network["id"]
    assert accepted(client.post("/v1/networks", json=network))["id"] == created["network_id"]


def test_wrong_parameters_are_refused_by_unit_model_and_name(client):
    network = read_example("wscc9_dynamics")["network"]
    governor = next(each for each in network["generators"][1]["dynamics"] if each["model"] == "TGOV1")
    governor["parameters"] |= {"T3": -1, "Droop": governor["parameters"].pop("R")}
    errors = refused(client.post("/v1/networks", json=network), 422)["errors"]
    assert [(fault["id"], fault["field"]) for fault in errors] == [
        ("G2", f"dynamics.TGOV1.{name}") for name in ("Droop", "R", "T3")
    ]


def test_too_much_work_points_to_studies(client, path):
    problem = refused(
        client.post(path, json={"events": [trip("G2")] * 20_000, "duration_s": 600, "buses": []}), 413
    )
    assert "study" in problem["detail"]
