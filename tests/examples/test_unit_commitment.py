import re
import subprocess
import sys

import pytest

from tests.support.reference import ROOT
from tests.support.service import environment, free_port, serving

pytestmark = pytest.mark.slow


pytest.importorskip("pypsa")


def run_example(url, folder, *arguments, name="unit_commitment.py"):
    """Away from the checkout, as a user would."""
    command = [sys.executable, ROOT / "examples" / name, *arguments, "--url", url]
    return subprocess.run(command, capture_output=True, text=True, cwd=folder, env=environment())


def rows(done, *names):
    """The numbers on each printed line that starts with one of these."""
    assert done.returncode == 0, done.stderr
    lines = re.findall(rf"^(?:{'|'.join(names)}) +([\d. ]+)$", done.stdout, re.MULTILINE)
    return [list(map(float, line.split())) for line in lines]


def test_cuts_bring_every_bus_within_the_limits_and_andes_agrees(sqlite_url, tmp_path):
    with serving(sqlite_url) as client:
        done = run_example(str(client.base_url), tmp_path, "--worst-hour", "hour.json")
        free, centre, every_bus = rows(done, "no limit", "centre of inertia", "every bus")
        cost, _, *figures, hours_over = zip(free, centre, every_bus, strict=True)
        rocof_centre, rocof_bus, nadir_centre, nadir_bus = figures
        assert rocof_bus[0] > 1 >= max(rocof_centre[1], rocof_bus[2])
        assert nadir_bus[0] > 0.8 >= max(nadir_centre[1], nadir_bus[2])
        assert (hours_over[0], hours_over[2]) == (3, 0)
        assert cost[0] < min(cost[1:])
        assert (tmp_path / "unit_commitment.png").read_bytes().startswith(b"\x89PNG")

        pytest.importorskip("andes")
        replay = run_example(str(client.base_url), tmp_path, "hour.json", name="andes_replay.py")
    *_, rocof, nadir = rows(replay, "largest_rocof_hz_s", "nadir_deviation_hz")
    assert rocof[0] == pytest.approx(rocof[1], rel=0.01)
    assert nadir[0] == pytest.approx(nadir[1], rel=0.01)


def test_it_says_when_no_service_answers(tmp_path):
    done = run_example(f"http://127.0.0.1:{free_port()}", tmp_path)
    assert done.returncode == 1
    assert "freqdiv serve" in done.stderr
    assert "Traceback" not in done.stderr
