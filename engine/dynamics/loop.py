"""The compiled time loop: the devices' routines and the network's tape, on one batch of events.

Memory is flat. A slot holds a value for each lane, and a complex number takes two slots.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import float64, int32, int64, types
from numba.extending import register_jitable

from engine.arrays import Indices, Reals
from engine.dynamics.native import LANES
from engine.linalg.blocks import BLOCKS
from engine.linalg.jit import Kernel, reads, writes
from engine.linalg.sweep import add_product, intrinsic, load_lanes, store_lanes, zero_lanes

PORTS = 2  # nodes at which one event changes the network
PAIR = 2 * LANES
# The routines of a step, in the order of their calls.
SOURCES, FOLLOWERS, UPDATE, RECORD, ADVANCE = range(5)
_TOLERANCE_PU = 1e-6
_MOST_ITERATIONS = 200
_LIKE = (0,) * LANES


class Places(NamedTuple):
    """Where each region starts in memory, and two lengths."""

    sources: int  # the tape's inputs: each device's source, then each lane's port currents
    ports: int
    update: int  # the port currents, summed over the sources
    voltage: int
    guess: int  # then the voltages of two steps before it
    followers: int  # the length of each of those three
    traces: int
    work: int


@intrinsic
def _call(_: Any, routine: Any, memory: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        word = ir.IntType(64)
        address, *rest = (builder.extract_value(arguments[0], k) for k in range(4))
        data = builder.ptrtoint(context.make_array(memory)(context, builder, arguments[1]).data, word)
        function = builder.inttoptr(address, ir.FunctionType(ir.VoidType(), [word] * 4).as_pointer())
        builder.call(function, [data, *rest])

    return types.none(routine, memory), emit


@register_jitable(_nrt=False)
def _run(calls: Indices, stage: int, memory: Reals) -> None:
    for k in range(len(calls)):
        if calls[k, 0] == stage:
            _call((calls[k, 1], calls[k, 2], calls[k, 3], calls[k, 4]), memory)


@register_jitable(_nrt=False)
def _play(tape: Any, memory: Reals, inputs: int, work: int, sink: Reals, at: tuple[int, ...]) -> None:
    """`at` is the first output's place in `sink`, then the distances to the next and to its other part."""
    first, stride, other = at
    loads, starts, operands, values, targets = tape
    zero = zero_lanes(_LIKE)
    for row in range(len(loads)):
        if loads[row] >= 0:
            store_lanes(memory, work + PAIR * loads[row], load_lanes(memory, inputs + PAIR * row, zero))
            store_lanes(
                memory,
                work + PAIR * loads[row] + LANES,
                load_lanes(memory, inputs + PAIR * row + LANES, zero),
            )
    for step in range(len(targets)):
        real = imag = zero
        for term in range(np.uint32(starts[step]), np.uint32(starts[step + 1])):
            slot = work + PAIR * operands[term]
            x, y = load_lanes(memory, slot, zero), load_lanes(memory, slot + LANES, zero)
            real = add_product(add_product(real, values, 4 * term, x), values, 4 * term + 1, y)
            imag = add_product(add_product(imag, values, 4 * term + 2, x), values, 4 * term + 3, y)
        if targets[step] >= 0:
            store_lanes(memory, work + PAIR * targets[step], real)
            store_lanes(memory, work + PAIR * targets[step] + LANES, imag)
        else:
            store_lanes(sink, first + stride * ~targets[step], real)
            store_lanes(sink, first + stride * ~targets[step] + other, imag)


def _advance(
    memory: Reals,
    places: tuple[int, ...],
    calls: Indices,
    terminals: Any,
    outputs: Any,
    steps_per_tick: int,
    phasors: Reals,
    traces: Reals,
    unsolved: Reals,
) -> None:
    """Fills `phasors` and `traces`, [tick, slot and lane]. Sets `unsolved` for a lane without voltages."""
    sources, ports, update, voltage, guess, count, traced, work = places
    solved, guessed = memory[voltage : voltage + count], memory[guess : guess + count]
    last, before = memory[guess + count : guess + 2 * count], memory[guess + 2 * count : guess + 3 * count]
    recorded, error = memory[traced : traced + traces.shape[1]], np.zeros(LANES)
    for step in range(len(phasors) * steps_per_tick):
        _run(calls, SOURCES, memory)
        for k in range(count):
            guessed[k] = 3 * (solved[k] - last[k]) + before[k]
            before[k], last[k] = last[k], solved[k]
        for iteration in range(_MOST_ITERATIONS):
            _run(calls, FOLLOWERS, memory)
            for k in range(PORTS * PAIR):
                memory[update + k] = 0.0
            _run(calls, UPDATE, memory)
            for k in range(PORTS * PAIR):
                memory[ports + k % LANES * PORTS * PAIR + k] = memory[update + k]
            _play(terminals, memory, sources, work, memory, (voltage, PAIR, LANES))

            # A lane that has converged keeps its guess, so that its result does not depend on its neighbours.
            going = False
            for lane in range(LANES if count else 0):
                error[lane] = 0.0
                for k in range(lane, count, LANES):
                    error[lane] = max(error[lane], abs(solved[np.uint64(k)] - guessed[np.uint64(k)]))
                if error[lane] > _TOLERANCE_PU and not unsolved[lane]:
                    going, unsolved[lane] = True, iteration == _MOST_ITERATIONS - 1
                    for k in range(lane, count, LANES):
                        guessed[np.uint64(k)] = solved[np.uint64(k)]
            if not going:
                break
        if step % steps_per_tick == 0:
            tick, width = step // steps_per_tick, phasors.shape[1]
            _play(outputs, memory, sources, work, phasors, (tick * width, LANES, width // 2))
            _run(calls, RECORD, memory)
            for k in range(len(recorded)):
                traces[tick, k] = recorded[k]
            for lane in range(LANES):
                for k in range(lane, len(recorded) if unsolved[lane] else 0, LANES):
                    traces[tick, k] = np.nan
        _run(calls, ADVANCE, memory)


_TAPE = types.Tuple((reads(int32), *BLOCKS, reads(int32)))
_PLACES = types.UniTuple(int64, len(Places._fields))
_RESULTS = writes(float64, 2), writes(float64, 2), writes(float64)
# Compiled at the first response and then kept on disk, so that it does not slow the service's start.
advance = Kernel(_advance, ((writes(float64), _PLACES, reads(int64, 2), _TAPE, _TAPE, int64, *_RESULTS),))
