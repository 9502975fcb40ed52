"""Hands the unsolved scenarios of the studies that it holds to Dask, and stores what comes back."""

from collections import Counter, deque
from contextlib import suppress
from dataclasses import dataclass, field
from math import ceil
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
# An adaptive cluster asks for a thread for each 5 s of queued work, so this lets it triple at each step.
_QUEUED_S = 15
_FEWEST_BATCHES = 2  # for each thread

_CRASHED = Fault(
    code="worker_crashed",
    message="Several workers in turn died while solving this scenario alone.",
    remedy="Give the workers more memory, or ask for fewer buses or events. Their logs may say more.",
)
_NO_WORKERS = Fault(
    code="no_workers",
    message="The Dask cluster has no workers.",
    remedy="Start one, or wait for a cluster that scales. The study then goes on by itself.",
)


@dataclass(eq=False)
class _Feed:
    ledger: Ledger
    next_position: int = 0
    batch_size: int = 1
    batches_per_thread: int = _FEWEST_BATCHES
    turn: int = 0  # of its last batch
    is_running: bool = False
    # Scenarios that were on a worker each time it died.
    suspects: list[StoredScenario] = field(default_factory=list)

    def start(self) -> None:
        if not self.is_running:
            self.ledger.mark_running()
            self.is_running = True

    def pace(self, count: int, seconds: float) -> None:
        """From the time that so many scenarios took."""
        each_s = max(seconds, 1e-6) / count
        fitting = max(1, min(int(_BATCH_S / each_s), _LARGEST_BATCH))
        self.batch_size = min(fitting, 4 * self.batch_size)
        if self.batch_size == fitting:
            self.batches_per_thread = max(
                _FEWEST_BATCHES, ceil(_QUEUED_S / max(fitting * each_s, _BATCH_S / 2))
            )


@dataclass(frozen=True)
class _Batch:
    feed: _Feed
    scenarios: list[StoredScenario]
    is_alone: bool
    turn: int = 0


class Runner:
    """Only some seconds of work are out at a time, which keeps memory flat."""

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
            future.release()  # a result that Dask still holds keeps its worker from retiring

    def _follow_leases(self) -> None:
        held, known = self._leases.held(), {feed.ledger.study_id for feed in self._feeds}
        self._feeds = deque(feed for feed in self._feeds if feed.ledger.study_id in held)
        for future in [future for future, batch in self._out.items() if batch.feed not in self._feeds]:
            del self._out[future]
            future.release()  # which cancels its task
        for study_id in held:
            if study_id not in known and (ledger := Ledger.open(self._database, study_id)):
                self._feeds.appendleft(_Feed(ledger))

    def _submit(self) -> None:
        threads = sum(self._client.nthreads().values())
        if not threads:
            self._leases.report(_NO_WORKERS)
            sleep(_NO_WORKERS_S)
        if suspected := next((feed for feed in self._feeds if feed.suspects), None):
            if not self._out:
                self._send(_Batch(suspected, [suspected.suspects.pop()], is_alone=True))
            return
        if any(batch.is_alone for batch in self._out.values()):
            return
        out = Counter(batch.feed for batch in self._out.values())
        for feed in self._feeds:
            if threads:
                feed.start()
            share = ceil(feed.batches_per_thread * max(threads, 1) / len(self._feeds))
            while out[feed] < share and self._send_next(feed):
                out[feed] += 1

    def _send_next(self, feed: _Feed) -> bool:
        if scenarios := feed.ledger.unsolved(feed.next_position, feed.batch_size):
            feed.next_position = scenarios[-1].position + 1
            # Studies take turns from the head of the queue, so that a short one does not wait for a long one.
            feed.turn = 1 + max(feed.turn, min((batch.turn for batch in self._out.values()), default=0))
            self._send(_Batch(feed, scenarios, is_alone=False, turn=feed.turn))
        elif all(batch.feed is not feed for batch in self._out.values()):
            # Results were dropped while it was cancelled or deleted for a moment.
            feed.next_position, feed.is_running = 0, False
        return bool(scenarios)

    def _send(self, batch: _Batch) -> None:
        arguments = __version__, batch.feed.ledger.definition, batch.scenarios, self._limits
        self._out[self._client.submit(solve_batch, *arguments, pure=False, priority=-batch.turn)] = batch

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
            feed.pace(len(outcomes), seconds)
        feed.start()
        feed.ledger.store(outcomes, self._limits)
