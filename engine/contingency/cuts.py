"""Linear cuts on RoCoF: what each bus gains from committing each machine, and from adding inertia to it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Indices, Reals
from engine.contingency.cases import expand, failure_notices, read_cases
from engine.contingency.coefficient_sets import refuse_repeats
from engine.contingency.rocof import number_or_null, rocof
from engine.contingency.rocof_solver import Failure, RocofSolver
from engine.contingency.swing import Response
from engine.contingency.trust import measure, trust_notices
from engine.divider.extended import ExtendedDivider
from engine.divider.prepared import PreparedState
from engine.grid.events import AnyEvent, after_events
from engine.grid.point import OperatingPoint
from engine.grid.power_flow.dispatch import Dispatch
from engine.grid.selection import select
from engine.limits import Limits
from schemas.cuts import BusCuts, CutGenerators, CutsReply, CutsRequest, CutsResult
from schemas.problems import Notice, name_some
from schemas.rocof import RocofRequest
from schemas.selection import Selection

HELD_FIXED = (
    "Every voltage, flow and load before the event, and so the size of the event. A unit is committed "
    "without output. A removed unit's output stays at its bus, as from a grid-following converter. Removing "
    "the unit that trips removes the event. Added inertia leaves the machine's impedance as it is."
)
VALIDITY = (
    "With these held, a cut is exact for switching any one unit. It is an estimate for several at once and "
    "once the dispatch moves, and it is no bound: evaluate each new schedule again. For ΔM added to a "
    "machine with inertia M, the exact change is the slope times ΔM M / (M + ΔM)."
)


def cuts(
    prepared: PreparedState, request: CutsRequest, limits: Limits, dispatch: Dispatch | None = None
) -> CutsReply:
    """The checks start from `dispatch`."""
    point, units = prepared.point, prepared.grid.generators
    selected = select(prepared.grid, Selection(buses=request.buses))
    asked = request.generators
    chosen = np.flatnonzero(units.is_machine) if asked is None else units.labels.positions(asked)
    refuse_repeats(prepared.grid.buses, selected.rows)
    refuse_repeats(units.labels, chosen)
    events = expand(point, request.events, limits)
    _check_size(limits, len(events), len(selected.rows), len(chosen), len(units.labels))
    cases, faults = read_cases(point, events)

    solver = RocofSolver(prepared, request.converter_step)
    buses, committed = selected.rows, point.topology.generators[chosen]
    base, centre = np.full((len(events), len(buses)), np.nan), np.full(len(events), np.nan)
    commitment, inertia = np.full((2, len(events), len(buses), len(chosen)), np.nan)
    # One event at a time, refactorised: the slopes for inertia need its own coefficients anyway.
    for outcome in solver.refactorise(cases[~np.isin(cases.event, list(faults))], events):
        k = int(outcome.cases.event[0])
        if isinstance(outcome, Failure):
            faults[k] = outcome.fault
            continue
        (base[k],), (centre[k],) = outcome.at(buses), solver.swing.centre_of_inertia(outcome)
        change = _rocof_after_switching(solver, outcome, events, buses, chosen) - base[k]
        commitment[k] = np.where(committed, -change.T, change.T) + 0.0
        inertia[k] = _inertia_slopes(solver, outcome, events[k], buses, chosen)

    constant = base - np.nansum(commitment[:, :, committed], axis=2)
    results = [
        CutsResult(
            event=event,
            buses=BusCuts(
                ids=selected.bus_ids,
                rocof_hz_s=base[k],
                constant_hz_s=constant[k],
                commitment_hz_s=commitment[k],
                inertia_hz_s_per_mws=inertia[k],
            ),
            coi_rocof_hz_s=number_or_null(centre[k]),
            error=faults.get(k),
        )
        for k, event in enumerate(events)
    ]
    is_stuck = np.isnan(commitment[~np.isnan(base)]).any(axis=0)

    def compare(other: OperatingPoint) -> tuple[Reals, Reals]:
        again = RocofRequest(events=[*events], buses=selected.bus_ids, converter_step=request.converter_step)
        true = [each.buses.rocof_hz_s for each in rocof(PreparedState(other), again, limits).results]
        return (constant + np.nan_to_num(commitment) @ other.topology.generators[chosen])[None], np.array(
            [true]
        )

    # The units that trip keep their output, as the cuts assume.
    moving = units.is_machine & ~np.isin(np.arange(len(units.labels)), cases.unit)
    free = chosen[~is_stuck & moving[chosen]]
    trust = measure(dispatch, free, moving, request.checks, compare) if dispatch and events else None
    return CutsReply(
        period=request.period or prepared.state_id,
        generators=CutGenerators(ids=units.labels.at(chosen), committed=committed.tolist()),
        results=results,
        held_fixed=HELD_FIXED,
        validity=VALIDITY,
        trust=trust,
        warnings=[
            *prepared.notices,
            *failure_notices(events, faults),
            *_stuck_notices(units.labels.at(chosen[is_stuck])),
            *trust_notices(trust or []),
        ],
    )


def _check_size(limits: Limits, events: int, buses: int, chosen: int, generators: int) -> None:
    remedy = "Ask for fewer `events`, `generators` or `buses` at a time."
    limits.check("scenarios", events * chosen, f"pairs of {events:,} events and {chosen:,} units", remedy)
    size = max(2 * events * buses * (chosen + 1), generators * max(events, buses))
    limits.check("reply_values", size, "numbers in the cuts", remedy)


def _rocof_after_switching(
    solver: RocofSolver, base: Response, events: Sequence[AnyEvent], buses: Indices, chosen: Indices
) -> Reals:
    """[chosen unit, bus], NaN where switching the unit leaves no result."""
    topology, case = solver.swing.point.topology, base.cases
    units, island = topology.grid.generators, topology.island_of_bus
    values = np.repeat(base.at(buses), len(chosen), axis=0)
    trips = chosen == case.unit
    values[trips] *= 0
    matters = units.is_machine[chosen] & (island[units.bus[chosen]] == island[case.bus]) & ~trips
    values[matters] = np.nan

    running = base.running[:, 0]
    possible = np.where(running[chosen], running.sum() > 1, units.inertia_mws[chosen] > 0)
    switched = chosen[matters & possible]
    cases = replace(case[np.zeros_like(switched)], switched=switched)
    row_of = np.zeros(len(units.labels), dtype=np.intp)
    row_of[chosen] = np.arange(len(chosen))
    for outcome in solver.solve(cases, events):
        if isinstance(outcome, Response):
            values[row_of[outcome.cases.switched]] = outcome.at(buses)
    return values


def _inertia_slopes(
    solver: RocofSolver, base: Response, event: AnyEvent, buses: Indices, chosen: Indices
) -> Reals:
    """[bus, chosen unit]: -frequency⁺ (df/dt) / M, as inertia changes neither ΔP nor the coefficients."""
    after = after_events(solver.swing.point, [event], solver.follows_step)
    inertia, running = after.grid.generators.inertia_mws, base.running[:, 0]
    acceleration = solver.swing.acceleration(base.power)[:, 0]
    slope = np.divide(-acceleration, inertia, out=np.zeros_like(inertia), where=running)
    frequency = np.zeros((len(buses), len(inertia)))
    frequency[:, after.topology.sources] = ExtendedDivider(after, follow=True).coefficients(buses).frequency
    frequency[np.isnan(frequency).any(axis=1)] = np.nan
    return frequency[:, chosen] * slope[chosen] + 0.0


def _stuck_notices(ids: list[str]) -> Iterator[Notice]:
    if ids:
        message = (
            f"Some commitment terms of {name_some(ids)} are null: the unit has no inertia_s above zero, or "
            "without it the event leaves no inertia or no voltage. Keep these units as they are."
        )
        yield Notice(code="unit_not_switchable", message=message, ids=ids)
