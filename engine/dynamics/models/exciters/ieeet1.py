from engine.dynamics.blocks import lag, washout
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters import SATURATION, Commutator, voltage_error


@model(Role.EXCITER, f"TR:s KA! TA:s VRMAX VRMIN KE TE:s KF:s TF:s SWITCH:flag {SATURATION}", checked="ANDES")
def ieeet1(p: Parameters, u: Unit) -> None:
    """IEEE type 1 of 1968."""
    exciter = Commutator(p, u)
    error = voltage_error(u, p.TR, exciter.load / p.KA) - washout(exciter.efd, p.KF, p.TF)
    exciter.drive(lag(p.KA * error, p.TA, exciter.low, exciter.high))
