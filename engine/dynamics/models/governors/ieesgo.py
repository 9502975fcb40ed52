from engine.dynamics.blocks import lag, lead_lag, limit
from engine.dynamics.model import Parameters, Role, Unit, model


@model(
    Role.GOVERNOR,
    "T1:s T2:lead T3:s T4:s T5:s T6:s K1 K2 K3 PMAX PMIN",
    checked="ANDES",
    droop=lambda droop: {"K1": 1 / droop},
)
def ieesgo(p: Parameters, u: Unit) -> None:
    """IEEE standard governor, with three stages."""
    order = u.pm.start - p.K1 * lead_lag(lag(u.speed, p.T1), p.T2, p.T3)
    high = lag(limit(order, p.PMIN, p.PMAX), p.T4)
    reheated = p.K2 * lag(high, p.T5)
    u.pm.drive((1 - p.K2) * high + (1 - p.K3) * reheated + p.K3 * lag(reheated, p.T6))
