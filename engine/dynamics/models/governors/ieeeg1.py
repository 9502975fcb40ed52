from engine.dynamics.blocks import State, clip, lag, lead_lag, require
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.signal import Value


@model(
    Role.GOVERNOR,
    "JBUS:bus M:id K T1:s T2:lead T3!:s Uo:pu/s Uc:pu/s PMAX PMIN T4:s K1 K2 T5:s K3 K4 "
    "T6:s K5 K6 T7:s K7 K8",
    checked="ANDES",
    droop=lambda droop: {"K": 1 / droop},
)
def ieeeg1(p: Parameters, u: Unit) -> None:
    """Steam turbine with four stages. A second shaft's machine keeps its power."""
    stages = (p.T4, p.K1), (p.T5, p.K3), (p.T6, p.K5), (p.T7, p.K7)
    total = p.K1 + p.K3 + p.K5 + p.K7
    require(total > 0, "K1 + K3 + K5 + K7 must be above zero")
    valve = State(u.pm.start / total, p.PMIN, p.PMAX)
    order = valve.start - p.K * lead_lag(u.speed, p.T2, p.T1)
    base = u.system_base if u.as_andes else 1
    valve.rate = clip((order - valve) / p.T3, -abs(p.Uc) * base, p.Uo * base)
    steam: Value = valve
    power: Value = 0.0
    for time, share in stages:
        steam = lag(steam, time)
        power = power + share * steam
    u.pm.drive(power)
