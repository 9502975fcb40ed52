"""The integration rule, and a step at which it is stable.

The rule is exponential Adams-Bashforth of second order. With L the diagonal of a device's Jacobian at the
start and N = f - L x, a step is  x ← x + a f + b (N - N before),  where a = h φ₁(hL) and b = h φ₂(hL). A lag
of any shortness is exact for a constant input, and each step takes one evaluation. Rotors get the
third order's term too, which only widens the stable range for their swings.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Reals
from engine.dynamics.fleet import Group
from engine.dynamics.signal import evaluate

SHORTEST_STEP_S = 1 / 7680
_NUDGE = 1e-6
_WEAK_GRID_PU = 0.4  # a reactance on the device's rating
_MARGIN = 1.2  # on the step
_WATCHED_S = 1.0
_GROWTH = 1.5  # per second, beyond what the device does by itself. Integrators alone reach about 1


class Weights(NamedTuple):
    """[device, state]"""

    rate: Reals  # a
    change: Reals  # b
    decay: Reals  # b L


class Stiffness:
    """A group's Jacobians at the start: with its terminal held, and behind a weak grid."""

    def __init__(self, group: Group) -> None:
        unit, count, size = group.unit, len(group.buses), len(group.states)
        inputs = [*(state.stored for state in group.states), unit.voltage.real, unit.voltage.imag]
        outputs = [*(state.rate for state in group.states), unit.source.real, unit.source.imag]
        nudges = _NUDGE * np.vstack([np.zeros(size + 2), np.eye(size + 2), -np.eye(size + 2)])
        with np.errstate(all="ignore"):
            moved = evaluate(outputs, {x: x.start + nudges[:, k, None] for k, x in enumerate(inputs)})
        values = np.array([np.broadcast_to(each, (len(nudges), count)) for each in moved]).transpose(2, 0, 1)
        up, down = np.split((values[:, :, 1:] - values[:, :, :1]) / _NUDGE, 2, axis=2)
        # At a limit, the side that is free counts.
        slopes = np.where(abs(up) >= abs(down), up, -down)

        held, impedance = slopes[:, :size, :size], 1 / (unit.admittance - 1j / _WEAK_GRID_PU)
        grid = np.array([[impedance.real, -impedance.imag], [impedance.imag, impedance.real]]).transpose(
            2, 0, 1
        )
        self._jacobians = np.array([held, held + slopes[:, :size, size:] @ grid @ slopes[:, size:, :size]])
        # The slower of the two: a decay that is taken as too fast costs accuracy unseen, not stability.
        self._diagonal = np.minimum(np.diagonal(self._jacobians, axis1=2, axis2=3).max(axis=0), 0)

    @property
    def nbytes(self) -> int:
        return self._jacobians.nbytes

    def weights(self, step_s: float) -> Weights:
        z = self._diagonal * step_s
        safe = np.minimum(z, -1e-4)
        second = np.where(z < -1e-4, (np.expm1(safe) - safe) / safe**2, 0.5 + z / 6)
        return Weights(step_s * (1 + z * second), step_s * second, z * second)

    def is_stable(self, step_s: float) -> bool:
        growth = self._growth(_MARGIN * step_s)
        return bool(
            (growth < _GROWTH).all() or (growth < _GROWTH + 1.5 * self._growth(SHORTEST_STEP_S).clip(0)).all()
        )

    def _growth(self, step_s: float) -> Reals:
        """Of the fastest-growing mode in 1/s, from high powers of the step's matrix."""
        a, b, decay = (each[:, :, None] for each in self.weights(step_s))
        eye = np.eye(a.shape[1])
        if not len(eye):
            return np.zeros(1)
        change = b * self._jacobians - decay * eye
        ones = np.broadcast_to(eye, change.shape)
        power = np.block([[eye + a * self._jacobians + change, -change], [ones, 0 * ones]])
        doublings = max(1, round(np.log2(_WATCHED_S / step_s)))
        logarithm = earlier = np.zeros(power.shape[:2])
        for _ in range(doublings + 1):
            power = power @ power
            norm = np.maximum(np.sqrt(np.einsum("jdab,jdab->jd", power, power)), 1e-150)
            power /= norm[:, :, None, None]
            earlier, logarithm = logarithm, 2 * logarithm + np.log(norm)
        return (logarithm - earlier) / (2**doublings * step_s)
