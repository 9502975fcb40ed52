"""The reference cases in tests/data, and the public cases that may lie beside the checkout."""

import json
import os
from pathlib import Path

import pytest

from engine.divider.prepared import PreparedState
from engine.grid.network import build_grid
from engine.grid.state import check_solved
from schemas.network import Network
from schemas.state import State

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


def reference(name):
    """A fresh copy, so a test may change it."""
    return json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text())


def prepare(network, state):
    return PreparedState(check_solved(build_grid(Network(**network)), State(**state)))


def unavailable(reason):
    """Skips in a bare clone; in CI, where everything must run, fails."""
    if os.environ.get("FREQDIV_TEST_REQUIRE_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared_case(relative):
    folder = ROOT.parent / "shared" / "cases"
    if not folder.exists():
        unavailable("needs the public cases in ../shared/cases")
    if not (path := folder / relative).exists():
        unavailable(f"needs the public case ../shared/cases/{relative}")
    return path
