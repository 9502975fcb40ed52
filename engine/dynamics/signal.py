"""Signals: expressions that a model's equations build by ordinary arithmetic.

One run of a model, on arrays over a group of units, gives both the expressions to compile and every value at
the start. What depends on parameters alone stays a NumPy array, and so is computed once.
"""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

Value: TypeAlias = Any  # a Signal, an array over the units, or a number


class Signal(NDArrayOperatorsMixin):
    """Without an `operation`, a value that the stepper supplies."""

    __hash__ = object.__hash__

    def __init__(self, start: Value, operation: Callable[..., Any] | None = None, *operands: Value) -> None:
        self.start, self.operation, self.operands = start, operation, operands

    def __array_ufunc__(self, ufunc: Any, _: str, *operands: Value, **__: Any) -> Value:
        first, last = operands[0], operands[-1]
        if ufunc is np.divide and not isinstance(last, Signal):
            return first * (1 / last)
        for one, other in ((first, last), (last, first)):
            if ufunc is np.multiply and _is(one, 0):
                return 0.0
            if (ufunc is np.multiply and _is(one, 1)) or (ufunc is np.add and _is(one, 0)):
                return other
        return first if ufunc is np.subtract and _is(last, 0) else _apply(ufunc, *operands)

    def __bool__(self) -> bool:
        raise TypeError("a signal changes with time: use `where`")


class Wire(Signal):
    """A signal that is used before it is made. It holds its start unless something drives it."""

    def __init__(self, start: Value) -> None:
        super().__init__(start_of(start), np.positive, start_of(start))

    @property
    def driver(self) -> Value:
        return self.operands[0]

    def drive(self, value: Value) -> None:
        self.operands = (value,)


@dataclass(frozen=True)
class Phasor:
    real: Value
    imag: Value

    def __add__(self, other: Value) -> "Phasor":
        return Phasor(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Value) -> "Phasor":
        return Phasor(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Value) -> "Phasor":
        a, b = (other, 0.0) if isinstance(other, Signal) else (other.real, other.imag)
        return Phasor(self.real * a - self.imag * b, self.real * b + self.imag * a)

    def __abs__(self) -> Value:
        return np.sqrt(self.real * self.real + self.imag * self.imag)

    def conj(self) -> "Phasor":
        return Phasor(self.real, -self.imag)

    @property
    def start(self) -> Value:
        return start_of(self.real) + 1j * start_of(self.imag)


def start_of(value: Value) -> Value:
    """In an equation, a reference that stays as it was at the start."""
    return value.start if isinstance(value, Signal) else value


def where(condition: Value, then: Value, otherwise: Value) -> Value:
    """A branch that no unit of the group takes costs nothing."""
    if not isinstance(condition, Signal) and (np.all(condition) or not np.any(condition)):
        return then if np.all(condition) else otherwise
    return _apply(np.where, condition, then, otherwise)


def reachable(roots: Iterable[Value], known: Container[Signal] = frozenset()) -> list[Signal]:
    """Every signal that these depend on at one instant, each after its operands."""
    found: dict[Signal, None] = {}

    def visit(values: Iterable[Value]) -> None:
        for value in values:
            if isinstance(value, Signal) and value not in found and value not in known:
                visit(value.operands)
                found[value] = None

    visit(roots)
    return list(found)


def evaluate(outputs: list[Value], inputs: Mapping[Signal, Value]) -> list[Value]:
    known = dict(inputs)

    def value(each: Value) -> Value:
        return known.get(each, each.start) if isinstance(each, Signal) else each

    for signal in reachable(outputs):
        if signal.operation:
            known[signal] = signal.operation(*map(value, signal.operands))
    return list(map(value, outputs))


def _apply(operation: Callable[..., Any], *operands: Value) -> Value:
    start = operation(*map(start_of, operands))
    return Signal(start, operation, *operands) if any(isinstance(x, Signal) for x in operands) else start


def _is(value: Value, number: float) -> bool:
    if isinstance(value, np.ndarray):
        return value.flat[0] == number and bool((value == number).all())
    return not isinstance(value, Signal) and value == number
