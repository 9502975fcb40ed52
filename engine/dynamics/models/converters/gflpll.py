import numpy as np

from engine.dynamics.blocks import State, lag, limit, ratio, rotation
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.converters import SMALLEST_VOLTAGE, room_beside, start_power
from engine.dynamics.models.governors import droop_as_r
from engine.dynamics.signal import Phasor


@model(Role.FOLLOWING, "Kp!:1/s Ki:1/s² Tg!:s Imax! Kv R Tf:s Pmax Pmin", droop=droop_as_r)
def gflpll(p: Parameters, u: Unit) -> None:
    """Grid-following: currents in a PLL's frame hold P and Q, with droops R and 1 / Kv, or none for 0."""
    power, voltage = start_power(u), u.voltage.start
    u.angle, integral = State(0.0), State(0.0)
    turn = rotation(u.angle) * (voltage / abs(voltage))
    error = (u.voltage * turn.conj()).imag / u.vt
    u.angle.rate, integral.rate = p.Kp * error + integral, p.Ki * error
    u.speed = u.angle.rate / u.nominal_rad_s

    divisor = np.maximum(u.vt, SMALLEST_VOLTAGE)
    asked = limit(power.real - ratio(1, p.R, 0) * lag(integral / u.nominal_rad_s, p.Tf), p.Pmin, p.Pmax)
    reactive = lag(power.imag / divisor + p.Kv * (u.vt.start - u.vt), p.Tg, -p.Imax, p.Imax)
    room = room_beside(reactive, p.Imax)
    active = lag(limit(asked / divisor, -room, room), p.Tg)
    u.inject(Phasor(active, -reactive) * turn, u.admittance)
