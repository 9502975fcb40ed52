import numpy as np

from engine.dynamics.blocks import SHORTEST_S, State, clip, deadband, lag, limit, pi, ratio
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.converters import SMALLEST_VOLTAGE, room_beside
from engine.dynamics.signal import Value, Wire, start_of, where

SUPPORT = "Vdip Vup Trv:s dbd1 dbd2 Kqv Iqh1 Iql1 Vref0"
REGULATORS = "Tp:s QMax QMin VMAX VMIN Kqp Kqi:1/s Kvp Kvi:1/s"
ORDERS = "Tiq:s dPmax:pu/s dPmin:pu/s PMAX PMIN Imax! Tpord:s"


def electrical_control(p: Parameters, u: Unit, largest_ip: Value, largest_iq: Value, always: bool) -> None:
    """`always` says whether the reactive support acts outside a voltage dip too."""
    sensed = lag(u.vt, p.Trv)
    divisor = np.maximum(sensed, SMALLEST_VOLTAGE)
    normal = where((u.vt < p.Vdip) | (u.vt > p.Vup), 0.0, 1.0)  # the regulators freeze in a dip
    reference = np.where(p.Vref0 == 0, sensed.start, p.Vref0)
    support = clip(p.Kqv * deadband(reference - sensed, p.dbd1, p.dbd2), p.Iql1, p.Iqh1)
    support = support if always else support * (1 - normal)
    largest_ip, largest_iq = np.minimum(largest_ip, p.Imax), np.minimum(largest_iq, p.Imax)

    u.p_order = Wire(u.ip * divisor)
    power = State(u.p_order, p.PMIN, p.PMAX)
    power.rate = normal * clip((u.p_order - power) / np.maximum(p.Tpord, SHORTEST_S), p.dPmin, p.dPmax)
    active_first = np.minimum(power / divisor, largest_ip)
    room = where(p.PQFLAG == 1, np.minimum(room_beside(active_first, p.Imax), largest_iq), largest_iq)

    start = start_of(u.iq - support)
    by_voltage = np.where(p.VFLAG == 1, u.power.imag.start, sensed.start)
    u.q_order = Wire(np.where(p.QFLAG == 1, by_voltage, start * divisor.start))
    by_power_factor = lag(u.power.real, p.Tp) * ratio(u.q_order.start, u.power.real.start, 0)
    order = where((p.PFFLAG == 1) & (abs(u.power.real.start) > 1e-6), by_power_factor, u.q_order)
    direct = State(start)
    direct.rate = normal * (order / divisor - direct) / np.maximum(p.Tiq, SHORTEST_S)
    reactive: Value = direct
    if np.any(regulated := p.QFLAG == 1):
        error = limit(where(regulated & (p.VFLAG == 1), order, p.QMax), p.QMin, p.QMax) - u.power.imag
        error = where(regulated & (p.VFLAG == 1), error, 0.0)
        voltage = pi(error, p.Kqp, p.Kqi * normal, where(regulated, sensed, p.VMAX), p.VMIN, p.VMAX)
        voltage = limit(where(regulated & (p.VFLAG != 1), order, voltage), p.VMIN, p.VMAX)
        error = where(regulated, voltage - sensed, 0.0)
        reactive = where(regulated, pi(error, p.Kvp, p.Kvi * normal, start, -room, room), direct)

    command = limit(reactive + support, -room, room)
    u.iq.drive(command)
    left = where(p.PQFLAG == 1, largest_ip, np.minimum(room_beside(command, p.Imax), largest_ip))
    u.ip.drive(limit(power / divisor, 0.0, left))


@model(
    Role.ELECTRICAL,
    f"BUS:bus PFFLAG:flag VFLAG:flag QFLAG:flag PQFLAG:flag {SUPPORT} {REGULATORS} {ORDERS}",
    checked="PSS/E",
)
def reecb1(p: Parameters, u: Unit) -> None:
    """WECC's electrical control for solar plants, with its current limit."""
    electrical_control(p, u, p.Imax, p.Imax, always=True)
