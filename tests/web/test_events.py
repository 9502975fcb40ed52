"""The ranking of trips and the replay, against the API's own figures."""

import csv
import io
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from api.examples import read_example
from tests.support.case_files import matpower_case
from tests.support.explorer import (
    card,
    chart_layout,
    lines,
    number,
    open_view,
    pick,
    picture,
    rows,
    settle,
    type_in,
)
from tests.support.service import submit

pytestmark = pytest.mark.slow
TRACES = "Frequency and RoCoF"


@pytest.fixture
def state(service):
    case = read_example("wscc9_dynamics")
    return submit(service, case["network"], case["state"])["id"]


def responses(service, state, **settings):
    body = {"events": [{"kind": "each_generator_trip"}], **settings}
    results = service.post(f"/v1/states/{state}/responses", json=body, timeout=120).json()["results"]
    return {result["event"]["id"]: result for result in results}


def rewrite_results(page, change):
    def answer(route):
        reply = route.fetch().json()
        for result in reply["results"]:
            change(result)
        route.fulfill(json=reply)

    page.route("**/responses", answer)


def test_one_click_ranks_the_trips_and_replays_the_worst(page, service, state):
    truth = responses(service, state, include=["series"])
    page.goto("/")
    page.get_by_role("button", name="Watch a trip").click()
    shown = rows(page, "Trips")
    assert {row[0] for row in shown} == set(truth)
    for unit, _, rocof, rocof_bus, nadir, nadir_bus, _ in shown:
        worst = truth[unit]["worst"]
        assert number(rocof) == pytest.approx(worst["largest_rocof_hz_s"], rel=5e-3)
        assert number(nadir.lstrip("≤ ")) == pytest.approx(60 + worst["nadir_deviation_hz"], abs=5e-4)
        assert (rocof_bus, nadir_bus) == (worst["rocof_bus"], worst["nadir_bus"])
    expect(card(page, "Models")).to_contain_text("None is assumed or replaced.")
    expect(card(page, "Replay").get_by_role("heading")).to_contain_text(f"generator {shown[0][0]}")

    pick(page, "Chosen bus", "5")
    result, frequency, rocof = truth[shown[0][0]], lines(page, TRACES, "y"), lines(page, TRACES, "y2")
    row = result["buses"]["ids"].index("5")
    assert frequency["Chosen: 5"] - 60 == pytest.approx(result["buses"]["frequency_deviation_hz"][row])
    assert frequency["Centre of inertia"] - 60 == pytest.approx(result["coi"]["frequency_deviation_hz"])
    # The page differentiates for itself.
    worst = next(iter(rocof.values()))
    assert worst[np.abs(worst).argmax()] == pytest.approx(result["worst"]["largest_rocof_hz_s"], rel=1e-6)


def test_typed_limits_judge_each_trip_and_are_drawn(page, service, state):
    truth = responses(service, state, rocof_window_s=0.25)
    sizes = {unit: abs(result["worst"]["largest_rocof_hz_s"]) for unit, result in truth.items()}
    order = sorted(sizes, key=sizes.get, reverse=True)
    limit = round((sizes[order[0]] + sizes[order[1]]) / 2, 3)
    page.goto(f"/#events/{state}")
    page.get_by_label("RoCoF window").select_option("0.25")
    type_in(page, "RoCoF limit", limit)
    type_in(page, "Nadir limit", "")
    shown = rows(page, "Trips")
    assert [row[0] for row in shown] == order
    assert ["Over RoCoF limit" in row[1] for row in shown] == [True, False, False]
    expect(card(page, "Trips")).to_contain_text("Of 3 trips: 1 over a limit")

    type_in(page, "Nadir limit", 59.99)
    assert ["both" in row[1] for row in rows(page, "Trips")].count(True) == 1
    drawn = {shape["yref"]: shape["y0"] for shape in chart_layout(page, TRACES)["shapes"]}
    assert drawn == {"y": pytest.approx(59.99), "y2": -limit}

    page.get_by_label("Rank by").select_option("nadir")
    with page.expect_download() as arriving:
        card(page, "Trips").get_by_role("button", name="Download").click()
    saved = list(csv.DictReader(io.StringIO(arriving.value.path().read_text("utf-8-sig"))))
    nadirs = sorted(result["worst"]["nadir_deviation_hz"] for result in truth.values())
    assert [float(row["nadir_deviation_hz"]) for row in saved] == pytest.approx(nadirs)


def test_no_result_ranks_worst_and_an_open_nadir_is_not_called_within(page, state):
    def change(result):
        result["nadir_at_end"] = result["event"]["id"] == "G1"
        if result["event"]["id"] == "W1":
            fault = {"code": "loss_of_synchronism", "message": "G2 slips a pole.", "remedy": "Lower it."}
            result.update(worst={}, error=fault)

    rewrite_results(page, change)
    page.goto(f"/#events/{state}?rocof=50&nadir=30")
    shown = {row[0]: row for row in rows(page, "Trips")}
    assert next(iter(shown)) == "W1"
    assert "Loss of synchronism" in shown["W1"][1]
    assert "Still falling" in shown["G1"][1]
    assert shown["G1"][4].startswith("≤")
    assert "Within" in shown["G2"][1]
    expect(card(page, "Trips")).to_contain_text("1 without a result")
    page.get_by_role("button", name="W1").click()
    expect(card(page, "Replay")).to_contain_text("G2 slips a pole.")
    expect(page.get_by_role("slider")).to_be_hidden()


def test_keyboard_plays_and_a_link_restores_the_view(page, state):
    page.goto(f"/#events/{state}")
    type_in(page, "RoCoF limit", 2)
    rows(page, "Trips")
    page.get_by_role("button", name="W1").press("Enter")
    expect(page.get_by_role("button", name="W1")).to_be_focused()
    settle(page)
    slider = page.get_by_role("slider", name="Time")
    slider.press("Home")
    at_rest = picture(page)
    page.get_by_role("button", name="Play").press("Enter")
    expect(slider).to_have_attribute("aria-valuetext", re.compile(r"0\.[3-9]|^[1-9]"))
    page.get_by_role("button", name="Pause").press("Enter")
    assert picture(page) != at_rest

    page.get_by_label("Colour by").select_option("spread")
    pick(page, "Chosen bus", "8")
    slider.fill("119")
    slider.press("ArrowRight")
    before, link = picture(page), page.url
    page.goto("about:blank")
    page.goto(link)
    expect(slider).to_have_attribute("aria-valuetext", "2.00 s")
    expect(card(page, "Replay").get_by_role("heading")).to_contain_text("W1")
    expect(page.get_by_label("RoCoF limit")).to_have_value("2")
    assert "Chosen: 8" in lines(page, TRACES)
    assert picture(page) == before
    open_view(page, "Report")
    open_view(page, "Events")
    assert page.url == link


def test_ranking_goes_largest_first_shows_progress_and_resumes(page, service):
    state = service.post("/v1/imports", files={"case": matpower_case("case39")}).json()["state_id"]
    held = []

    def hold_the_last_two(route):
        if len(route.request.post_data_json["events"]) == 2 and not held:
            held.append(route)
        else:
            route.continue_()

    page.route("**/responses", hold_the_last_two)
    page.goto(f"/#events/{state}")
    expect(card(page, "Trips")).to_contain_text("Of the 8 largest of 10 trips")
    assert page.get_by_role("progressbar").evaluate("bar => [bar.value, bar.max]") == [8, 10]
    expect(card(page, "Models")).to_contain_text("Assumed")
    page.get_by_role("button", name="Stop").click()
    page.get_by_role("button", name="Rank the rest").click()
    expect(card(page, "Trips")).to_contain_text("Of 10 trips")
    # MATPOWER's case has 508 MW at bus 34, and 250 MW at bus 30.
    assert [event["id"] for event in held[0].request.post_data_json["events"]] == ["34-1", "30-1"]
