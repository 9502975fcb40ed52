from engine.dynamics.blocks import limit
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters import SATURATION, Alternator
from engine.dynamics.models.exciters.exac1 import amplified


@model(
    Role.EXCITER,
    f"TR:s TB:s TC:lead KA! TA:s VAMAX VAMIN TE:s KF:s TF:s KC KD KE {SATURATION} VRMAX VRMIN",
    checked="PSS/E",
)
def esac1a(p: Parameters, u: Unit) -> None:
    """IEEE AC1A."""
    exciter = Alternator(p, u)
    exciter.drive(limit(amplified(p, u, exciter, exciter.load, p.VAMIN, p.VAMAX), p.VRMIN, p.VRMAX))
