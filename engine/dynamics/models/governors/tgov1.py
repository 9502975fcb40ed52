from engine.dynamics.blocks import lag, lead_lag
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.governors import droop_as_r


@model(Role.GOVERNOR, "R! T1:s VMAX VMIN T2:lead T3:s Dt", checked="PSS/E, ANDES", droop=droop_as_r)
def tgov1(p: Parameters, u: Unit) -> None:
    """Steam turbine with a reheater."""
    valve = lag(u.pm.start - u.speed / p.R, p.T1, p.VMIN, p.VMAX)
    u.pm.drive(lead_lag(valve, p.T2, p.T3) - p.Dt * u.speed)
