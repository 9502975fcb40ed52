"""Newton's iteration on `V ∘ conj(Y V) = S`. The only module that knows lightsim2grid."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Complexes, Mask, Reals, Sparse

_TOLERANCE_PU = 1e-10
_MOST_ITERATIONS = 40
_LARGEST_ANGLE_STEP_RAD = 0.8
_LARGEST_VOLTAGE_STEP_PU = 0.2


@dataclass(frozen=True, eq=False)
class Equations:
    """One island. A held node keeps its magnitude, and its Q is free."""

    admittance: Sparse  # CSC, with every diagonal entry stored
    power: Complexes
    held: Mask
    balance: Reals  # each node's share of the active power that is missing; only held nodes have one

    def surplus(self, voltage: Complexes) -> Complexes:
        """What each node must inject beyond `power` to have these voltages."""
        return voltage * (self.admittance @ voltage).conj() - self.power

    def mismatch(self, voltage: Complexes) -> Reals:
        surplus = self.surplus(voltage)
        return np.hypot(surplus.real * (self.balance == 0), surplus.imag * ~self.held)

    @property
    def tolerance(self) -> float:
        """Very short branches put the rounding error of Y V above the usual tolerance."""
        return max(_TOLERANCE_PU, 20 * float(np.finfo(float).eps * np.abs(self.admittance.data).max()))


@dataclass(frozen=True, eq=False)
class Iterate:
    voltage: Complexes
    converged: bool
    iterations: int


def newton(equations: Equations, start: Complexes, most_iterations: int = _MOST_ITERATIONS) -> Iterate:
    """Steps are capped, which keeps a poor start from jumping to another branch of solutions."""
    # Imported late, because the package loads pandas when it finds it.
    from lightsim2grid.algorithm import NR_KLU, ScalingPolicyType

    if len(start) == 1:
        return Iterate(start, True, 0)
    solver = NR_KLU()  # it keeps state, so threads must not share one
    solver.set_scaling_policy(ScalingPolicyType.MaxVoltageChange)
    solver.set_max_dVa(_LARGEST_ANGLE_STEP_RAD)
    solver.set_max_dVm(_LARGEST_VOLTAGE_STEP_PU)
    balancing, held = equations.balance > 0, equations.held
    slack, pv, pq = (np.flatnonzero(kind).astype(np.int32) for kind in (balancing, held & ~balancing, ~held))
    converged = solver.solve(
        equations.admittance,
        start.copy(),
        equations.power,
        slack,
        equations.balance,
        pv,
        pq,
        most_iterations,
        equations.tolerance,
    )
    voltage = np.array(solver.get_V())
    if voltage.shape != start.shape or not np.isfinite(voltage).all():
        return Iterate(start, False, solver.get_nb_iter())
    return Iterate(voltage, converged, solver.get_nb_iter())
