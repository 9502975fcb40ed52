"""Submitting studies, following them, and running them without Dask."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager, suppress

import psutil

from api.examples import store_example
from api.settings import Settings
from engine import __version__
from engine.studies.ledger import Ledger
from engine.studies.tasks import solve_batch
from tests.support.reference import EXAMPLES, ROOT
from tests.support.service import accepted, wait_until

SCHEDULE = (EXAMPLES / "schedules" / "ninebus.csv").read_bytes()
LOAD_STEP = {"kind": "load_step", "bus": "8", "p_mw": 30}
ROCOF = {"rocof": {"events": [LOAD_STEP, {"kind": "each_generator_trip"}]}}


def hours(count):
    """Scenarios of the 9-bus case that all differ, and whose worst is neither first nor last."""
    return [
        {
            "id": f"h{k}",
            "load_scale": 0.7 + 0.3 * (k * 0.618 % 1),
            "generation_scale": 0.7 + 0.3 * (k * 0.382 % 1),
        }
        for k in range(count)
    ]


def start(client, state, scenarios, **options):
    """The study's path."""
    return location(client.post(f"{state}/studies", json={"scenarios": scenarios, **options}))


def upload(client, state, schedule, **options):
    files, data = {"schedule": schedule}, {"options": json.dumps(options)}
    return client.post(f"{state}/studies/upload", files=files, data=data)


def location(response):
    assert response.status_code == 202, response.text
    return response.headers["location"]


def follow(client, path, condition):
    """The study, once it meets the condition."""

    def look():
        time.sleep(0.05)
        study = accepted(client.get(path))
        return condition(study) and study

    return wait_until(look, "the study")


def finish(client, path):
    study = follow(client, path, lambda study: study["status"] not in ("queued", "running"))
    assert study["status"] == "completed", study
    return path


def results(client, path, **query):
    """From every page."""
    items = []
    while True:
        page = accepted(client.get(f"{path}/results", params=query))
        items += page["items"]
        if "next_cursor" not in page:
            return items
        query["cursor"] = page["next_cursor"]


def descendants(pid):
    return psutil.Process(pid).children(recursive=True)


def local_workers(pid):
    found = []
    for each in descendants(pid):
        with suppress(psutil.NoSuchProcess):
            found += [each] * ("--multiprocessing-fork" in each.cmdline())
    return found


def is_gone(process):
    """A zombie has ended, and only waits for the host's first process to notice."""
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def dask_processes(port):
    """Yields a function that starts a `scheduler` or a `worker` for that port, as an operator would."""
    arguments = {
        "scheduler": ["--port", str(port), "--dashboard-address", "127.0.0.1:0", "--no-dashboard"],
        "worker": [f"tcp://127.0.0.1:{port}", "--nthreads", "1", "--no-nanny", "--no-dashboard"],
    }
    threads = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

    def launch(role):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{role}",
            "--host",
            "127.0.0.1",
            *arguments[role],
        ]
        process = subprocess.Popen(command, cwd=ROOT, env=os.environ | threads, stderr=subprocess.DEVNULL)
        cleanup.enter_context(process)
        cleanup.callback(process.kill)
        return process

    with ExitStack() as cleanup:
        yield launch


@contextmanager
def workspace_with_example(database_url, **settings):
    """And the id of the example's state. Nothing runs its studies."""
    workspace = Settings(database_url=database_url, **settings).open_workspace()
    with closing(workspace.database):
        yield workspace, store_example(workspace).id


def solve_next(workspace, study_id, count):
    """The study's ledger, and outcomes that are not stored yet."""
    ledger = Ledger.open(workspace.database, study_id)
    outcomes, _ = solve_batch(__version__, ledger.definition, ledger.unsolved(0, count), workspace.limits)
    return ledger, outcomes
