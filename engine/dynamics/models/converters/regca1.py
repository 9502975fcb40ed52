import numpy as np

from engine.dynamics.blocks import SHORTEST_S, State, clip, lag, limit, ratio
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.converters import start_power
from engine.dynamics.signal import Phasor, Wire, where


@model(
    Role.FOLLOWING,
    "Lvplsw:flag Tg:s Rrpwr:pu/s Brkpt Zerox Lvpl1 Volim Lvpnt1 Lvpnt0 Iolim Tfltr:s Khv Iqrmax:pu/s "
    "Iqrmin:pu/s Accel",
    checked="PSS/E",
)
def regca1(p: Parameters, u: Unit) -> None:
    """WECC's converter, whose current turns with the terminal at once."""
    power, time = start_power(u), np.maximum(p.Tg, SHORTEST_S)
    passed = clip((u.vt - p.Lvpnt0) * ratio(1, p.Lvpnt1 - p.Lvpnt0, 1e3), 0.0, 1.0)
    absorbed = p.Khv * np.maximum(u.vt - p.Volim, 0.0)
    u.ip, u.iq = Wire(power.real / u.vt / passed), Wire(power.imag / u.vt + absorbed)

    sensed = lag(u.vt, p.Tfltr)
    ramp = np.maximum(sensed - p.Zerox, 0.0) * ratio(p.Lvpl1, p.Brkpt - p.Zerox, 0)
    active = State(u.ip, high=where(p.Lvplsw != 0, where(sensed < p.Brkpt, ramp, 1e3), 1e3))
    active.rate = np.minimum((u.ip - active) / time, p.Rrpwr)
    reactive = State(u.iq)
    # The recovery from the side on which the unit started is slowed.
    fastest = np.where(power.imag < 0, -abs(p.Iqrmin), -1e6), np.where(power.imag > 0, p.Iqrmax, 1e6)
    reactive.rate = clip((u.iq - reactive) / time, *fastest)

    delivered = limit(reactive - absorbed, low=-abs(p.Iolim))
    current = Phasor(active * passed, -delivered) * u.voltage * (1 / u.vt)
    # Half of the current's turning is linear in the voltage, and the network's matrix takes that half.
    admittance = -u.start_current / (2 * u.voltage.start)
    u.inject(current + u.voltage * admittance, admittance)
