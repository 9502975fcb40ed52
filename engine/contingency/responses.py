"""Each bus's windowed RoCoF and nadir, for a list of events."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from engine.arrays import Indices, Reals
from engine.budget import reserve
from engine.contingency.cases import expand, failure_notices, read_cases, source_faults
from engine.contingency.rocof import number_or_null
from engine.contingency.simulation import Dynamics, Outcome, Simulation, needs_own_network
from engine.contingency.substitutions import model_notices, refuse_substitutions, substitutions
from engine.divider.prepared import PreparedState
from engine.dynamics.fleet import LOAD, Fleet
from engine.dynamics.native import LANES
from engine.errors import InvalidInput
from engine.grid.events import AnyEvent, target_of
from engine.grid.point import OperatingPoint
from engine.grid.rows import undefined_notices
from engine.grid.selection import Selected, select
from engine.limits import Limits
from engine.linalg.threads import THREADS
from engine.signals.windows import FIGURES, Clock
from schemas.problems import Fault, Notice, name_some
from schemas.responses import (
    BranchResponse,
    BusResponse,
    CentreResponse,
    ResponseReply,
    ResponseRequest,
    ResponseResult,
    UnitTraces,
    WorstBuses,
)

STEP_S = 1 / 240
_TRACES = ("angle", "speed", "p", "q", "vt", "pm", "efd")
# The work of one step, in that of one bus: for each unit, and the solves where the network iterates.
_UNIT_WORK, _ITERATIONS = 5, 3
_VALUES_PER_ROW = 40  # its figures, phasors and slots in the solve
_NOTICEABLE_HZ = 1e-6
_LAST_SHARE = 0.05
_CAUTIONS = {
    "nadir_at_end": "the frequency is lowest near the end, so the nadir may be lower. Raise `duration_s`",
    "zenith_at_end": "the frequency is at its highest near the end. Raise `duration_s` for the zenith",
    "growing_oscillation": "the RoCoF is largest near the end, so the grid may be unstable",
    "low_voltage_after_event": "some bus loses over 30 % of its voltage, which few models cover",
    "protection_would_act": "the frequency strays over 5 % from nominal. No protection is modelled",
}


class Plan:
    """A request that has been read and found small enough, before any work."""

    def __init__(self, point: OperatingPoint, request: ResponseRequest, limits: Limits) -> None:
        self._point, self._request, self._limits = point, request, limits
        self.selected, self.clock = select(point.grid, request), _clock(request)
        self.events = expand(point, request.events, limits)
        cases, self.faults = read_cases(point, self.events, source_faults)
        self.cases = cases[~np.isin(cases.event, list(self.faults))]
        self.check_size(self.clock)

    def check_size(self, clock: Clock) -> None:
        point, request, limits = self._point, self._request, self._limits
        selected, cases, events = self.selected, self.cases, len(self.events)
        grid, branch_rows = point.grid, selected.of_branches(selected.rows)
        units, rows = len(point.topology.sources), len(grid.buses) + len(branch_rows)
        series = len(selected.rows) * clock.samples * ("series" in request.include)
        traces = units * len(_TRACES) * clock.ticks * ("units" in request.include)
        size = max(events, LANES) * (series + traces) + max(
            events * len(FIGURES) * len(selected.rows), LANES * rows * clock.ticks_kept
        )
        remedy = "Ask for fewer events, `buses` or `branches`, for shorter windows, or for less in `include`."
        limits.check("reply_values", size, f"numbers for {events:,} events", remedy)

        own = int(needs_own_network(point, cases, branch_rows).sum())
        lanes = LANES * (own + math.ceil((len(cases) - own) / LANES))
        iterates = grid.loads.voltage_dependent.any() or any(
            unit.dynamics and unit.kind == "grid_following" for unit in grid.generators.records
        )
        step = _UNIT_WORK * units + len(grid.buses) * (_ITERATIONS if iterates else 1)
        self.work = lanes * (clock.samples * clock.steps_per_sample * step + clock.ticks * rows)
        remedy = (
            "Send fewer events at a time, shorten `duration_s`, or run them as a study (POST /v1/studies)."
        )
        limits.check("response_work", self.work, f"units of work for {events:,} events", remedy)
        # Each thread has a batch of its own at work.
        held = rows * (clock.ticks_kept + _VALUES_PER_ROW) + 2 * (series + traces)
        reserve("batches", 8 * held * min(lanes, THREADS * LANES))


def responses(prepared: PreparedState, request: ResponseRequest, limits: Limits) -> ResponseReply:
    plan = Plan(prepared.point, request, limits)
    selected, events, cases, faults = plan.selected, plan.events, plan.cases, plan.faults
    dynamics = Dynamics.of(prepared, request.conventions)
    substituted = substitutions(dynamics.fleet)
    if request.strict:
        refuse_substitutions(substituted)
    plan.check_size(clock := dynamics.stable(plan.clock))
    findings = _Findings(dynamics.fleet, request, selected, events, clock)
    if len(cases):
        traces = _TRACES * ("units" in request.include)
        simulation = Simulation(dynamics, clock, selected.of_branches(selected.rows), findings.kept, traces)
        simulation.run(cases, events, findings.add)
    for position, fault in faults.items():
        findings.add(position, fault)

    results = [findings.results[position] for position in range(len(events))]
    faults = {position: result.error for position, result in enumerate(results) if result.error}
    return ResponseReply.model_construct(
        results=results,
        step_s=clock.step_s,
        time_s=clock.time_s if request.include else None,
        substitutions=substituted,
        warnings=[
            *prepared.notices,
            *model_notices(dynamics.fleet, substituted),
            *failure_notices(events, faults),
            *findings.notices(),
        ],
    )


def _clock(request: ResponseRequest) -> Clock:
    rate, shortest = request.sample_rate_hz, max(request.rocof_window_s, 1 / request.sample_rate_hz)
    if request.duration_s < shortest:
        message = f"duration_s is {request.duration_s:g}, shorter than the RoCoF's window or one sample."
        raise InvalidInput.of("out_of_range", message, f"Give at least {shortest:g}.", field="duration_s")
    steps = math.ceil(1 / (rate * (request.max_step_s or STEP_S)) - 1e-3)
    samples = 1 + math.floor(request.duration_s * rate + 1e-6)
    return Clock(rate, samples, request.frequency_window_s, request.rocof_window_s, max(steps, 1))


class _Findings:
    """Turns each outcome into its result as it arrives, so that only what was asked for is kept."""

    def __init__(
        self,
        fleet: Fleet,
        request: ResponseRequest,
        selected: Selected,
        events: Sequence[AnyEvent],
        clock: Clock,
    ) -> None:
        self._fleet, self._include, self._selected = fleet, request.include, selected
        self._events, self._clock, self._grid = events, clock, fleet.point.grid
        ends = len(self._grid.buses) + np.arange(len(selected.branch_ids))
        self._rows: Indices = np.append(selected.of_buses(selected.rows), ends)
        self.kept = self._rows if "series" in request.include else self._rows[:0]
        self._units = np.argsort(fleet.generators)[np.count_nonzero(fleet.generators == LOAD) :]
        self._unit_ids = self._grid.generators.labels.at(fleet.generators[self._units])
        self._undefined = np.zeros(len(self._rows), dtype=bool)
        self._cautions: dict[int, list[str]] = {}
        self.results: dict[int, ResponseResult] = {}

    def add(self, position: int, outcome: Outcome | Fault) -> None:
        error, selected = None, self._selected
        if isinstance(outcome, Fault):
            error, outcome = outcome, self._blank()
        else:
            self._cautions[position] = list(self._caution_codes(outcome))
            self._undefined[np.isnan(outcome.figures["final_deviation_hz"][self._rows])] = True
        arrays: dict[str, Any] = {name: values[self._rows] for name, values in outcome.figures.items()}
        centre = CentreResponse(
            **{name: number_or_null(values[-1]) for name, values in outcome.figures.items()}
        )
        if "series" in self._include:
            arrays["frequency_deviation_hz"], centre.frequency_deviation_hz = (
                outcome.series[:-1],
                outcome.series[-1],
            )
        # Validation would copy the lists of ids for every event.
        self.results[position] = ResponseResult.model_construct(
            event=self._events[position],
            buses=BusResponse.model_construct(
                None,
                ids=selected.bus_ids,
                **{name: selected.of_buses(values) for name, values in arrays.items()},
            ),
            branches=BranchResponse.model_construct(
                None,
                ids=selected.branch_ids,
                ends=selected.branch_ends,
                **{name: selected.of_branches(values) for name, values in arrays.items()},
            ),
            coi=centre,
            worst=self._worst(outcome),
            nadir_at_end="nadir_at_end" in self._cautions.get(position, ()),
            units=self._traces(outcome.traces) if "units" in self._include else None,
            error=error,
        )

    def notices(self) -> Iterator[Notice]:
        concerned = defaultdict(list)
        for position in sorted(self._cautions):
            for code in self._cautions[position]:
                concerned[code].append(target_of(self._events[position]))
        for code, ids in concerned.items():
            yield Notice(
                code=code, message=f"After the events at {name_some(ids)} {_CAUTIONS[code]}.", ids=ids
            )
        if self._undefined.any():
            yield from undefined_notices(self._fleet.point, self._selected.rows[self._undefined])

    def _blank(self) -> Outcome:
        samples, rows = self._clock.samples, len(self._grid.buses) + len(self._selected.branch_ids) + 1
        traces = np.broadcast_to(np.nan, (len(self._fleet.generators), samples))
        series = np.full((len(self.kept) + 1, samples), np.nan)
        return Outcome(
            dict.fromkeys(FIGURES, np.full(rows, np.nan)), series, dict.fromkeys(_TRACES, traces), np.nan
        )

    def _worst(self, outcome: Outcome) -> WorstBuses:
        ids = self._grid.buses.ids
        rocof, nadir = (
            outcome.figures[name][: len(ids)] for name in ("largest_rocof_hz_s", "nadir_deviation_hz")
        )
        if np.isnan(rocof).all():
            return WorstBuses(
                rocof_bus=None, largest_rocof_hz_s=None, nadir_bus=None, nadir_deviation_hz=None
            )
        steepest, lowest = np.nanargmax(np.abs(rocof)), np.nanargmin(nadir)
        return WorstBuses(
            rocof_bus=ids[steepest],
            largest_rocof_hz_s=rocof[steepest],
            nadir_bus=ids[lowest],
            nadir_deviation_hz=nadir[lowest],
        )

    def _caution_codes(self, outcome: Outcome) -> Iterator[str]:
        clock, count = self._clock, len(self._grid.buses)
        figures = {name: np.append(values[:count], values[-1]) for name, values in outcome.figures.items()}
        duration = clock.time_s[-1]
        sizes = {name: np.nan_to_num(np.abs(figures[f"{name}_deviation_hz"])) for name in ("nadir", "zenith")}
        largest = max(size.max() for size in sizes.values())
        for name, size in sizes.items():
            is_late = figures[f"{name}_time_s"] >= (1 - _LAST_SHARE) * duration
            if (is_late & (size > max(_NOTICEABLE_HZ, _LAST_SHARE * largest))).any():
                yield f"{name}_at_end"
        steepest = np.nanargmax(np.abs(figures["largest_rocof_hz_s"]))
        if largest > _NOTICEABLE_HZ and figures["largest_rocof_time_s"][steepest] > max(5, 0.7 * duration):
            yield "growing_oscillation"
        if outcome.lowest_voltage < 0.7:
            yield "low_voltage_after_event"
        if largest > 0.05 * self._grid.nominal_frequency_hz:
            yield "protection_would_act"

    def _traces(self, traces: dict[str, Reals]) -> UnitTraces:
        angle, speed, p, q, vt, pm, efd = (traces[name][self._units] for name in _TRACES)
        base = self._fleet.base_mva[self._units, None]
        return UnitTraces.model_construct(
            ids=self._unit_ids,
            angle_change_deg=np.degrees(angle),
            speed_deviation_hz=speed * self._grid.nominal_frequency_hz,
            p_mw=p * base,
            q_mvar=q * base,
            voltage_pu=vt,
            mechanical_power_mw=pm * base,
            field_voltage_pu=efd,
        )
