"""Playing a tape: the result's memory, the width of a block and the number of threads."""

import numpy as np

from engine.arrays import Complexes, Reals
from engine.linalg.scratch import scratch
from engine.linalg.sweep import COMPLEX, EXCHANGED, IMAGINARY, LINE_BYTES, NARROW, PAIRS, WIDE, sweep
from engine.linalg.tape import Tape
from engine.linalg.threads import together

# Waking a thread takes as long as this many terms on one column.
_TERMS_PER_THREAD = 1_000_000
# A result this large would only push the work space out of the cache.
_STREAMED_BYTES = 4 << 20
_PAGE_ITEMS = 512
_HUGE_PAGE_ITEMS = 1 << 18

NO_SOURCE = np.empty((0, 0))


def play(tape: Tape, columns: int, source: Reals, source_kind: int, sink_kind: int) -> Reals:
    """The tape's outputs for every column; complex numbers are pairs of reals on both sides."""
    rows, length = {
        IMAGINARY: (tape.outputs, columns),
        COMPLEX: (tape.outputs, 2 * columns),
        EXCHANGED: (columns, 2 * tape.outputs),
    }[sink_kind]
    sink = aligned(rows * length).reshape(rows, length)
    width = WIDE if columns > WIDE // 2 else NARROW
    threads = min(-(-columns // width), 1 + tape.terms * max(columns, NARROW) // _TERMS_PER_THREAD)
    stream = sink.nbytes >= _STREAMED_BYTES and sink.strides[0] % LINE_BYTES == 0
    if threads > 1 and sink.size > 2 * _HUGE_PAGE_ITEMS:
        _map_pages(sink.reshape(-1), threads)
    counter = np.zeros(1, dtype=np.int64)

    def job() -> None:
        work = aligned(2 * width * tape.slots)
        sweep((0,) * width, work, counter, columns, *tape[:5], source, source_kind, sink, sink_kind, stream)

    together(job, threads)
    return sink


def play_complex(tape: Tape, inputs: Complexes) -> Complexes:
    """From [input] or [input, column] to [output] or [output, column]."""
    source = np.ascontiguousarray(inputs[:, None] if inputs.ndim == 1 else inputs, dtype=complex)
    sink = play(tape, source.shape[1], source.view(float), PAIRS, COMPLEX)
    return sink.view(complex).reshape(tape.outputs, *inputs.shape[1:])


def aligned(size: int) -> Reals:
    memory = scratch(8 * size + LINE_BYTES).view(float)
    return memory[-memory.ctypes.data % LINE_BYTES // 8 :][:size]


def _map_pages(memory: Reals, threads: int) -> None:
    """Every block touches every page, so threads left to it would each clear the same new pages."""
    parts = iter(np.array_split(memory, threads * 2))

    def touch() -> None:
        for part in parts:
            part[::_PAGE_ITEMS] = np.zeros(1)

    together(touch, threads)
