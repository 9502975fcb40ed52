import csv
import io
import json

import numpy as np
import pyarrow.parquet
import pytest

from tests.support.reference import reference
from tests.support.service import accepted, refused, submit, submit_reference
from tests.support.studies import (
    LOAD_STEP,
    ROCOF,
    SCHEDULE,
    finish,
    follow,
    hours,
    location,
    results,
    start,
    upload,
)

pytestmark = pytest.mark.slow
OVERLOADED = {"id": "overloaded", "load_scale": 30}


@pytest.fixture(scope="module")
def state(client):
    return submit_reference(client)


@pytest.fixture(scope="module")
def day(client, state):
    return finish(client, start(client, state, [*hours(5), OVERLOADED, *hours(12)[5:]], **ROCOF))


@pytest.fixture(scope="module")
def sets(client, state):
    options = {"coefficient_sets": {"buses": ["5", "8"], "tolerance": 0.01}}
    return finish(client, location(upload(client, state, SCHEDULE, **options)))


def rows(client, path, **query):
    response = client.get(path, params={"format": "csv", **query})
    assert response.status_code == 200, response.text
    return list(csv.DictReader(io.StringIO(response.text)))


def test_several_files_with_a_name_map_give_the_study_of_one_wide_table(client, state):
    wide = location(upload(client, state, b"hour,G1,G2,G2.on\n1,60,0,0\n2,50,40,1", **ROCOF))
    files = [
        ("schedule", ("generators-p.csv", b"hour,coal,gas\n1,60,0\n2,50,40")),
        ("schedule", ("status.csv", b"hour,unit,value\n1,gas,0\n2,gas,1")),
        ("name_map", ("names.csv", b"name,id\ncoal,G1\ngas,G2")),
    ]
    data = {"options": json.dumps(ROCOF | {"missing_values": "base"})}
    assert location(client.post(f"{state}/studies/upload", files=files, data=data)) == wide
    unmapped = refused(client.post(f"{state}/studies/upload", files=files[:2], data=data), 422)
    assert [each["field"] for each in unmapped["errors"]] == ["coal", "gas", "gas"]


def test_an_hour_of_a_schedule_equals_that_hour_submitted_as_a_state(client, state, sets):
    case = reference("wscc9_wind")
    base = {
        kind: {each["id"]: each for each in case["state"][kind]} for kind in ("buses", "generators", "loads")
    }
    rocof = finish(client, location(upload(client, state, SCHEDULE, **ROCOF)))
    schedule = list(csv.DictReader(io.StringIO(SCHEDULE.decode())))
    for row in (schedule[2], schedule[11], schedule[18]):  # a unit off, a line out, the peak
        hour = {
            "solve": True,
            "generators": [
                {"id": "G1", "p_mw": float(row["G1.p_mw"]), "vm_pu": base["buses"]["1"]["vm_pu"]},
                {"id": "G2", "p_mw": float(row["G2.p_mw"]), "vm_pu": base["buses"]["2"]["vm_pu"]}
                | {"in_service": row["G2.in_service"] == "1"},
                base["generators"]["W1"] | {"p_mw": float(row["W1.p_mw"])},
            ],
            "loads": [
                {
                    "id": label,
                    "p_mw": (p := float(row[f"{label}.p_mw"])),
                    "q_mvar": p * load["q_mvar"] / load["p_mw"],
                }
                for label, load in base["loads"].items()
            ],
            "branches": [{"id": "4-6", "in_service": row["4-6.in_service"] == "1"}],
        }
        alone = f"/v1/states/{submit(client, case['network'], hour)['id']}"
        expected = accepted(client.post(f"{alone}/rocof", json=ROCOF["rocof"]))["results"]
        (found,) = results(client, rocof, scenario=row["hour"])
        assert [each["event"] for each in found["rocof"]["events"]] == [each["event"] for each in expected]
        np.testing.assert_allclose(
            np.array(found["rocof"]["buses"]["rocof_hz_s"], dtype=float).T,
            np.array([each["buses"]["rocof_hz_s"] for each in expected], dtype=float),
            atol=1e-7,
        )
        request = {"buses": ["5", "8"], "tolerance": 0.01}
        expected = accepted(client.post(f"{alone}/coefficient-sets", json=request))["entries"]
        found = results(client, sets, scenario=row["hour"])[0]["coefficient_set"]["entries"]
        assert found == expected | {"value": pytest.approx(expected["value"], abs=1e-8)}


def test_a_failed_scenario_fails_alone_with_its_reason(client, day):
    study = accepted(client.get(day))
    assert (study["succeeded_count"], study["failed_count"], study["progress"]) == (12, 1, 1)
    assert study["created_at"] <= study["started_at"] <= study["finished_at"]
    (failed,) = results(client, day, status="failed")
    assert (failed["id"], failed["position"], "rocof" in failed) == ("overloaded", 5, False)
    assert failed["errors"][0]["code"] == "power_flow_failed"
    (tally,) = accepted(client.get(f"{day}/summary"))["scenario_errors"]
    assert (tally["code"], tally["scenario_count"], tally["first_scenario"]) == (
        "power_flow_failed",
        1,
        "overloaded",
    )
    assert "scenarios_failed" in client.get(f"{day}/results?format=csv").headers["x-warnings"]


def test_pages_filters_and_order(client, day):
    everything = results(client, day)
    assert [each["position"] for each in everything] == list(range(13))
    assert results(client, day, limit=4) == everything
    by_size = sorted(everything, key=lambda each: -abs(each.get("worst_rocof_hz_s", 0)))
    assert results(client, day, order="worst", limit=3) == by_size
    threshold = abs(by_size[3]["worst_rocof_hz_s"])
    assert results(client, day, order="worst", min_rocof_hz_s=threshold) == by_size[:4]
    assert results(client, day, scenario=["h3", "h1", "absent"]) == [everything[1], everything[3]]
    light = results(client, day, values=False)
    assert light == [{name: value for name, value in each.items() if name != "rocof"} for each in everything]
    whole, narrow = everything[0]["rocof"]["buses"], results(client, day, bus="7")[0]["rocof"]["buses"]
    assert narrow == {"ids": ["7"], "rocof_hz_s": [whole["rocof_hz_s"][whole["ids"].index("7")]]}


def test_the_summary_is_the_worst_of_the_long_table(client, day, sets):
    table, summary = rows(client, f"{day}/results"), accepted(client.get(f"{day}/summary"))
    assert len(table) == 12 * 4 * 10
    for bus in summary["buses"]:
        worst = max(
            (row for row in table if row["bus"] == bus["id"]), key=lambda r: abs(float(r["rocof_hz_s"]))
        )
        assert (bus["scenario"], bus["rocof_hz_s"]) == (worst["period"], float(worst["rocof_hz_s"]))
        assert (bus["event"]["kind"], bus["event"]["id"]) == (worst["kind"], worst["element"])
    for name, column in (("worst_rocof", "rocof_hz_s"), ("worst_coi_rocof", "coi_rocof_hz_s")):
        assert summary[name]["id"] == max(table, key=lambda row: abs(float(row[column])))["period"]
    assert [row["period"] for row in rows(client, f"{day}/summary")] == [
        b["scenario"] for b in summary["buses"]
    ]

    summary = accepted(client.get(f"{sets}/summary"))
    assert (summary["least_inertia"]["id"], summary["least_inertia"]["inertia_mws"]) == ("01:00", 2364)
    # With G2 off, every bus follows G1 alone.
    assert [(bus["generator"], bus["coefficient"]) for bus in summary["buses"]] == [
        ("G1", pytest.approx(1))
    ] * 2


def test_long_tables_agree_in_every_format(client, sets):
    table = rows(client, f"{sets}/results", limit=1)
    assert list(table[0]) == ["period", "bus", "generator", "value"]
    table = [row | {"value": float(row["value"])} for row in table]
    assert [tuple(row.values()) for row in table] == [
        (each["id"], *entry)
        for each in results(client, sets)
        for entry in zip(*each["coefficient_set"]["entries"].values(), strict=True)
    ]
    assert sum(row["value"] for row in table) == pytest.approx(24 * 2)
    parquet = client.get(f"{sets}/results?format=parquet").content
    assert pyarrow.parquet.ParquetFile(io.BytesIO(parquet)).read(use_threads=False).to_pylist() == table
    assert {row["bus"] for row in rows(client, f"{sets}/results", bus="8")} == {"8"}
    assert client.get(f"{sets}/results?format=csv&status=failed").text.strip() == "period,bus,generator,value"
    with np.load(io.BytesIO(client.get(f"{sets}/results?format=npz").content)) as arrays:
        assert arrays["items.0.coefficient_set.entries.value"][0] == table[0]["value"]


def test_tables_of_events_and_scenarios(client, state, day):
    scenarios = rows(client, f"{day}/results", table="scenarios")
    assert [row["error"] for row in scenarios] == [""] * 5 + ["power_flow_failed"] + [""] * 7
    alone = [{"id": "=1+1", "generators": [{"id": "G2", "in_service": False}], "load_scale": 0.6}]
    path = finish(client, start(client, state, alone, rocof=ROCOF["rocof"] | {"buses": []}))
    for table in ("events", "values"):
        assert [
            (row["period"], row["element"], row["error"])
            for row in rows(client, f"{path}/results", table=table)
        ] == [
            ("'=1+1", "8", ""),
            ("'=1+1", "G1", "no_inertia"),
            ("'=1+1", "W1", ""),
        ]
    summary = accepted(client.get(f"{path}/summary"))
    assert "no_inertia" in [tally["code"] for tally in summary["scenario_warnings"]]
    assert (summary["worst_rocof"]["failed_event_count"], summary["buses"]) == (1, [])


def test_cancel_keeps_results_and_submitting_again_resumes(client, state):
    scenarios, options = hours(150), {"rocof": {"events": [LOAD_STEP], "buses": []}}
    path = start(client, state, scenarios, **options)
    follow(client, path, lambda study: study["succeeded_count"])
    cancelled = accepted(client.post(f"{path}/cancel"))
    assert cancelled["status"] == "cancelled"
    finish(client, start(client, state, hours(2), **options))
    assert accepted(client.post(f"{path}/cancel")) == cancelled
    assert len(results(client, path)) == cancelled["succeeded_count"]
    assert accepted(client.get(f"{path}/results"))["warnings"][-1]["code"] == "study_incomplete"

    assert start(client, state, scenarios, **options) == path
    assert [each["id"] for each in results(client, finish(client, path))] == [
        each["id"] for each in scenarios
    ]
    assert refused(client.post(f"{path}/cancel"), 409)["code"] == "study_finished"


def test_listing_and_deleting(client):
    case = reference("wscc9_wind")
    created = submit(client, case["network"] | {"name": "for deleting"}, case["state"])
    state = f"/v1/states/{created['id']}"
    first, second, third = (start(client, state, hours(1), name=name, **ROCOF) for name in "abc")
    page = accepted(client.get("/v1/studies", params={"state_id": created["id"], "limit": 2}))
    rest = accepted(
        client.get("/v1/studies", params={"state_id": created["id"], "cursor": page["next_cursor"]})
    )
    assert [each["name"] for each in page["items"] + rest["items"]] == ["c", "b", "a"]
    assert not accepted(client.get("/v1/studies", params={"state_id": created["id"], "status": "failed"}))[
        "items"
    ]
    assert accepted(client.get(f"{first}/scenarios/0")) == hours(1)[0]
    refused(client.get(f"{first}/scenarios/1"), 404)

    assert client.delete(first).status_code == 204
    for suffix in ("", "/results", "/summary", "/scenarios/0"):
        assert refused(client.get(first + suffix), 404)["code"] == "study_not_found"
    finish(client, second)
    assert client.delete(f"/v1/networks/{created['network_id']}").status_code == 204
    refused(client.get(second), 404)
    refused(client.get(third), 404)


@pytest.mark.parametrize(
    ("change", "code", "label"),
    [
        ({"scenarios": [{"generators": [{"id": "G9", "p_mw": 1}]}]}, "unknown_id", "G9"),
        ({"scenarios": [{"loads": [{"id": "L5"}, {"id": "L5"}]}]}, "duplicate_id", "L5"),
        ({"scenarios": [{"id": 2}, {}]}, "duplicate_id", "2"),
        ({"scenarios": [{"id": "a", "load_scale": -1}]}, "out_of_range", "a"),
        ({"rocof": {"events": [LOAD_STEP | {"bus": "99"}]}}, "unknown_id", "99"),
        ({"rocof": {"events": [LOAD_STEP], "buses": ["5", "5"]}}, "duplicate_id", "5"),
        ({"slack_generators": ["L5"]}, "unknown_id", "L5"),
        ({"rocof": None}, "one_result_needed", None),
        ({"coefficient_sets": {}}, "one_result_needed", None),
        ({"rocof": None, "coefficient_sets": {"period": "1"}}, "not_applicable", None),
    ],
)
def test_a_wrong_study_is_refused_and_not_stored(client, state, change, code, label):
    before = [each["id"] for each in accepted(client.get("/v1/studies"))["items"]]
    response = client.post(f"{state}/studies", json={"scenarios": [{}], **ROCOF} | change)
    (fault,) = refused(response, 422)["errors"]
    assert (fault["code"], fault.get("id")) == (code, label)
    assert [each["id"] for each in accepted(client.get("/v1/studies"))["items"]] == before


@pytest.mark.parametrize(
    "query",
    [
        "bus=4",
        "order=worst",
        "min_rocof_hz_s=1",
        "table=events&format=csv",
        "cursor=x",
        "scenario=%00",
        "limit=0",
    ],
)
def test_a_filter_that_cannot_apply_is_refused(client, sets, query):
    (fault,) = refused(client.get(f"{sets}/results?{query}"), 422)["errors"]
    assert query.partition("=")[0] in (fault.get("field"), fault.get("element"))
