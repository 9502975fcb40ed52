"""Devices whose admittance varies with their voltage, and the network equation that includes them.

A load with P = P₀(z v² + i v + p) is the admittance y(v) ∝ z + i/v + p/v². A converter that follows its
terminal at constant amplitude is the same with i alone and the opposite sign. With e(v) for what they add
to Y, the network equation is  Y V + e(|V|) ∘ V = B s.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from engine.arrays import Complexes, Reals, Sparse
from engine.errors import InvalidInput
from engine.grid.point import OperatingPoint, quotient
from engine.grid.state import SMALLEST_VOLTAGE_PU
from engine.grid.topology import Topology
from engine.linalg import Factor

VOLTAGE_TOLERANCE_PU = 1e-10
_NEWTON_STEPS = 25
LARGEST_VOLTAGE_PU = 1e3  # an iteration beyond this has diverged


@dataclass(frozen=True, eq=False)
class VoltageDependence:
    """Per node, e(v) = constant + current/v + power/v². Voltages are [node] or [sample, node]."""

    constant: Complexes
    current: Complexes
    power: Complexes

    @property
    def is_absent(self) -> bool:
        return not (self.current.any() or self.power.any())

    def drawn(self, voltage: Complexes) -> Complexes:
        """The current e(|V|) V."""
        v = np.abs(voltage)
        return (self.constant + self.current / v + self.power / v**2) * voltage

    def slopes(self, voltage: Complexes) -> tuple[Complexes, Complexes]:
        """a and b in d(drawn) = a dV + b conj(dV), from dv = v (dV/V + conj(dV/V)) / 2."""
        v = np.abs(voltage)
        half_slope = -self.current / (2 * v) - self.power / v**2  # v e'(v) / 2
        return self.constant + self.current / (2 * v), half_slope * voltage / voltage.conj()

    def factor(self, admittance: Sparse, voltage: Complexes) -> Factor:
        """The network equation, linearised at this voltage."""
        direct, conjugate = self.slopes(voltage)
        return Factor((admittance + sparse.diags_array(direct)).tocsc(), conjugate)


def load_terms(point: OperatingPoint, magnitude: Reals) -> Complexes:
    """[load, (z, i, p)]: terms of y(v) that give each load its state's admittance at this magnitude."""
    loads, admittance = point.grid.loads, point.load_admittance
    powers = np.maximum(magnitude, SMALLEST_VOLTAGE_PU)[:, None] ** [0, -1, -2]
    active = quotient(admittance.real.astype(complex), (loads.zip_p * powers).sum(axis=1))
    reactive = quotient(admittance - admittance.real, (loads.zip_q * powers).sum(axis=1))
    return active[:, None] * loads.zip_p + reactive[:, None] * loads.zip_q


def load_dependence(point: OperatingPoint, topology: Topology, terms: Complexes) -> VoltageDependence:
    """What the point's loads add to its Y, on the nodes of this topology."""
    impedance, current, power = topology.per_node(point.grid.loads.bus, terms).T
    in_matrix = topology.per_node(point.grid.loads.bus, point.load_admittance)
    return VoltageDependence(impedance - in_matrix, current, power)


def voltage_dependence(point: OperatingPoint, voltage: Complexes, follow: bool) -> VoltageDependence:
    """Anchored at the node voltages `Y⁻¹ B s`, so that they solve the full equation exactly."""
    topology, grid = point.topology, point.grid
    magnitude = topology.placement(grid.loads.bus).T @ np.abs(voltage)
    loads = load_dependence(point, topology, load_terms(point, magnitude))
    if not follow:
        return loads
    is_converter = ~grid.generators.is_machine[topology.sources]
    injected = point.source_placement @ (point.source_phasors * is_converter)
    following = -injected * np.exp(-1j * np.angle(voltage))
    return VoltageDependence(loads.constant, loads.current + following, loads.power)


def solve_voltage(
    admittance: Sparse, dependence: VoltageDependence, injection: Complexes, start: Complexes
) -> Complexes | None:
    """Newton's method on the network equation. None if it finds no solution."""
    voltage = start
    for _ in range(_NEWTON_STEPS):
        if not np.all((np.abs(voltage) > SMALLEST_VOLTAGE_PU) & (np.abs(voltage) < LARGEST_VOLTAGE_PU)):
            return None
        residual = injection - admittance @ voltage - dependence.drawn(voltage)
        try:
            step = dependence.factor(admittance, voltage).solve(residual)
        except InvalidInput:
            return None
        voltage = voltage + step
        # Convergence is quadratic, so the error left is the square of this step.
        if np.abs(step).max(initial=0) ** 2 < VOLTAGE_TOLERANCE_PU * 1e-3:
            return voltage
    return None
