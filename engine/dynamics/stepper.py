"""Steps a fleet through batches of events, each a low-rank change of one factored network.

With y the devices' own admittances in Y, and P the ports at which an event adds ΔY:

    V = Y⁻¹ (B s + P w),    w = -(1 + ΔY Pᵀ Y⁻¹ P)⁻¹ ΔY Pᵀ Y⁻¹ B s
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from engine.arrays import Complexes, Indices, Mask, Reals, Sparse
from engine.dynamics import loop
from engine.dynamics.blocks import Rotating
from engine.dynamics.fleet import Fleet, Group
from engine.dynamics.integration import Weights
from engine.dynamics.loop import PORTS, Places
from engine.dynamics.native import LANES, Routine
from engine.dynamics.signal import Phasor, Signal, where
from engine.grid.point import OperatingPoint
from engine.linalg import Factor
from engine.linalg.playback import aligned

_BLOCK_BYTES = 1 << 20


class Network:
    """The equation that the steps solve, for the fleet's point or for one with other switching."""

    def __init__(self, fleet: Fleet, point: OperatingPoint) -> None:
        topology = self.topology = point.topology
        # The point's Y has the machines' admittances already.
        others = topology.per_node(fleet.buses, fleet.admittance * ~fleet.is_machine)
        self.factor = Factor((point.system_admittance + sparse.diags_array(others)).tocsc())
        self.placement: Sparse = topology.placement(fleet.buses, fleet.weight.astype(complex))
        self.terminals: Sparse = topology.placement(fleet.buses, np.ones(len(fleet.buses), complex)).T

    @property
    def nbytes(self) -> int:
        return self.factor.nbytes


@dataclass(frozen=True, eq=False)
class Batch:
    """One event in each lane."""

    buses: Indices  # [lane, port]
    admittance: Complexes  # [lane, port, port]: what the event adds between them
    running: Mask  # [device, lane]


class Stepper:
    """The compiled routines of a fleet for one length of step. Safe to share between threads."""

    def __init__(self, fleet: Fleet, weights: Sequence[Weights], traces: Sequence[str]) -> None:
        self._count = count = len(fleet.buses)
        self._size = 0
        followers = sum(len(group.buses) for group in fleet.groups if group.follows_voltage)
        sources, ports, update = (self._take(n, 2) for n in (count, LANES * PORTS, PORTS))
        self._voltage, guesses = self._take(count, 2), self._take(3, followers, 2)
        self._running, self._gains = self._take(count), self._take(count, PORTS, 2)
        self._traces = self._take(len(traces), count)
        self._guesses = guesses
        self._starts: list[tuple[Indices, Reals]] = []
        self._routines: list[tuple[int, Routine]] = []

        first = 0
        for group, each in zip(fleet.groups, weights, strict=True):
            rows = slice(first, first := first + len(group.buses))
            self._add_group(group, each, rows, sources[rows], traces)
        for port in range(PORTS):
            self._add_update(sources, self._gains[:, port], np.tile(update[port], (count, 1)))
        firsts = (sources.flat[0], ports.flat[0], update.flat[0], self._voltage.flat[0])
        rest = self._voltage.max() + 1, 2 * followers, self._traces.flat[0], self._size
        self._places = Places(*(LANES * int(slot) for slot in (*firsts, *rest)))
        self._start_voltage = fleet.point.voltage[fleet.buses].view(float).reshape(-1, 2, 1)

    def run(
        self, network: Network, batch: Batch, outputs: Sparse, ticks: int, steps_per_tick: int
    ) -> Iterator[tuple[Reals, Reals]]:
        """From just after the events, a block of ticks at a time, in arrays that the next block overwrites.

        Gives the phasors `outputs @ V` [tick, part, row, lane] and the traces [tick, trace, device, lane].
        A lane's traces are NaN once its network has no solution.
        """
        picks = network.topology.placement(batch.buses.ravel(), np.ones(LANES * PORTS, complex))
        inputs = sparse.hstack([network.placement, picks], "csc")
        tapes = [network.factor.tape(rows, inputs) for rows in (network.terminals, outputs)]
        memory = aligned(self._places.work + loop.PAIR * max(tape.slots for tape in tapes))
        memory[:] = 0
        slots = memory.reshape(-1, LANES)
        gains = self._port_gains(network.factor.transfer(picks.T, inputs), batch.admittance)
        slots[self._gains[..., 0]], slots[self._gains[..., 1]] = gains.real, gains.imag
        slots[self._running], slots[self._voltage] = batch.running, self._start_voltage
        # The last routine serves the second port, which only a branch has.
        routines = self._routines if gains[:, 1].any() else self._routines[:-1]
        calls = np.array([(stage, *routine.call) for stage, routine in routines], dtype=np.int64)

        height = min(ticks, 1 + _BLOCK_BYTES // (8 * loop.PAIR * outputs.shape[0]))
        phasors, traces = (
            np.empty((height, 2, outputs.shape[0], LANES)),
            np.empty((height, *self._traces.shape, LANES)),
        )
        unsolved = np.zeros(LANES)

        def advance(count: int, steps: int) -> None:
            results = phasors[:count].reshape(count, -1), traces[:count].reshape(count, -1), unsolved
            loop.advance(memory, tuple(self._places), calls, *(tuple(t[:5]) for t in tapes), steps, *results)

        def restart() -> None:
            slots[self._guesses] = slots[self._voltage[: self._guesses.shape[1]]]
            for where_stored, start in self._starts:
                slots[where_stored] = start[..., None]

        # A trial step finds the voltages after the jump, and the history that makes the first step Euler's.
        restart()
        advance(1, 1)
        restart()
        for done in range(0, ticks, height):
            advance(count := min(height, ticks - done), steps_per_tick)
            yield phasors[:count], traces[:count]

    def _port_gains(self, transfer: Complexes, change: Complexes) -> Any:
        """w for one unit of each source, [device, port, lane], from the ports' rows of Y⁻¹ [B, P]."""
        rows, lanes = transfer.reshape(LANES, PORTS, -1), np.arange(LANES)
        between = rows[:, :, self._count :].reshape(LANES, PORTS, LANES, PORTS)[lanes, :, lanes]
        return -np.linalg.solve(np.eye(PORTS) + change @ between, change @ rows[:, :, : self._count]).T

    def _take(self, *shape: int) -> Indices:
        slots = self._size + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self._size += slots.size
        return slots

    def _add_group(
        self, group: Group, weights: Weights, rows: slice, sources: Indices, traces: Sequence[str]
    ) -> None:
        unit, states, running = group.unit, group.states, Signal(1.0)
        slots = self._take(len(group.buses), len(states), 2)
        starts = [np.broadcast_to(state.start, len(group.buses)) for state in states]
        self._starts.append((slots[:, :, 0], np.reshape(starts, slots.shape[1::-1]).T))
        loads = {state.stored: slots[:, k, 0] for k, state in enumerate(states)} | {
            running: self._running[rows]
        }

        def at(voltage: Indices) -> dict[Signal, Indices]:
            return loads | {unit.voltage.real: voltage[:, 0], unit.voltage.imag: voltage[:, 1]}

        # A unit that has tripped runs on unheeded, and may overflow: a product with zero would not hide that.
        injected = [
            (sources[:, k], where(running > 0.0, part, 0.0))
            for k, part in enumerate(vars(unit.source).values())
        ]
        if group.follows_voltage:
            self._routines.append((loop.FOLLOWERS, Routine(at(self._guesses[0, rows]), injected)))
        else:
            self._routines.append((loop.SOURCES, Routine(loads, injected)))
        recorded = [(self._traces[k, rows], group.traces[name]) for k, name in enumerate(traces)]
        self._routines.append((loop.RECORD, Routine(at(self._voltage[rows]), recorded)))

        stores = []
        for k, state in enumerate(states):
            loads[before := Signal(0.0)] = slots[:, k, 1]
            change = weights.change[:, k] * state.rate - weights.decay[:, k] * state
            trend, history = change - before, [(slots[:, k, 1], change)]
            if isinstance(state, Rotating):
                loads[earlier := Signal(0.0)] = place = self._take(len(group.buses))
                self._starts.append((place, np.zeros(len(place))))
                history.append((place, trend))
                trend = trend + 5 / 6 * (trend - earlier)
            stores += [(slots[:, k, 0], state + weights.rate[:, k] * state.rate + trend), *history]
        if stores:
            self._routines.append((loop.ADVANCE, Routine(at(self._voltage[rows]), stores)))

    def _add_update(self, *operands: Indices) -> None:
        """Adds source times gain to a total, for the slots [device, part] of these three."""
        source, gain, total = phasors = [Phasor(Signal(0.0), Signal(0.0)) for _ in operands]
        loads = {
            part: slots[:, k]
            for phasor, slots in zip(phasors, operands, strict=True)
            for k, part in enumerate((phasor.real, phasor.imag))
        }
        result, slots = total + source * gain, operands[2]
        self._routines.append(
            (loop.UPDATE, Routine(loads, [(slots[:, 0], result.real), (slots[:, 1], result.imag)]))
        )
