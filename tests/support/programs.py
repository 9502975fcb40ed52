"""Other programs that tests run."""

import shutil
import subprocess

from tests.support.reference import unavailable


def run(*command, **options):
    """What it printed, on both streams, once it is seen to have succeeded."""
    if not shutil.which(command[0], path=options.get("env", {}).get("PATH")):
        unavailable(f"needs {command[0]}")
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run(list(map(str, command)), text=True, timeout=1800, **streams, **options)
    assert done.returncode == 0, done.stdout[-20_000:]
    return done.stdout
