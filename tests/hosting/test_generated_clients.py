"""Clients generated from openapi.json, with no edits and no warnings, use a running service."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.support.programs import run
from tests.support.reference import EXAMPLES, ROOT
from tests.support.routes import bearer
from tests.support.service import accepted, serving

pytestmark = pytest.mark.slow
PROGRAMS, SPEC, KEY = Path(__file__).with_name("clients"), ROOT / "openapi.json", "key"


def check_program(database_url, *command, **options):
    with serving(database_url, api_keys=f"tenant:{KEY}", study_workers=1) as client:
        printed = json.loads(run(*command, str(client.base_url), KEY, EXAMPLES, **options))
        client.headers.update(bearer(KEY))
        path = f"/v1/states/{printed['state_id']}/coefficients"
        assert (
            printed["frequency"] == accepted(client.post(path, json={"buses": [5, 8]}))["buses"]["frequency"]
        )
        assert printed["fault"] == "nowhere"
        assert [each["name"] for each in accepted(client.get("/v1/networks"))["items"]] == ["generated"]


def test_python(sqlite_url, tmp_path):
    # The generator looks for ruff on the path, and warns without it.
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = os.environ | {"PATH": path, "PYTHONPATH": str(tmp_path / "freqdiv-client")}
    generate = ["openapi-python-client", "generate", "--path", SPEC, "--fail-on-warning"]
    run(*generate, cwd=tmp_path, env=variables)
    check_program(sqlite_url, sys.executable, "-W", "error", PROGRAMS / "program.py", env=variables)


def test_typescript(sqlite_url, tmp_path):
    for name in ("package.json", "program.ts"):
        shutil.copy(PROGRAMS / name, tmp_path)
    run("npm", "install", "--no-audit", "--no-fund", "--ignore-scripts", cwd=tmp_path)
    assert "warn" not in run("npx", "openapi-ts", "-i", SPEC, "-o", "client", cwd=tmp_path).lower()
    flags = ["--strict", "--target", "es2022", "--module", "commonjs", "--outDir", "out"]
    assert run("npx", "tsc", *flags, "program.ts", cwd=tmp_path) == ""
    check_program(sqlite_url, "node", tmp_path / "out" / "program.js")
