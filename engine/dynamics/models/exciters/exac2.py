from engine.dynamics.blocks import limit
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters import SATURATION, Alternator
from engine.dynamics.models.exciters.exac1 import amplified


@model(
    Role.EXCITER,
    f"TR:s TB:s TC:lead KA! TA:s VAMAX VAMIN KB! VRMAX VRMIN TE:s KL KH KF:s TF:s KC KD KE VLR {SATURATION}",
    checked="ANDES",
)
def exac2(p: Parameters, u: Unit) -> None:
    """IEEE AC2 of 1981, with a limit on the exciter's field current."""
    exciter = Alternator(p, u)
    order = amplified(p, u, exciter, exciter.load * (1 / p.KB + p.KH), p.VAMIN, p.VAMAX) - p.KH * exciter.load
    exciter.drive(limit(p.KB * limit(order, high=p.KL * (p.VLR - exciter.load)), p.VRMIN, p.VRMAX))
