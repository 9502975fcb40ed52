"""The schedule that a scheduler writes, from one table or several that are joined on their periods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isnan
from typing import Any

import numpy as np

from engine.arrays import Reals
from engine.errors import InvalidInput
from engine.formats.schedules.cells import MOST_FAULTS, read_values
from engine.formats.schedules.columns import SCALES, Target, Titles
from engine.formats.schedules.gaps import Gaps, Meaning
from engine.formats.schedules.layouts import EXPECTED, Layouts, Series
from engine.formats.schedules.sources import NAME, find_sources, gives_schedule
from engine.formats.text.decoding import file_fault, file_refusal
from engine.formats.text.table import column_key
from engine.grid.network import Grid
from engine.limits import Limits
from schemas.faults import printable
from schemas.problems import Fault, Notice, name_some
from schemas.studies import ScheduleOptions

_MOST_TITLE_FAULTS = 1000


@dataclass(frozen=True, eq=False)
class Schedule:
    periods: list[str]
    meanings: list[Meaning]
    values: Reals  # [period, meaning], NaN for an empty cell
    notices: list[Notice]

    def scenarios(self) -> Iterator[dict[str, Any]]:
        """Each as the JSON values of a `Scenario`."""
        for period, row in zip(self.periods, self.values, strict=True):
            scenario: dict[str, Any] = {"id": period}
            entries: dict[tuple[str, str], dict[str, Any]] = {}
            for meaning, value in zip(self.meanings, row.tolist(), strict=True):
                if isnan(value):
                    continue
                if isinstance(meaning, str):
                    scenario[meaning] = value
                    continue
                if (entry := entries.get((meaning.kind, meaning.id))) is None:
                    entry = entries[meaning.kind, meaning.id] = {"id": meaning.id}
                    scenario.setdefault(meaning.kind, []).append(entry)
                entry[meaning.field] = bool(value) if meaning.field == "in_service" else value
            yield scenario


def read_schedule(
    files: Sequence[tuple[str, bytes]], grid: Grid, options: ScheduleOptions, limits: Limits
) -> Schedule:
    titles, sources = Titles(grid, options.names), find_sources(files, limits)
    layouts, stems = Layouts(titles, options, limits), {each.stem for each in sources}
    series: list[Series] = []
    notices: list[Notice] = []
    gaps, unread = Gaps(grid, options), []
    for source in sources:
        is_wanted = len(sources) == 1 or (
            gives_schedule(source, stems) and not layouts.is_ignored(source.stem)
        )
        if is_wanted and (found := layouts.read(source)):
            series += found[1]
            notices += found[0].notices
            gaps.note(source, found[1])
        elif is_wanted and not source.is_sheet:
            raise _missing_header(source.name)
        elif source.stem != "snapshots":
            unread.append(source.name)
    if len(unread) == len(sources):
        raise _missing_header(NAME)
    meanings, left_out = _identify(series, titles)
    periods, columns = _join(meanings, layouts.faults, limits)
    notices += gaps.fill(meanings, periods, columns)
    for code, text, names in (
        ("unread_tables", "No values were taken from {}.", unread),
        ("left_out_names", "The name map leaves out {}.", [printable(each.title) for each in left_out]),
    ):
        if ids := list(dict.fromkeys(names)):
            notices.append(Notice(code=code, message=text.format(name_some(ids)), ids=ids))
    labels = next((layouts.labels(each) for each in sources if each.stem == "snapshots"), {})
    if labels.keys() >= set(periods):
        periods = [labels[period] for period in periods]
    return Schedule(periods, list(columns), np.column_stack(list(columns.values())), notices)


def _missing_header(name: str) -> InvalidInput:
    remedy = f"Start the table with a header row with {EXPECTED}."
    return file_refusal("missing_header", name, None, "found no header row of a schedule", remedy)


def _identify(series: list[Series], titles: Titles) -> tuple[dict[Meaning, Series], list[Series]]:
    """What each means, and those that the name map leaves out."""
    meanings: dict[Meaning, Series] = {}
    faults, left_out = [], []

    def refuse(code: str, each: Series, what: str, remedy: str) -> None:
        faults.append(
            file_fault(code, each.table.name, each.line, f"'{each.title}' {what}", remedy, field=each.title)
        )

    for each in series:
        key = column_key(each.title)
        found: list[Meaning] = [key] if key in SCALES else [*titles.targets(each.title, each.topic)]
        if not found and each.title and titles.is_left_out(each.title, each.topic):
            left_out.append(each)
        elif not found:
            what = "names no element of the network with a field that it has"
            if nearest := titles.nearest(each.title, each.topic):
                what += f". The nearest ids are {name_some(nearest)}"
            remedy = "Title it as in G1.p_mw, give its id in a name map, or list it in `ignore_columns`."
            refuse("unknown_column", each, what, remedy)
        elif len(found) > 1:
            refuse(
                "ambiguous_column",
                each,
                f"may mean {' or '.join(map(str, found))}",
                "Use one of those titles.",
            )
        elif (first := meanings.setdefault(found[0], each)) is not each:
            what = f"gives {found[0]}, as does '{first.title}' in {first.table.name}"
            remedy = "Keep one of them. A table of commitments is named `status` or `generators-status`."
            refuse("duplicate_column", each, what, remedy)
        if len(faults) >= _MOST_TITLE_FAULTS:
            break
    if faults:
        raise InvalidInput(faults[0].code, faults)
    if not meanings:
        raise file_refusal("missing_column", NAME, None, "no column gives a value", f"Give {EXPECTED}.")
    return meanings, left_out


def _join(
    meanings: dict[Meaning, Series], faults: list[Fault], limits: Limits
) -> tuple[list[str], dict[Meaning, Reals]]:
    """The periods in the order of the file, and each series over them, NaN where it has no value."""
    tables: dict[str, dict[int, str]] = {}
    for each in {id(each.table): each for each in meanings.values()}.values():
        tables.setdefault(each.table.name, {}).update(zip(each.table.lines, each.periods, strict=True))
    of_table = {name: dict.fromkeys(map(rows.__getitem__, sorted(rows))) for name, rows in tables.items()}
    (first, periods), *others = of_table.items()
    for name, own in others:
        if unshared := sorted(own.keys() ^ periods.keys()):
            what = f"it and {first} do not share the period(s) {name_some(unshared)}"
            faults.append(
                file_fault(
                    "period_mismatch", name, None, what, "Give every table the same periods, written alike."
                )
            )
    limits.check("scenarios", len(periods), "periods", "Split the study into several.")
    limits.check(
        "reply_values",
        len(periods) * len(meanings),
        "values of the schedule",
        "Split the study into several.",
    )
    place, values = {period: at for at, period in enumerate(periods)}, {}
    for meaning, each in meanings.items():
        if len(faults) >= MOST_FAULTS:
            break
        try:
            values[meaning] = read_values(
                each.table, each.column, meaning.field if isinstance(meaning, Target) else meaning
            )
        except InvalidInput as refusal:
            faults += refusal.faults
    if faults:
        raise InvalidInput(faults[0].code, faults[:MOST_FAULTS])
    for meaning, each in meanings.items():
        own_values, values[meaning] = values[meaning], np.full(len(periods), np.nan)
        values[meaning][[place[period] for period in each.periods]] = own_values
    return list(periods), values
