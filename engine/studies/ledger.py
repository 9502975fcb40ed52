"""A running study in the database: what is left to solve, and storing what was solved."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, exists, select, update

from engine.errors import TooLarge
from engine.limits import Limits
from engine.store.database import Database, now_us
from engine.store.documents import canonical, pack
from engine.store.records import check_storage, tenant_transaction
from engine.store.study_leases import UNFINISHED
from engine.store.tables import networks, states, studies, study_results, study_scenarios
from engine.studies.messages import Definition, Outcome, StoredScenario
from engine.studies.summary import RunningSummary


class Ledger:
    def __init__(self, database: Database, study_id: str, tenant: str, definition: Definition) -> None:
        self._database, self._tenant = database, tenant
        self.study_id, self.definition = study_id, definition
        self._while_unfinished = studies.c.id == study_id, studies.c.status.in_(UNFINISHED)

    @classmethod
    def open(cls, database: Database, study_id: str) -> "Ledger | None":
        """None if the study has been deleted."""
        query = (
            select(studies.c.tenant, networks.c.document, states.c.document, studies.c.options)
            .select_from(studies.join(states).join(networks))
            .where(studies.c.id == study_id)
        )
        with database.reading() as connection:
            row = connection.execute(query).first()
        return None if row is None else cls(database, study_id, row[0], Definition(*row[1:]))

    def mark_running(self) -> None:
        queued = studies.c.id == self.study_id, studies.c.status == "queued"
        with self._database.writing() as connection:
            connection.execute(update(studies).where(*queued).values(status="running", started_us=now_us()))

    def unsolved(self, start: int, count: int) -> list[StoredScenario]:
        """The first from position `start` on."""
        asked, solved = study_scenarios.c, study_results.c
        is_solved = exists().where(
            solved.study_id == self.study_id, solved.position >= start, solved.position == asked.position
        )
        query = (
            select(asked.position, asked.scenario_id, asked.document)
            .where(asked.study_id == self.study_id, asked.position >= start, ~is_solved)
            .order_by(asked.position)
            .limit(count)
        )
        with self._database.reading() as connection:
            return [StoredScenario(*row) for row in connection.execute(query)]

    def store(self, outcomes: Sequence[Outcome], limits: Limits) -> None:
        """Results, counts, summary and status change together. What is stored already is passed over."""
        with tenant_transaction(self._database, self._tenant) as connection:
            study = connection.execute(select(studies).where(*self._while_unfinished)).first()
            if study is None or not (new := self._not_stored(connection, outcomes)):
                return
            rows, summary = [self._row(each) for each in new], RunningSummary.unpack(study.summary)
            size = sum(len(row["head"]) + len(row["document"] or b"") for row in rows)
            change = update(studies).where(*self._while_unfinished)
            try:
                check_storage(connection, self._tenant, limits, size)
            except TooLarge as refusal:
                remedy = f"{refusal.faults[0].remedy} Then submit this study again, and it goes on."
                error = refusal.faults[0].model_copy(update={"remedy": remedy}).model_dump_json()
                connection.execute(change.values(status="failed", error=error, finished_us=now_us()))
                return
            connection.execute(study_results.insert(), rows)
            for outcome in new:
                summary.add(outcome)
            failed = sum(each.head.status == "failed" for each in new)
            is_complete = study.succeeded_count + study.failed_count + len(new) == study.scenario_count
            connection.execute(
                change.values(
                    status="completed" if is_complete else "running",
                    finished_us=now_us() if is_complete else None,
                    succeeded_count=study.succeeded_count + len(new) - failed,
                    failed_count=study.failed_count + failed,
                    size_bytes=study.size_bytes + size,
                    summary=summary.pack(),
                    error=None,
                )
            )

    def _not_stored(self, connection: Connection, outcomes: Sequence[Outcome]) -> list[Outcome]:
        columns, positions = study_results.c, [each.head.position for each in outcomes]
        query = select(columns.position).where(
            columns.study_id == self.study_id, columns.position.in_(positions)
        )
        stored = set(connection.scalars(query))
        return [each for each in outcomes if each.head.position not in stored]

    def _row(self, outcome: Outcome) -> dict[str, Any]:
        head = outcome.head
        repeated = {name: value for name, value in head if name in study_results.c}
        documents = {"head": pack(canonical(head)), "document": outcome.document}
        return {"study_id": self.study_id, "scenario_id": head.id, **repeated, **documents}
