"""The traditional divider with converter terminals as further boundaries; docs/method.md derives it.

A reconstruction from the description of "imp-FD" (Ma et al.) in arXiv:2507.15362.
"""

import numpy as np
from scipy import sparse

from engine.arrays import Indices, Mask, Reals
from engine.divider.base import Coefficients, SourceRates
from engine.divider.traditional import TraditionalDivider, scaled_outputs
from engine.grid.point import OperatingPoint
from engine.grid.state import energised


class AmendedDivider:
    """Rows must be buses."""

    def __init__(self, point: OperatingPoint, normalize: bool = False, follow: bool = False) -> None:
        topology, units = point.topology, point.grid.generators
        base = TraditionalDivider(point)
        is_converter = (energised(topology, "generators") & ~units.is_machine)[topology.sources]
        terminals = np.unique(topology.node_of_bus[units.bus[topology.sources[is_converter]]])
        picks = sparse.eye_array(topology.node_count, dtype=complex, format="csr")[terminals]
        self.point = point
        self.uses: Mask = base.uses | (is_converter & (not follow))
        self._factor = base.factor
        self._inputs = sparse.hstack([base.placement, picks.T], "csc")

        # The traditional divider is kept, plus injections λ at the terminals that force their frequencies:
        # Z λ = Δf_terminal - Δf_traditional, with Z the inverse susceptance between terminals.
        unforced, between = np.hsplit(base.factor.transfer(picks, self._inputs).real, [len(is_converter)])
        own = (picks @ point.source_placement).toarray().real * (is_converter & (not follow))
        wanted = _terminal_coefficients(point, terminals, own, unforced, -between.diagonal())
        targets = np.hstack([wanted.frequency - unforced, wanted.amplitude, wanted.pll_rocof])  # type: ignore[list-item]
        self._forcing: list[Reals] = np.hsplit(np.linalg.solve(between, targets), 3)

        common_mode = np.append(np.ones(len(is_converter)), self._forcing[0].sum(axis=1))
        self._row_sums = base.factor.solve(self._inputs @ common_mode).real if normalize else None

    @property
    def nbytes(self) -> int:
        return self._factor.nbytes + 3 * self._forcing[0].nbytes

    def coefficients(self, rows: Indices) -> Coefficients:
        outputs, blank = scaled_outputs(self.point, rows, self._row_sums)
        direct, forced = np.hsplit(self._factor.transfer(outputs, self._inputs).real, [len(self.uses)])
        frequency, amplitude, pll_rocof = (forced @ forcing + blank for forcing in self._forcing)
        return Coefficients(direct + frequency, amplitude, pll_rocof)

    def series(self, rows: Indices, rates: SourceRates) -> Reals:
        outputs, blank = scaled_outputs(self.point, rows, self._row_sums)
        signals = zip(self._forcing, (rates.frequency, rates.amplitude, rates.pll_rocof), strict=True)
        forced = np.sum([forcing @ signal for forcing, signal in signals if signal is not None], axis=0)
        series = self._factor.response(1j * outputs, self._inputs, np.vstack([rates.frequency, forced]))
        series[np.isnan(blank[:, 0])] = np.nan
        return series


def _terminal_coefficients(
    point: OperatingPoint, terminals: Indices, own: Reals, traditional: Reals, reactance: Reals
) -> Coefficients:
    """Each terminal alone behind its Thévenin reactance: V = E + jX (1 + Δf_pll/f₀) I.

    `own` is [terminal, source], 1 for the converters there. E turns as the normalised traditional divider has
    it.
    """
    voltage = point.voltage[point.topology.bus_of_node[terminals]]
    per_current = own * (1j * reactance / voltage)[:, None]  # jX / V
    drop = per_current * point.source_phasors  # jX I / V
    emf_share = 1 - drop.real.sum(axis=1, keepdims=True)  # Re(E / V)
    return Coefficients(
        frequency=drop.real + emf_share * traditional / traditional.sum(axis=1, keepdims=True),
        amplitude=(per_current * point.source_directions).imag / (2 * np.pi),
        pll_rocof=drop.imag / (2 * np.pi * point.grid.nominal_frequency_hz),
    )
