"""Without a container engine: the Dockerfile's steps run in a scratch folder, with its paths moved there."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml

from api.settings import Settings
from tests.support.programs import run
from tests.support.reference import ROOT
from tests.support.routes import FILES, bearer
from tests.support.service import accepted, environment, free_port, is_ready, wait_until

STEPS = re.findall(r"^([A-Z]+) (.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
SERVICES = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]


def copy_context(target):
    target.mkdir(parents=True)
    for name in re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, target / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, target)


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The variables, the port and the commands that the image would have. Users are not changed."""
    root, port, commands = tmp_path_factory.mktemp("image"), free_port(), {}
    variables = environment() | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PORT": str(port),
    }
    for word, text in STEPS:
        text = re.sub(r"/(opt|usr/src|var/\w+)/freqdiv\b", rf"{root}\g<0>", text)
        text = text.replace("0.0.0.0", "127.0.0.1")
        if word == "ENV":
            name, _, value = text.partition("=")
            variables[name] = value.replace("$PATH", variables["PATH"])
        elif word == "COPY":
            copy_context(Path(text.removeprefix(". ")))
        elif word == "RUN" and not text.startswith("useradd"):
            run("sh", "-c", re.sub(r" -[og] \d+", "", text), env=variables, cwd=root)
        elif word in ("CMD", "HEALTHCHECK"):
            commands[word] = json.loads(text[text.index("[") :])
    return {"env": variables, "cwd": root}, port, commands


@pytest.mark.slow
def test_the_image_serves_and_its_health_check_tells(image):
    place, port, commands = image
    cache = Path(place["env"]["NUMBA_CACHE_DIR"])
    compiled = sorted(cache.rglob("*.nbc"))
    assert subprocess.run(commands["HEALTHCHECK"], capture_output=True, **place).returncode == 1
    place = place | {"env": place["env"] | {"FREQDIV_API_KEYS": "tenant:key"}}
    with (
        subprocess.Popen(commands["CMD"], stderr=subprocess.DEVNULL, **place) as process,
        httpx.Client(
            base_url=f"http://127.0.0.1:{port}", headers=bearer("key"), timeout=120, trust_env=False
        ) as client,
    ):
        try:
            wait_until(lambda: is_ready(client), "the service to start")
            run(*commands["HEALTHCHECK"], **place)
            state = accepted(client.post("/v1/imports", files={"case": FILES["case"]}))["state_id"]
            row = accepted(client.post(f"/v1/states/{state}/coefficients"))["buses"]["frequency"][0]
        finally:
            process.terminate()
    assert (sum(row), process.returncode) == (pytest.approx(1), 0)
    assert compiled and sorted(cache.rglob("*.nbc")) == compiled, "a start compiles nothing"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["scheduler", "worker"])
def test_the_image_takes_the_commands_of_the_compose_file(image, name):
    assert "Usage: dask" in run(*SERVICES[name]["command"], "--help", **image[0])


def test_the_image_does_not_run_as_root():
    assert int(dict(STEPS)["USER"].partition(":")[0]) > 0


def test_compose_names_real_settings_and_publishes_only_the_service():
    names = [name for name in SERVICES["service"]["environment"] if name.startswith("FREQDIV_")]
    assert {name.removeprefix("FREQDIV_").lower() for name in names} <= set(Settings.model_fields)
    assert [name for name, each in SERVICES.items() if "ports" in each] == ["service"]
