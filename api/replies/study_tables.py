"""A study's results as long tables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from api.replies.response_tables import PLACE_TITLES, response_rows
from api.replies.tables import Table
from engine.grid.events import AnyEvent, target_of
from engine.signals.windows import FIGURES
from schemas.responses import ResponseResult
from schemas.studies import StudyKind
from schemas.study_results import EventResult, ScenarioResult, StudySummary

TableName = Literal["values", "events", "scenarios"]
# Parquet keeps something of each row group until the end, so they must be few.
_ROWS_PER_PART = 50_000
_EVENT = ("event", "kind", "element", "error")
_WORST = ("worst_rocof_hz_s", "coi_rocof_hz_s")
_NADIRS = ("nadir_deviation_hz", "coi_nadir_deviation_hz")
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
    layout = _RESPONSE_LAYOUTS[name] if kind == "response" else _LAYOUTS[kind if name == "values" else name]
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
    titles = ["coefficient" if summary.study.kind == "coefficient_sets" else "rocof_hz_s"]
    if summary.study.kind == "coefficient_sets":
        texts["generator"] = [bus.generator or "" for bus in buses]
    else:
        texts |= _event_columns("", [bus.event for bus in buses])
    if summary.study.kind == "response":
        texts["nadir_period"] = [bus.nadir_scenario or "" for bus in buses]
        texts |= _event_columns("nadir_", [bus.nadir_event for bus in buses])
        titles.append("nadir_deviation_hz")
    numbers = np.array([[getattr(bus, title) for title in titles] for bus in buses], dtype=float)
    yield Table(texts, titles, numbers.reshape(-1, len(titles)))


def _event_columns(prefix: str, events: list[AnyEvent | None]) -> dict[str, list[str]]:
    cells = [_event_cells(event) for event in events]
    return {prefix + title: [each[k] for each in cells] for k, title in enumerate(("kind", "element"))}


def _event_cells(event: AnyEvent | None) -> tuple[str, str]:
    return ("", "") if event is None else (event.kind, target_of(event))


def _event_row(position: int, each: EventResult | ResponseResult) -> tuple[str, ...]:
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


def _response_rows(result: ScenarioResult) -> Iterator[_Rows]:
    for position, each in enumerate(result.response.results if result.response else ()):
        places, figures = response_rows(each)
        yield [*([cell] * len(figures) for cell in _event_row(position, each)), *places.values()], figures


def _response_event_rows(result: ScenarioResult) -> Iterator[_Rows]:
    for position, each in enumerate(result.response.results if result.response else ()):
        worst, centre = each.worst, each.coi
        cells = *_event_row(position, each), worst.rocof_bus or "", worst.nadir_bus or ""
        rocofs = worst.largest_rocof_hz_s, centre.largest_rocof_hz_s
        yield [[cell] for cell in cells], [[*rocofs, worst.nadir_deviation_hz, centre.nadir_deviation_hz]]


def _response_scenario_rows(result: ScenarioResult) -> Iterator[_Rows]:
    for columns, (numbers,) in _scenario_rows(result):
        cells = result.nadir_bus or "", *_event_cells(result.nadir_event)
        yield [*columns, *([cell] for cell in cells)], [numbers + [getattr(result, x) for x in _NADIRS]]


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
_RESPONSE_LAYOUTS = {
    "values": _Layout((*_EVENT, *PLACE_TITLES), tuple(FIGURES), _response_rows),
    "events": _Layout((*_EVENT, "worst_bus", "nadir_bus"), (*_WORST, *_NADIRS), _response_event_rows),
    "scenarios": _Layout(
        (*_LAYOUTS["scenarios"].texts, "nadir_bus", "nadir_kind", "nadir_element"),
        (*_SCENARIO_NUMBERS, *_NADIRS),
        _response_scenario_rows,
    ),
}
