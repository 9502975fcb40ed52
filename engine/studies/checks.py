"""What is wrong with a whole study, found before it is accepted."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from engine.contingency.cases import expand
from engine.contingency.responses import Plan
from engine.errors import InvalidInput
from engine.grid.events import AnyEvent, event_faults
from engine.grid.labels import Labels
from engine.grid.network import Grid
from engine.grid.point import OperatingPoint
from engine.grid.selection import select
from engine.grid.state import element_fault
from engine.limits import Limits
from engine.signals.windows import FIGURES
from engine.studies.scenarios import CHANGEABLE, Changes
from schemas.problems import Fault
from schemas.studies import StudyOptions

_REQUESTS_IN_A_SCENARIO = 30


def selected_buses(grid: Grid, options: StudyOptions) -> list[str]:
    request = getattr(options, options.kind)
    if options.response is not None:
        return select(grid, request).bus_ids
    return request.buses if isinstance(request.buses, list) else grid.buses.ids


def for_one_scenario(limits: Limits) -> Limits:
    """Nobody waits on a connection for a scenario."""
    return replace(limits, response_work=_REQUESTS_IN_A_SCENARIO * limits.response_work)


def check_options(point: OperatingPoint, options: StudyOptions, limits: Limits) -> int:
    """Refuses what would fail every scenario. Returns about how many numbers each is sure to give."""
    grid, units = point.grid, point.grid.generators
    buses, sets = selected_buses(grid, options), options.coefficient_sets
    events: list[AnyEvent] = [sets.event] if sets and sets.event else []
    if asked := options.rocof or options.response:
        events = expand(point, asked.events, limits)
    slack = options.slack_generators if isinstance(options.slack_generators, list) else []
    faults = [
        *grid.buses.unknown(buses),
        *units.labels.unknown(slack),
        *(fault for fault in event_faults(point, events).values() if fault.code == "unknown_id"),
        *_option_faults(grid, options),
    ]
    if faults:
        raise InvalidInput(faults[0].code, faults)
    if sets is not None:
        limits.check_reply(len(buses), len(point.topology.sources))
        return len(buses) * (1 if sets.tolerance else int(units.is_machine[point.topology.sources].sum()))
    if options.response is not None:
        plan = Plan(point, options.response, for_one_scenario(limits))
        rows, include = len(plan.selected.rows), options.response.include
        traces = rows * ("series" in include) + len(point.topology.sources) * ("units" in include)
        return len(events) * (rows * len(FIGURES) + traces * plan.clock.samples)
    size = len(events) * (len(buses) + 3 * len(units.labels))
    limits.check("reply_values", size, "numbers for one scenario", "Ask for fewer events, or fewer `buses`.")
    return len(events) * len(buses)


def scenario_faults(grid: Grid, changes: Changes) -> Iterator[Fault]:
    """Ids that the network lacks or the scenario repeats."""
    for kind in CHANGEABLE:
        labels, ids = getattr(grid, kind).labels, [entry["id"] for entry in changes.get(kind, ())]
        for fault in [*labels.unknown(ids), *_repeated(labels, ids, "element")]:
            yield fault.model_copy(update={"message": f"Scenario '{changes['id']}': {fault.message}"})


def duplicate_scenario(label: str) -> Fault:
    return Fault(
        code="duplicate_id",
        element="scenarios",
        id=label,
        field="id",
        message=f"Two scenarios have the id '{label}'.",
        remedy="Give each its own. One without an id has its number, counted from 1.",
    )


def _repeated(labels: Labels, ids: list[str], kind: str) -> Iterator[Fault]:
    for label in (label for label, count in Counter(ids).items() if count > 1):
        yield element_fault("duplicate_id", labels, label, "id", "listed twice", f"List each {kind} once.")


def _option_faults(grid: Grid, options: StudyOptions) -> Iterator[Fault]:
    units = grid.generators
    yield from _repeated(grid.buses, selected_buses(grid, options), "bus")
    if options.coefficient_sets and options.coefficient_sets.period is not None:
        message = "In a study, the period of each coefficient set is its scenario's id."
        where: dict[str, Any] = {"element": "coefficient_sets", "field": "period"}
        yield Fault(code="not_applicable", message=message, remedy="Remove it.", **where)
    if options.rocof and np.isnan(units.inertia_mws[units.is_machine]).all():
        what = "RoCoF needs its inertia_s, which the network does not give"
        remedy = "Add inertia_s (H on the unit's rating) to the network, or import it with dynamic data."
        for label in units.labels.at(units.is_machine):
            yield element_fault("missing_inertia", units.labels, label, "inertia_s", what, remedy)
