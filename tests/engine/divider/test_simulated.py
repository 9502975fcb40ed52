"""A short run of the validation, simulated afresh."""

import fcntl
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support.reference import ROOT

# ANDES runs in a process of its own, because it warns, and changes the logging of its host.
SCRIPT = """
import json, validation as v
run = v.simulate(end_s=0.6)
buses, branches = v.errors(run, v.terminal_signals(run))
print(json.dumps(dict(zip(v.METHODS, buses.max(axis=0))) | {"branches": branches[:, -1].max()}))
"""


@pytest.mark.slow
def test_terminal_phasors_beat_rotor_speeds_on_a_fresh_simulation():
    command = [sys.executable, "-c", f"import sys; sys.path.insert(0, 'benchmarks')\n{SCRIPT}"]
    # ANDES generates code on its first run, which two processes must not do at once.
    with (Path(tempfile.gettempdir()) / "freqdiv-andes.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    worst_mhz = json.loads(done.stdout.splitlines()[-1])
    assert worst_mhz["extended_tracking"] < 0.01
    assert worst_mhz["branches"] < 0.1
    assert worst_mhz["extended_fixed"] < worst_mhz["extended_rotor"] / 10
