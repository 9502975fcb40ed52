from engine.dynamics.blocks import lag, limit, washout
from engine.dynamics.model import Parameters, Role, Unit, model


@model(Role.STABILISER, "K2 T2:s K3 T3:s K4 K5 T5:s HLIM")
def stab2a(p: Parameters, u: Unit) -> None:
    """ASEA's stabiliser, on electrical power."""
    change = -u.power.real
    for _ in range(3):
        change = washout(change, p.K2 * p.T2, p.T2)
    shaped = p.K3 * lag(change, p.T3) + p.K4 * change
    u.vs = limit(p.K5**2 * lag(lag(shaped, p.T5), p.T5), -p.HLIM, p.HLIM)
