"""The blocks of the standards' diagrams. Each starts at rest, and a time constant of zero is a bypass."""

import math
from collections.abc import Mapping
from contextvars import ContextVar

import numpy as np

from engine.dynamics.signal import Phasor, Signal, Value, start_of, where

# Stands in for zero inside a feedback loop, which a bypass would make algebraic.
SHORTEST_S = 1e-4
BUS_FREQUENCY_FILTER_S = 0.02
_AT_LIMIT = 1e-4

# What the blocks and models of the running trace found: the units concerned, and a fault or None for a limit.
findings: ContextVar[list[tuple[Value, str | None]]] = ContextVar("findings")


def require(condition: Value, what: str) -> None:
    findings.get().append((np.logical_not(condition), what))


def clip(value: Value, low: Value, high: Value) -> Value:
    return np.minimum(np.maximum(value, low), high)


def limit(value: Value, low: Value = None, high: Value = None) -> Value:
    """A limit that the start lies beyond is moved to the start, and reported."""
    start = start_of(value)
    for bound, sign, keep in ((low, -1, np.maximum), (high, 1, np.minimum)):
        if bound is not None:
            excess = np.maximum(sign * (start - start_of(bound)), 0)
            findings.get().append((excess > _AT_LIMIT, None))
            value = keep(value, bound + sign * excess)
    return value


class State(Signal):
    """The integral of `rate`, which the model sets. Its limits are non-windup."""

    def __init__(self, start: Value, low: Value = None, high: Value = None) -> None:
        self.stored = Signal(start_of(start))
        self.rate: Value = 0.0
        super().__init__(start_of(start), np.positive, limit(self.stored, low, high))


class Rotating(State):
    """A state of a rotor, whose swings last. It is integrated to a higher order, to keep their phase."""


def lag(value: Value, time: Value, low: Value = None, high: Value = None) -> Value:
    """1 / (1 + sT)"""
    state = State(value, low, high)
    state.rate = (value - state) / np.where(time > 0, time, 1)
    return where(time > 0, state, limit(value, low, high))


def lead_lag(value: Value, lead: Value, time: Value) -> Value:
    """(1 + s lead) / (1 + sT)"""
    share = ratio(lead, time, 1)
    return share * value + (1 - share) * lag(value, time)


def washout(value: Value, gain: Value, time: Value) -> Value:
    """s gain / (1 + sT), and nothing if T is zero."""
    return ratio(gain, time, 0) * (value - lag(value, time))


def pi(error: Value, kp: Value, ki: Value, start: Value, low: Value, high: Value) -> Value:
    """kp + ki / s. The integral stops while the output is held at a limit."""
    integral = State(start_of(start) - kp * start_of(error))
    free = kp * error + integral
    output = limit(free, low, high)
    integral.rate = where((free - output) * error > 0, 0.0, ki * error)
    return output


def deadband(value: Value, low: Value, high: Value) -> Value:
    return where((low < 0) | (high > 0), value - clip(value, low, high), value)


def choose(selector: Value, options: Mapping[int, Value], name: str) -> Value:
    require(np.isin(selector, list(options)), f"{name} must be one of {', '.join(map(str, options))}")
    chosen: Value = 0.0
    for key, value in options.items():
        chosen = where(selector == key, value, chosen)
    return chosen


def ratio(numerator: Value, denominator: Value, otherwise: Value) -> Value:
    """Of parameters, with `otherwise` for a denominator of zero."""
    return np.where(denominator != 0, numerator / np.where(denominator != 0, denominator, 1), otherwise)


def saturation(value: Value, x1: Value, s1: Value, x2: Value, s2: Value) -> Value:
    """x S(x) = B (x - A)² above A, through two points of S. As in PSS/E, a zero among them means none."""
    present = (x1 * s1 > 0) & (x2 * s2 > 0)
    first, second = np.sqrt(x1 * s1 * present), np.sqrt(x2 * s2 * present)
    slope = ratio(second - first, x2 - x1, 0)
    require(~present | (slope > 0), "its saturation must rise with the voltage")
    excess = np.maximum(slope * (value - x1) + first, 0.0)
    return where(present, excess * excess, 0.0)


def rotation(angle: Value) -> Phasor:
    """exp(j angle), by series for a quarter of the angle, since the C library's functions take no vectors."""
    quarter = (angle - 2 * np.pi * np.rint(angle / (2 * np.pi))) / 4
    square = quarter * quarter
    cosine: Value = 0.0
    sine: Value = 0.0
    for power in range(12, -1, -2):
        sign = (-1) ** (power // 2)
        cosine = cosine * square + sign / math.factorial(power)
        sine = sine * square + sign / math.factorial(power + 1)
    sine = sine * quarter
    for _ in range(2):
        cosine, sine = cosine * cosine - sine * sine, (sine + sine) * cosine
    return Phasor(cosine, sine)


def bus_frequency(voltage: Phasor, nominal_rad_s: float) -> Value:
    """Deviation in pu: how fast the filtered voltage turns."""
    time = BUS_FREQUENCY_FILTER_S
    seen = Phasor(lag(voltage.real, time), lag(voltage.imag, time))
    return (voltage * seen.conj()).imag / (seen * seen.conj()).real / (time * nominal_rad_s)
