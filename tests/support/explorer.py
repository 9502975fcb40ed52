"""Reads the web explorer as a user does: by roles and labels."""

from pathlib import Path

import numpy as np


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def settle(page):
    page.wait_for_function("() => !document.querySelector('[aria-busy]')")


def open_view(page, title):
    page.get_by_role("navigation").get_by_role("link", name=title).click()
    page.wait_for_function("title => document.title.startsWith(title)", arg=title)


def pick(page, label, text):
    box = page.get_by_role("combobox", name=label, exact=True)
    box.fill(text)
    box.press("Enter")


def type_in(within, label, value):
    box = within.get_by_role("spinbutton", name=label)
    box.fill(str(value))
    box.blur()


def rows(within, label):
    """The cells of a table's body as text, once the page has finished its requests."""
    table = within.get_by_role("table", name=label, exact=True)
    table.wait_for()
    settle(table.page)
    return table.evaluate(
        "table => [...table.tBodies[0].rows].map(r => [...r.cells].map(c => c.textContent))"
    )


def number(text):
    return float(text.replace("−", "-").replace(",", ""))


def last_column(within, label):
    """The last cell's number by the first cell's text."""
    return {row[0]: number(row[-1]) for row in rows(within, label)}


def plotted(page, label):
    """The traces that Plotly drew in a chart."""
    chart = page.get_by_role("figure", name=label, exact=True)
    settle(page)
    chart.locator("g.xtick").first.wait_for()
    return chart.evaluate("chart => chart.data")


def lines(page, label, axis="y"):
    """The values of the traces on one axis, by name."""
    traces = [trace for trace in plotted(page, label) if trace.get("yaxis", "y") == axis]
    return {trace["name"]: np.array(trace["y"], dtype=float) for trace in traces}


def chart_layout(page, label):
    plotted(page, label)
    return page.get_by_role("figure", name=label, exact=True).evaluate("chart => chart.layout")


def picture(page):
    """The network's pixels, once they are painted."""
    settle(page)
    page.evaluate("() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.get_by_role("application").evaluate("canvas => canvas.toDataURL()")


def download(within, format):
    page = within.page
    within.get_by_role("button", name="Download", exact=True).click()
    with page.expect_download() as arriving:
        page.get_by_role("dialog").get_by_role("button", name=format).click()
    return Path(arriving.value.path()).read_bytes()


def request_code(within, language):
    within.get_by_role("button", name="Request").click()
    dialog = within.page.get_by_role("dialog")
    dialog.get_by_label("Language").select_option(label=language)
    code = dialog.get_by_label("Code").input_value()
    dialog.get_by_role("button", name="Close").click()
    return code


def text_file(name, text):
    return {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
