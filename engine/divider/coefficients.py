"""From rows of D, which belong to a topology, to the coefficients of one state. Needs no factor."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Complexes, Indices, Reals
from engine.divider.base import Coefficients
from engine.grid.point import OperatingPoint
from engine.grid.rows import observe

_VALUES_AT_ONCE = 30_000  # few enough to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Determinants:
    """[row, source] each. `frequency` is the product of the first three."""

    transfer_magnitude: Reals  # |D|
    amplitude_ratio: Reals  # |s| / |X|
    angle_cosine: Reals  # cos(arg s - arg X + arg D)
    angle_sine: Reals


def relative_transfer(point: OperatingPoint, rows: Indices, transfer: Complexes) -> Complexes:
    """D / X, with X = D s taken from the same rows so that they sum to 1 whatever the state's rounding."""
    return transfer * _reciprocal(point, rows, transfer)[:, None]


def coefficients_of(point: OperatingPoint, relative: Complexes) -> Coefficients:
    """frequency = Re(D s / X),  amplitude = Im(D exp(j arg s) / X) / 2π,  for `relative` = D / X."""
    frequency, amplitude = np.empty(relative.shape), np.empty(relative.shape)
    size, step = np.abs(point.source_phasors), 1 + _VALUES_AT_ONCE // max(relative.shape[1], 1)
    for rows in (slice(start, start + step) for start in range(0, len(relative), step)):
        turned = relative[rows] * point.source_directions
        np.multiply(turned.real, size, out=frequency[rows])
        np.multiply(turned.imag, 1 / (2 * np.pi), out=amplitude[rows])
    return Coefficients(frequency, amplitude)


def determinants(point: OperatingPoint, rows: Indices, transfer: Complexes) -> Determinants:
    reciprocal = _reciprocal(point, rows, transfer)[:, None]
    angle = np.angle(transfer) + np.angle(reciprocal) + np.angle(point.source_directions)
    ratio = np.abs(reciprocal) * np.abs(point.source_phasors)
    return Determinants(np.abs(transfer), ratio, np.cos(angle), np.sin(angle))


def _reciprocal(point: OperatingPoint, rows: Indices, transfer: Complexes) -> Complexes:
    return observe(point, rows).reciprocal(transfer @ point.source_phasors)
