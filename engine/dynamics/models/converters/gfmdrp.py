import numpy as np

from engine.dynamics.blocks import SHORTEST_S, State, lag, limit, ratio, require, rotation
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.governors import droop_as_r
from engine.dynamics.models.machines import start_emf
from engine.dynamics.signal import Wire, where


@model(Role.FORMING, "R Tf!:s Rq Tv:s Pmax Pmin Kpl Kil:1/s", droop=droop_as_r)
def gfmdrp(p: Parameters, u: Unit) -> None:
    """freqdiv's grid-forming unit: droop R behind the filter Tf, or with `inertia_s` a virtual machine.

    Beyond Pmax or Pmin a PI loop shifts its frequency until the power is back. Its EMF droops by Rq with Q.
    """
    require((ratio(1, p.R, 0) > 0) | (u.inertia_s > 0), "it needs a droop R or the generator's inertia_s")
    require(abs(u.impedance) < 2, "the generator's x_pu must be its coupling reactance, under 2 pu")
    emf = start_emf(u)
    u.angle, speed, size = State(0.0), State(0.0), Wire(abs(emf))
    turned = rotation(u.angle) * (emf / abs(emf)) * size
    u.inject(turned * (1 / u.impedance), 1 / u.impedance)
    reactive = lag(u.power.imag, np.maximum(p.Tv, SHORTEST_S))
    size.drive(size.start + p.Rq * (reactive.start - reactive))

    power = (turned * u.current.conj()).real
    inertia = np.where(u.inertia_s > 0, u.inertia_s, ratio(p.Tf, 2 * p.R, 1))
    speed.rate = (power.start - power - ratio(1, p.R, 0) * speed) / (2 * inertia)
    limit(power, p.Pmin, p.Pmax)  # reports a start beyond them
    u.speed = speed
    for bound, sign in ((np.maximum(p.Pmax, power.start), 1), (np.minimum(p.Pmin, power.start), -1)):
        excess, integral = sign * (power - bound), State(0.0, low=0.0)
        integral.rate = where((excess > 0) | (integral > 0), p.Kil * excess, 0.0)
        u.speed = u.speed - sign * np.maximum(p.Kpl * excess + integral, 0.0)
    u.angle.rate = u.nominal_rad_s * u.speed
