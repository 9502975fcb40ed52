"""The inner loop: a tape played on a block of columns at once, one column in each vector lane.

Numba's vectoriser keeps no sum in registers across a loop, so the vectors are spelled out here and
LLVM maps them to the processor's own. They share a file with the kernel because Numba's cache
notices changes to that file only.
"""

from typing import Any

from llvmlite import ir
from numba import extending, float64, int32, int64, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import models, register_model

from engine.arrays import Reals
from engine.linalg.blocks import BLOCKS, Positions
from engine.linalg.jit import kernel, reads, writes

NARROW = 8
# The sums of 32 lanes fit in the registers of AVX-512 only.
WIDE = 32 if "+avx512f" in get_host_cpu_features() else 16
LINE_BYTES = 64

# Sources, [input, column]. UNITS is the identity matrix, which is never formed.
REALS, PAIRS, UNITS = range(3)
# Sinks. IMAGINARY and COMPLEX are [output, column]; EXCHANGED is [column, output], imaginary part first.
IMAGINARY, COMPLEX, EXCHANGED = range(3)

_I32 = ir.IntType(32)
intrinsic: Any = extending.intrinsic  # callers leave out the first argument, which its stubs do not know


class _Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        self.vector = ir.VectorType(ir.DoubleType(), count)
        super().__init__(f"Lanes{count}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, item: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), item.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_I32, len(order)), order))


@intrinsic
def zero_lanes(_: Any, like: Any) -> Any:
    lanes = _Lanes(like.count)
    return lanes(like), lambda *_: ir.Constant(lanes.vector, None)


@intrinsic
def load_lanes(_: Any, array: Any, offset: Any, like: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1], like.vector), align=8)

    return like(array, int64, like), emit


def _storing(past_cache: bool) -> Any:
    def store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
            address = _address(context, builder, array, args[0], args[1], lanes.vector)
            instruction = builder.store(args[2], address, align=LINE_BYTES if past_cache else 8)
            if past_cache:
                instruction.set_metadata("nontemporal", builder.module.add_metadata([_I32(1)]))

        return types.none(array, int64, lanes), emit

    return intrinsic(store)


store_lanes, _stream = _storing(past_cache=False), _storing(past_cache=True)


@intrinsic
def add_product(_: Any, total: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """total + array.flat[offset] · lanes"""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        scalar = builder.load(_address(context, builder, array, args[1], args[2], ir.DoubleType()))
        first = builder.insert_element(ir.Constant(lanes.vector, None), scalar, _I32(0))
        product = builder.fmul(
            _shuffle(builder, first, first, [0] * lanes.count), args[3], flags=["contract"]
        )
        return builder.fadd(args[0], product, flags=["contract"])

    return lanes(lanes, array, int64, lanes), emit


def _reordering(interleave: bool) -> Any:
    def reorder(_: Any, first: Any, second: Any) -> Any:
        count, pair = first.count, types.UniTuple(first, 2)
        joined = [lane + part * count for lane in range(count) for part in range(2)]
        order = joined if interleave else [*range(0, 2 * count, 2), *range(1, 2 * count, 2)]

        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            halves = [_shuffle(builder, args[0], args[1], half) for half in (order[:count], order[count:])]
            return context.make_tuple(builder, pair, halves)

        return pair(first, second), emit

    return intrinsic(reorder)


_interleave, _separate = _reordering(interleave=True), _reordering(interleave=False)


@intrinsic
def _claim(_: Any, counter: Any) -> Any:
    """The next number of a counter that threads share."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address = _address(context, builder, counter, args[0], _I32(0), cgutils.intp_t)
        return builder.atomic_rmw("add", address, cgutils.intp_t(1), "seq_cst")

    return int64(counter), emit


@intrinsic
def _fence(_: Any) -> Any:
    """Streamed stores become visible to other threads only after a fence."""
    return types.none(), lambda _context, builder, *_: builder.fence("seq_cst") and None


_TAPE = (reads(int32), *BLOCKS, reads(int32))
_ENDS = (reads(float64, 2), int64, writes(float64, 2), int64, types.boolean)


@kernel(
    *[
        (types.UniTuple(int64, n), writes(float64), writes(int64), int64, *_TAPE, *_ENDS)
        for n in (NARROW, WIDE)
    ]
)
def sweep(
    lanes: tuple[int, ...],
    work: Reals,
    counter: Any,
    columns: int,
    loads: Positions,
    starts: Positions,
    operands: Positions,
    values: Reals,
    targets: Positions,
    source: Reals,
    source_kind: int,
    sink: Reals,
    sink_kind: int,
    stream: bool,
) -> None:
    """Play the tape on blocks of `len(lanes)` columns, taken from `counter` until none is left.

    A slot of `work` holds the lanes' real parts, then their imaginary parts. With `stream`, the rows
    of `sink` start on cache lines and are written past the cache.
    """
    width, zero = len(lanes), zero_lanes(lanes)
    while True:
        first = _claim(counter) * width
        if first >= columns:
            break
        count = width if first + width <= columns else columns - first
        for row in range(len(loads)):
            at = 2 * width * loads[row]
            if at < 0:
                continue
            real = imag = zero
            if count == width and source_kind == REALS:
                real = load_lanes(source, row * columns + first, zero)
            elif count == width and source_kind == PAIRS:
                offset = 2 * (row * columns + first)
                real, imag = _separate(
                    load_lanes(source, offset, zero), load_lanes(source, offset + width, zero)
                )
            store_lanes(work, at, real)
            store_lanes(work, at + width, imag)
            if source_kind == UNITS:
                if first <= row < first + count:
                    work[at + row - first] = 1.0
            elif count < width:
                for lane in range(count):
                    if source_kind == REALS:
                        work[at + lane] = source[row, first + lane]
                    else:
                        work[at + lane] = source[row, 2 * (first + lane)]
                        work[at + width + lane] = source[row, 2 * (first + lane) + 1]

        for step in range(len(targets)):
            real = imag = zero
            for term in range(starts[step], starts[step + 1]):
                at = 2 * width * operands[term]
                x, y = load_lanes(work, at, zero), load_lanes(work, at + width, zero)
                real = add_product(add_product(real, values, 4 * term, x), values, 4 * term + 1, y)
                imag = add_product(add_product(imag, values, 4 * term + 2, x), values, 4 * term + 3, y)

            row = ~targets[step]
            if row < 0:
                store_lanes(work, 2 * width * targets[step], real)
                store_lanes(work, 2 * width * targets[step] + width, imag)
            elif count == width and sink_kind == IMAGINARY:
                if stream:
                    _stream(sink, row * columns + first, imag)
                else:
                    store_lanes(sink, row * columns + first, imag)
            elif count == width and sink_kind == COMPLEX:
                offset = 2 * (row * columns + first)
                left, right = _interleave(real, imag)
                if stream:
                    _stream(sink, offset, left)
                    _stream(sink, offset + width, right)
                else:
                    store_lanes(sink, offset, left)
                    store_lanes(sink, offset + width, right)
            else:
                store_lanes(work, 0, real)
                store_lanes(work, width, imag)
                for lane in range(count):
                    column = first + lane
                    if sink_kind == IMAGINARY:
                        sink[row, column] = work[width + lane]
                    elif sink_kind == COMPLEX:
                        sink[row, 2 * column], sink[row, 2 * column + 1] = work[lane], work[width + lane]
                    else:
                        sink[column, 2 * row], sink[column, 2 * row + 1] = work[width + lane], work[lane]
    _fence()
