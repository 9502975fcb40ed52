"""Reading a study's results. The caller has found the study among the tenant's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, and_, false, func, or_, select

from engine.errors import not_found
from engine.store.database import Database
from engine.store.tables import study_results
from schemas.study_results import ResultOrder, ScenarioStatus

_BYTES_PER_READ = 2 << 20
_columns = study_results.c
Head = Any  # a row of `position`, `head` and the document's `size`


@dataclass(frozen=True)
class ResultFilter:
    """A scenario must meet every condition that is given."""

    status: ScenarioStatus | None = None
    scenario: Sequence[str] = ()
    min_rocof_hz_s: float | None = None
    bus: Sequence[str] = ()  # narrows each result instead
    order: ResultOrder = "position"
    min_nadir_depth_hz: float | None = None


class Results:
    def __init__(self, database: Database, study_id: str) -> None:
        self._database, self._study_id = database, study_id
        self._of_study = _columns.study_id == study_id

    def heads(self, wanted: ResultFilter, after: int | None, limit: int) -> Sequence[Head]:
        """Of the results that follow the one at position `after`."""
        size = func.coalesce(func.length(_columns.document), 0).label("size")
        query = select(_columns.position, _columns.head, size).where(self._of_study, *_conditions(wanted))
        ranked = _columns.nadir_deviation_hz if wanted.order == "lowest" else _columns.worst_rocof_hz_s
        severity = func.coalesce(func.abs(ranked), -1.0)
        if wanted.order != "position":
            query = query.order_by(severity.desc())
        with self._database.reading() as connection:
            if after is not None:
                follows: ColumnElement[bool] = _columns.position > after
                if wanted.order != "position":
                    last = connection.scalar(
                        select(severity).where(self._of_study, _columns.position == after)
                    )
                    follows = or_(severity < (last or 0), and_(severity == (last or 0), follows))
                query = query.where(follows)
            return connection.execute(query.order_by(_columns.position).limit(limit)).all()

    def documents(self, heads: Sequence[Head]) -> Iterator[bytes | None]:
        """One for each head. No connection is held between reads, so a slow download blocks nothing."""
        positions, size = [], 0
        for head in heads:
            positions.append(head.position)
            size += head.size
            if size >= _BYTES_PER_READ or head is heads[-1]:
                query = select(_columns.position, _columns.document).where(_columns.position.in_(positions))
                with self._database.reading() as connection:
                    found = {
                        row.position: row.document for row in connection.execute(query.where(self._of_study))
                    }
                if len(found) < len(positions):
                    raise not_found("study", self._study_id)
                yield from (found[position] for position in positions)
                positions, size = [], 0

    def extremes(self, name: str, count: int, largest: bool = True) -> Sequence[bytes]:
        """The heads of the scenarios whose column `name` is largest, or smallest, in size."""
        size = func.abs(_columns[name])
        query = select(_columns.head).where(self._of_study, _columns[name].is_not(None))
        with self._database.reading() as connection:
            ordered = query.order_by(size.desc() if largest else size, _columns.position)
            return connection.scalars(ordered.limit(count)).all()

    def count_beyond(self, **limits: float | None) -> int:
        """Scenarios in which one of these columns exceeds its limit in size."""
        beyond = (func.abs(_columns[name]) > limit for name, limit in limits.items() if limit is not None)
        with self._database.reading() as connection:
            return connection.scalar(select(func.count()).where(self._of_study, or_(false(), *beyond))) or 0


def _conditions(wanted: ResultFilter) -> Iterator[ColumnElement[bool]]:
    if wanted.status is not None:
        yield _columns.status == wanted.status
    if wanted.scenario:
        yield _columns.scenario_id.in_(wanted.scenario)
    if wanted.min_rocof_hz_s is not None:
        yield func.abs(_columns.worst_rocof_hz_s) >= wanted.min_rocof_hz_s
    if wanted.min_nadir_depth_hz is not None:
        yield -_columns.nadir_deviation_hz >= wanted.min_nadir_depth_hz
