"""What a schedule does not say: empty cells, and the rows and columns that a scheduler leaves out."""

from collections.abc import Iterator

import numpy as np

from engine.arrays import Reals
from engine.formats.schedules.columns import Target
from engine.formats.schedules.layouts import Series
from engine.formats.schedules.sources import Source
from engine.formats.text.decoding import file_refusal
from engine.grid.network import Grid
from schemas.faults import printable
from schemas.problems import Notice, name_some
from schemas.studies import ScheduleOptions

Meaning = Target | str  # or one of SCALES
_ZERO_FIELDS = ("p_mw", "in_service")
NO_OUTPUT_MW = 1e-3  # optimisers write such values for zero


class Gaps:
    def __init__(self, grid: Grid, options: ScheduleOptions) -> None:
        self._grid, self._stated = grid, options.missing_values
        self._zero_kinds = {"generators", "loads"} if self._stated == "zero" else set()
        self._pypsa_statuses: set[Series] = set()

    def note(self, source: Source, series: list[Series]) -> None:
        if source.is_pypsa_result and source.topic.kind and not self._stated:
            self._zero_kinds.add(source.topic.kind)
        if source.stem == "generators-status":
            self._pypsa_statuses.update(series)

    def fill(
        self, meanings: dict[Meaning, Series], periods: list[str], columns: dict[Meaning, Reals]
    ) -> Iterator[Notice]:
        """Changes `columns`."""
        yield from self._drop_idle_statuses(meanings, columns)
        zeroed, kept = [], []
        for meaning in [meaning for meaning, values in columns.items() if np.isnan(values).any()]:
            if (
                isinstance(meaning, Target)
                and meaning.kind in self._zero_kinds
                and meaning.field in _ZERO_FIELDS
            ):
                columns[meaning] = np.nan_to_num(columns[meaning])
                zeroed.append(meaning.id)
            else:
                self._check_rows(meanings[meaning], periods)
                kept.append(meaning)
        if kept:
            yield _kept_notice([meanings[each] for each in kept], [columns[each] for each in kept], periods)
        for kind in ("generators", "loads"):
            powers = [Target(kind, label, "p_mw") for label in getattr(self._grid, kind).labels.ids]
            absent = [each for each in powers if each not in columns]
            ids = [each.id for each in absent] if len(absent) < len(powers) else []
            if ids and kind in self._zero_kinds:
                columns.update(dict.fromkeys(absent, np.zeros(len(periods))))
                zeroed += ids
            elif ids and kind == "generators" and "generation_scale" not in columns:
                message = (
                    f"The schedule gives no output for {name_some(ids)}, which keep the base state's. "
                    'If they have none, set `missing_values` to "zero".'
                )
                yield Notice(code="unscheduled_units", message=message, ids=ids)
        if ids := list(dict.fromkeys(zeroed)):
            message = f"Values that the schedule lacks for {name_some(ids)} were taken to be zero."
            yield Notice(code="assumed_zero", message=message, ids=ids)

    def _drop_idle_statuses(
        self, meanings: dict[Meaning, Series], columns: dict[Meaning, Reals]
    ) -> Iterator[Notice]:
        """PyPSA writes 0 or nothing as the status of a unit that is not committable, though it runs."""
        ids = []
        for meaning, series in meanings.items():
            if series in self._pypsa_statuses and isinstance(meaning, Target):
                output = columns.get(Target(meaning.kind, meaning.id, "p_mw"), np.zeros(1))
                if (np.abs(output) > NO_OUTPUT_MW).any() and not (columns[meaning] == 1).any():
                    del columns[meaning]
                    ids.append(meaning.id)
        if ids:
            message = (
                f"{name_some(ids)} have an output but are never on, so they were taken to be not committable."
            )
            yield Notice(code="ignored_status", message=message, ids=ids)

    def _check_rows(self, series: Series, periods: list[str]) -> None:
        """Many solvers write no row for a zero, so neither reading is safe."""
        if self._stated is None and len(series.periods) < len(periods):
            given = set(series.periods)
            lacking = name_some([each for each in periods if each not in given])
            what = f"'{series.title}' has no row for the period(s) {lacking}"
            remedy = 'Add the rows, or set `missing_values` to "zero" or "base".'
            raise file_refusal(
                "missing_value", series.table.name, series.line, what, remedy, field=series.title
            )


def _kept_notice(series: list[Series], values: list[Reals], periods: list[str]) -> Notice:
    titles, empty = [printable(each.title) for each in series], np.isnan(values)
    at = int(empty.any(axis=0).argmax())
    first = series[int(empty[:, at].argmax())]
    lines = dict(zip(first.periods, first.table.lines, strict=True))
    where = f"on line {lines[periods[at]]}" if periods[at] in lines else f"in period '{periods[at]}'"
    message = (
        f"{empty.sum():,} cell(s) in {name_some(titles)} are empty, the first {where}. "
        "They keep the base state's value, not zero."
    )
    return Notice(code="assumed_base_value", message=message, ids=titles)
