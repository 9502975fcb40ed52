"""Which process runs which study. A lease only saves work: results are stored once whoever holds it."""

import socket
import uuid
from collections import Counter
from typing import Any

from sqlalchemy import select, update

from engine.store.database import Database, now_us
from engine.store.tables import studies
from schemas.problems import Fault

UNFINISHED = ("queued", "running")
LEASE_S = 10
_RUNNING_PER_TENANT = 4

_columns = studies.c
_is_unfinished = _columns.status.in_(UNFINISHED)
_UNFINISHED_STUDIES = (
    select(_columns.id, _columns.tenant, _columns.holder, _columns.lease_end_us)
    .where(_is_unfinished)
    .order_by(_columns.created_us, _columns.id)
)


class Leases:
    def __init__(self, database: Database, holder: str | None = None) -> None:
        self._database = database
        self.holder = holder or f"{socket.gethostname()}/{uuid.uuid4().hex}"

    def take(self) -> bool:
        """Renews this holder's leases, and takes those that are free. Says whether it has any.

        Processes on one host leave all studies to the first, so that they do not each start a cluster.
        """
        with self._database.reading() as connection:
            rows = connection.execute(_UNFINISHED_STUDIES).all()
        now, host = now_us(), self.holder.rpartition("/")[0]
        others = {row.holder for row in rows if row.holder != self.holder and row.lease_end_us > now}
        may_take = all(holder.rpartition("/")[0] != host for holder in others)
        place: Counter[str] = Counter()
        holds = False
        for row in rows:
            place[row.tenant] += 1
            is_free = row.lease_end_us <= now and place[row.tenant] <= _RUNNING_PER_TENANT
            if row.holder == self.holder or (is_free and may_take):
                unchanged = _columns.lease_end_us == row.lease_end_us
                end = now_us() + LEASE_S * 1_000_000
                taken = self._update(row.id, unchanged, holder=self.holder, lease_end_us=end)
                holds, may_take = holds or taken, may_take and taken
        return holds

    def held(self) -> list[str]:
        """Ids, oldest first."""
        with self._database.reading() as connection:
            return list(connection.scalars(_UNFINISHED_STUDIES.where(_columns.holder == self.holder)))

    def release(self) -> None:
        for study_id in self.held():
            self._update(study_id, _columns.holder == self.holder, holder=None, lease_end_us=0)

    def report(self, obstacle: Fault) -> None:
        """Shows on each held study until its next result is stored."""
        for study_id in self.held():
            self._update(study_id, error=obstacle.model_dump_json(exclude_none=True))

    def _update(self, study_id: str, *conditions: Any, **values: Any) -> bool:
        """One row a transaction, which cannot deadlock with a deletion of several."""
        statement = update(studies).where(_columns.id == study_id, _is_unfinished, *conditions).values(values)
        with self._database.writing() as connection:
            return connection.execute(statement).rowcount == 1
