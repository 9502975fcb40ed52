from engine.dynamics.blocks import State, saturation
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.machines import (
    Windings,
    excite,
    exponential,
    rest_axis,
    start_emf,
    step_up_of,
    swing,
)
from engine.dynamics.signal import Phasor

SALIENT = "Tdop!:s Tdopp!:s Tqopp!:s H!:s D Xd Xq Xdp Xdpp! Xl S10 S12"


def salient_poles(p: Parameters, u: Unit, saturates_both_axes: bool) -> None:
    q_share = (p.Xq - p.Xl) / (p.Xd - p.Xl) * saturates_both_axes
    axis = rest_axis(p, u, q_share * exponential(abs(start_emf(u)), p))
    emf, start = start_emf(u) / axis, u.start_current / axis
    d, q = Windings(p, p.Xd, p.Xdp, emf.real, -start.imag), State(emf.imag)
    flux = Phasor(d.flux, q)
    current = swing(p, u, axis, flux, step_up_of(p, u))
    saturated = exponential(abs(flux), p)
    extra = saturated * d.flux if saturates_both_axes else saturation(d.transient, 1.0, p.S10, 1.2, p.S12)
    excite(p, u, d, d.magnetising(-current.imag, p.Tdopp) + extra)
    q.rate = (q + (p.Xq - p.Xdpp) * current.real + q_share * saturated * q) / -p.Tqopp


@model(Role.MACHINE, SALIENT, checked="PSS/E")
def gensal(p: Parameters, u: Unit) -> None:
    """Salient poles, quadratic saturation of the d axis."""
    salient_poles(p, u, saturates_both_axes=False)
