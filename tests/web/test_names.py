"""Names from files stay text: in the page, in charts, in downloads and in copied requests."""

import csv
import io
import json
import shutil
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.support.explorer import card, download, open_view, pick, plotted, request_code, rows, text_file
from tests.support.reference import reference, unavailable
from tests.support.service import submit

pytestmark = pytest.mark.slow
TITLE = "<img src=x onerror=document.title=1><i>grid</i>"
BUS = "=1+1'$(touch ran)\"\\"
MACHINE, OTHER, CONVERTER = '<a href="x">G</a>&amp;', "__proto__", "<b>%{y}</b>"
FILE = "it's; $(touch ran), ü.csv"


@pytest.fixture
def state(service):
    case = reference("wscc9_wind")
    text = json.dumps([case["network"] | {"name": TITLE}, case["state"]])
    for old, new in {"5": BUS, "G1": MACHINE, "G2": OTHER, "W1": CONVERTER}.items():
        text = text.replace(json.dumps(old), json.dumps(new))
    return submit(service, *json.loads(text))["id"]


def signals():
    table = io.StringIO()
    titles = [f"{unit}.frequency_deviation_hz" for unit in (MACHINE, OTHER, CONVERTER)]
    csv.writer(table).writerows([["time_s", *titles], [0, 0, 0, 0], [1, -0.1, -0.2, -0.1]])
    return table.getvalue()


def test_markup_in_names_is_shown_as_written(page, state):
    page.goto(f"/#diagram/{state}")
    expect(page.get_by_role("complementary").get_by_role("heading").first).to_have_text(TITLE)
    pick(page, "Find a bus or branch", BUS)
    names = [row[0] for row in rows(card(page, f"Bus {BUS}"), "Who sets the frequency")]
    assert names == [MACHINE, OTHER, f"{CONVERTER} converter"]
    saved = download(card(page, "Network diagram"), "CSV").decode("utf-8-sig")
    assert f"'{BUS}" in dict(csv.reader(io.StringIO(saved)))

    open_view(page, "Heat maps")
    plotted(page, "Transfer factor")
    transfer = card(page, "Transfer factor")
    assert transfer.locator("g.xtick").all_text_contents() == [MACHINE, OTHER, CONVERTER]
    area = transfer.locator(".nsewdrag").bounding_box()
    page.mouse.move(area["x"] + 0.9 * area["width"], area["y"] + 5)
    expect(transfer.locator(".hovertext")).to_contain_text(f"source {CONVERTER}:")

    open_view(page, "Signals")
    page.get_by_label("Signal file").set_input_files(text_file(FILE, signals()))
    plotted(page, "Extended: buses")
    assert f"Bus {BUS}" in card(page, "Extended").locator(".legendtext").all_text_contents()
    for view, table in (
        ("RoCoF", "Worst trips"),
        ("Report", "Generators in service"),
        ("Open", "Stored networks"),
    ):
        open_view(page, view)
        assert {row[0] for row in rows(page, table)} & {MACHINE, TITLE}
    assert page.locator("main, aside").locator("img, i, b, a").count() == 0


def test_copied_requests_give_what_the_page_downloads(page, state, tmp_path, monkeypatch):
    if not (shutil.which("curl") and shutil.which("sh")):
        unavailable("needs curl and sh")
    (tmp_path / FILE).write_text(signals())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def check(within):
        expected = json.loads(download(within, "JSON"))
        shell = subprocess.run(["sh", "-c", request_code(within, "curl")], capture_output=True, check=True)
        assert json.loads(shell.stdout) == expected
        script = request_code(within, "Python") + "\nimport json; print(json.dumps(result))"
        python = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
        assert json.loads(python.stdout) == expected

    page.goto(f"/#diagram/{state}")
    check(card(page, "Network diagram"))
    open_view(page, "Signals")
    page.get_by_label("Signal file").set_input_files(tmp_path / FILE)
    check(card(page, "Extended"))
    assert [path.name for path in tmp_path.iterdir()] == [FILE]
