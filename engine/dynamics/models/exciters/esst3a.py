import numpy as np

from engine.dynamics.blocks import SHORTEST_S, lag, lead_lag, limit
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters import compound_source, voltage_error


@model(
    Role.EXCITER,
    "TR:s VIMAX VIMIN KM! TC:lead TB:s KA! TA:s VRMAX VRMIN KG KP KI VBMAX KC XL VGMAX THETAP:deg "
    "TM:s VMMAX VMMIN",
    checked="ANDES",
)
def esst3a(p: Parameters, u: Unit) -> None:
    """IEEE ST3A, with an inner loop on the field voltage."""
    kp = p.KP * np.exp(1j * np.radians(p.THETAP))
    supply = np.minimum(compound_source(u, kp, p.KI, p.XL, p.KC), p.VBMAX)
    fed_back = np.minimum(p.KG * u.efd, p.VGMAX)
    error = limit(voltage_error(u, p.TR, (u.efd / supply / p.KM + fed_back) / p.KA), p.VIMIN, p.VIMAX)
    regulator = lag(p.KA * lead_lag(error, p.TC, p.TB), p.TA, p.VRMIN, p.VRMAX)
    u.efd.drive(supply * lag(p.KM * (regulator - fed_back), np.maximum(p.TM, SHORTEST_S), p.VMMIN, p.VMMAX))
