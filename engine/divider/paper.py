"""The extended frequency divider, as in arXiv:2507.15362. Numbers in brackets are its equations.

X is a bus's voltage or a branch's current, and s are the sources' phasors. Matrices are [row, source].
"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Complexes, Indices, Reals
from engine.divider.base import Coefficients, SourceRates
from engine.grid.point import OperatingPoint
from engine.grid.rows import observe
from engine.linalg import Factor

_VALUES_AT_ONCE = 30_000  # few enough to stay in the processor's cache


def transfer_rows(point: OperatingPoint, factor: Factor, rows: Indices) -> Complexes:
    """[9, 18]  X = D s,  D = C Y⁻¹ B,  for the factor of Y."""
    return factor.transfer(observe(point, rows).matrix, point.source_placement)


def reciprocal(point: OperatingPoint, rows: Indices, transfer: Complexes) -> Complexes:
    """1 / X as a column. X is taken from D s, so that rows sum to 1 whatever the state's rounding."""
    return observe(point, rows).reciprocal(transfer @ point.source_phasors)[:, None]


def coefficients_of(point: OperatingPoint, relative: Complexes) -> Coefficients:
    """[15b-d, 19b-d]  frequency = Re(D s / X),  amplitude = Im(D exp(j arg s) / X) / 2π,  from D / X."""
    frequency, amplitude = np.empty(relative.shape), np.empty(relative.shape)
    size, step = np.abs(point.source_phasors), 1 + _VALUES_AT_ONCE // max(relative.shape[1], 1)
    for rows in (slice(start, start + step) for start in range(0, len(relative), step)):
        turned = relative[rows] * point.source_directions
        np.multiply(turned.real, size, out=frequency[rows])
        np.multiply(turned.imag, 1 / (2 * np.pi), out=amplitude[rows])
    return Coefficients(frequency, amplitude)


def estimate_terms(weights: Coefficients, rates: SourceRates) -> Reals:
    """[15a, 19a]  Δf = Σ frequency · Δf_k + amplitude · d|s_k|/dt,  as its terms [row, source, sample]."""
    terms = weights.frequency[:, :, None] * rates.frequency
    for weight, rate in ((weights.amplitude, rates.amplitude), (weights.pll_rocof, rates.pll_rocof)):
        if weight is not None and rate is not None:
            terms += weight[:, :, None] * rate
    return terms


@dataclass(frozen=True, eq=False)
class Determinants:
    """[22]  `frequency` is the product of the first three."""

    transfer_magnitude: Reals  # |D|
    amplitude_ratio: Reals  # |s| / |X|
    angle_cosine: Reals  # cos(arg s - arg X + arg D)
    angle_sine: Reals


def determinants(point: OperatingPoint, rows: Indices, transfer: Complexes) -> Determinants:
    inverse = reciprocal(point, rows, transfer)
    angle = np.angle(transfer) + np.angle(inverse) + np.angle(point.source_directions)
    ratio = np.abs(inverse) * np.abs(point.source_phasors)
    return Determinants(np.abs(transfer), ratio, np.cos(angle), np.sin(angle))
