"""The frequency divider of Milano and Ortega (2017): susceptances only, without loads or converters."""

import numpy as np
from scipy import sparse

from engine.arrays import Indices, Mask, Reals, Sparse
from engine.divider.base import Coefficients, SourceRates
from engine.grid.point import OperatingPoint, quotient
from engine.grid.rows import observe
from engine.linalg import Factor

_SMALLEST_ROW_SUM = 1e-6


class TraditionalDivider:
    """Δf = -(B_BB + B_B0)⁻¹ B_BG Δf_G. Rows must be buses."""

    def __init__(self, point: OperatingPoint, normalize: bool = False) -> None:
        topology, units = point.topology, point.grid.generators
        sources = topology.sources
        self.point = point
        self.normalize = normalize
        self.uses: Mask = units.is_machine[sources]
        # The formula knows no armature resistance.
        susceptance = quotient(-self.uses.astype(complex), units.impedance[sources].imag)
        self.placement: Sparse = topology.placement(units.bus[sources], susceptance)
        grounding = self.placement @ np.ones(len(sources))
        self.factor = Factor((topology.admittance.imag + sparse.diags_array(grounding)).tocsc())
        self.row_sums: Reals = self.factor.solve(grounding).real  # per node

    @property
    def nbytes(self) -> int:
        return self.factor.nbytes

    def coefficients(self, rows: Indices) -> Coefficients:
        outputs, blank = scaled_outputs(self.point, rows, self.row_sums if self.normalize else None)
        frequency = self.factor.transfer(outputs, self.placement).real + blank
        return Coefficients(frequency, frequency * 0)

    def series(self, rows: Indices, rates: SourceRates) -> Reals:
        outputs, blank = scaled_outputs(self.point, rows, self.row_sums if self.normalize else None)
        series = self.factor.response(1j * outputs, self.placement, np.ascontiguousarray(rates.frequency))
        series[np.isnan(blank[:, 0])] = np.nan
        return series


def scaled_outputs(point: OperatingPoint, rows: Indices, row_sums: Reals | None) -> tuple[Sparse, Reals]:
    """Picks these buses' nodes, divided by their row sums; and a column that is NaN at dead buses, else 0."""
    outputs = observe(point, rows).matrix
    sums = (outputs @ (np.ones(outputs.shape[1]) if row_sums is None else row_sums)).real
    defined = np.abs(sums) > _SMALLEST_ROW_SUM
    scale = np.divide(1, sums, out=np.zeros(len(rows)), where=defined)
    return (sparse.diags_array(scale) @ outputs).tocsr(), np.where(defined, 0, np.nan)[:, None]
