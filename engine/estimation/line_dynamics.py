"""What the inductances and capacitances add to the tracked phasors, to first order in their rates.

An admittance acts on a moving phasor as y(jω₀ + d/dt) ≈ y + y' d/dt. That is both L di/dt and the change of
a reactance with frequency. So V gains −Y⁻¹ Y' V̇, and a current C V gains C' V̇ as well. The machines'
own reactances get no such term, since their EMFs are derived from the terminals without one.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from engine.arrays import Complexes, Indices, Reals
from engine.divider.base import SourceRates
from engine.divider.extended import ExtendedDivider
from engine.estimation.tracking import tracked_motion
from engine.grid.point import OperatingPoint, quotient
from engine.grid.rows import observe


def relative_change(
    divider: ExtendedDivider, rows: Indices, phasors: Complexes, rates: SourceRates
) -> Complexes:
    """ΔX / X, [row, sample]."""
    point, topology = divider.point, divider.point.topology
    slopes = _with_slopes(point)
    loads = topology.per_node(point.grid.loads.bus, _load_slope(point.load_admittance))
    network = slopes.topology.admittance + sparse.diags_array(loads)
    observation, is_line = observe(point, rows), rows >= len(point.grid.buses)
    is_line[is_line] = ~point.grid.branches.is_switch[(rows[is_line] - len(point.grid.buses)) // 2]
    direct = sparse.diags_array(is_line.astype(float)) @ observe(slopes, rows).matrix
    change = np.empty((len(rows), phasors.shape[1]), dtype=complex)
    for block, voltage, rate, _, solve in tracked_motion(divider, phasors, rates):
        added = direct @ rate - observation.matrix @ solve(network @ rate)
        change[:, block] = added * observation.reciprocal(observation.matrix @ voltage)
    change *= 1 / (2 * np.pi * point.grid.nominal_frequency_hz)
    return change


def _with_slopes(point: OperatingPoint) -> OperatingPoint:
    """The point with ω₀ y' in place of each branch's and shunt's y."""
    grid = point.grid
    (own, across), (back, far) = grid.branches.admittance.transpose(1, 2, 0)
    # The charging is what must leave the diagonal for the series element, of rank one, to remain.
    middle, root = (own + far) / 2, np.sqrt(((own - far) / 2) ** 2 + across * back)
    charging = middle - np.where((root * middle.conj()).real < 0, -root, root)
    shunt = charging[:, None, None] * np.eye(2)
    series = grid.branches.admittance - shunt
    slope = series * _series_factor(series[:, 0, 0])[:, None, None] + np.abs(shunt.imag)
    shunts = replace(grid.shunts, admittance=np.abs(grid.shunts.admittance.imag).astype(complex))
    grid = replace(grid, branches=replace(grid.branches, admittance=slope), shunts=shunts)
    return replace(point, topology=replace(point.topology, grid=grid))


def _series_factor(admittance: Complexes) -> Complexes:
    """ω₀ y' / y = −|X| y, for a resistance in series with an inductance or a capacitance."""
    reactance: Reals = quotient(np.ones_like(admittance), admittance).imag
    return -np.abs(reactance) * admittance


def _load_slope(admittance: Complexes) -> Complexes:
    """A load that draws reactive power is R and L in series; one that supplies it, R and C in parallel."""
    return np.where(admittance.imag < 0, admittance * _series_factor(admittance), admittance.imag)
