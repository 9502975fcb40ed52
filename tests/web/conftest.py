"""One headless Chromium and one service for all browser tests, and a fresh profile for each."""

import shutil

import pytest

from tests.support.reference import reference, unavailable
from tests.support.service import new_database, serving, submit

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 20_000


# For a module only: Playwright keeps an event loop running in this thread, which other tests must not meet.
@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        unavailable("needs chromium on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with new_database("sqlite", tmp_path_factory.mktemp("web")) as url, serving(url) as client:
        yield client


@pytest.fixture
def page(browser, service):
    """Fails a test whose page throws, or breaks its content security policy."""
    context = browser.new_context(base_url=str(service.base_url), viewport={"width": 1440, "height": 900})
    context.set_default_timeout(PATIENCE_MS)
    page, errors = context.new_page(), []

    def note(message):
        # The browser logs every 4xx, which tests of errors provoke.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            errors.append(message.text)

    page.on("console", note)
    page.on("pageerror", lambda error: errors.append(error.stack))
    yield page
    context.close()
    assert errors == []


@pytest.fixture
def nine_bus(service):
    """The state's id."""
    case = reference("wscc9_wind")
    return submit(service, case["network"], case["state"])["id"]
