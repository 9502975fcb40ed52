"""Keeps a runner connected to Dask and the database, through outages of either."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from time import sleep

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from engine.errors import Unavailable
from engine.limits import Limits
from engine.store.database import Database
from engine.store.study_leases import Leases
from engine.studies.runner import Runner
from schemas.problems import Fault

_log = logging.getLogger("freqdiv.studies")
_RETRY_S = 2
_CONNECT_S = 10
_MOST_DEFAULT_WORKERS = 8
# No pages for the host's other users to read, and no profiler that nobody looks at.
_LOCAL_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}
# The cause may name internal hosts, so tenants are not told it.
_NO_CLUSTER = Fault(
    code="cluster_unavailable",
    message="The Dask cluster cannot be reached, or cannot run the study. The service's log says why.",
    remedy=(
        "Check FREQDIV_SCHEDULER, and that the scheduler and its workers have this version of freqdiv. "
        "The study then goes on by itself."
    ),
)


def run_for_ever(
    database_url: str, holder: str, limits: Limits, scheduler: str | None, workers: int | None
) -> None:
    database = Database(database_url)
    leases = Leases(database, holder)
    while True:
        try:
            with _client(scheduler, workers) as client:
                while True:
                    _run_until_outage(Runner(client, database, leases, limits))
        except (Exception, CancelledError) as error:
            _log.warning("studies are held up: %r", error)
            with suppress(Unavailable):
                leases.report(_NO_CLUSTER)
            sleep(_RETRY_S)


def _run_until_outage(runner: Runner) -> None:
    with suppress(Unavailable):
        while True:
            runner.step()
    sleep(_RETRY_S)


@contextmanager
def _client(scheduler: str | None, workers: int | None) -> Iterator[Client]:
    if scheduler is not None:
        with Client(scheduler, timeout=_CONNECT_S) as client:
            yield client
        return
    dask.config.set(_LOCAL_CONFIG)
    cluster = LocalCluster(
        n_workers=workers or min(max(CPU_COUNT - 1, 1), _MOST_DEFAULT_WORKERS),
        threads_per_worker=1,
        # Dask runs whatever reaches its ports. Keys made for this cluster keep the host's other users out.
        host="127.0.0.1",
        security=True,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # or it takes port 8787 all the same
        # Workers hold no data that Dask could spill, so its limit would only pause them for good.
        memory_limit=0,
    )
    with cluster, Client(cluster) as client:
        yield client
