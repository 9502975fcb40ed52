import numpy as np

from engine.dynamics.blocks import (
    SHORTEST_S,
    State,
    choose,
    clip,
    deadband,
    lag,
    lead_lag,
    limit,
    ratio,
    washout,
)
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.governors import droop_as_r
from engine.dynamics.signal import Wire, start_of, where


@model(
    Role.GOVERNOR,
    "Rselect:flag Flag:flag R Tpelec:s maxerr minerr Kpgov! Kigov:1/s Kdgov:s Tdgov:s Vmax Vmin Tact:s "
    "Kturb! Wfnl Tb:s Tc:lead Teng:s Tfload:s Kpload Kiload:1/s Ldref Dm Ropen:pu/s Rclose:pu/s "
    "Kimw:1/s Aset:pu/s Ka Ta:s Trate:MW db Tsa:lead Tsb:s Rup:pu/s Rdown:pu/s",
    droop=droop_as_r,
)
def ggov1(p: Parameters, u: Unit) -> None:
    """General governor. The acceleration limit bounds the valve's rate, and Teng is a Padé delay."""
    size = np.where(p.Trate > 0, p.Trate / u.base_mva, 1)
    valve = State(u.pm.start / size / p.Kturb + p.Wfnl, p.Vmin, p.Vmax)
    fuel = valve * where(p.Flag == 1, 1 + u.speed, 1.0)
    burnt = lead_lag(p.Kturb * (fuel - p.Wfnl), -p.Teng / 2, p.Teng / 2)
    u.pm.drive(size * (lead_lag(burnt, p.Tc, p.Tb) - np.maximum(p.Dm, 0) * u.speed))

    order, power = Wire(valve), lag(u.power.real / size, p.Tpelec)
    fed_back = choose(p.Rselect, {1: power, 0: 0.0, -1: valve, -2: lag(order, SHORTEST_S)}, "Rselect")
    trim = State(0.0, -1.1 * abs(p.R), 1.1 * abs(p.R))
    trim.rate = p.Kimw * (power.start - power)
    error = p.R * (start_of(fed_back) - fed_back) + where(p.Kimw != 0, trim, 0.0) - u.speed
    error = clip(deadband(error, -p.db, p.db), p.minerr, p.maxerr)

    # Each integral tracks the order, so that the controller that is not in charge does not wind up.
    integral, load_integral = State(valve), State(valve)
    derivative = washout(error, p.Kdgov, p.Tdgov)
    integral.rate = p.Kigov / p.Kpgov * (order - derivative - integral)
    load_integral.rate = ratio(p.Kiload, p.Kpload, 0) * (order - load_integral)
    heat = fuel * where(p.Dm < 0, np.power(1 + u.speed, p.Dm), 1.0)
    margin = p.Ldref / p.Kturb + p.Wfnl - lag(lead_lag(heat, p.Tsa, p.Tsb), p.Tfload)
    hottest = where(p.Kpload > 0, p.Kpload * margin + load_integral, p.Vmax)
    order.drive(limit(limit(p.Kpgov * error + derivative + integral, high=hottest), p.Vmin, p.Vmax))

    opening = np.minimum(p.Ropen, where(p.Ka > 0, p.Ka * (p.Aset - washout(u.speed, 1.0, p.Ta)), p.Ropen))
    valve.rate = np.maximum(np.minimum((order - valve) / np.maximum(p.Tact, SHORTEST_S), opening), p.Rclose)
