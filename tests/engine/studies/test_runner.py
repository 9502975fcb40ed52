from types import SimpleNamespace

import pytest
from distributed import Client, KilledWorker

from engine.service.studies import create_study, get_study
from engine.service.study_results import ResultReader
from engine.store.study_leases import Leases
from engine.store.study_results import ResultFilter
from engine.studies import runner
from engine.studies.tasks import solve_batch
from schemas.studies import StudyRequest
from tests.support.service import wait_until
from tests.support.studies import hours, workspace_with_example

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def dask():
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp", "scheduler_kwargs": scheduler}
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None, **options) as client:
        yield client


def run(dask, workspace, study_id):
    """Until that study is complete."""
    leases = Leases(workspace.database)
    leases.take()
    running = runner.Runner(dask, workspace.database, leases, workspace.limits)
    wait_until(lambda: running.step() or get_study(workspace, study_id).status == "completed", "the study")


def create(example, count):
    return create_study(*example, StudyRequest(scenarios=hours(count), coefficient_sets={})).id


def deadly(version, definition, scenarios, limits):
    """What Dask raises once a task has outlived several workers."""
    if any(each.id == "h7" for each in scenarios):
        raise KilledWorker("task", SimpleNamespace(address="worker"), 3)
    return solve_batch(version, definition, scenarios, limits)


def test_a_scenario_that_kills_its_workers_fails_alone(dask, sqlite_url, monkeypatch):
    monkeypatch.setattr(runner, "solve_batch", deadly)
    with workspace_with_example(sqlite_url) as example:
        run(dask, example[0], study_id := create(example, 16))
        found = list(ResultReader(example[0], study_id, ResultFilter()).stream(values=False))
    assert len(found) == 16
    assert [(each.id, fault.code) for each in found for fault in each.errors] == [("h7", "worker_crashed")]


def test_a_short_study_does_not_wait_for_a_long_one(dask, sqlite_url):
    with workspace_with_example(sqlite_url) as example:
        long, short = create(example, 500), create(example, 3)
        run(dask, example[0], short)
        assert get_study(example[0], long).succeeded_count < 50


def test_a_worker_of_another_version_solves_nothing():
    with pytest.raises(RuntimeError, match=r"the service has 0\.0\.0"):
        solve_batch("0.0.0", None, [], None)
