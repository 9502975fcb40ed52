"""A study's results at their worst."""

from typing import Any

import orjson

from engine.service.studies import get_study
from engine.service.study_results import bus_ids, gaps
from engine.service.workspace import Workspace
from engine.store.documents import unpack
from engine.store.study_results import Results
from engine.studies.summary import Records, RunningSummary
from schemas.studies import StudyProgress, StudyResponse
from schemas.study_results import (
    BusExtreme,
    EventExtreme,
    Ranking,
    ResponseSummary,
    ScenarioResult,
    StudySummary,
    Tally,
)

_RANKED = 10


def summarise(workspace: Workspace, study_id: str) -> StudySummary:
    # The counts are read first, so the rest covers at least the scenarios that they say.
    study = get_study(workspace, study_id)
    summary = RunningSummary.unpack(workspace.studies.get(study_id, "summary")["summary"])
    results, asked = Results(workspace.database, study_id), study.options.response

    def extreme(name: str, largest: bool = True) -> ScenarioResult | None:
        return next((unpack(ScenarioResult, head) for head in results.extremes(name, 1, largest)), None)

    buses: list[dict[str, Any]] = [{"id": label} for label in bus_ids(workspace, study)]
    names = ("coefficient", "generator") if study.kind == "coefficient_sets" else ("rocof_hz_s", "event")
    _fill(buses, summary, "scenario", *names)
    _fill(buses, summary.nadirs, "nadir_scenario", "nadir_deviation_hz", "nadir_event")
    return StudySummary(
        study=StudyProgress(**{name: getattr(study, name) for name in StudyProgress.model_fields}),
        worst_rocof=extreme("worst_rocof_hz_s"),
        worst_coi_rocof=extreme("coi_rocof_hz_s"),
        worst_nadir=extreme("nadir_deviation_hz"),
        response=_of_responses(asked, results, summary) if asked else None,
        least_inertia=extreme("inertia_mws", largest=False),
        largest_slack=extreme("slack_mw"),
        largest_error_bound=extreme("max_error_bound"),
        buses=[BusExtreme(**each) for each in buses],
        scenario_errors=_tallies(summary.errors),
        scenario_warnings=_tallies(summary.warnings),
        warnings=[*study.warnings, *gaps(study)],
    )


def _fill(buses: list[dict[str, Any]], records: Records, *names: str) -> None:
    for bus, *values in zip(buses, records.scenario, records.value, records.cause, strict=False):
        bus |= zip(names, values, strict=True)


def _of_responses(asked: StudyResponse, results: Results, summary: RunningSummary) -> ResponseSummary:
    limits = {"worst_rocof_hz_s": asked.rocof_limit_hz_s, "nadir_deviation_hz": asked.nadir_limit_hz}
    rocof, nadir = (
        Ranking(
            worst_scenarios=[unpack(ScenarioResult, head).id for head in results.extremes(name, _RANKED)],
            limit=limit,
            over_limit_count=None if limit is None else results.count_beyond(**{name: limit}),
        )
        for name, limit in limits.items()
    )
    events = [
        EventExtreme(
            event=orjson.loads(event),
            rocof_hz_s=steepest[0],
            scenario=steepest[2],
            bus=steepest[3],
            nadir_deviation_hz=lowest[0],
            nadir_scenario=lowest[2],
            nadir_bus=lowest[3],
        )
        for event, (steepest, lowest) in summary.events.items()
    ]
    return ResponseSummary(
        rocof=rocof,
        nadir=nadir,
        over_any_limit_count=results.count_beyond(**limits),
        unanswered_count=summary.unanswered,
        events=sorted(events, key=lambda each: -abs(each.rocof_hz_s)),
    )


def _tallies(by_code: dict[str, dict[str, Any]]) -> list[Tally]:
    names = Tally.model_fields.keys() - {"code"}
    return [Tally(code=code, **{name: by_code[code][name] for name in names}) for code in sorted(by_code)]
