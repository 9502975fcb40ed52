"""The runs of benchmarks/faults.py, smaller. Each run checks every answer and everything stored."""

import pytest

from tests.support import faults
from tests.support.cluster import Cluster, scratch_folder, small_disk
from tests.support.service import postgresql_database

pytestmark = pytest.mark.slow


def test_kill_9_during_writes_loses_nothing(database_url):
    counts = faults.kill_during_writes(database_url, kills=4)
    assert counts["cut off"] >= 4
    assert counts["stored"] > 0


def test_a_database_that_stops_or_crashes_gives_503_until_it_is_back():
    with scratch_folder() as folder, Cluster(folder) as cluster:
        counts, _ = faults.restart_database(cluster, ["fast", "immediate"])
    assert counts["database_unavailable"] >= 20


def test_a_full_disk_under_sqlite_refuses_writes_and_keeps_serving():
    with small_disk(32) as disk:
        assert faults.fill_disk(f"sqlite:///{disk}/freqdiv.sqlite3", disk, refusals=10)["disk_full"] >= 10


def test_a_full_disk_under_postgresql_refuses_writes_and_keeps_serving():
    with small_disk(128) as disk, Cluster(disk) as cluster:
        assert faults.fill_disk(cluster.url, disk, refusals=10)["disk_full"] >= 10


def test_many_clients_on_two_replicas_all_get_the_right_answer():
    with postgresql_database() as url:
        assert faults.crowd(url, clients=24, rounds=1) == 24 * 19
