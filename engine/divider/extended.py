"""The extended frequency divider, with coefficients fixed at an operating point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from engine.arrays import Complexes, Indices, Mask, Reals, Sparse
from engine.divider.base import Coefficients, SourceRates
from engine.divider.coefficients import coefficients_of
from engine.divider.linearisation import voltage_dependence
from engine.grid.point import OperatingPoint
from engine.grid.rows import observe
from engine.grid.state import energised
from engine.linalg import Factor

_KEPT_ROWS_PER_NODE = 5  # every bus and both ends of every branch, in a usual grid
_Responder = Callable[[Reals], Reals]


class _Plan(NamedTuple):
    key: tuple[complex, bool, bytes]
    respond: _Responder
    undefined: Mask


def transfer_rows(point: OperatingPoint, factor: Factor, rows: Indices) -> Complexes:
    """These rows of D = C Y⁻¹ B, [row, source], for the factor of Y."""
    return factor.transfer(observe(point, rows).matrix, point.source_placement)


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
        self._last_plan: _Plan | None = None

    @property
    def nbytes(self) -> int:
        """The last plan takes about as much as the factor."""
        return 2 * self.factor.nbytes + 4 * self.voltage.nbytes

    def coefficients(self, rows: Indices) -> Coefficients:
        outputs, undefined = self._outputs(rows, 1)
        relative = self.factor.transfer(outputs, self.placement)
        relative[undefined] = complex(np.nan, np.nan)
        return coefficients_of(self.point, relative)

    def series(self, rows: Indices, rates: SourceRates) -> Reals:
        return self._respond(rows, rates, 1 / (2 * np.pi))

    def relative_amplitude_rate(self, rows: Indices, rates: SourceRates) -> Reals:
        """Re(Ẋ / X) in 1/s, [row, sample]: the real part of the complex frequency."""
        return self._respond(rows, rates, 1j)

    def _respond(self, rows: Indices, rates: SourceRates, scale: complex) -> Reals:
        """Im(scale Ẋ / X), for ṡ = j 2π Δf s + exp(j arg s) d|s|/dt."""
        with_amplitude = rates.amplitude is not None
        # A long record comes window by window, and at the same rows each time.
        plan, key = self._last_plan, (scale, with_amplitude, rows.tobytes())
        if plan is None or plan.key != key:
            plan = _Plan(key, *self._responder(rows, scale, with_amplitude))
            self._last_plan = plan if len(rows) <= _KEPT_ROWS_PER_NODE * self.factor.size else None
        frequency, amplitude = rates.frequency, rates.amplitude
        series = plan.respond(frequency if amplitude is None else np.vstack([frequency, amplitude]))
        series[plan.undefined] = np.nan
        return series

    def _responder(self, rows: Indices, scale: complex, with_amplitude: bool) -> tuple[_Responder, Mask]:
        inputs = _scale_columns(self.placement, 2j * np.pi * self.point.source_phasors)
        if with_amplitude:
            growth = _scale_columns(self.placement, self.point.source_directions)
            inputs = sparse.hstack([inputs, growth], "csc")
        outputs, undefined = self._outputs(rows, scale)
        return self.factor.responder(outputs, inputs), undefined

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
