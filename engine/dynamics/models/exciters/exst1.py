import numpy as np

from engine.dynamics.blocks import SHORTEST_S, lag, lead_lag, limit, washout
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters import voltage_error
from engine.dynamics.signal import Wire


@model(
    Role.EXCITER, "TR:s VIMAX VIMIN TC:lead TB:s KA! TA:s VRMAX VRMIN KC KF:s TF:s", checked="PSS/E, ANDES"
)
def exst1(p: Parameters, u: Unit) -> None:
    """IEEE ST1 of 1981."""
    regulator = Wire(u.efd)
    error = limit(voltage_error(u, p.TR, regulator / p.KA) - washout(regulator, p.KF, p.TF), p.VIMIN, p.VIMAX)
    regulator.drive(lag(p.KA * lead_lag(error, p.TC, p.TB), np.maximum(p.TA, SHORTEST_S)))
    drop = p.KC * u.ifd
    u.efd.drive(limit(regulator, u.vt * p.VRMIN - drop, u.vt * p.VRMAX - drop))
