"""The divider of `paper` as sparse solves, which also covers loads and converters that follow the voltage."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from engine.arrays import Complexes, Indices, Mask, Reals, Sparse
from engine.divider.base import Coefficients, SourceRates
from engine.divider.paper import coefficients_of
from engine.grid.linearisation import voltage_dependence
from engine.grid.point import OperatingPoint
from engine.grid.rows import observe
from engine.grid.state import energised
from engine.linalg import Factor

Responder = Callable[[SourceRates], Reals]


def is_complex_linear(point: OperatingPoint, follow: bool) -> bool:
    """Whether D alone gives the coefficients: every load is an impedance, and no converter follows."""
    topology, grid = point.topology, point.grid
    following = follow and (energised(topology, "generators") & ~grid.generators.is_machine).any()
    return not (following or (energised(topology, "loads") & grid.loads.voltage_dependent).any())


class ExtendedDivider:
    """Δf = Im(Ẋ / X) / 2π, with Ẋ = C V̇ and V̇ from the network equation linearised at V = Y⁻¹ B s."""

    def __init__(self, point: OperatingPoint, factor: Factor | None = None, follow: bool = False) -> None:
        """`factor` is that of the point's Y, which states of one topology share."""
        shared = factor or Factor(point.system_admittance)
        sources, is_machine = point.topology.sources, point.grid.generators.is_machine
        self.point = point
        self.voltage: Complexes = shared.solve(point.source_placement @ point.source_phasors)
        self.uses: Mask = (energised(point.topology, "generators") & (is_machine | (not follow)))[sources]
        self.placement: Sparse = _scale_columns(point.source_placement, self.uses.astype(complex))
        self.dependence = voltage_dependence(point, self.voltage, follow)
        linear = is_complex_linear(point, follow)
        self.factor = shared if linear else self.dependence.factor(point.system_admittance, self.voltage)

    def coefficients(self, rows: Indices) -> Coefficients:
        outputs, undefined = self._outputs(rows, 1)
        relative = self.factor.transfer(outputs, self.placement)
        relative[undefined] = complex(np.nan, np.nan)
        return coefficients_of(self.point, relative)

    def series(self, rows: Indices, rates: SourceRates) -> Reals:
        return self.responder(rows, 1 / (2 * np.pi), rates.amplitude is not None)(rates)

    def relative_amplitude_rate(self, rows: Indices, rates: SourceRates) -> Reals:
        """Re(Ẋ / X) in 1/s, [row, sample]: the real part of the complex frequency."""
        return self.responder(rows, 1j, rates.amplitude is not None)(rates)

    def responder(self, rows: Indices, scale: complex, with_amplitude: bool) -> Responder:
        """Im(scale Ẋ / X), for ṡ = j 2π Δf s + exp(j arg s) d|s|/dt."""
        inputs = _scale_columns(self.placement, 2j * np.pi * self.point.source_phasors)
        if with_amplitude:
            growth = _scale_columns(self.placement, self.point.source_directions)
            inputs = sparse.hstack([inputs, growth], "csc")
        outputs, undefined = self._outputs(rows, scale)
        solve = self.factor.responder(outputs, inputs)

        def respond(rates: SourceRates) -> Reals:
            frequency, amplitude = rates.frequency, rates.amplitude
            series = solve(frequency if amplitude is None else np.vstack([frequency, amplitude]))
            series[undefined] = np.nan
            return series

        return respond

    def _outputs(self, rows: Indices, scale: complex) -> tuple[Sparse, Mask]:
        """scale C / X with zeros where X has no angle, and those rows."""
        observation = observe(self.point, rows)
        outputs = observation.matrix
        reciprocal = observation.reciprocal(outputs @ self.voltage)
        outputs.data *= np.repeat(scale * np.nan_to_num(reciprocal), np.diff(outputs.indptr))
        return outputs, np.isnan(reciprocal)


def _scale_columns(matrix: Sparse, scale: Complexes) -> Sparse:
    data = matrix.data * np.repeat(scale, np.diff(matrix.indptr))
    return sparse.csc_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
