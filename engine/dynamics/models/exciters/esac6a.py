from engine.dynamics.blocks import clip, lead_lag, limit
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters import SATURATION, Alternator, voltage_error


@model(
    Role.EXCITER,
    "TR:s KA! TA:s TK:lead TB:s TC:lead VAMAX VAMIN VRMAX VRMIN TE:s VFELIM KH VHMAX TH:s TJ:lead KC KD KE "
    + SATURATION,
)
def esac6a(p: Parameters, u: Unit) -> None:
    """IEEE AC6A."""
    exciter = Alternator(p, u)
    excess = lead_lag(clip(p.KH * (exciter.load - p.VFELIM), 0.0, p.VHMAX), p.TJ, p.TH)
    error = lead_lag(voltage_error(u, p.TR, (exciter.load + excess) / p.KA), p.TK, p.TA)
    order = limit(lead_lag(p.KA * error, p.TC, p.TB), p.VAMIN, p.VAMAX)
    exciter.drive(limit(order - excess, u.vt * p.VRMIN, u.vt * p.VRMAX))
