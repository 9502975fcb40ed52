"""A solve from given inputs to given outputs, written out as a list of sums.

Values that no input reaches or no output needs are left out. The rest share a few slots of work
space, as a compiler's variables share registers, so that the solve stays in the processor's cache.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numba import int64

from engine.arrays import Reals
from engine.linalg.blocks import BLOCKS, Blocks, Positions
from engine.linalg.jit import kernel


class Tape(NamedTuple):
    """Input k is put in slot `loads[k]`, unless that is negative. Then, for each sum s in turn,

        Σ values[t] · slot[operands[t]]   over   starts[s] ≤ t < starts[s + 1]

    goes to slot `targets[s]` or, if that is negative, to output `~targets[s]`. Slot 0 is kept spare.
    """

    loads: Positions
    starts: Positions
    operands: Positions
    values: Reals
    targets: Positions
    slots: int
    outputs: int

    @classmethod
    def of(cls, inputs: Blocks, steps: Blocks, outputs: Blocks) -> Self:
        """For `v = inputsᵀ u + steps v`, then `outputs v`."""
        entering = inputs.transposed(steps.height)
        return cls(*_record(*entering, *steps, *outputs, inputs.height))

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self[:5])

    @property
    def terms(self) -> int:
        return int(self.starts[-1] - self.starts[0])


@kernel((*BLOCKS, *BLOCKS, *BLOCKS, int64))
def _record(
    in_starts: Positions,
    in_columns: Positions,
    in_values: Reals,
    starts: Positions,
    columns: Positions,
    values: Reals,
    out_starts: Positions,
    out_columns: Positions,
    out_values: Reals,
    inputs: int,
) -> Any:
    """Written from the end, where the first sight of a value is its last use and gives it a slot."""
    size, outputs = len(starts) - 1, len(out_starts) - 1
    zero, unplaced = -2, -1

    # Inputs are numbered after the values.
    slot = np.empty(size + inputs, np.int32)
    for value in range(size + inputs):
        slot[value] = unplaced
        if value < size and in_starts[value] == in_starts[value + 1]:
            slot[value] = zero
            for entry in range(starts[value], starts[value + 1]):
                if slot[columns[entry]] != zero:
                    slot[value] = unplaced
                    break

    # Each output follows the last value that it reads, as a linked list.
    first_output = np.empty(size + 1, np.int32)  # never empty, even without values
    next_output = np.empty(outputs, np.int32)
    for value in range(size + 1):
        first_output[value] = -1
    for output in range(outputs):
        last = 0
        for entry in range(out_starts[output], out_starts[output + 1]):
            last = out_columns[entry] if out_columns[entry] > last else last
        next_output[output] = first_output[last]
        first_output[last] = output

    term = len(in_columns) + len(columns) + len(out_columns)
    operands = np.empty(term, np.int32)
    factors = np.empty((term, 2, 2), np.float64)
    step = size + outputs
    sum_starts = np.empty(step + 1, np.int32)
    targets = np.empty(step, np.int32)
    free = np.empty(size, np.int32)
    sum_starts[step], free_count, slots = term, 0, 1

    def add_terms(first: int, end: int, sources: Positions, blocks: Reals, offset: int) -> None:
        nonlocal term, free_count, slots
        for entry in range(first, end):
            source = sources[entry] + offset
            if slot[source] == zero:
                continue
            if slot[source] == unplaced and free_count:
                free_count -= 1
                slot[source] = free[free_count]
            elif slot[source] == unplaced:
                slot[source] = slots
                slots += 1
            term -= 1
            operands[term] = slot[source]
            for i in range(2):
                for j in range(2):
                    factors[term, i, j] = blocks[entry, i, j]

    for value in range(size, -1, -1):
        output = first_output[value]
        while output >= 0:
            add_terms(out_starts[output], out_starts[output + 1], out_columns, out_values, 0)
            step -= 1
            sum_starts[step], targets[step] = term, ~output
            output = next_output[output]
        if value < size and slot[value] >= 0:
            free[free_count] = slot[value]
            free_count += 1
            add_terms(starts[value], starts[value + 1], columns, values, 0)
            add_terms(in_starts[value], in_starts[value + 1], in_columns, in_values, size)
            step -= 1
            sum_starts[step], targets[step] = term, slot[value]
    return slot[size:], sum_starts[step:], operands, factors, targets[step:], slots, outputs
