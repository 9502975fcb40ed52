"""What stabilisers share. They set `vs`."""

from engine.dynamics.blocks import BUS_FREQUENCY_FILTER_S, bus_frequency, choose, lag, limit, washout
from engine.dynamics.model import Parameters, Unit
from engine.dynamics.signal import Value, where


def sensed(u: Unit, mode: Value, name: str) -> Value:
    """PSS/E's input codes."""
    inputs = {
        0: 0.0,
        1: u.speed,
        2: bus_frequency(u.voltage, u.nominal_rad_s),
        3: u.power.real,
        4: u.pm - u.power.real,
        5: u.vt,
        6: washout(u.vt, 1.0, BUS_FREQUENCY_FILTER_S),
    }
    return choose(mode, inputs, name)


def washout_or_lag(value: Value, gain: Value, time: Value) -> Value:
    """s gain / (1 + sT), with a numerator of 1 if `gain` is zero."""
    return where(gain == 0, lag(value, time), washout(value, gain, time))


def switched(p: Parameters, value: Value, voltage: Value) -> Value:
    """Limited, and off while the voltage is outside VCL to VCU. A bound of zero is none."""
    output = limit(value, p.LSMIN, p.LSMAX)
    output = where(p.VCU != 0, where(voltage > p.VCU, 0.0, output), output)
    return where(p.VCL != 0, where(voltage < p.VCL, 0.0, output), output)
