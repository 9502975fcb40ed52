"""A study's results: by the page, as a stream, and at their worst."""

import re
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

from engine.errors import InvalidInput
from engine.service.networks import load_grid
from engine.service.studies import get_study
from engine.service.workspace import Workspace
from engine.store.documents import unpack, unpack_values
from engine.store.records import read_cursor
from engine.store.study_results import Head, ResultFilter, Results
from engine.studies.checks import selected_buses
from engine.studies.summary import RunningSummary
from schemas.coefficient_sets import CoefficientSetBuses, CoefficientSetEntries
from schemas.problems import Fault, Notice
from schemas.studies import Study, StudyProgress
from schemas.study_results import (
    BusExtreme,
    ResultPage,
    ScenarioBusRocof,
    ScenarioCoefficientSet,
    ScenarioResult,
    ScenarioRocof,
    StudySummary,
    Tally,
)

_CURSOR = re.compile(r"[0-9]{1,9}")
_HEADS_PER_READ = 500
_NUMBERS_PER_PAGE = 1_000_000
_NUMBERS_PER_EVENT = 3


class ResultReader:
    """Refuses a filter that cannot apply at once, before any part of a reply is sent."""

    def __init__(self, workspace: Workspace, study_id: str, wanted: ResultFilter) -> None:
        self.study = get_study(workspace, study_id)
        self.warnings = [*self.study.warnings, *_gaps(self.study)]
        self._workspace, self._wanted = workspace, wanted
        self._results = Results(workspace.database, study_id)
        if wanted.order == "worst":
            self.require_rocof("order")
        if wanted.min_rocof_hz_s is not None:
            self.require_rocof("min_rocof_hz_s")
        if faults := list(self._bus_faults()):
            raise InvalidInput("unknown_id", faults)

    def require_rocof(self, parameter: str) -> None:
        if self.study.kind != "rocof":
            message = f"The study gives coefficient sets, but this `{parameter}` is about RoCoF."
            raise InvalidInput.of("not_applicable", message, "Leave it out.", field=parameter)

    def page(self, limit: int, cursor: str | None, values: bool) -> ResultPage:
        after = int(read_cursor(_CURSOR, cursor)[0]) if cursor else None
        heads = self._results.heads(self._wanted, after, limit + 1)
        items: list[ScenarioResult] = []
        room = min(_NUMBERS_PER_PAGE, self._workspace.limits.reply_values)
        for result in self._read(heads[:limit], values):
            room -= _count_numbers(result)
            if room < 0 and items:
                break
            items.append(result)
        following = str(items[-1].position) if len(heads) > len(items) else None
        return ResultPage(items=items, next_cursor=following, warnings=self.warnings)

    def stream(self, values: bool) -> Iterator[ScenarioResult]:
        after = None
        while heads := self._results.heads(self._wanted, after, _HEADS_PER_READ):
            yield from self._read(heads, values)
            after = heads[-1].position
        # A download that a deletion cuts short must break off, not look complete.
        self._workspace.studies.get(self.study.id)

    def _read(self, heads: Sequence[Head], values: bool) -> Iterator[ScenarioResult]:
        documents = self._results.documents(heads) if values else [None] * len(heads)
        buses = set(self._wanted.bus)
        for head, document in zip(heads, documents, strict=True):
            result = unpack(ScenarioResult, head.head)
            if document is not None:
                content = unpack_values(document)
                if self.study.kind == "rocof":
                    result.rocof = _rocof_at(ScenarioRocof(**content), buses)
                else:
                    result.coefficient_set = _set_at(ScenarioCoefficientSet(**content), buses)
            yield result

    def _bus_faults(self) -> Iterator[Fault]:
        wanted = self._wanted
        kept = set(_bus_ids(self._workspace, self.study)) if wanted.bus else set()
        for label in (label for label in wanted.bus if label not in kept):
            message = f"The study has no values for bus '{label}'."
            remedy = "Choose among the `buses` that it was submitted with."
            yield Fault(
                code="unknown_id", element="buses", id=label, field="bus", message=message, remedy=remedy
            )


def summarise(workspace: Workspace, study_id: str) -> StudySummary:
    # The counts are read first, so the rest covers at least the scenarios that they say.
    study = get_study(workspace, study_id)
    summary = RunningSummary.unpack(workspace.studies.get(study_id, "summary")["summary"])
    results, ids = Results(workspace.database, study_id), _bus_ids(workspace, study)

    def extreme(name: str, largest: bool = True) -> ScenarioResult | None:
        head = results.extreme(name, largest)
        return None if head is None else unpack(ScenarioResult, head)

    value, cause = ("rocof_hz_s", "event") if study.kind == "rocof" else ("coefficient", "generator")
    fields = "id", "scenario", value, cause
    found = zip(ids, summary.scenario, summary.value, summary.cause, strict=False)
    buses = [BusExtreme.model_validate(dict(zip(fields, row, strict=True))) for row in found]
    return StudySummary(
        study=StudyProgress(**{name: getattr(study, name) for name in StudyProgress.model_fields}),
        worst_rocof=extreme("worst_rocof_hz_s"),
        worst_coi_rocof=extreme("coi_rocof_hz_s"),
        least_inertia=extreme("inertia_mws", largest=False),
        largest_slack=extreme("slack_mw"),
        largest_error_bound=extreme("max_error_bound"),
        buses=buses or [BusExtreme(id=label) for label in ids],
        scenario_errors=_tallies(summary.errors),
        scenario_warnings=_tallies(summary.warnings),
        warnings=[*study.warnings, *_gaps(study)],
    )


def _bus_ids(workspace: Workspace, study: Study) -> list[str]:
    network_id = workspace.states.get(study.state_id, "network_id")["network_id"]
    return selected_buses(load_grid(workspace, network_id), study.options)


def _count_numbers(result: ScenarioResult) -> int:
    if result.rocof is not None:
        return len(result.rocof.events) * (len(result.rocof.buses.ids) + _NUMBERS_PER_EVENT)
    return 0 if result.coefficient_set is None else len(result.coefficient_set.entries.value)


def _gaps(study: Study) -> Iterator[Notice]:
    if unsolved := study.scenario_count - study.succeeded_count - study.failed_count:
        message = f"The study's status is {study.status}, and {unsolved:,} scenario(s) are not solved."
        yield Notice(code="study_incomplete", message=message)
    if study.failed_count:
        message = f"{study.failed_count:,} scenario(s) failed and have no values. `status=failed` lists why."
        yield Notice(code="scenarios_failed", message=message)


def _tallies(by_code: dict[str, dict[str, Any]]) -> list[Tally]:
    names = Tally.model_fields.keys() - {"code"}
    return [Tally(code=code, **{name: by_code[code][name] for name in names}) for code in sorted(by_code)]


def _rocof_at(values: ScenarioRocof, buses: set[str]) -> ScenarioRocof:
    if buses:
        kept = [label in buses for label in values.buses.ids]
        ids = list(compress(values.buses.ids, kept))
        values.buses = ScenarioBusRocof(ids=ids, rocof_hz_s=values.buses.rocof_hz_s[kept])
    return values


def _set_at(values: ScenarioCoefficientSet, buses: set[str]) -> ScenarioCoefficientSet:
    if buses:
        rows, entries = values.buses, values.entries
        kept = [label in buses for label in rows.ids]
        values.buses = CoefficientSetBuses(
            ids=list(compress(rows.ids, kept)), error_bound=rows.error_bound[kept]
        )
        kept = [label in buses for label in entries.bus]
        values.entries = CoefficientSetEntries(
            bus=list(compress(entries.bus, kept)),
            generator=list(compress(entries.generator, kept)),
            value=entries.value[kept],
        )
    return values
