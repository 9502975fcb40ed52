"""Long lists of numbers in JSON, read straight into arrays on all cores and without the GIL.

Whatever is not plainly such a list is left to the JSON parser, which also reports every error.
"""

from fractions import Fraction
from math import inf
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba import float64, int64, uint8
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import register_jitable
from numpy.typing import NDArray

from engine.arrays import Reals
from engine.linalg.jit import kernel, reads, writes
from engine.linalg.scratch import scratch
from engine.linalg.threads import THREADS, together

SHORTEST_LIST_BYTES = 256
_BYTES_PER_PART = 1 << 20
_STRIDE = 64
_QUOTE, _BACKSLASH, _OPEN, _CLOSE, _COMMA, _SPACE, _MINUS, _PLUS, _POINT, _ZERO, _E = b'"\\[], -+.0e'
_WHITE_SPACE = sum(1 << byte for byte in b" \t\n\r")
_N, _U, _L = b"nul"
_LOWER_CASE = 32
_LARGEST_POWER = 200
# The digits are gathered in 63 bits.
_FULL = 9 * 10**17
_TENS = 10 ** np.arange(9, dtype=np.int64)
_ROOM = 10 * _FULL // _TENS
_EACH_BYTE = 0x0101010101010101
_ZEROS, _ABOVE_NINE, _TOP_BITS = (np.uint64(byte * _EACH_BYTE) for byte in (_ZERO, 128 - 10, 128))

_Text: TypeAlias = NDArray[np.uint8]
_Counts: TypeAlias = NDArray[np.int64]


class NumberList(NamedTuple):
    start: int  # of its opening bracket
    end: int  # just after its closing bracket
    values: Reals  # NaN for null


def number_lists(body: bytes | memoryview, longest: float = inf, most: float = inf) -> list[NumberList]:
    """Each value is the double nearest to its decimal, as `float` gives it.

    Lists of over `longest` items are passed over, and so are all if they have over `most` together.
    """
    text = np.frombuffer(body, np.uint8)
    spans = _find(text)
    spans = spans[(spans[:, 2] <= longest) & (spans[:, 2].sum() <= most)]
    offsets = np.append(0, spans[:, 2].cumsum())
    values, read = scratch(8 * offsets[-1]).view(float), np.zeros(len(spans), dtype=np.uint8)
    step = 1 + len(spans) * _BYTES_PER_PART // max(len(text), 1)
    parts = iter(range(0, len(spans), step))

    def job() -> None:
        for first in parts:
            part = slice(first, first + step)
            _read(text, spans[part], offsets[part], _POWERS, values, read[part])

    together(job, THREADS if step < len(spans) else 1)
    found = np.column_stack([spans, offsets[:-1]])[read == 1].tolist()
    return [NumberList(start, end, values[at : at + count]) for start, end, count, at in found]


def _powers_of_ten() -> Reals:
    """Each as a double, and the double that is nearest to the rest."""
    exact = [Fraction(10) ** power for power in range(-_LARGEST_POWER, _LARGEST_POWER + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in exact])


_POWERS = _powers_of_ten()


@kernel((reads(uint8),))
def _find(text: _Text) -> Any:
    """The start, end and number of items of each long list that holds no list and no string."""
    spans = np.empty((len(text) // SHORTEST_LIST_BYTES, 3), np.int64)
    at = found = commas = 0
    start = -1
    while at < len(text):
        # This loop becomes vector instructions.
        while start >= 0 and at + _STRIDE <= len(text):
            marks = more = np.uint8(0)
            for lane in range(_STRIDE):
                byte = text[np.uint64(at + lane)]
                marks = np.uint8(marks | ((byte == _QUOTE) | (byte == _OPEN) | (byte == _CLOSE)))
                more = np.uint8(more + (byte == _COMMA))
            if marks:
                break
            at, commas = at + _STRIDE, commas + int(more)
        while at < len(text) and text[at] != _QUOTE and text[at] != _OPEN and text[at] != _CLOSE:
            commas += text[at] == _COMMA
            at += 1
        if at == len(text):
            break
        mark = text[at]
        at += 1
        if mark == _CLOSE and start >= 0 and at - start >= SHORTEST_LIST_BYTES:
            spans[found, 0], spans[found, 1], spans[found, 2] = start, at, commas + 1
            found += 1
        start, commas = at - 1 if mark == _OPEN else -1, 0
        if mark == _QUOTE:
            while at < len(text) and text[at] != _QUOTE:
                at += 2 if text[at] == _BACKSLASH else 1
            at += 1
    return spans[:found]


@register_jitable
def _is_space(byte: int) -> bool:
    return byte <= _SPACE and (_WHITE_SPACE >> byte) & 1 == 1


@register_jitable
def _leading_digits(word: Any) -> tuple[int, int]:
    """How many of these eight bytes are digits before one is not, and the number that they spell."""
    u = np.uint64
    word ^= _ZEROS
    count = np.int64(trailing_zeros(((word + _ABOVE_NINE) | word) & _TOP_BITS)) >> 3  # type: ignore[call-arg]
    word = word << u(32 - 4 * count) << u(32 - 4 * count)  # a single shift by 64 is undefined
    word = (word * u(10) + (word >> u(8))) & u(0x00FF00FF00FF00FF)
    word = (word * u(100) + (word >> u(16))) & u(0x0000FFFF0000FFFF)
    return count, np.int64((word * u(10_000) + (word >> u(32))) & u(0xFFFFFFFF))


@register_jitable
def _halves(value: float) -> tuple[float, float]:
    """Of 26 bits each, so that their products are exact (Veltkamp)."""
    spread = value * (2.0**27 + 1)
    high = spread - (spread - value)
    return high, value - high


@register_jitable
def _nearest(digits: int, power: float, power_rest: float) -> float:
    """digits · power to 100 bits (Dekker), rounded. Negative if that is too near a tie to be sure."""
    value = float(digits)
    product = value * power
    (a, b), (c, d) = _halves(value), _halves(power)
    rest = ((a * c - product) + a * d + b * c) + b * d
    rest += value * power_rest + (digits - int(value)) * power
    doubt = product * 2.0**-98
    rounded = product + (rest + doubt)
    return rounded if rounded == product + (rest - doubt) else -1.0


@kernel((reads(uint8), reads(int64, 2), reads(int64), reads(float64, 2), writes(float64), writes(uint8)))
def _read(text: _Text, spans: _Counts, offsets: _Counts, powers: Reals, values: Reals, read: _Text) -> None:
    """Sets `read` for each list that is valid JSON to its end. Its closing bracket stops every loop."""

    def byte(at: int) -> int:
        return int(text[np.uint64(at)])  # an unsigned index needs no check for counting from the end

    def is_digit(at: int) -> bool:
        return _ZERO <= byte(at) <= _ZERO + 9

    for span in range(len(spans)):
        at = spans[span, 0]
        for item in range(offsets[span], offsets[span] + spans[span, 2]):
            at += 1
            while _is_space(byte(at)):
                at += 1
            if byte(at) == _N and byte(at + 1) == _U and byte(at + 2) == _L and byte(at + 3) == _L:
                values[item] = np.nan
                at += 4
            else:
                negative = byte(at) == _MINUS
                at += negative
                if not is_digit(at) or (byte(at) == _ZERO and is_digit(at + 1)):
                    break
                digits = power = 0
                while is_digit(at) and digits < _FULL:
                    digits = 10 * digits + (byte(at) - _ZERO)
                    at += 1
                whole = at
                if byte(at) == _POINT and is_digit(at + 1):
                    at, count = at + 1, 8
                    while count == 8 and at + 8 <= len(text):
                        word = np.uint64(0)
                        for lane in range(8):
                            word |= np.uint64(byte(at + lane)) << np.uint64(8 * lane)
                        count, group = _leading_digits(word)
                        if digits >= _ROOM[count]:
                            break
                        at, digits = at + count, digits * _TENS[count] + group
                    while is_digit(at) and digits < _FULL:
                        digits = 10 * digits + (byte(at) - _ZERO)
                        at += 1
                    power = whole + 1 - at
                if byte(at) | _LOWER_CASE == _E:
                    downward = byte(at + 1) == _MINUS
                    at += 2 if downward or byte(at + 1) == _PLUS else 1
                    if not is_digit(at):
                        break
                    exponent = 0
                    while is_digit(at) and exponent < _FULL:
                        exponent = 10 * exponent + (byte(at) - _ZERO)
                        at += 1
                    power += -exponent if downward else exponent
                if not -_LARGEST_POWER <= power <= _LARGEST_POWER:
                    break
                value = _nearest(digits, powers[power + _LARGEST_POWER, 0], powers[power + _LARGEST_POWER, 1])
                if value < 0:
                    break
                values[item] = value * (1 - 2 * negative)
            while _is_space(byte(at)):
                at += 1
            if byte(at) != _COMMA:
                read[span] = byte(at) == _CLOSE
                break
