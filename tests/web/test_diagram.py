"""The diagram, the heat maps and the RoCoF ranking, against the paper's tables and a simulator."""

import csv
import io

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.case_files import matpower_case
from tests.support.explorer import card, download, last_column, number, open_view, pick, plotted, rows, settle
from tests.support.reference import reference
from tests.support.service import submit

pytestmark = pytest.mark.slow
PAPER = reference("wscc9_wind")["published"]
DARKEST, REDDEST = [8, 29, 88], [178, 24, 43]


def click_colour(page, colour):
    """Clicks the middle of what has this colour, above the legend."""
    find = """colour => {
        const canvas = document.querySelector("canvas");
        const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height - 60);
        const hits = [];
        for (let at = 0; at < data.length; at += 4) {
            const matches = colour.every((level, k) => data[at + k] === level);
            if (matches) hits.push([(at / 4) % width, at / 4 / width]);
        }
        const mean = (k) => hits.reduce((sum, hit) => sum + hit[k], 0) / hits.length;
        return hits.length > 20 && { x: mean(0), y: mean(1) };
    }"""
    settle(page)
    page.get_by_role("application").click(
        position=page.wait_for_function(find, arg=colour, polling=100).json_value()
    )


def paper_column(table, source):
    return np.array(PAPER[table]["frequency"])[:, PAPER["sources"].index(source)]


def test_colourings_give_the_columns_of_the_paper(page, nine_bus):
    def shown(ids):
        values = last_column(page, "Largest values")
        return [values[label] for label in ids]

    page.goto(f"/#diagram/{nine_bus}")
    pick(page, "Source", "G1")
    assert shown(PAPER["buses"]) == pytest.approx(paper_column("bus", "G1"), abs=0.01)
    page.get_by_label("Colour by").select_option(label="Converter share")
    assert shown(PAPER["buses"]) == pytest.approx(paper_column("bus", "W1"), abs=0.01)
    page.get_by_label("At", exact=True).select_option("branches")
    assert shown(PAPER["branches_from"]) == pytest.approx(paper_column("branch", "W1"), abs=0.01)

    saved = dict(csv.reader(io.StringIO(download(card(page, "Network diagram"), "CSV").decode("utf-8-sig"))))
    assert float(saved["1-4"]) == pytest.approx(paper_column("branch", "W1")[0], abs=0.01)
    assert download(card(page, "Network diagram"), "Picture").startswith(b"\x89PNG")


def test_every_divider_colours_as_its_coefficients_say(page, nine_bus):
    page.goto(f"/#diagram/{nine_bus}")
    pick(page, "Find a bus or branch", "7")
    divider = page.get_by_label("Divider")
    for label in divider.locator("option").all_text_contents():
        divider.select_option(label=label)
        coefficient = last_column(page, "Who sets the frequency")["G2"]
        assert last_column(page, "Largest values")["7"] == pytest.approx(coefficient, abs=1e-3), label


def test_click_shows_who_sets_a_bus_or_branch(page, nine_bus):
    page.goto(f"/#diagram/{nine_bus}")
    pick(page, "Source", "G1")
    click_colour(page, DARKEST)
    card(page, "Bus 1").get_by_role("button", name="1-4").click()
    shares = last_column(card(page, "Branch 1-4, from end"), "Who sets the frequency")
    assert list(shares.values()) == pytest.approx(PAPER["branch"]["frequency"][0], abs=0.01)

    pick(page, "Source", "G2")
    page.get_by_label("At", exact=True).select_option("branches")
    values = last_column(page, "Largest values")
    click_colour(page, REDDEST)
    expect(card(page, f"Branch {min(values, key=values.get)}, from end")).to_be_visible()


def test_rocof_colouring_matches_the_simulator(page, service):
    case = reference("kundur_rocof")
    page.goto(f"/#diagram/{submit(service, case['network'], case['state'])['id']}")
    page.get_by_label("Colour by").select_option("rocof")
    page.get_by_label("Event", exact=True).select_option("load_step")
    pick(page, "At bus", case["event"]["bus"])
    page.get_by_label("Step, MW").fill(str(case["event"]["p_mw"]))
    page.keyboard.press("Tab")
    assert last_column(page, "Largest values") == pytest.approx(case["truth"]["rocof_hz_s"], rel=5e-3)


def test_event_without_a_result_is_explained(page, nine_bus):
    page.goto(f"/#diagram/{nine_bus}")
    page.get_by_label("Colour by").select_option("rocof")
    page.get_by_label("Event", exact=True).select_option("branch_trip")
    expect(page.get_by_role("alert")).to_contain_text("1-4")
    expect(card(page, "Largest values")).to_have_count(0)


def test_ranked_trip_leads_to_its_diagram(page, nine_bus):
    page.goto(f"/#rocof/{nine_bus}")
    ranked = rows(page, "Worst trips")
    worst = [number(row[2]) for row in ranked]
    assert len(worst) == 3
    assert worst == sorted(worst)
    assert plotted(page, "RoCoF of the worst trips")[0]["y"] == pytest.approx(worst, rel=5e-3)
    page.get_by_role("button", name=ranked[-1][0]).click()
    expect(page.get_by_role("heading", name=f"trip of generator {ranked[-1][0]}")).to_be_visible()
    assert last_column(page, "Largest values")[ranked[-1][1]] == worst[-1]


@pytest.mark.parametrize(
    ("table", "observed", "ids"), [("bus", "buses", "buses"), ("branch", "from", "branches_from")]
)
def test_heat_maps_are_those_of_the_paper(page, nine_bus, table, observed, ids):
    page.goto(f"/#heat-maps/{nine_bus}")
    page.get_by_label("Observed at").select_option(observed)
    titles = ["Transfer factor", "Amplitude factor", "Angle factor", "Frequency coefficient"]
    maps = [plotted(page, title)[0] for title in titles]
    labels = card(page, titles[0]).locator("g.ytick").all_text_contents()
    transfer, amplitude, angle, product = (np.array(each["z"]) for each in maps)
    at = [labels.index(label) for label in PAPER[ids]]
    assert transfer[at] == pytest.approx(np.array(PAPER[table]["transfer_magnitude"]), abs=0.03)
    assert amplitude[at] == pytest.approx(np.array(PAPER[table]["amplitude_ratio"]), abs=0.03)
    assert product[at] == pytest.approx(np.array(PAPER[table]["frequency"]), abs=0.01)
    assert transfer * amplitude * angle == pytest.approx(product)
    assert (maps[-1]["zmin"] == -maps[-1]["zmax"]) == (table == "branch")

    page.get_by_label("Coefficient of").select_option("amplitude")
    sine = np.array(plotted(page, "Angle factor")[0]["z"])
    assert sine[at, 2] == pytest.approx(PAPER[table]["converter_sine"], abs=0.03)


def test_keyboard_alone_opens_a_case_and_walks_it(page):
    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(40):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail(f"Tab never reaches {target}")

    page.goto("/")
    tab_to(page.get_by_role("button", name="reconstruction"))
    page.keyboard.press("Enter")
    tab_to(page.get_by_role("combobox", name="Find a bus or branch"))
    page.keyboard.type("1")
    for key in ("ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(card(page, "Bus 10")).to_be_visible()

    # Bus 10 hangs on bus 11 alone, so one of the two arrows leads there.
    tab_to(page.get_by_role("application"))
    for key in ("ArrowLeft", "ArrowRight"):
        if "Bus 10:" in page.locator(".network").text_content():
            page.keyboard.press(key)
    expect(page.get_by_role("status").filter(has_text="Bus 11: 0.438")).to_be_attached()
    tab_to(card(page, "Bus 11").get_by_role("button", name="11-9"))
    page.keyboard.press("Enter")
    request = card(page, "Branch 11-9, from end").get_by_role("button", name="Request")
    tab_to(request)
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_be_visible()
    page.keyboard.press("Escape")
    expect(request).to_be_focused()


def test_ten_thousand_buses_by_search_neighbourhood_and_ranking(page):
    page.goto("/")
    case = {"name": "case.m", "mimeType": "text/plain", "buffer": matpower_case("case_ACTIVSg10k")}
    page.get_by_label("Case files").set_input_files(case)
    page.get_by_role("button", name="Import").click()
    page.get_by_role("button", name="Show the diagram").click()
    assert len(rows(page, "Largest values")) == 10
    expect(card(page, "Largest values")).to_contain_text("10 of 10,000")
    pick(page, "Find a bus or branch", "colstrip 2 8")
    expect(page.get_by_label("Show", exact=True)).to_have_value("40")
    shares = last_column(card(page, "Bus 77261 COLSTRIP 2 8"), "Who sets the frequency")
    assert next(iter(shares)) == "77261-1"
    assert sum(shares.values()) == pytest.approx(1, abs=0.005)
    page.get_by_role("button", name="Heat maps here").click()
    assert np.shape(plotted(page, "Frequency coefficient")[0]["z"]) == (12, 10)
    open_view(page, "RoCoF")
    assert len(rows(page, "Worst trips")) == 15
