import time
from types import SimpleNamespace

import pytest
from distributed import Client, KilledWorker, LocalCluster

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
LOCAL = {"processes": False, "threads_per_worker": 1, "host": "127.0.0.1", "protocol": "tcp"}
LOCAL |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


@pytest.fixture(scope="module")
def dask():
    with LocalCluster(n_workers=1, **LOCAL) as cluster, Client(cluster) as client:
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


def sluggish(version, definition, scenarios, limits):
    """As for a larger grid, without its work."""
    outcomes, _ = solve_batch(version, definition, scenarios, limits)
    time.sleep(seconds := 0.1 * len(scenarios))
    return outcomes, seconds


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


def test_a_short_study_passes_the_queue_of_one_that_is_under_way(dask, sqlite_url, monkeypatch):
    monkeypatch.setattr(runner, "solve_batch", sluggish)
    with workspace_with_example(sqlite_url) as example:
        long, leases = create(example, 300), Leases(example[0].database)
        running = runner.Runner(dask, example[0].database, leases, example[0].limits)

        def solved(study_id):
            leases.take()
            running.step()
            return get_study(example[0], study_id).succeeded_count

        wait_until(lambda: solved(long) > 10, "a full queue")
        short, before = create(example, 3), solved(long)
        wait_until(lambda: solved(short) == 3, "the short study")
        assert solved(long) - before < 50  # of the 150 that were queued


def test_an_adaptive_cluster_starts_from_no_worker_and_grows(sqlite_url, monkeypatch):
    monkeypatch.setattr(runner, "solve_batch", sluggish)
    with LocalCluster(n_workers=0, **LOCAL) as cluster, Client(cluster) as dask:
        adaptive = cluster.adapt(minimum=0, maximum=3, interval="200ms")
        with workspace_with_example(sqlite_url) as example:
            run(dask, example[0], study_id := create(example, 200))
            study = get_study(example[0], study_id)
        assert (study.succeeded_count, study.error) == (200, None)
        assert study.started_at is not None
        sizes = [step["n"] for _, step in adaptive.log if step["status"] == "up"]
        assert (sizes[0], max(sizes)) == (1, 3)
        wait_until(lambda: not cluster.workers, "the cluster to shrink again")


def test_a_worker_of_another_version_solves_nothing():
    with pytest.raises(RuntimeError, match=r"the service has 0\.0\.0"):
        solve_batch("0.0.0", None, [], None)
