import numpy as np

from engine.dynamics.blocks import SHORTEST_S, lag, lead_lag, limit, washout
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters import voltage_error
from engine.dynamics.signal import Wire, where


@model(
    Role.EXCITER,
    "UEL:flag VOS:flag TR:s VIMAX VIMIN TC:lead TB:s TC1:lead TB1:s KA! TA:s VAMAX VAMIN VRMAX VRMIN KC KF:s "
    "TF:s KLR ILR",
    checked="PSS/E, ANDES",
)
def esst1a(p: Parameters, u: Unit) -> None:
    """IEEE ST1A. With VOS = 2 the stabiliser enters after the regulator."""
    late = where(p.VOS == 2, u.vs, 0.0)
    u.vs = u.vs - late
    added = late - np.maximum(p.KLR * (u.ifd - p.ILR), 0.0)
    order = Wire(u.efd)
    error = voltage_error(u, p.TR, (order - added) / p.KA) - washout(order, p.KF, p.TF)
    shaped = lead_lag(lead_lag(limit(error, p.VIMIN, p.VIMAX), p.TC, p.TB), p.TC1, p.TB1)
    order.drive(lag(p.KA * shaped, np.maximum(p.TA, SHORTEST_S), p.VAMIN, p.VAMAX) + added)
    u.efd.drive(limit(order, u.vt * p.VRMIN, u.vt * p.VRMAX - p.KC * u.ifd))
