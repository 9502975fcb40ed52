import re
import subprocess
import sys

import pytest

from tests.support.reference import ROOT
from tests.support.service import environment, free_port, serving

pytestmark = pytest.mark.slow


def run_example(url, folder, **settings):
    """Away from the checkout, as a user would."""
    command = [sys.executable, "-W", "error", ROOT / "examples" / "unit_commitment.py", "--url", url]
    return subprocess.run(command, capture_output=True, text=True, cwd=folder, env=environment(**settings))


def test_cuts_bring_every_bus_within_the_limit_at_a_cost(sqlite_url, tmp_path):
    with serving(sqlite_url) as client:
        done = run_example(str(client.base_url), tmp_path)
    assert done.returncode == 0, done.stderr
    rows = [line.replace(",", "").split() for line in done.stdout.splitlines() if re.match(r" +\d", line)]
    _, cost, _, centre, worst, _, hours_over = zip(*(map(float, row) for row in rows), strict=True)
    assert max(centre) <= 1
    assert worst[0] > 1.4
    assert hours_over[0] > 0
    assert worst[-1] <= 1
    assert hours_over[-1] == 0
    extra = float(re.search(r"\$([\d,]+) \(", done.stdout)[1].replace(",", ""))
    assert extra == pytest.approx(cost[-1] - cost[0], abs=1.5)
    assert 0 < extra < 0.15 * cost[0]


def test_it_says_when_no_service_answers(tmp_path):
    done = run_example(f"http://127.0.0.1:{free_port()}", tmp_path)
    assert done.returncode == 1
    assert "freqdiv serve" in done.stderr
    assert "Traceback" not in done.stderr
