import numpy as np

from engine.dynamics.blocks import SHORTEST_S, State, lag, lead_lag, limit, pi, saturation, washout
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters import SATURATION, compound_source, voltage_error
from engine.dynamics.signal import Wire, where


@model(
    Role.EXCITER,
    "TR:s KA!:1/s TA1:s VR1 VR2 TA2:s TA3:lead TA4:s VRMAX VRMIN KF:s TF1:s TF2:s EFDMAX EFDMIN KE TE:s "
    f"{SATURATION} KP KI KC",
)
def expic1(p: Parameters, u: Unit) -> None:
    """PI regulator, with a rotating exciter unless TE is zero."""
    supply = where((p.KP == 0) & (p.KI == 0), 1.0, compound_source(u, p.KP, p.KI, 0.0, p.KC))
    field = State(u.efd)
    load = where(p.TE > 0, p.KE * field + saturation(field, p.E1, p.SE1, p.E2, p.SE2), field)
    regulator = Wire(load / supply)
    error = voltage_error(u, p.TR, 0.0) - lag(washout(regulator, p.KF, p.TF1), np.maximum(p.TF2, SHORTEST_S))
    order = pi(error, p.KA * p.TA1, p.KA, regulator, p.VR2, p.VR1)
    shaped = lead_lag(lag(order, np.minimum(p.TA2, p.TA4)), p.TA3, np.maximum(p.TA2, p.TA4))
    regulator.drive(limit(shaped, p.VRMIN, p.VRMAX))
    applied = limit(regulator * supply, p.EFDMIN, p.EFDMAX)
    field.rate = (applied - load) / np.where(p.TE > 0, p.TE, 1)
    u.efd.drive(where(p.TE > 0, field, applied))
