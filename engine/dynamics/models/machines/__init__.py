"""What synchronous machines share. The rotor's frame has the q axis real: x = xq - j xd."""

import numpy as np

from engine.dynamics.blocks import Rotating, State, ratio, require, rotation, saturation
from engine.dynamics.model import Parameters, Unit
from engine.dynamics.signal import Phasor, Value, Wire, where


def exponential(flux: Value, p: Parameters) -> Value:
    """S = S(1.0) ψ^x, through S(1.2)."""
    present = (p.S10 > 0) & (p.S12 > 0)
    require(~present | (p.S12 > p.S10), "S12 must be above S10")
    exponent = np.log(np.where(present, ratio(p.S12, p.S10, 1), 1)) / np.log(1.2)
    return where(present, p.S10 * np.power(flux, exponent), 0.0)


def quadratic(flux: Value, p: Parameters) -> Value:
    return saturation(flux, 1.0, p.S10, 1.2, p.S12) / flux


def start_emf(u: Unit) -> Value:
    return u.voltage.start + u.impedance * u.start_current


def rest_axis(p: Parameters, u: Unit, q_saturation: Value) -> Value:
    """The direction of the q axis at the start."""
    behind = start_emf(u) * (1 + q_saturation) + 1j * (p.Xq - p.Xdpp) * u.start_current
    return behind / abs(behind)


def swing(p: Parameters, u: Unit, axis: Value, flux: Phasor, step_up: Value = 0.0) -> Phasor:
    """Turns the flux with the rotor, and gives the current in the rotor's frame."""
    require(u.inertia_s > 0, "the generator's inertia_s must be above zero")
    u.angle, u.speed = Rotating(0.0), Rotating(0.0)
    turn = rotation(u.angle) * axis
    u.inject(flux * turn * (1 / u.impedance), 1 / u.impedance, step_up)
    current = u.current * turn.conj()
    torque = (flux * current.conj()).real
    u.pm = Wire(torque)
    u.angle.rate = u.nominal_rad_s * u.speed
    driving = (u.pm - p.D * u.speed) / (1.0 if u.as_andes else 1 + u.speed)
    u.speed.rate = (driving - torque) / (2 * u.inertia_s)
    return current


class Windings:
    """One axis of a rotor, with a transient and a subtransient winding. `current` lowers its flux."""

    def __init__(self, p: Parameters, x: Value, xp: Value, flux: Value, current: Value) -> None:
        require((x >= xp) & (xp >= p.Xdpp) & (xp > p.Xl), "its reactances must fall from X to X', X'' and Xl")
        self._x, self._xp, self._leakage = x, xp, xp - p.Xl
        self._share = (xp - p.Xdpp) / self._leakage
        self.transient = State(flux + (xp - p.Xdpp) * current)
        self._damper = State(self.transient.start - self._leakage * current)
        self.flux = self.transient - self._share * (self.transient - self._damper)

    def magnetising(self, current: Value, damper_s: Value) -> Value:
        """The transient winding's current without saturation, for the stator's current on this axis."""
        damping = self.transient - self._damper - self._leakage * current
        self._damper.rate = damping / damper_s
        return self.transient + (self._x - self._xp) * (current + self._share / self._leakage * damping)


def excite(p: Parameters, u: Unit, d_axis: Windings, field_current: Value) -> None:
    u.ifd, u.efd = field_current, Wire(field_current)
    d_axis.transient.rate = (u.efd - u.ifd) / p.Tdop


def step_up_of(p: Parameters, u: Unit) -> Value:
    """What the generator's reactance has beyond the model's."""
    extra = u.impedance.imag - p.Xdpp
    return np.where(abs(extra) > 1e-9, extra, 0)
