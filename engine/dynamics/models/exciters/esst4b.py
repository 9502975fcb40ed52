import numpy as np

from engine.dynamics.blocks import SHORTEST_S, lag, pi, ratio
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters import compound_source, voltage_error
from engine.dynamics.signal import start_of


@model(
    Role.EXCITER,
    "TR:s KPR KIR:1/s VRMAX VRMIN TA:s KPM KIM:1/s VMMAX VMMIN KG KP KI VBMAX KC XL THETAP:deg",
    checked="ANDES",
)
def esst4b(p: Parameters, u: Unit) -> None:
    """IEEE ST4B, with two PI regulators."""
    kp = p.KP * np.exp(1j * np.radians(p.THETAP))
    supply = np.minimum(compound_source(u, kp, p.KI, p.XL, p.KC), p.VBMAX)
    firing, fed_back = start_of(u.efd / supply), p.KG * lag(u.efd, SHORTEST_S)
    # A regulator without an integral needs a standing error.
    order = start_of(fed_back) + ratio(firing, p.KPM, 0) * (p.KIM == 0)
    error = voltage_error(u, p.TR, ratio(order, p.KPR, 0) * (p.KIR == 0))
    regulator = lag(pi(error, p.KPR, p.KIR, order, p.VRMIN, p.VRMAX), p.TA)
    u.efd.drive(supply * pi(regulator - fed_back, p.KPM, p.KIM, firing, p.VMMIN, p.VMMAX))
