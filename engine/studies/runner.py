"""Hands the unsolved scenarios of the studies that it holds to Dask, and stores what comes back."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from time import sleep
from typing import Any

from distributed import Client, Future, KilledWorker, wait

from engine import __version__
from engine.limits import Limits
from engine.store.database import Database
from engine.store.study_leases import Leases
from engine.studies.ledger import Ledger
from engine.studies.messages import StoredScenario, failure
from engine.studies.tasks import solve_batch
from schemas.problems import Fault

_POLL_S = 0.2
_NO_WORKERS_S = 1
# Long enough to hide the cost of a task and a commit, short enough for progress and cancelling.
_BATCH_S = 0.5
_LARGEST_BATCH = 100
_BATCHES_PER_THREAD = 2

_CRASHED = Fault(
    code="worker_crashed",
    message="Several workers in turn died while solving this scenario alone.",
    remedy="Give the workers more memory, or ask for fewer buses or events. Their logs may say more.",
)
_NO_WORKERS = Fault(
    code="no_workers",
    message="The Dask cluster has no workers.",
    remedy="Start one. The study then goes on by itself.",
)


@dataclass(eq=False)
class _Feed:
    ledger: Ledger
    next_position: int = 0
    batch_size: int = 1
    # Scenarios that were on a worker each time it died.
    suspects: list[StoredScenario] = field(default_factory=list)


@dataclass(frozen=True)
class _Batch:
    feed: _Feed
    scenarios: list[StoredScenario]
    is_alone: bool


class Runner:
    """Only a few batches are out at a time, which keeps memory flat. It remembers nothing that matters."""

    def __init__(self, client: Client, database: Database, leases: Leases, limits: Limits) -> None:
        self._client, self._database, self._leases, self._limits = client, database, leases, limits
        self._feeds: deque[_Feed] = deque()
        self._out: dict[Future[Any], _Batch] = {}

    def step(self) -> None:
        self._follow_leases()
        if self._feeds:
            self._submit()
        if not self._out:
            sleep(_POLL_S)
            return
        with suppress(TimeoutError):
            wait(list(self._out), _POLL_S, "FIRST_COMPLETED")
        for future in [future for future in self._out if future.done()]:
            self._collect(future, self._out.pop(future))

    def _follow_leases(self) -> None:
        """Dask cancels a task when its future is dropped."""
        held, known = self._leases.held(), {feed.ledger.study_id for feed in self._feeds}
        self._feeds = deque(feed for feed in self._feeds if feed.ledger.study_id in held)
        self._out = {future: batch for future, batch in self._out.items() if batch.feed in self._feeds}
        for study_id in held:
            if study_id not in known and (ledger := Ledger.open(self._database, study_id)):
                self._feeds.appendleft(_Feed(ledger))

    def _submit(self) -> None:
        threads = sum(self._client.nthreads().values())
        if not threads:
            self._leases.report(_NO_WORKERS)
            sleep(_NO_WORKERS_S)
            return
        if suspected := next((feed for feed in self._feeds if feed.suspects), None):
            if not self._out:
                self._send(_Batch(suspected, [suspected.suspects.pop()], is_alone=True))
            return
        if any(batch.is_alone for batch in self._out.values()):
            return
        # Studies take turns, so that a short one does not wait for a long one.
        exhausted = 0
        while len(self._out) < _BATCHES_PER_THREAD * threads and exhausted < len(self._feeds):
            feed = self._feeds[0]
            self._feeds.rotate(-1)
            exhausted = 0 if self._send_next(feed) else exhausted + 1

    def _send_next(self, feed: _Feed) -> bool:
        if feed.next_position == 0:
            feed.ledger.mark_running()
        if scenarios := feed.ledger.unsolved(feed.next_position, feed.batch_size):
            feed.next_position = scenarios[-1].position + 1
            self._send(_Batch(feed, scenarios, is_alone=False))
        elif all(batch.feed is not feed for batch in self._out.values()):
            feed.next_position = 0  # results were dropped while it was cancelled or deleted for a moment
        return bool(scenarios)

    def _send(self, batch: _Batch) -> None:
        arguments = __version__, batch.feed.ledger.definition, batch.scenarios, self._limits
        self._out[self._client.submit(solve_batch, *arguments, pure=False)] = batch

    def _collect(self, future: "Future[Any]", batch: _Batch) -> None:
        feed = batch.feed
        try:
            outcomes, seconds = future.result()
        except KilledWorker:
            # Dask has already tried again. Only a scenario that ran alone can be blamed.
            if not batch.is_alone:
                feed.suspects += batch.scenarios
                return
            outcomes = [failure(each.position, each.id, [_CRASHED]) for each in batch.scenarios]
        else:
            fitting = int(_BATCH_S * len(outcomes) / max(seconds, 1e-6))
            feed.batch_size = max(1, min(fitting, 4 * feed.batch_size, _LARGEST_BATCH))
        feed.ledger.store(outcomes, self._limits)
