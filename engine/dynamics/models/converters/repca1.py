import numpy as np

from engine.dynamics.blocks import bus_frequency, clip, deadband, lag, lead_lag, pi
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.signal import where


@model(
    Role.PLANT,
    "BUS:bus FROM:bus TO:bus CKT:id VCFLAG:flag REFFLAG:flag FFLAG:flag Tfltr:s Kp Ki:1/s Tft:lead Tfv:s "
    "Vfrz Rc Xc Kc emax emin dbd1 dbd2 Qmax Qmin Kpg Kig:1/s Tp:s fdbd1 fdbd2 femax femin Pmax Pmin Tg:s "
    "Ddn Dup",
    checked="PSS/E",
    droop=lambda droop: {"FFLAG": 1, "Ddn": 1 / droop, "Dup": 1 / droop},
)
def repca1(p: Parameters, u: Unit) -> None:
    """WECC's plant control, with frequency droop. It measures at the unit's own terminal."""
    compensated = abs(u.voltage - u.current * (p.Rc + 1j * p.Xc))
    voltage = where(p.VCFLAG == 1, compensated, u.vt + p.Kc * u.power.imag)
    measured = lag(where(p.REFFLAG == 1, voltage, u.power.imag), p.Tfltr)
    error = clip(deadband(measured.start - measured, p.dbd1, p.dbd2), p.emin, p.emax)
    order = pi(error, p.Kp, where(u.vt < p.Vfrz, 0.0, p.Ki), u.q_order, p.Qmin, p.Qmax)
    u.q_order.drive(lead_lag(order, p.Tft, p.Tfv))

    fall = deadband(-bus_frequency(u.voltage, u.nominal_rad_s), p.fdbd1, p.fdbd2)
    asked = np.minimum(p.Ddn * fall, 0.0) + np.maximum(p.Dup * fall, 0.0)
    power = lag(u.power.real, p.Tp)
    error = clip(power.start - power + asked, p.femin, p.femax)
    order = pi(error, p.Kpg, p.Kig, where(p.FFLAG == 1, u.p_order, p.Pmax), p.Pmin, p.Pmax)
    u.p_order.drive(where(p.FFLAG == 1, lag(order, p.Tg), u.p_order.start))
