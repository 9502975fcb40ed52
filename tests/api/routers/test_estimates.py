"""Estimates and comparisons over HTTP, against ANDES and PSS/E."""

import csv
import io
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.records import EXAMPLE_FILE, REFERENCE_CASES, reference_comparison
from tests.support.reference import reference, shared_case
from tests.support.service import accepted, refused, submit_reference

# Median bus error in mHz of an independent dense implementation, for each of REFERENCE_CASES.
EXPECTED_MHZ = {
    "traditional": (0.18, 5.4, 6.5),
    "traditional_normalized": (0.067, 0.28, 0.37),
    "extended_follow": (0.0012, 0.32, 0.38),
    "extended_rotor": (0.0012, 0.35, 0.45),
    "extended_fixed": (0.0012, 0.0048, 0.0055),
}
STEP = {"kind": "load_step", "bus": "9", "p_mw": 10, "time_s": 0}


def errors_mhz(rows, truth):
    return 1000 * np.abs(np.array(rows["frequency_deviation_hz"]) - [truth[i] for i in rows["ids"]]).mean(
        axis=1
    )


def upload(client, path, data, **options):
    return client.post(
        path, files={"signals": data}, data={"options": json.dumps(options)} if options else None
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE_CASES)
def test_accuracy_against_andes(client, name):
    case, path = reference(name), submit_reference(client, name)
    rotors = {label: {"frequency_deviation_hz": hertz} for label, hertz in case["rotor_deviation_hz"].items()}

    def estimates(signals, **options):
        body = {"time_s": case["time_s"], "signals": signals, **options}
        return accepted(client.post(f"{path}/estimates", json=body))

    replies = {
        "traditional": estimates(rotors, method="traditional"),
        "traditional_normalized": estimates(rotors, method="traditional", normalize=True),
        "extended_follow": estimates(rotors, converters="follow"),
        "extended_rotor": estimates(case["signals"] | rotors),
        "extended_fixed": estimates(case["signals"]),
    }
    comparison = accepted(client.post(f"{path}/comparisons", json=reference_comparison(case)))
    medians = dict(zip(comparison["methods"], comparison["buses"]["median_error_index_mhz"], strict=True))
    for method, reply in replies.items():
        expected = pytest.approx(EXPECTED_MHZ[method][REFERENCE_CASES.index(name)], rel=0.2)
        assert np.median(errors_mhz(reply["buses"], case["truth"]["buses"])) == expected
        assert medians[method] == expected
        assert reply["warnings"] == []
    buses = replies["traditional"]["buses"]
    assert_allclose(
        buses["frequency_deviation_hz"], [case["andes_freqdiv"][i] for i in buses["ids"]], 0, 1e-6
    )

    branches = [{"id": label, "end": "from"} for label in case["truth"]["branches_from"]]
    tracked = estimates(case["signals"], update="tracking", buses="all", branches=branches)
    at_buses = errors_mhz(tracked["buses"], case["truth"]["buses"])
    at_branches = errors_mhz(tracked["branches"], case["truth"]["branches_from"])
    assert np.median(at_buses) < 1e-6
    assert np.median(at_branches) < (1e-6 if name == "kundur_classical" else 1e-5)
    assert at_buses.max() < 1e-4
    assert at_branches.max() < 1e-3


@pytest.fixture
def psse(client):
    """The imported state, and PSS/E's channel file."""
    files = {"case": "FourBusMulti.raw", "dynamics": "FourBus_multigen.dyr"}
    files = {part: shared_case(f"psid_multigen/{name}").read_bytes() for part, name in files.items()}
    state_id = accepted(client.post("/v1/imports", files=files))["state_id"]
    return state_id, shared_case("psid_multigen/line_trip_results.csv").read_bytes()


def psse_errors_mhz(reply, data):
    """Against central differences of PSS/E's own bus angles, from 1.1 s to 11 s."""
    titles = [title.strip() for title in data.decode().splitlines()[1].split(",")]
    table = np.loadtxt(io.BytesIO(data), delimiter=",", skiprows=2)
    table = table[table[:, 0] > 1.02]
    angles = [
        table[:, [t.startswith(f"ANGL {bus} [") for t in titles]][:, 0] for bus in reply["buses"]["ids"]
    ]
    truth = np.gradient(angles, table[:, 0], axis=1)[:, (table[:, 0] >= 1.1) & (table[:, 0] <= 11)] / 360
    time = np.array(reply["time_s"])
    found = np.array(reply["buses"]["frequency_deviation_hz"])[:, (time >= 1.1) & (time <= 11)]
    assert len(found) == 4
    return 1000 * np.abs(found - truth).mean(axis=1)


def test_psse_file_with_the_trip_declared(client, psse):
    state_id, data = psse
    options = {"events": [{"kind": "branch_trip", "id": "101-103-1", "time_s": 1}]}
    reply = accepted(
        upload(client, f"/v1/states/{state_id}/estimates/upload", data, **options, update="tracking")
    )
    assert psse_errors_mhz(reply, data).max() < 0.01
    assert reply["warnings"] == []
    path = f"/v1/states/{state_id}/comparisons/upload"
    comparison = accepted(upload(client, path, data, **options, start_s=1.1, end_s=11))
    errors = dict(
        zip(comparison["methods"], np.transpose(comparison["buses"]["error_index_mhz"]), strict=True)
    )
    assert errors["extended_tracking"].max() < 0.01
    assert_allclose([errors["traditional"].min(), errors["traditional"].max()], [0.13, 0.19], rtol=0.2)


def test_psse_file_against_a_state_with_the_branch_open(client, psse):
    state_id, data = psse
    stored = accepted(client.get(f"/v1/states/{state_id}"))
    state = {name: stored[name] for name in ("buses", "generators", "loads")}
    state |= {"branches": [{"id": "101-103-1", "in_service": False}], "solve": True}
    opened = accepted(client.post(f"/v1/networks/{stored['network_id']}/states", json=state))["id"]
    reply = accepted(upload(client, f"/v1/states/{opened}/estimates/upload", data, update="tracking"))
    assert psse_errors_mhz(reply, data).max() < 0.01
    assert "signals_disagree_with_network" in [notice["code"] for notice in reply["warnings"]]


def test_a_file_gives_what_its_json_gives(client):
    path, data = submit_reference(client), EXAMPLE_FILE.read_bytes()
    rows, signals = list(csv.DictReader(io.StringIO(data.decode()))), {"G1": {}, "G2": {}, "W1": {}}
    for title in rows[0]:
        if title[:2] in signals:
            signals[title[:2]][title[3:]] = [float(row[title]) for row in rows]
    options = {"buses": ["7"], "update": "tracking", "events": [STEP], "include": ["coi", "summary"]}
    body = {"time_s": [float(row["time_s"]) for row in rows], "signals": signals, **options}
    reply = accepted(upload(client, f"{path}/estimates/upload", data, **options))
    assert reply == accepted(client.post(f"{path}/estimates", json=body))
    measured = [float(row["bus.7.frequency_hz"]) - 60 for row in rows]
    assert errors_mhz(reply["buses"], {"7": measured}) < 0.01
    assert reply["buses"]["summary"]["nadir_deviation_hz"] == pytest.approx([min(measured)], abs=1e-5)


def test_the_example_file_needs_no_options(client):
    path = f"{submit_reference(client)}/estimates/upload"
    assert accepted(upload(client, path, EXAMPLE_FILE.read_bytes()))["warnings"] == []


def test_tables_and_arrays_hold_the_same_numbers(client):
    path, data = submit_reference(client), EXAMPLE_FILE.read_bytes()
    options = {
        "buses": ["7", "4"],
        "branches": [{"id": "4-5", "end": "to"}],
        "include": ["contributions", "coi"],
    }
    route = f"{path}/estimates/upload"
    arrays = np.load(io.BytesIO(upload(client, f"{route}?format=npz", data, **options).content))
    rows = list(csv.DictReader(io.StringIO(upload(client, f"{route}?format=csv", data, **options).text)))
    for title, expected in {
        "time_s": arrays["time_s"],
        "bus.4.frequency_deviation_hz": arrays["buses.frequency_deviation_hz"][1],
        "bus.4.contributions_hz.G1": arrays["buses.contributions_hz"][1, 0],
        "branch.4-5.to.frequency_deviation_hz": arrays["branches.frequency_deviation_hz"][0],
        "coi_frequency_deviation_hz": arrays["coi_frequency_deviation_hz"],
    }.items():
        assert_array_equal([float(row[title]) for row in rows], expected)

    summary = upload(client, f"{route}?format=csv", data, buses=["7"], include=["summary"]).text
    (row,) = csv.DictReader(io.StringIO(summary))
    assert float(row["nadir_deviation_hz"]) == pytest.approx(arrays["buses.frequency_deviation_hz"][0].min())

    reply = accepted(upload(client, f"{path}/comparisons/upload", data))
    rows = list(
        csv.DictReader(io.StringIO(upload(client, f"{path}/comparisons/upload?format=csv", data).text))
    )
    assert [row["id"] for row in rows[:3]] == reply["buses"]["ids"]
    assert [float(rows[3][method]) for method in reply["methods"]] == reply["buses"]["median_error_index_mhz"]


def test_refusals_are_problem_documents(client):
    path = submit_reference(client)
    problem = refused(
        client.post(f"{path}/estimates", json={"time_s": [0], "signals": {"G1": {"hz": [0]}}}), 422
    )
    assert (problem["errors"][0]["id"], problem["errors"][0]["field"]) == ("G1", "hz")
    problem = refused(
        upload(client, f"{path}/estimates/upload", b"t,G1,G2,W1\n0,60,60,60\n", unit="hz_deviation"), 422
    )
    assert [(fault["code"], fault["id"]) for fault in problem["errors"]] == [
        ("wrong_unit", i) for i in ("G1", "G2", "W1")
    ]
    assert (
        refused(upload(client, f"{path}/estimates/upload", b"t,G1\n0,1\n", units="hz"), 422)["errors"][0][
            "field"
        ]
        == "units"
    )
    refused(client.post(f"{path}/comparisons/upload", data={"options": "{}"}), 422)
    refused(upload(client, "/v1/states/none/estimates/upload", b"t,G1\n0,1\n"), 404)
