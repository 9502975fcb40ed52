"""Traces, the error index, and studies."""

import csv
import io

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.explorer import card, download, lines, number, pick, rows, text_file
from tests.support.reference import EXAMPLES

pytestmark = pytest.mark.slow
SIGNALS, SCHEDULE = EXAMPLES / "signals" / "ninebus.csv", EXAMPLES / "schedules" / "ninebus.csv"


def columns_of(text):
    header, *lines = csv.reader(io.StringIO(text))
    return dict(zip(header, zip(*lines, strict=True), strict=True))


def as_file(columns):
    return text_file("table.csv", "\n".join(map(",".join, [columns, *zip(*columns.values(), strict=True)])))


def test_traces_follow_the_simulated_frequencies(page, nine_bus):
    record = {title: np.array(cells, dtype=float) for title, cells in columns_of(SIGNALS.read_text()).items()}
    page.goto(f"/#signals/{nine_bus}")
    for place in ("7", "4-5"):
        pick(page, "Add a bus or branch", place)
    page.get_by_label("Extended, tracking").check()
    page.get_by_label("Signal file").set_input_files(SIGNALS)

    buses, truth = lines(page, "Extended: buses"), 1000 * (record["bus.7.frequency_hz"] - 60)
    assert np.abs(buses["Bus 7"] - truth).mean() < 0.05
    centre = 60_000 * ((23.64 * record["G1.speed_pu"] + 6.4 * record["G2.speed_pu"]) / 30.04 - 1)
    assert buses["Centre of inertia"] == pytest.approx(centre, abs=1e-6)
    branch = lines(page, "Extended, tracking: branches")["Branch 4-5, from end"]
    assert np.abs(branch - 1000 * (record["branch.4-5.from.frequency_hz"] - 60)).mean() < 0.5
    saved = columns_of(download(card(page, "Extended"), "CSV").decode())["bus.7.frequency_deviation_hz"]
    assert 1000 * np.array(saved, dtype=float) == pytest.approx(buses["Bus 7"])

    pick(page, "Measured at", "Bus 7")
    index = {row[0]: number(row[2]) for row in rows(page, "Error index by method")}
    error = np.abs(lines(page, "Traditional, normalised: buses")["Bus 7"] - truth)
    time = record["time_s"]
    assert index["Traditional, normalised"] == pytest.approx(
        np.trapezoid(error, time) / np.ptp(time), rel=0.01
    )
    assert len(index) == 8

    page.get_by_label("Deviation from").select_option("centre")
    assert lines(page, "Extended: buses")["Bus 7"] == pytest.approx(buses["Bus 7"] - centre, abs=1e-6)


def test_rotor_speeds_alone_lead_to_following_converters(page, nine_bus):
    record = columns_of(SIGNALS.read_text())
    page.goto(f"/#signals/{nine_bus}")
    speeds = {title: record[title] for title in ("time_s", "G1.speed_pu", "G2.speed_pu")}
    page.get_by_label("Signal file").set_input_files(as_file(speeds))
    expect(card(page, "Extended").get_by_role("alert")).to_contain_text("W1")
    expect(card(page, "Error index")).to_contain_text("no measured frequency")
    page.get_by_role("button", name="Let converters follow").click()
    assert "Bus 5" in lines(page, "Extended, converters follow: buses")


def test_wrong_unit_is_explained_once(page, nine_bus):
    page.goto(f"/#signals/{nine_bus}")
    record = {"time_s": ["0", "1"]} | {
        f"{unit}.frequency_deviation_hz": ["60", "60"] for unit in ("G1", "G2")
    }
    page.get_by_label("Signal file").set_input_files(as_file(record | {"W1.frequency_hz": ["60", "60"]}))
    expect(card(page, "Error index")).to_be_visible()
    expect(page.get_by_role("alert")).to_contain_text("absolute frequency")


def test_study_shows_progress_worst_hours_and_failures(page, nine_bus):
    schedule = columns_of(SCHEDULE.read_text())
    schedule["L5.p_mw"] = (*schedule["L5.p_mw"][:-1], "90000")
    page.goto(f"/#studies/{nine_bus}")
    page.get_by_label("Schedule").set_input_files(as_file(schedule))
    page.get_by_label("Result").select_option(label="RoCoF at 0 s, each generator trip")
    page.get_by_role("button", name="Run study").click()
    expect(page.get_by_text("Completed: 24 of 24 scenarios, of which 1 failed.")).to_be_visible()
    assert page.get_by_role("progressbar").evaluate("bar => [bar.value, bar.max]") == [24, 24]
    assert [row[0] for row in rows(page, "Failed hours")] == [schedule["hour"][-1]]

    shown = rows(page, "Worst hours")
    saved = columns_of(download(card(page, "Worst hours"), "CSV").decode())
    assert [row[0] for row in shown] == list(saved["period"][:10])
    worst = [float(value) for value in saved["worst_rocof_hz_s"][:10]]
    assert [number(row[3]) for row in shown] == pytest.approx(worst, rel=5e-3)
    hourly = lines(page, "Each hour")["Worst bus"]
    assert schedule["hour"][np.nanargmax(np.abs(hourly))] == shown[0][0]

    page.reload()
    card(page, "Studies of this state").get_by_role("button", name="table.csv").click()
    assert rows(page, "Worst hours") == shown


def test_template_runs_as_a_study_of_coefficient_sets(page, nine_bus):
    page.goto(f"/#studies/{nine_bus}")
    with page.expect_download() as arriving:
        page.get_by_role("button", name="Template").click()
    page.get_by_label("Schedule").set_input_files(arriving.value.path())
    page.get_by_label("Result").select_option(label="Coefficient sets")
    pick(page, "Keep values at bus", "4")
    page.get_by_role("button", name="Run study").click()
    strongest = {row[0]: row[2:] for row in rows(page, "Worst at each kept bus")}
    # The paper's 0.73, and part of the converter's 0.03.
    assert strongest["4"][0] == "G1"
    assert 0.73 < number(strongest["4"][1]) < 0.76


def test_long_study_can_be_cancelled(page, nine_bus):
    page.goto(f"/#studies/{nine_bus}")
    hours = range(8760)
    schedule = {"hour": list(map(str, hours)), "load_scale": [str(1 - hour / 1e5) for hour in hours]}
    page.get_by_label("Schedule").set_input_files(as_file(schedule) | {"name": "year.csv"})
    page.get_by_label("Result").select_option(label="RoCoF at 0 s, each generator trip")
    page.get_by_role("button", name="Run study").click()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("status").filter(has_text="Cancelled")).to_contain_text("of 8,760 scenarios")
    expect(card(page, "Worst hours")).to_contain_text("not solved")
