"""The client installs alone from a git URL's subdirectory, is light, and needs none of the server."""

import sys
import venv

import pytest

from tests.support.programs import run
from tests.support.reference import EXAMPLES, ROOT, unavailable
from tests.support.service import environment, serving

PROGRAM = """
import importlib.util, pathlib, sys, freqdiv_client
assert not any(map(importlib.util.find_spec, ["api", "engine", "schemas", "fastapi", "scipy", "numba"]))
assert (pathlib.Path(freqdiv_client.__file__).parent / "py.typed").exists()
state = freqdiv_client.Client(sys.argv[1], trust_env=False).import_case("ninebus.raw", "ninebus.dyr")
assert abs(state.coefficients().buses.frequency.sum(axis=1) - 1).max() < 1e-9
assert state.responses(trip="largest").table().nadir_deviation_hz.max() < 0
"""


@pytest.mark.slow
def test_it_installs_alone_and_works(tmp_path, sqlite_url):
    if not (ROOT / ".git").exists():
        unavailable("needs a git checkout")
    venv.create(home := tmp_path / "venv", symlinks=True)
    python, source = home / "bin" / "python", f"git+{ROOT.as_uri()}#subdirectory=clients/python"
    pins = "--constraint", ROOT / "requirements.lock"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", *pins, source)
    assert sum(file.lstat().st_size for file in home.rglob("*") if file.is_file()) < 150e6
    with serving(sqlite_url) as http:
        run(python, "-I", "-c", PROGRAM, http.base_url, cwd=EXAMPLES / "cases", env=environment())
