"""A study's results as long tables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from api.replies.tables import Table
from engine.grid.events import AnyEvent, target_of
from schemas.studies import StudyKind
from schemas.study_results import EventResult, ScenarioResult, StudySummary

TableName = Literal["values", "events", "scenarios"]
# Parquet keeps something of each row group until the end, so they must be few.
_ROWS_PER_PART = 50_000
_EVENT = ("event", "kind", "element", "error")
_WORST = ("worst_rocof_hz_s", "coi_rocof_hz_s")
_EVENT_NUMBERS = (*_WORST, "imbalance_mw")
_SCENARIO_NUMBERS = ("slack_mw", "inertia_mws", *_WORST, "failed_event_count", "max_error_bound")

# Columns of text, and [row, column] numbers with None or NaN for an empty cell.
_Rows = tuple[Sequence[Sequence[str]], Any]


@dataclass(frozen=True)
class _Layout:
    texts: tuple[str, ...]  # after `period`
    numbers: tuple[str, ...]
    rows: Callable[[ScenarioResult], Iterable[_Rows]]


def result_tables(name: TableName, kind: StudyKind, results: Iterable[ScenarioResult]) -> Iterator[Table]:
    layout = _LAYOUTS[kind if name == "values" else name]
    texts: list[list[str]] = [[] for _ in range(1 + len(layout.texts))]
    numbers = [np.empty((0, len(layout.numbers)))]

    def part() -> Table:
        return Table(
            dict(zip(("period", *layout.texts), texts, strict=True)), layout.numbers, np.vstack(numbers)
        )

    for result in results:
        for columns, values in layout.rows(result):
            if len(texts[0]) >= _ROWS_PER_PART:
                yield part()
                texts, numbers = [[] for _ in texts], []
            for column, cells in zip(texts, [[result.id] * len(values), *columns], strict=True):
                column += cells
            numbers.append(np.array(values, dtype=float))
    yield part()


def summary_tables(summary: StudySummary) -> Iterator[Table]:
    """A row per bus."""
    buses = summary.buses
    texts = {"bus": [bus.id for bus in buses], "period": [bus.scenario or "" for bus in buses]}
    if summary.study.kind == "rocof":
        events = [_event_cells(bus.event) for bus in buses]
        texts |= {"kind": [kind for kind, _ in events], "element": [element for _, element in events]}
        title = "rocof_hz_s"
    else:
        texts["generator"], title = [bus.generator or "" for bus in buses], "coefficient"
    yield Table(texts, [title], np.array([getattr(bus, title) for bus in buses], dtype=float)[:, None])


def _event_cells(event: AnyEvent | None) -> tuple[str, str]:
    return ("", "") if event is None else (event.kind, target_of(event))


def _event_row(position: int, each: EventResult) -> tuple[str, ...]:
    return str(position), *_event_cells(each.event), each.error.code if each.error else ""


def _coefficient_rows(result: ScenarioResult) -> Iterator[_Rows]:
    if result.coefficient_set is not None:
        entries = result.coefficient_set.entries
        yield (entries.bus, entries.generator), entries.value[:, None]


def _rocof_rows(result: ScenarioResult) -> Iterator[_Rows]:
    """As for a single state: if no bus was selected, each event has the row of its worst bus."""
    if result.rocof is None:
        return
    buses = result.rocof.buses
    for position, each in enumerate(result.rocof.events):
        ids = buses.ids or [each.worst_bus or ""]
        values = np.empty((len(ids), 2))
        values[:, 0] = buses.rocof_hz_s[:, position] if buses.ids else each.worst_rocof_hz_s
        values[:, 1] = each.coi_rocof_hz_s
        yield [*([cell] * len(ids) for cell in _event_row(position, each)), ids], values


def _event_rows(result: ScenarioResult) -> Iterator[_Rows]:
    if result.rocof is not None and (events := result.rocof.events):
        cells = [(*_event_row(position, each), each.worst_bus or "") for position, each in enumerate(events)]
        numbers = [[getattr(each, name) for name in _EVENT_NUMBERS] for each in events]
        yield list(zip(*cells, strict=True)), numbers


def _scenario_rows(result: ScenarioResult) -> Iterator[_Rows]:
    error = (result.errors[0].code, result.errors[0].message) if result.errors else ("", "")
    warnings = " ".join(dict.fromkeys(notice.code for notice in result.warnings))
    cells = result.status, *error, warnings, result.worst_bus or "", *_event_cells(result.worst_event)
    yield [[cell] for cell in cells], [[getattr(result, name) for name in _SCENARIO_NUMBERS]]


_LAYOUTS = {
    "coefficient_sets": _Layout(("bus", "generator"), ("value",), _coefficient_rows),
    "rocof": _Layout((*_EVENT, "bus"), ("rocof_hz_s", "coi_rocof_hz_s"), _rocof_rows),
    "events": _Layout((*_EVENT, "worst_bus"), _EVENT_NUMBERS, _event_rows),
    "scenarios": _Layout(
        ("status", "error", "message", "warnings", "worst_bus", "worst_kind", "worst_element"),
        _SCENARIO_NUMBERS,
        _scenario_rows,
    ),
}
