"""Opening a case, the import report, errors and keys."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.explorer import card, download, last_column, pick, picture, request_code, rows, text_file
from tests.support.reference import EXAMPLES
from tests.support.service import serving

pytestmark = pytest.mark.slow
CASES = EXAMPLES / "cases"


def upload(page, files):
    page.goto("/")
    page.get_by_label("Case files").set_input_files(files)
    page.get_by_role("button", name="Import").click()


def test_raw_and_dyr_lead_to_a_report_and_a_diagram(page):
    upload(page, [CASES / "ninebus.dyr", CASES / "ninebus.raw"])
    expect(card(page, "Read")).to_contain_text("PSS/E RAW 33")
    expect(card(page, "Assumed")).to_contain_text("Nothing was assumed.")
    assert {row[1] for row in rows(page, "Machine data")} == {
        "Synchronous machine",
        "Grid-following converter",
    }
    assert json.loads(download(card(page, "Read"), "JSON"))["report"]["read"]["buses"] == 9
    page.reload()
    expect(page.get_by_role("heading", name="Import report")).to_be_visible()
    page.get_by_role("button", name="Show the diagram").click()
    ranked = list(last_column(page, "Largest values"))
    assert (len(ranked), ranked[0]) == (9, "2 STEAM")


def test_dropped_case_keeps_its_assumptions_in_sight(page):
    page.goto("/")
    dropped = page.evaluate_handle(
        "text => { const d = new DataTransfer(); d.items.add(new File([text], 'nine.m')); return d }",
        (CASES / "ninebus.m").read_text(),
    )
    page.get_by_text("Case files: drop here").dispatch_event("drop", {"dataTransfer": dropped})
    page.get_by_role("button", name="Import").click()
    expect(card(page, "Assumed")).to_contain_text("60 Hz")
    page.get_by_role("button", name="Show the diagram").click()
    expect(page.get_by_role("complementary").get_by_text("60 Hz is assumed")).to_be_in_viewport()


def test_broken_file_is_explained_in_the_words_of_the_service(page, service):
    broken = (CASES / "ninebus.raw").read_text().replace("1.02579", "1.0x579")
    fault = service.post("/v1/imports", files={"case": broken.encode()}).json()["errors"][0]
    upload(page, [text_file("broken.raw", broken)])
    for part in ("line 7", "1.0x579", fault["remedy"].replace("`", "")):
        expect(page.get_by_role("alert")).to_contain_text(part, ignore_case=True)


def test_dynamics_alone_are_refused(page):
    upload(page, [CASES / "ninebus.dyr"])
    expect(page.get_by_role("alert")).to_contain_text("one case file")


def test_stored_case_opens_from_the_list_and_says_that_it_is_a_reconstruction(page, nine_bus):
    page.goto("/")
    card(page, "Stored cases").get_by_role("button", name="in place of G3").first.click()
    expect(page.get_by_role("complementary")).to_contain_text("reconstruction")
    assert page.url.endswith(f"#diagram/{nine_bus}")


def test_link_to_an_unknown_state_leaves_a_way_on(page):
    page.goto("/#diagram/state_0")
    expect(page.get_by_role("alert")).to_contain_text("state_0")
    page.get_by_role("link", name="Open").click()
    expect(card(page, "Examples")).to_be_visible()


def test_lost_connection_removes_the_old_numbers_and_can_be_retried(page, nine_bus):
    page.goto(f"/#diagram/{nine_bus}")
    rows(page, "Largest values")
    page.route("**/v1/**", lambda route: route.abort(), times=1)
    page.get_by_label("Colour by").select_option("converters")
    expect(page.get_by_role("alert")).to_contain_text("The service does not answer.")
    expect(card(page, "Largest values")).to_have_count(0)
    page.get_by_role("button", name="Try again").click()
    assert len(rows(page, "Largest values")) == 10


def test_key_is_asked_for_and_stays_out_of_addresses_and_code(page, sqlite_url):
    def enter(key):
        page.get_by_label("Key or token").fill(key)
        page.keyboard.press("Enter")

    asked = []
    page.on("request", lambda request: asked.append(request.url))
    with serving(sqlite_url, api_keys="planning:correct-horse-battery-staple") as client:
        page.goto(str(client.base_url))
        expect(page.get_by_role("dialog")).to_contain_text("no API key")
        enter("wrong")
        expect(page.get_by_role("dialog")).to_contain_text("not valid")
        enter("correct-horse-battery-staple")
        page.get_by_role("button", name="reconstruction").click()
        rows(page, "Largest values")
        page.reload()
        rows(page, "Largest values")
        assert json.loads(download(card(page, "Network diagram"), "JSON"))["buses"]["ids"][0] == "1"
        code = [request_code(card(page, "Network diagram"), language) for language in ("curl", "Python")]
        assert all("FREQDIV_CLIENT_KEY" in text for text in code)
        assert not [text for text in [*code, *asked] if "correct-horse" in text]
        page.goto("about:blank")


def test_a_table_of_coordinates_puts_north_at_the_top(page):
    # Bus 5 is in the middle of the grid's graph, and far to the north-east.
    places = "".join(
        f"{bus},{60 if bus == 5 else 40 + bus / 2},{30 if bus == 5 else bus}\n" for bus in range(1, 10)
    )
    raw = text_file("ninebus.raw", (CASES / "ninebus.raw").read_text())
    upload(page, [raw, text_file("bus.csv", f"Bus ID,lat,lng\n{places}")])
    page.get_by_role("button", name="Show the diagram").click()
    pick(page, "Find a bus or branch", "5")
    geographic = picture(page)
    script = """() => {
        const canvas = document.querySelector("canvas");
        const { width, height } = canvas;
        const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
        const isRing = (_, k) => k % 4 === 0 && String(data.subarray(k, k + 3)) === "213,94,0";
        const at = data.findIndex(isRing) / 4;
        return [(at % width) / width, at / width / height];
    }"""
    page.get_by_role("button", name="Fit").click()
    picture(page)
    right, down = page.evaluate(script)  # of the ring round the chosen bus
    assert right > 0.6
    assert 0 < down < 0.15
    page.get_by_label("Geographic").uncheck()
    assert picture(page) != geographic
