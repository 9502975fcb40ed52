"""requirements.lock follows pyproject.toml, and holds nothing but pins."""

import re
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.reference import ROOT

LINES = [line for line in (ROOT / "requirements.lock").read_text().splitlines() if not line.startswith("#")]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def test_it_names_no_host_and_no_path():
    assert [line for line in LINES if not re.fullmatch(r"[\w.-]+==[\w.]+( ; [^/]+)?", line)] == []


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
def test_each_dependency_has_a_pin_within_its_bounds(python):
    environment = {"python_version": python, "python_full_version": f"{python}.0"}
    pins = {
        pin.name: str(pin.specifier).removeprefix("==")
        for pin in map(Requirement, LINES)
        if pin.marker is None or pin.marker.evaluate(environment)
    }
    project = PYPROJECT["project"]
    lists = [
        PYPROJECT["build-system"]["requires"],
        project["dependencies"],
        *project["optional-dependencies"].values(),
    ]
    for needed in (Requirement(text) for texts in lists for text in texts):
        version = pins.get(canonicalize_name(needed.name))
        assert version and version in needed.specifier, f"run `make lock` for {needed}"
