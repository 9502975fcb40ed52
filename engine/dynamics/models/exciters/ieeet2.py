import numpy as np

from engine.dynamics.blocks import SHORTEST_S, lag, washout
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters import SATURATION, Commutator, voltage_error
from engine.dynamics.signal import Wire


@model(Role.EXCITER, f"TR:s KA! TA:s VRMAX VRMIN KE TE:s KF:s TF1:s TF2:s {SATURATION}")
def ieeet2(p: Parameters, u: Unit) -> None:
    """IEEE type 2 of 1968, with rate feedback from the regulator."""
    exciter = Commutator(p, u)
    regulator = Wire(exciter.load)
    error = voltage_error(u, p.TR, regulator / p.KA) - lag(washout(regulator, p.KF, p.TF1), p.TF2)
    regulator.drive(lag(p.KA * error, np.maximum(p.TA, SHORTEST_S), exciter.low, exciter.high))
    exciter.drive(regulator)
