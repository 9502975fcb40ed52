"""A study's results, by the page or as a stream."""

import re
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from engine.errors import InvalidInput
from engine.service.networks import load_grid
from engine.service.studies import get_study
from engine.service.workspace import Workspace
from engine.store.documents import unpack, unpack_values
from engine.store.records import read_cursor
from engine.store.study_results import Head, ResultFilter, Results
from engine.studies.checks import selected_buses
from schemas.coefficient_sets import CoefficientSetBuses, CoefficientSetEntries
from schemas.problems import Fault, Notice
from schemas.responses import BusResponse, ResponseReply
from schemas.studies import Study
from schemas.study_results import (
    ResultPage,
    ScenarioBusRocof,
    ScenarioCoefficientSet,
    ScenarioResult,
    ScenarioRocof,
)

_CURSOR = re.compile(r"[0-9]{1,9}")
_HEADS_PER_READ = 500
_NUMBERS_PER_PAGE = 1_000_000
_NUMBERS_PER_EVENT = 3
_GIVES = {
    "coefficient_sets": ("coefficient sets", ()),
    "rocof": ("the first instant's RoCoF", ("RoCoF",)),
    "response": ("responses", ("RoCoF", "the nadir")),
}


class ResultReader:
    """Refuses a filter that cannot apply at once, before any part of a reply is sent."""

    def __init__(self, workspace: Workspace, study_id: str, wanted: ResultFilter) -> None:
        self.study = get_study(workspace, study_id)
        self.warnings = [*self.study.warnings, *gaps(self.study)]
        self._workspace, self._wanted = workspace, wanted
        self._results = Results(workspace.database, study_id)
        self.require("order", {"worst": "RoCoF", "lowest": "the nadir"}.get(wanted.order))
        self.require("min_rocof_hz_s", None if wanted.min_rocof_hz_s is None else "RoCoF")
        self.require("min_nadir_depth_hz", None if wanted.min_nadir_depth_hz is None else "the nadir")
        if faults := list(self._bus_faults()):
            raise InvalidInput("unknown_id", faults)

    def require(self, parameter: str, quantity: str | None) -> None:
        given, quantities = _GIVES[self.study.kind]
        if quantity and quantity not in quantities:
            message = f"The study gives {given}, but this `{parameter}` is about {quantity}."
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
                elif self.study.kind == "response":
                    result.response = _response_at(ResponseReply(**content), buses)
                else:
                    result.coefficient_set = _set_at(ScenarioCoefficientSet(**content), buses)
            yield result

    def _bus_faults(self) -> Iterator[Fault]:
        wanted = self._wanted
        kept = set(bus_ids(self._workspace, self.study)) if wanted.bus else set()
        for label in (label for label in wanted.bus if label not in kept):
            message = f"The study has no values for bus '{label}'."
            remedy = "Choose among the `buses` that it was submitted with."
            yield Fault(
                code="unknown_id", element="buses", id=label, field="bus", message=message, remedy=remedy
            )


def bus_ids(workspace: Workspace, study: Study) -> list[str]:
    network_id = workspace.states.get(study.state_id, "network_id")["network_id"]
    return selected_buses(load_grid(workspace, network_id), study.options)


def _count_numbers(result: ScenarioResult) -> int:
    if result.response is not None:
        parts = (part for each in result.response.results for part in (each.buses, each.branches, each.units))
        return sum(np.size(values) for part in parts for _, values in part or ())
    if result.rocof is not None:
        return len(result.rocof.events) * (len(result.rocof.buses.ids) + _NUMBERS_PER_EVENT)
    return 0 if result.coefficient_set is None else len(result.coefficient_set.entries.value)


def gaps(study: Study) -> Iterator[Notice]:
    if unsolved := study.scenario_count - study.succeeded_count - study.failed_count:
        message = f"The study's status is {study.status}, and {unsolved:,} scenario(s) are not solved."
        yield Notice(code="study_incomplete", message=message)
    if study.failed_count:
        message = f"{study.failed_count:,} scenario(s) failed and have no values. `status=failed` lists why."
        yield Notice(code="scenarios_failed", message=message)


def _rocof_at(values: ScenarioRocof, buses: set[str]) -> ScenarioRocof:
    if buses:
        kept = [label in buses for label in values.buses.ids]
        ids = list(compress(values.buses.ids, kept))
        values.buses = ScenarioBusRocof(ids=ids, rocof_hz_s=values.buses.rocof_hz_s[kept])
    return values


def _response_at(reply: ResponseReply, buses: set[str]) -> ResponseReply:
    for result in reply.results if buses else ():
        kept = [label in buses for label in result.buses.ids]
        arrays = {name: values[kept] for name, values in result.buses if isinstance(values, np.ndarray)}
        result.buses = BusResponse(ids=list(compress(result.buses.ids, kept)), **arrays)
    return reply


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
