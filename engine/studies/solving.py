"""Solving one scenario, down to the form in which its result is stored."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel

from engine.arrays import Reals
from engine.contingency.coefficient_sets import coefficient_set
from engine.contingency.responses import responses
from engine.contingency.rocof import rocof
from engine.divider.prepared import PreparedState
from engine.errors import TooLarge
from engine.grid.labels import Labels
from engine.grid.network import build_grid
from engine.grid.power_flow.solve import solve_dispatch
from engine.grid.state import energised
from engine.limits import Limits
from engine.store.documents import pack, unpack
from engine.studies.checks import for_one_scenario
from engine.studies.messages import Definition, Outcome, Peaks
from engine.studies.scenarios import Base, Changes, apply_changes, read_base
from schemas.coefficient_sets import CoefficientSet
from schemas.network import Network
from schemas.responses import ResponseReply
from schemas.rocof import RocofReply
from schemas.state import State
from schemas.studies import StudyOptions
from schemas.study_results import (
    EventResult,
    ScenarioBusRocof,
    ScenarioCoefficientSet,
    ScenarioResult,
    ScenarioRocof,
)

# Fields of the head, the values, and further fields of the outcome.
_Parts = tuple[dict[str, Any], BaseModel, dict[str, Any]]
_BASES_KEPT = 4
# Well below what either database takes in one value.
_LARGEST_DOCUMENT_BYTES = 256 << 20


@lru_cache(_BASES_KEPT)
def load_base(definition: Definition) -> Base:
    grid = build_grid(unpack(Network, definition.network))
    return read_base(grid, unpack(State, definition.state), unpack(StudyOptions, definition.options))


def solve_scenario(base: Base, position: int, changes: Changes, limits: Limits) -> Outcome:
    """Always starts from the base state's voltages, so a result does not depend on what ran before it."""
    dispatch, notices = apply_changes(base, changes)
    flow, grid, options = solve_dispatch(dispatch), dispatch.grid, base.options
    prepared = PreparedState(flow.point)
    reply: RocofReply | CoefficientSet | ResponseReply
    if options.rocof is not None:
        reply = rocof(prepared, options.rocof, limits)
        fields, values, extremes = _from_rocof(reply)
    elif options.response is not None:
        reply = responses(prepared, options.response, for_one_scenario(limits))
        fields, values, extremes = _from_response(reply)
    else:
        assert options.coefficient_sets is not None
        reply = coefficient_set(prepared, options.coefficient_sets, limits)
        fields, values, extremes = _from_coefficient_set(reply)
    inertia = float(grid.generators.inertia_mws[energised(dispatch.topology, "generators")].sum())
    head = ScenarioResult(
        id=changes["id"],
        position=position,
        status="succeeded",
        slack_mw=flow.slack_mw,
        inertia_mws=inertia if np.isfinite(inertia) else None,
        warnings=[*notices, *flow.notices, *(n for n in reply.warnings if n not in grid.assumptions)],
        **fields,
    )
    return Outcome(head, _document(values), **extremes)


def _from_response(reply: ResponseReply) -> _Parts:
    solved = [each for each in reply.results if each.error is None]
    fields: dict[str, Any] = {"failed_event_count": len(reply.results) - len(solved)}
    if not solved:
        return fields, reply, {}
    steepest = max(solved, key=lambda each: abs(each.worst.largest_rocof_hz_s or 0))
    lowest = min(solved, key=lambda each: each.worst.nadir_deviation_hz or 0)
    fields |= {
        "worst_rocof_hz_s": steepest.worst.largest_rocof_hz_s,
        "worst_bus": steepest.worst.rocof_bus,
        "worst_event": steepest.event,
        "coi_rocof_hz_s": max((each.coi.largest_rocof_hz_s or 0.0 for each in solved), key=abs),
        "nadir_deviation_hz": lowest.worst.nadir_deviation_hz,
        "nadir_bus": lowest.worst.nadir_bus,
        "nadir_event": lowest.event,
        "coi_nadir_deviation_hz": min(each.coi.nadir_deviation_hz or 0.0 for each in solved),
    }
    causes = [each.event.model_dump() for each in solved]
    peaks, nadirs = (
        _peaks(np.column_stack([getattr(each.buses, name) for each in solved]), causes)
        for name in ("largest_rocof_hz_s", "nadir_deviation_hz")
    )
    events = list(zip(causes, (each.worst for each in solved), strict=True))
    return fields, reply, {"peaks": peaks, "nadirs": nadirs, "events": events}


def _from_rocof(reply: RocofReply) -> _Parts:
    results = reply.results
    events = [
        EventResult(**{name: getattr(each, name) for name in EventResult.model_fields}) for each in results
    ]
    solved = [each for each in events if each.error is None]
    fields: dict[str, Any] = {"failed_event_count": len(events) - len(solved)}
    if solved:
        worst = max(solved, key=lambda each: abs(each.worst_rocof_hz_s or 0))
        fields |= {
            "worst_rocof_hz_s": worst.worst_rocof_hz_s,
            "worst_bus": worst.worst_bus,
            "worst_event": worst.event,
            "coi_rocof_hz_s": max((each.coi_rocof_hz_s or 0.0 for each in solved), key=abs),
        }
    if not results:  # a shorthand that stands for nothing
        nothing = ScenarioBusRocof(ids=[], rocof_hz_s=np.empty((0, 0)))
        return fields, ScenarioRocof(events=[], buses=nothing), {}
    matrix = np.column_stack([each.buses.rocof_hz_s for each in results])
    buses = ScenarioBusRocof(ids=results[0].buses.ids, rocof_hz_s=matrix)
    causes = [each.event.model_dump() for each in events]
    return fields, ScenarioRocof(events=events, buses=buses), {"peaks": _peaks(matrix, causes)}


def _from_coefficient_set(reply: CoefficientSet) -> _Parts:
    buses, entries = reply.buses, reply.entries
    bounds = buses.error_bound[~np.isnan(buses.error_bound)]
    values = ScenarioCoefficientSet(generators=reply.generators, buses=buses, entries=entries)
    if not len(bounds):
        return {}, values, {}
    matrix = np.full((len(buses.ids), len(reply.generators)), np.nan)
    rows = Labels("buses", buses.ids).positions(entries.bus)
    matrix[rows, Labels("generators", reply.generators).positions(entries.generator)] = entries.value
    return {"max_error_bound": bounds.max()}, values, {"peaks": _peaks(matrix, reply.generators)}


def _peaks(matrix: Reals, causes: Sequence[Any]) -> Peaks:
    cause = np.fmax(np.abs(matrix), -1).argmax(axis=1)
    return Peaks(matrix[np.arange(len(matrix)), cause], cause, causes)


def _document(values: BaseModel) -> bytes:
    """Pydantic would turn every number into a Python object first."""
    document = pack(orjson.dumps(values, _plain, orjson.OPT_SERIALIZE_NUMPY))
    if len(document) > _LARGEST_DOCUMENT_BYTES:
        message = f"The result takes {len(document):,} bytes; at most {_LARGEST_DOCUMENT_BYTES:,} are stored."
        raise TooLarge.of("result_too_large", message, "List fewer `buses`.")
    return document


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.ascontiguousarray(value)
    known = type(value).model_fields
    return {name: x for name, x in vars(value).items() if x is not None or known[name].is_required()}
