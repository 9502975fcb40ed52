"""The initial RoCoF at each bus, for a list of events."""

from collections.abc import Iterator, Sequence
from itertools import compress
from math import isnan

import numpy as np

from engine.arrays import Indices
from engine.contingency.cases import NONE, expand, failure_notices, read_cases
from engine.contingency.rocof_solver import Failure, RocofSolver
from engine.contingency.swing import Response, Swing
from engine.divider.prepared import PreparedState
from engine.grid.events import AnyEvent, target_of
from engine.grid.selection import Selected, select
from engine.grid.state import energised
from engine.limits import Limits
from schemas.problems import Fault, Notice, name_some
from schemas.rocof import BusRocof, MachineResponse, RocofReply, RocofRequest, RocofResult
from schemas.selection import Selection

_LOW_VOLTAGE_PU = 0.7
# In a strong grid a bus is a weighted mean of the machines, and so lies between them.
_LARGEST_AMPLIFICATION = 2
_SMALLEST_IMBALANCE_PU = 1e-9


def rocof(prepared: PreparedState, request: RocofRequest, limits: Limits) -> RocofReply:
    point, grid = prepared.point, prepared.grid
    selected = select(grid, Selection(buses=request.buses))
    events = expand(point, request.events, limits)
    size = len(events) * (len(selected.rows) + (3 if request.machines else 1) * len(grid.generators.labels))
    remedy = "Send fewer events at a time, list fewer `buses`, or set `machines` to false."
    limits.check("reply_values", size, f"numbers for {len(events):,} events", remedy)
    cases, faults = read_cases(point, events)

    solver = RocofSolver(prepared, request.converter_step)
    findings = _Findings(solver.swing, selected, events, request.machines)
    for outcome in solver.solve(cases[~np.isin(cases.event, list(faults))], events):
        if isinstance(outcome, Failure):
            faults[int(outcome.cases.event[0])] = outcome.fault
        else:
            findings.add(outcome)
    warnings = [*prepared.notices, *failure_notices(events, faults), *findings.notices()]
    return RocofReply(results=list(findings.results(faults)), warnings=warnings)


class _Findings:
    """Arrays by event, NaN until its response is added."""

    def __init__(self, swing: Swing, selected: Selected, events: Sequence[AnyEvent], machines: bool) -> None:
        self.swing, self.selected, self.events = swing, selected, events
        self.grid = grid = swing.point.grid
        is_running = energised(swing.point.topology, "generators") & grid.generators.is_machine
        self.machines: Indices = np.flatnonzero(is_running & machines)
        self.buses = np.full((len(events), len(selected.rows)), np.nan)
        self.power, self.acceleration = np.full((2, len(events), len(self.machines)), np.nan)
        self.imbalance, self.centre, self.worst = np.full((3, len(events)), np.nan)
        self.worst_machine, self.lowest_voltage = np.full((2, len(events)), np.nan)
        self.overloaded = np.zeros_like(is_running)
        self.worst_bus = np.full(len(events), NONE)

    def add(self, response: Response) -> None:
        cases, at = response.cases, response.cases.event
        self.buses[at] = response.at(self.selected.rows)
        self.power[at] = response.power[self.machines].T
        acceleration = self.swing.acceleration(response.power)
        self.acceleration[at] = np.where(
            self.machines == cases.unit[:, None], np.nan, acceleration[self.machines].T
        )
        self.imbalance[at], self.centre[at] = (
            response.power.sum(axis=0),
            self.swing.centre_of_inertia(response),
        )
        self.worst_machine[at], self.lowest_voltage[at] = (
            np.abs(acceleration).max(axis=0),
            response.lowest_voltage,
        )
        node = np.fmax(np.abs(response.rocof), -1).argmax(axis=0)
        self.worst[at] = response.rocof[node, np.arange(len(at))]
        self.worst_bus[at] = response.topology.bus_of_node[node]

        units = self.grid.generators
        forming = np.flatnonzero(units.is_grid_forming)
        output = (
            self.swing.point.generation.real[forming, None] * self.grid.base_mva + response.power[forming]
        )
        beyond = (np.abs(output) > units.rating_mva[forming, None]) & response.running[forming]
        self.overloaded[forming] |= beyond.any(axis=1)

    def results(self, faults: dict[int, Fault]) -> Iterator[RocofResult]:
        # Adding zero turns -0.0 into 0.0.
        for values in (self.buses, self.power, self.acceleration, self.imbalance, self.worst):
            values += 0.0
        has_imbalance = np.abs(self.imbalance) > _SMALLEST_IMBALANCE_PU * self.grid.base_mva
        share = self.power / np.where(has_imbalance, self.imbalance, np.nan)[:, None] + 0.0
        machine_ids = self.grid.generators.labels.at(self.machines)
        # Validation would copy both lists of ids for every event.
        for k, event in enumerate(self.events):
            yield RocofResult(
                event=event,
                buses=BusRocof.model_construct(ids=self.selected.bus_ids, rocof_hz_s=self.buses[k]),
                coi_rocof_hz_s=number_or_null(self.centre[k]),
                worst_bus=None if isnan(self.worst[k]) else self.grid.buses.ids[self.worst_bus[k]],
                worst_rocof_hz_s=number_or_null(self.worst[k]),
                imbalance_mw=number_or_null(self.imbalance[k]),
                machines=MachineResponse.model_construct(
                    ids=machine_ids,
                    power_change_mw=self.power[k],
                    share=share[k],
                    rocof_hz_s=self.acceleration[k],
                ),
                error=faults.get(k),
            )

    def notices(self) -> Iterator[Notice]:
        """Where a result stands on a model that the event has stretched."""
        if ids := list(map(target_of, compress(self.events, self.lowest_voltage < _LOW_VOLTAGE_PU))):
            message = (
                f"After the events at {name_some(ids)} some bus is below {_LOW_VOLTAGE_PU} pu. Converters "
                "and loads are unlikely to behave as modelled there, and a bus without voltage is null."
            )
            yield Notice(code="low_voltage_after_event", message=message, ids=ids)
        amplified = np.abs(self.worst) > _LARGEST_AMPLIFICATION * self.worst_machine
        if ids := list(map(target_of, compress(self.events, amplified))):
            message = (
                f"After the events at {name_some(ids)} some bus has over {_LARGEST_AMPLIFICATION} times the "
                "RoCoF of any machine. The grid is close to losing its converters or loads there, and the "
                "result depends on their controls: check it in a simulator."
            )
            yield Notice(code="weak_grid_after_event", message=message, ids=ids)
        if ids := self.grid.generators.labels.at(self.overloaded):
            message = (
                f"Some event takes the grid-forming units {name_some(ids)} beyond their rating. Current "
                "limits are not modelled, so the other machines would see a larger RoCoF."
            )
            yield Notice(code="grid_forming_overloaded", message=message, ids=ids)


def number_or_null(value: float) -> float | None:
    return None if isnan(value) else float(value)
