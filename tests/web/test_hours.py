"""A study of responses as days by hours, and the way from an hour to its worst event."""

import numpy as np
import pytest
from playwright.sync_api import expect

from api.examples import read_example
from tests.support.explorer import card, lines, plotted, rows, text_file, type_in
from tests.support.service import submit

pytestmark = pytest.mark.slow
WIND_MW = {"2030-01-01 00:00": 20, "2030-01-01 01:00": 30, "2030-01-02 00:00": 120, "2030-01-02 01:00": 40}


def test_click_on_an_hour_over_the_limit_replays_its_worst_event(page, service):
    case = read_example("wscc9_dynamics")
    state = submit(service, case["network"], case["state"])["id"]
    schedule = "time,W1.p_mw,G2.p_mw,load_scale\n" + "".join(
        f"{t},{mw},30,0.6\n" for t, mw in WIND_MW.items()
    )
    page.goto(f"/#studies/{state}")
    page.get_by_label("Schedule").set_input_files(
        text_file("days.csv", schedule + "2030-01-03 00:00,9,9,900")
    )
    page.get_by_role("button", name="Run study").click()
    rows(page, "Worst hours")
    (study,) = service.get("/v1/studies", params={"state_id": state}).json()["items"]
    results = service.get(f"/v1/studies/{study['id']}/results").json()["items"]
    sizes = np.abs([each["worst_rocof_hz_s"] for each in results[:4]])
    worst, limit = results[sizes.argmax()], round(np.sort(sizes)[-2:].mean(), 3)

    hours = card(page, "Hours against the limits")
    type_in(hours, "Nadir limit", "")
    type_in(hours, "RoCoF limit", limit)
    expect(hours).to_contain_text("Of 5 hours: 1 over a limit; 1 with a result missing")
    shares, missing = (np.array(trace["z"], dtype=float) for trace in plotted(page, "Days by hours"))
    assert shares[:2].ravel() == pytest.approx(sizes / limit)
    assert np.argwhere(missing == 1).tolist() == [[2, 0]]

    area = page.get_by_role("figure", name="Days by hours").locator(".nsewdrag")
    day, hour = divmod(sizes.argmax(), 2)
    box = area.bounding_box()
    place = {"x": box["width"] * (hour + 0.5) / 2, "y": box["height"] * (day + 0.5) / 3}
    area.hover(position=place)
    area.click(position=place)
    title = f"generator {worst['worst_event']['id']}, at {worst['id']}"
    expect(card(page, "Replay").get_by_role("heading")).to_contain_text(title)
    rocof = next(iter(lines(page, "Frequency and RoCoF", "y2").values()))
    assert np.abs(rocof).max() == pytest.approx(sizes.max(), rel=1e-6)
    assert len(service.get("/v1/studies", params={"state_id": state}).json()["items"]) == 1

    link = page.url
    page.goto("about:blank")
    page.goto(link)
    expect(card(page, "Replay").get_by_role("heading")).to_contain_text(title)
    expect(hours.get_by_label("RoCoF limit")).to_have_value(str(limit))


@pytest.mark.parametrize(
    ("ids", "cells"),
    [
        (["1/2/2030 11:00 PM", "1/3/2030", "1/3/2030 1:00 AM"], [[0, 2], [1, 0], [1, 1]]),
        (["2030-01-02T23:00:00Z", "2030-01-03T00:00:00Z"], [[0, 1], [1, 0]]),
        (["2020-11-26 24", "2020-11-27 1"], [[0, 1], [1, 0]]),
        (["peak", "valley"], [[0, 0], [0, 1]]),
    ],
)
def test_periods_fall_into_days_as_schedulers_spell_them(page, ids, cells):
    page.goto("/")
    script = """async ids => {
        const main = document.querySelector("script[type=module]").src;
        const { calendarOf } = await import(new URL("lib/calendar.js", main));
        return calendarOf(ids.map((id, position) => ({ id, position }))).cells;
    }"""
    assert page.evaluate(script, ids) == cells
