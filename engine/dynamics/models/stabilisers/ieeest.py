import numpy as np

from engine.dynamics.blocks import State, lead_lag, ratio
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.stabilisers import sensed, switched, washout_or_lag
from engine.dynamics.signal import Value, where


@model(
    Role.STABILISER,
    "MODE:flag IB:bus A1:s A2:s² A3:s A4:s² A5:lead A6:s² T1:lead T2:s T3:lead T4:s T5:lead T6:s KS "
    "LSMAX LSMIN VCU VCL",
    checked="PSS/E, ANDES",
)
def ieeest(p: Parameters, u: Unit) -> None:
    """IEEE stabiliser with one input and a notch filter."""
    # The numerator goes with a denominator of second order, if there is one or two of first order make one.
    joined = (p.A2 == 0) & (p.A4 == 0)
    one, other = np.array([p.A1, p.A2]), np.array([p.A3, p.A4])
    first = np.where(joined, 0, np.where(p.A4 > 0, one, other))
    last = np.where(joined, [p.A1 + p.A3, p.A1 * p.A3], np.where(p.A4 > 0, other, one))
    value, slope, curvature = _second_order(_second_order(sensed(u, p.MODE, "MODE"), *first)[0], *last)
    shaped = lead_lag(lead_lag(value + p.A5 * slope + p.A6 * curvature, p.T1, p.T2), p.T3, p.T4)
    u.vs = switched(p, p.KS * washout_or_lag(shaped, p.T5, p.T6), u.vt)


def _second_order(value: Value, a1: Value, a2: Value) -> tuple[Value, Value, Value]:
    """The output of 1 / (1 + a1 s + a2 s²), and those of its derivatives that exist."""
    output, slope = State(value), State(0.0)
    slope.rate = where(a2 > 0, (value - output - a1 * slope) * ratio(1, a2, 0), 0.0)
    output.rate = where(a2 > 0, slope, (value - output) * ratio(1, a1, 0))
    return where((a1 > 0) | (a2 > 0), output, value), output.rate, slope.rate
