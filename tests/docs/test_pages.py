"""Runs the `bash`, `python` and `matlab` blocks of each page, but not `sh` blocks, and follows its links."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from api.examples import store_example
from api.settings import Settings
from tests.docs import models_page
from tests.support.reference import ROOT, unavailable
from tests.support.service import environment, serving

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# An error from the service must fail the block, though curl does not count it as one.
BASH_START = 'set -euo pipefail\ncurl() { command curl --fail-with-body "$@"; }\n'
RUNNERS = {
    "bash": (["bash", "-c"], BASH_START),
    "python": ([sys.executable, "-c"], ""),
    "matlab": (["octave-cli", "--norc", "--no-history", "--eval"], ""),
}


def script(page, language):
    """The page's blocks in one language, which share their variables."""
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "language"),
    [(page, language) for page in PAGES for language in RUNNERS if script(page, language)],
    ids=lambda value: getattr(value, "name", value),
)
def test_the_examples_run(page, language, sqlite_url, tmp_path):
    command, start = RUNNERS[language]
    for program in ("curl", command[0]):
        if not shutil.which(program):
            unavailable(f"needs {program}")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    with serving(sqlite_url) as client:
        example = store_example(client.app.state.workspace)
        variables = environment() | {"STATE": example.id, "NETWORK": example.network_id, "no_proxy": "*"}
        variables["PATH"] = f"{Path(sys.executable).parent}:{variables['PATH']}"
        code = start + script(page, language).replace("127.0.0.1:8000", client.base_url.netloc.decode())
        done = subprocess.run([*command, code], cwd=tmp_path, env=variables, capture_output=True, timeout=600)
    assert done.returncode == 0, (done.stdout[-3000:] + done.stderr[-3000:]).decode(errors="replace")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_table_of_models_is_current():
    assert models_page.PAGE.read_text() == models_page.page()


def test_every_setting_is_documented():
    listed = re.findall(r"^\| `([A-Z_]+)` \|", (ROOT / "docs" / "deployment.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(name.upper() for name in Settings.model_fields)
