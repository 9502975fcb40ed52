"""Studies of responses, against the same states solved and simulated one at a time."""

import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

from api.examples import read_example
from tests.support.responses import step
from tests.support.service import accepted, refused, submit
from tests.support.studies import ROCOF, finish, results, start

pytestmark = pytest.mark.slow
CASE = read_example("wscc9_dynamics")
ASKED = {"events": [step("8", 20), step("5", 30)], "buses": ["5", "8"], "duration_s": 10}
KEPT = [[bus["id"] for bus in CASE["network"]["buses"]].index(label) for label in ASKED["buses"]]
FIGURES = ("largest_rocof_hz_s", "nadir_deviation_hz")
# G2's valve is nearly open in the second, and the third has G1 alone.
OUTPUTS = {"easy": 120, "tight": 190, "alone": 0, "usual": 163}


@pytest.fixture(scope="module")
def state(client):
    return f"/v1/states/{submit(client, CASE['network'], CASE['state'])['id']}"


@pytest.fixture(scope="module")
def singly(client):
    """Each scenario's reply at every bus, from a state of its own."""
    voltage = {bus["id"]: bus["vm_pu"] for bus in CASE["state"]["buses"]}
    replies = {}
    for name, p_mw in OUTPUTS.items():
        units = [
            {"id": "G1", "p_mw": 0, "vm_pu": voltage["1"]},
            {"id": "G2", "p_mw": p_mw, "vm_pu": voltage["2"], "in_service": p_mw > 0},
            CASE["state"]["generators"][2],
        ]
        dispatch = CASE["state"] | {"generators": units, "solve": True, "slack_generators": ["G1"]}
        path = f"/v1/states/{submit(client, CASE['network'], dispatch)['id']}/responses"
        replies[name] = accepted(client.post(path, json=ASKED | {"buses": "all"}))["results"]
    return replies


def table(singly, figure):
    """[scenario, event, bus]"""
    return np.array([[each["buses"][figure] for each in reply] for reply in singly.values()])


@pytest.fixture(scope="module")
def limits(singly):
    """Between the second and third worst RoCoF, and the two worst nadirs."""
    rocof, nadir = (np.sort(abs(table(singly, x)).max(axis=(1, 2))) for x in FIGURES)
    return {"rocof_limit_hz_s": rocof[1:3].mean(), "nadir_limit_hz": nadir[2:].mean()}


@pytest.fixture(scope="module")
def study(client, state, limits):
    scenarios = [
        {"id": name, "generators": [{"id": "G2", "p_mw": p_mw, "in_service": p_mw > 0}]}
        for name, p_mw in OUTPUTS.items()
    ]
    scenarios.append({"id": "overloaded", "load_scale": 30})
    return finish(client, start(client, state, scenarios, response=ASKED | limits, slack_generators=["G1"]))


def test_each_scenario_holds_the_reply_of_its_own_state(client, study, singly):
    *found, failed = results(client, study)
    assert (failed["status"], "response" in failed) == ("failed", False)
    for figure in FIGURES:
        kept = [[each["buses"][figure] for each in item["response"]["results"]] for item in found]
        assert_allclose(kept, table(singly, figure)[:, :, KEPT], rtol=1e-4)
    assert_allclose(
        [x["nadir_deviation_hz"] for x in found], table(singly, FIGURES[1]).min(axis=(1, 2)), 1e-4
    )


def test_less_headroom_gives_a_deeper_nadir(client, study):
    nadir = {each["id"]: each.get("nadir_deviation_hz") for each in results(client, study, values=False)}
    assert nadir["tight"] < 1.2 * nadir["easy"] < 0


def test_the_summary_ranks_periods_events_and_buses(client, study, singly):
    summary, names = accepted(client.get(f"{study}/summary")), np.array(list(OUTPUTS))
    rocof, nadir = (abs(table(singly, figure)) for figure in FIGURES)
    found = summary["response"]
    for name, sizes, over in (("rocof", rocof, 2), ("nadir", nadir, 1)):
        assert found[name]["worst_scenarios"] == names[np.argsort(-sizes.max(axis=(1, 2)))].tolist()
        assert found[name]["over_limit_count"] == over
    beyond = {*found["rocof"]["worst_scenarios"][:2], found["nadir"]["worst_scenarios"][0]}
    assert (found["over_any_limit_count"], found["unanswered_count"]) == (len(beyond), 1)
    assert summary["worst_nadir"]["id"] == found["nadir"]["worst_scenarios"][0]
    assert [each["event"]["bus"] for each in found["events"]] == ["5", "8"]
    for each, k in zip(found["events"], (1, 0), strict=True):
        assert_allclose(
            [each["rocof_hz_s"], each["nadir_deviation_hz"]], [-rocof[:, k].max(), -nadir[:, k].max()], 1e-4
        )
        assert each["nadir_scenario"] == names[nadir[:, k].max(axis=1).argmax()]
    for bus, k in zip(summary["buses"], KEPT, strict=True):
        assert_allclose(
            [bus["rocof_hz_s"], bus["nadir_deviation_hz"]], [-rocof[..., k].max(), -nadir[..., k].max()], 1e-4
        )
        assert bus["scenario"] == names[rocof[..., k].max(axis=1).argmax()]


def test_results_are_ranked_and_filtered_by_nadir(client, study, singly, limits):
    ranked = np.array(list(OUTPUTS))[table(singly, FIGURES[1]).min(axis=(1, 2)).argsort()].tolist()
    assert [each["id"] for each in results(client, study, order="lowest", limit=2)] == [*ranked, "overloaded"]
    (worst,) = results(client, study, min_nadir_depth_hz=limits["nadir_limit_hz"], bus="8")
    buses = worst["response"]["results"][1]["buses"]
    assert (worst["id"], buses["ids"]) == (ranked[0], ["8"])
    assert_allclose(
        buses["nadir_deviation_hz"], singly[ranked[0]][1]["buses"]["nadir_deviation_hz"][KEPT[1]], 1e-4
    )


@pytest.mark.parametrize(
    ("path", "query", "count", "places"),
    [
        ("results", {"table": "values"}, 4 * 2 * 3, KEPT),
        ("results", {"table": "events"}, 4 * 2, slice(None)),
        ("results", {"table": "scenarios"}, 5, slice(None)),
        ("summary", {}, 2, KEPT),
    ],
)
def test_tables(client, study, singly, path, query, count, places):
    text = client.get(f"{study}/{path}", params=query | {"format": "csv"}).content.decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(text)))
    lowest = min(float(row["nadir_deviation_hz"] or 0) for row in rows if row.get("location") != "coi")
    assert (len(rows), lowest) == (count, pytest.approx(table(singly, FIGURES[1])[..., places].min(), 1e-4))


def test_shorthands_follow_each_scenario_and_a_lost_grid_is_counted(client, state):
    scenarios = [{"generators": [{"id": "G2", "p_mw": p_mw}]} for p_mw in (163, 20)]
    asked = {"events": [{"kind": "largest_infeeds", "count": 1}, step("5", 9000)], "duration_s": 1}
    asked |= {"include": ["series", "units"], "branches": [{"id": "4-5"}]}
    study = finish(client, start(client, state, scenarios, response=asked, slack_generators=["G1"]))
    first, second = (each["response"]["results"] for each in results(client, study))
    assert [first[0]["event"]["id"], second[0]["event"]["id"]] == ["G2", "G1"]
    assert (first[1]["coi"]["nadir_deviation_hz"], "error" in first[1]) == (None, True)
    assert np.shape(first[0]["branches"]["frequency_deviation_hz"]) == (1, 61)
    assert accepted(client.get(f"{study}/summary"))["response"]["unanswered_count"] == 2


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"branches": [{"id": "nowhere"}]}, "unknown_id"),
        ({"events": [step("nowhere", 1)]}, "unknown_id"),
        ({"duration_s": 0.1}, "out_of_range"),
    ],
)
def test_what_would_fail_every_scenario_is_refused(client, state, change, code):
    assert (
        refused(client.post(f"{state}/studies", json={"scenarios": [{}], "response": ASKED | change}), 422)[
            "code"
        ]
        == code
    )


def test_an_initial_rocof_has_no_nadir(client, state):
    study = finish(client, start(client, state, [{}], **ROCOF))
    assert (
        refused(client.get(f"{study}/results", params={"order": "lowest"}), 422)["code"] == "not_applicable"
    )
