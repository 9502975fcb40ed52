from collections.abc import Callable

from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.machines import (
    Windings,
    excite,
    quadratic,
    rest_axis,
    start_emf,
    step_up_of,
    swing,
)
from engine.dynamics.signal import Phasor, Value

ROUND = "Tdop!:s Tdopp!:s Tqop!:s Tqopp!:s H!:s D Xd Xq Xdp Xqp Xdpp! Xl S10 S12"


def round_rotor(p: Parameters, u: Unit, curve: Callable[[Value, Parameters], Value]) -> None:
    q_share = (p.Xq - p.Xl) / (p.Xd - p.Xl)
    axis = rest_axis(p, u, q_share * curve(abs(start_emf(u)), p))
    emf, start = start_emf(u) / axis, u.start_current / axis
    d = Windings(p, p.Xd, p.Xdp, emf.real, -start.imag)
    q = Windings(p, p.Xq, p.Xqp, emf.imag, start.real)
    flux = Phasor(d.flux, q.flux)
    current = swing(p, u, axis, flux, step_up_of(p, u))
    saturated = curve(abs(flux), p)
    excite(p, u, d, d.magnetising(-current.imag, p.Tdopp) + saturated * d.flux)
    q.transient.rate = (q.magnetising(current.real, p.Tqopp) + q_share * saturated * q.flux) / -p.Tqop


@model(Role.MACHINE, ROUND, checked="PSS/E, ANDES")
def genrou(p: Parameters, u: Unit) -> None:
    """Round rotor, quadratic saturation."""
    round_rotor(p, u, quadratic)
