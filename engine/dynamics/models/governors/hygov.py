import numpy as np

from engine.dynamics.blocks import SHORTEST_S, State, clip, lag
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.governors import droop_as_r

_SMALLEST_GATE = 0.01  # the head is the square of flow over gate


@model(
    Role.GOVERNOR,
    "R Rt! Tr!:s Tf:s Tg:s VELM:pu/s GMAX GMIN TW!:s At! Dturb qNL",
    checked="PSS/E, ANDES",
    droop=droop_as_r,
)
def hygov(p: Parameters, u: Unit) -> None:
    """Hydro turbine with a rigid water column. Rt is the temporary droop."""
    start = u.pm.start / p.At + p.qNL
    order, error = State(start, p.GMIN, p.GMAX), State(0.0)
    error.rate = (p.R * (start - order) - u.speed - error) / np.maximum(p.Tf, SHORTEST_S)
    order.rate = clip((error + p.Tr * error.rate) / (p.Rt * p.Tr), -p.VELM, p.VELM)
    gate, flow = lag(order, p.Tg), State(start)
    # A unit that starts shut or motoring keeps its head of 1.
    offset = np.maximum(_SMALLEST_GATE - start, 0)
    speed_of_water = (flow + offset) / np.maximum(gate + offset, _SMALLEST_GATE)
    head = speed_of_water * speed_of_water
    flow.rate = (1 - head) / p.TW
    u.pm.drive(p.At * head * (flow - p.qNL) - p.Dturb * gate * u.speed)
