"""From PMU files, through the draft map, to estimates with their bands."""

import csv
import io

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.andes_responses import RATE_HZ, simulate
from tests.support.case_files import example
from tests.support.explorer import card, lines, pick, rows, text_file
from tests.support.reference import EXAMPLES
from tests.support.service import accepted

pytestmark = pytest.mark.slow
RECORD = (EXAMPLES / "signals" / "ninebus_pmus.csv").read_text()
RAW, DYR = example("ninebus.raw").decode(), example("ninebus.dyr").decode()
RECORDED_EVENT, EVENT_AT_S = {"kind": "load_step", "bus": "5", "p_mw": 10}, 1.01


@pytest.fixture
def nine_bus(service):
    """The grid on which the record was simulated."""
    return accepted(service.post("/v1/imports", files={"case": RAW, "dynamics": DYR}))["state_id"]


def simulated_mhz(bus, time_s):
    (run,) = simulate([{"raw": RAW, "dyr": DYR, "event": RECORDED_EVENT, "seconds": 3.5}])
    deviation = 1000 * RATE_HZ * np.diff(run["turns"][run["buses"].index(bus)])
    return np.interp(time_s, EVENT_AT_S + (np.arange(len(deviation)) + 0.5) / RATE_HZ, deviation, left=0)


def file_of_each_pmu(record):
    table = list(csv.reader(io.StringIO(record)))
    for name, is_its in (("east.csv", lambda t: "BUS4" in t), ("west.csv", lambda t: "BUS4" not in t)):
        kept = [k for k, title in enumerate(table[0]) if k == 0 or is_its(title)]
        yield text_file(name, "\n".join(",".join(row[k] for k in kept) for row in table))


def test_corrected_map_gives_bands_that_hold_the_simulated_frequency(page, nine_bus):
    page.goto(f"/#records/{nine_bus}")
    files = list(file_of_each_pmu(RECORD.replace("BUS7:VM", "West yard VM")))
    page.get_by_label("PMU files").set_input_files(files)
    first = rows(page, "Channels")[0]
    assert first[0].startswith("West yard VM")
    assert first[1] != "Matched"
    expect(page.get_by_text("read as milliseconds")).to_have_count(1)

    page.get_by_label("Element of West yard VM").select_option("bus")
    bus = page.get_by_label("Id of West yard VM")
    bus.fill("77")
    bus.blur()
    expect(card(page, "Channel map")).to_contain_text("No such bus")
    bus.fill("7")
    bus.blur()
    page.get_by_label("Quantity of West yard VM").select_option("voltage")
    page.get_by_label("Unit of West yard VM").select_option("kv")
    page.get_by_role("button", name="Estimate").click()
    assert {row[0] for row in rows(page, "Buses") if row[1] == "measured"} == {"4 BUS 4", "7 BUS 7"}

    pick(page, "Show bus", "9")
    expect(page.get_by_role("heading", name="Estimated bus: 9 BUS 9")).to_be_visible()
    band = lines(page, "Estimated bus")
    time_s = page.get_by_role("figure", name="Estimated bus").evaluate("chart => chart.data[0].x")
    truth = simulated_mhz("9", time_s)
    assert np.mean((band["Lower edge"] <= truth) & (truth <= band["Error band"])) > 0.8
    assert np.nanmedian(band["Error band"] - band["Lower edge"]) < 0.1 * np.ptp(truth)
    assert "PMU" not in band
    assert "PMU" in lines(page, "Measured bus")

    with page.expect_download() as arriving:
        page.get_by_role("button", name="Save the map").click()
    page.reload()
    page.get_by_label("PMU files").set_input_files(
        [*files, text_file("map.csv", arriving.value.path().read_text())]
    )
    assert {row[1] for row in rows(page, "Channels")} == {"Matched"}


def test_an_edit_takes_away_results_that_no_longer_hold(page, nine_bus):
    page.goto(f"/#records/{nine_bus}")
    page.get_by_label("PMU files").set_input_files(text_file("pmus.csv", RECORD))
    page.get_by_role("button", name="Estimate").click()
    rows(page, "Buses")
    page.get_by_text("The draft:").click()
    page.get_by_label("Element of BUS7:LINE2:IM").select_option(label="Not read")
    expect(card(page, "Measured and estimated")).to_be_hidden()
