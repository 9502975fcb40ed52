"""Whatever dies, a study finishes with each scenario stored once. Starts are slow, so each test does much."""

import pytest

from tests.support.cluster import Cluster, scratch_folder
from tests.support.forked import Replica
from tests.support.service import accepted, free_port, is_ready, submit_reference, wait_until
from tests.support.studies import (
    LOAD_STEP,
    dask_processes,
    descendants,
    finish,
    follow,
    hours,
    is_gone,
    local_workers,
    results,
    start,
)

pytestmark = pytest.mark.slow
DIFFERENT = 10
# Enough to outlast every fault, since the test hears of progress half a second's work at a time.
COUNT = 400


def start_long(client):
    scenarios = [each | {"id": str(k)} for k, each in enumerate(hours(DIFFERENT) * (COUNT // DIFFERENT))]
    return start(client, submit_reference(client), scenarios, rocof={"events": [LOAD_STEP]})


def advance(client, path):
    """Returns when more has been stored, and more is still to come."""
    before = accepted(client.get(path))["succeeded_count"]
    assert follow(client, path, lambda study: study["succeeded_count"] > before)["status"] == "running"


def check_stored_once(client, path):
    study, found = accepted(client.get(finish(client, path))), results(client, path, limit=1000)
    assert (study["succeeded_count"], study["failed_count"], study["error"]) == (COUNT, 0, None)
    assert [each["id"] for each in found] == [str(k) for k in range(COUNT)]
    values = [each["rocof"] for each in found]
    assert values == values[:DIFFERENT] * (COUNT // DIFFERENT)
    assert len({each["worst_rocof_hz_s"] for each in found}) == DIFFERENT
    tallies = accepted(client.get(f"{path}/summary"))["scenario_warnings"]
    for tally in tallies:
        assert tally["scenario_count"] == sum(
            tally["code"] in [w["code"] for w in each["warnings"]] for each in found
        )
    assert tallies


def test_killing_a_worker_and_then_the_service(sqlite_url):
    with Replica(sqlite_url, study_workers=1) as replica:
        client = replica.ready().client
        assert not descendants(replica.process.pid), "an idle service starts nothing"
        advance(client, path := start_long(client))
        (worker,) = local_workers(replica.process.pid)
        worker.kill()
        wait_until(lambda: is_gone(worker), "the worker to end")
        wait_until(lambda: local_workers(replica.process.pid), "another worker")
        advance(client, path)  # which may still be the dead worker's
        advance(client, path)

        family = descendants(replica.process.pid)
        replica.kill()
        wait_until(lambda: all(map(is_gone, family)), "the killed service's processes to end")
        check_stored_once(replica.start().ready().client, path)

        family = descendants(replica.process.pid)
        replica.process.terminate()
        assert replica.exit_code() is not None
        wait_until(lambda: all(map(is_gone, family)), "the stopped service's processes to end")
        assert not [entry for entry in replica.log if entry["level"] == "error"]


def test_two_replicas_on_a_cluster_through_outages_of_everything():
    port = free_port()
    with scratch_folder() as folder, Cluster(folder) as database, dask_processes(port) as launch:
        settings = {"scheduler": f"tcp://127.0.0.1:{port}"}
        with Replica(database.url, **settings) as first, Replica(database.url, **settings) as second:
            scheduler = launch("scheduler")
            second.ready()
            path = start_long(first.ready().client)
            waiting = follow(
                second.client, path, lambda study: (study["error"] or {}).get("code") == "no_workers"
            )
            assert waiting["status"] == "queued"
            launch("worker")
            advance(second.client, path)

            database.stop("immediate")
            database.start()
            wait_until(lambda: is_ready(first.client) and is_ready(second.client), "the replicas to recover")
            advance(second.client, path)

            holder, other = (first, second) if descendants(first.process.pid) else (second, first)
            holder.kill()
            advance(other.client, path)

            scheduler.kill()
            follow(
                other.client, path, lambda study: (study["error"] or {}).get("code") == "cluster_unavailable"
            )
            launch("scheduler")
            launch("worker")
            check_stored_once(other.client, path)
