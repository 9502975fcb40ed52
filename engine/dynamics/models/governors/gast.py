import numpy as np

from engine.dynamics.blocks import SHORTEST_S, lag, limit
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.governors import droop_as_r
from engine.dynamics.signal import Wire


@model(Role.GOVERNOR, "R! T1:s T2:s T3:s AT KT VMAX VMIN Dturb", checked="PSS/E, ANDES", droop=droop_as_r)
def gast(p: Parameters, u: Unit) -> None:
    """Gas turbine with a limit on exhaust temperature."""
    fuel = Wire(u.pm)
    hottest = p.AT + p.KT * (p.AT - lag(fuel, np.maximum(p.T3, SHORTEST_S)))
    demand = limit(u.pm.start - u.speed / p.R, high=hottest)
    fuel.drive(lag(lag(demand, p.T1, p.VMIN, p.VMAX), p.T2))
    u.pm.drive(fuel - p.Dturb * u.speed)
