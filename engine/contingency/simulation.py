"""Runs events through the units' equations, and reduces each to its figures or to a fault."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from engine.arrays import Indices, Mask, Reals
from engine.contingency.cases import NONE, Cases
from engine.divider.prepared import PreparedState
from engine.dynamics.fleet import Fleet
from engine.dynamics.integration import SHORTEST_STEP_S, Stiffness
from engine.dynamics.loop import PORTS
from engine.dynamics.native import LANES
from engine.dynamics.stepper import Batch, Network, Stepper
from engine.errors import InvalidInput
from engine.grid.events import AnyEvent, settled, target_of, topology_after
from engine.grid.point import OperatingPoint
from engine.grid.rows import branch_ends, observe
from engine.linalg.threads import THREADS, together
from engine.signals.windows import Clock, Windows
from schemas.problems import Fault

# The grid has collapsed beyond these shares of a bus's voltage before the event, and of nominal frequency.
_LOWEST_VOLTAGE, _LARGEST_DEVIATION = 0.4, 0.2
_STEPPERS_KEPT = 2


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of one event. Rows are every bus, the branch ends asked for, and last the centre of inertia."""

    figures: dict[str, Reals]  # [row]
    series: Reals  # [kept row and the centre, sample]
    traces: dict[str, Reals]  # [device, sample]
    lowest_voltage: float  # as a share of that before the event


class Dynamics:
    """A state's fleet, with what every simulation of it needs."""

    def __init__(self, prepared: PreparedState, as_andes: bool) -> None:
        divider = prepared.extended()
        self.point = settled(prepared.point, divider.voltage)
        self.fleet = Fleet(self.point, divider.dependence, as_andes)
        self.network = Network(self.fleet, self.point)
        self._stiffness = [Stiffness(group) for group in self.fleet.groups]
        self._is_stable = lru_cache(16)(lambda step: all(each.is_stable(step) for each in self._stiffness))
        self.stepper = lru_cache(_STEPPERS_KEPT)(self._stepper)

    @classmethod
    def of(cls, prepared: PreparedState, conventions: str) -> "Dynamics":
        return prepared.remember(("dynamics", conventions), lambda: cls(prepared, conventions == "andes"))

    @property
    def nbytes(self) -> int:
        """A stepper takes less than its fleet."""
        stiffness = sum(each.nbytes for each in self._stiffness)
        return (1 + _STEPPERS_KEPT) * self.fleet.nbytes + self.network.nbytes + stiffness

    def _stepper(self, step_s: float, traces: tuple[str, ...]) -> Stepper:
        return Stepper(self.fleet, [each.weights(step_s) for each in self._stiffness], traces)

    def stable(self, clock: Clock) -> Clock:
        """With the longest step, up to its own, at which every model is stable."""
        while clock.step_s > SHORTEST_STEP_S and not self._is_stable(clock.step_s):
            clock = replace(clock, steps_per_sample=math.ceil(1.25 * clock.steps_per_sample))
        return clock


class Simulation:
    def __init__(
        self,
        dynamics: Dynamics,
        clock: Clock,
        branch_rows: Indices,
        kept: Indices,
        traces: Sequence[str],
    ) -> None:
        """`kept` are the rows whose series is wanted, and `traces` the devices' signals."""
        self._dynamics, self._clock, self._kept, self._traces = dynamics, clock, kept, traces
        self._rows = np.append(np.arange(len(dynamics.point.grid.buses)), branch_rows)
        self._stepper = dynamics.stepper(clock.step_s, ("angle", *traces))

    def run(
        self, cases: Cases, events: Sequence[AnyEvent], receive: Callable[[int, Outcome | Fault], None]
    ) -> None:
        """`receive` gets each event's position and outcome, from any thread and in any order."""
        batches = list(self._batches(cases))
        waiting = iter(batches)

        def work() -> None:
            for batch, is_own in waiting:
                happening = [events[position] for position in batch.event]
                try:
                    outcomes = list(self._run(batch, happening, is_own))
                except InvalidInput as refusal:
                    outcomes = [refusal.faults[0]] * len(batch)
                for position, outcome in zip(batch.event.tolist(), outcomes, strict=True):
                    receive(position, outcome)

        together(work, min(THREADS, len(batches)))

    def _batches(self, cases: Cases) -> Iterator[tuple[Cases, bool]]:
        grid = self._dynamics.point.grid
        own = needs_own_network(self._dynamics.point, cases, self._rows[len(grid.buses) :])
        yield from ((cases[k : k + 1], True) for k in np.flatnonzero(own))
        shared = cases[~own]
        yield from ((shared[k : k + LANES], False) for k in range(0, len(shared), LANES))

    def _run(self, cases: Cases, events: list[AnyEvent], is_own: bool) -> Iterator[Outcome | Fault]:
        point, fleet, network, clock = (
            self._dynamics.point,
            self._dynamics.fleet,
            self._dynamics.network,
            self._clock,
        )
        cases = cases[np.arange(LANES) % len(cases)]
        batch = _batch(fleet, cases)
        if is_own:
            point = replace(point, topology=topology_after(point, events))
            network, batch = Network(fleet, point), replace(batch, admittance=0 * batch.admittance)
        island = point.topology.island_of_bus
        answering = batch.running & (island[fleet.buses, None] == island[cases.bus])
        observation = observe(point, self._rows)
        outputs, defined = observation.matrix, np.diff(observation.matrix.indptr) > 0
        # A row without a phasor would only slow the others, so it watches the first node.
        outputs = outputs + sparse.csr_array((~defined)[:, None]) @ sparse.eye_array(1, outputs.shape[1])

        places, centre = (
            Windows(clock, len(self._rows), LANES, self._kept),
            Windows(clock, 1, LANES, np.arange(1)),
        )
        rotors, recorded = _Rotors(fleet, answering), []
        for phasors, traces in self._stepper.run(
            network, batch, outputs, clock.ticks, clock.steps_per_sample // clock.ticks_per_sample
        ):
            places.add(phasors)
            centre.add(rotors.centre(traces[:, 0]))
            recorded.append(traces[:, 1:].copy())
            if (rotors.failed_at >= 0).all():
                break

        figures = {name: np.vstack([v, centre.figures()[name]]) for name, v in places.figures().items()}
        series = np.concatenate([places.series, centre.series], axis=1)
        samples = np.concatenate(recorded)[:: clock.ticks_per_sample]
        live, smallest = np.flatnonzero(point.topology.live), places.smallest
        sag = (smallest[live] / np.abs(point.voltage[live, None])).min(axis=0)
        branch = branch_ends(point.grid, self._rows[len(island) :])[0]
        row_island = island[np.append(np.arange(len(island)), point.grid.branches.from_bus[branch])]
        for lane, event in enumerate(events):
            deviation = max(
                -figures["nadir_deviation_hz"][-1, lane], figures["zenith_deviation_hz"][-1, lane]
            )
            if rotors.failed_at[lane] >= 0:
                yield _failure(event, rotors.failure(lane), rotors.failed_at[lane] * clock.tick_s)
            elif not sag[lane] > _LOWEST_VOLTAGE:
                yield _failure(event, "voltage_collapse")
            elif not deviation < _LARGEST_DEVIATION * point.grid.nominal_frequency_hz:
                yield _failure(event, "frequency_collapse")
            else:
                known = defined & (smallest[:, lane] > observation.floor)
                known[len(island) :] &= branch != cases.branch[lane]
                # Other islands do not move, but for rounding.
                scale = np.append(np.where(known, row_island == island[cases.bus[lane]], np.nan), 1)
                running = np.where(batch.running[:, lane], 1, np.nan)[:, None]
                yield Outcome(
                    {name: values[:, lane] * scale + 0.0 for name, values in figures.items()},
                    series[:, :, lane].T * scale[np.append(self._kept, -1), None] + 0.0,
                    {name: samples[:, k, :, lane].T * running for k, name in enumerate(self._traces)},
                    float(sag[lane]),
                )


def needs_own_network(point: OperatingPoint, cases: Cases, branch_rows: Indices) -> Mask:
    """Opening a switch makes a new node. Its current is what one side draws, which an event may change."""
    is_switch = point.grid.branches.is_switch
    watches_switch = is_switch[branch_ends(point.grid, branch_rows)[0]].any()
    return np.append(is_switch, False)[cases.branch] | (watches_switch & (cases.unit == NONE))


def _batch(fleet: Fleet, cases: Cases) -> Batch:
    point, branches = fleet.point, fleet.point.grid.branches
    tripped = (fleet.generators[:, None] == cases.unit) & (cases.unit != NONE)
    buses, opened = np.repeat(cases.bus[:, None], PORTS, axis=1), np.flatnonzero(cases.branch != NONE)
    admittance = np.zeros((LANES, PORTS, PORTS), dtype=complex)
    admittance[:, 0, 0] = (
        cases.load.conj() / np.abs(point.voltage[cases.bus]) ** 2 - fleet.admittance @ tripped
    )
    buses[opened, 1] = branches.to_bus[cases.branch[opened]]
    admittance[opened] = -branches.admittance[cases.branch[opened]]
    return Batch(buses, admittance, ~tripped)


class _Rotors:
    """Watches the angles of the units that answer each lane's event."""

    def __init__(self, fleet: Fleet, answering: Mask) -> None:
        inertia = np.where(answering & fleet.is_machine[:, None], fleet.inertia_mws[:, None], 0)
        rating = answering * (fleet.is_machine * fleet.base_mva)[:, None]
        weights = np.where(
            np.isinf(inertia).any(axis=0), np.isinf(inertia), np.where(inertia.any(axis=0), inertia, rating)
        )
        self._weights = weights / weights.sum(axis=0)
        # Every other device stands in with the angle of the heaviest machine.
        watched, lanes = answering & fleet.has_angle[:, None], np.arange(LANES)
        self._columns = (
            np.where(watched, np.arange(len(weights))[:, None], weights.argmax(axis=0)) * LANES + lanes
        )
        self._ticks = 0
        self._has_solution = np.ones(LANES, dtype=bool)
        self.failed_at = np.full(LANES, -1)  # the tick

    def centre(self, angles: Reals) -> Reals:
        """From angles [tick, device, lane] to the centre of inertia's phasor [tick, part, 1, lane]."""
        angles = angles.reshape(len(angles), -1).T[self._columns]
        with np.errstate(invalid="ignore"):
            spread = angles.max(axis=0) - angles.min(axis=0)
            centre = np.einsum("dlt,dl->tl", angles, self._weights)
            phasors = np.stack([np.cos(centre), np.sin(centre)], axis=1)
        apart = ~(spread < np.pi)
        for lane in np.flatnonzero(apart.any(axis=1) & (self.failed_at < 0)):
            tick = apart[lane].argmax()
            self.failed_at[lane], self._has_solution[lane] = (
                self._ticks + tick,
                np.isfinite(spread[lane, tick]),
            )
        self._ticks += len(centre)
        return np.ascontiguousarray(phasors)

    def failure(self, lane: int) -> str:
        return "loss_of_synchronism" if self._has_solution[lane] else "voltage_collapse"


def _failure(event: AnyEvent, code: str, time_s: float | None = None) -> Fault:
    what = {
        "loss_of_synchronism": "two units have drifted half a turn apart",
        "voltage_collapse": f"the loads have no solution, or a bus keeps under {_LOWEST_VOLTAGE:.0%} voltage",
        "frequency_collapse": f"the frequency runs over {_LARGEST_DEVIATION:.0%} from nominal",
    }[code]
    when = "After" if time_s is None else f"{time_s:.2f} s after"
    return Fault(
        code=code,
        element="events",
        id=target_of(event),
        message=f"{when} the {event.kind} at '{target_of(event)}', {what}.",
        remedy="With these models the grid does not survive it. Change the dispatch, or check the models.",
    )
