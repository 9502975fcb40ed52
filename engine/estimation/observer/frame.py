"""A piece's phasors, turned back by their common angle. In that frame they are linear in the sources."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Complexes, Mask, Reals
from engine.estimation.observer.sensors import Sensors
from engine.estimation.observer.smoother import Knots

_STIFFNESS = 1e-6  # against the third derivative of the common angle
_SHORT_GAP_S = 0.21


@dataclass(frozen=True, eq=False)
class Frame:
    angle: Reals  # the common angle, as coefficients of the splines
    mean: Complexes  # per sensor
    deviation: Complexes  # [sensor, sample]: from the mean, along it and across it
    measured: Mask  # [2, sensor]: whether its magnitude is, and its angle

    @property
    def first(self) -> Complexes:
        """Each sensor's earliest phasor."""
        earliest = self.deviation[np.arange(len(self.mean)), np.isnan(self.deviation).argmin(axis=1)]
        return self.mean + np.nan_to_num(earliest) * np.exp(1j * np.angle(self.mean))


def turn_back(knots: Knots, time: Reals, sensors: Sensors, expected: Complexes) -> Frame:
    """What a sensor does not measure of its phasor is taken from `expected`."""
    measured = np.array([~np.isnan(each).all(axis=1) for each in (sensors.magnitude, sensors.angle)])
    coefficients = _common_angle(knots, time, sensors)
    magnitude = np.where(measured[0, :, None], sensors.magnitude, np.abs(expected)[:, None])
    turned = sensors.angle - knots.design(time) @ coefficients
    phasors = magnitude * np.exp(1j * np.where(measured[1, :, None], turned, 0))

    # The means belong to one state of the sources. Taking them off removes fixed errors.
    measured &= ~np.isnan(phasors).all(axis=1)
    mean = np.nan_to_num([_bridged(time, row, np.inf).mean() for row in phasors])
    deviation = (phasors - mean[:, None]) * np.exp(-1j * np.angle(mean))[:, None]
    reference = np.exp(1j * np.angle(mean * expected.conj()))[measured[1]].sum()
    mean *= np.exp(1j * np.where(measured[1], -np.angle(reference), np.angle(expected)))
    return Frame(coefficients, mean, deviation, measured)


def _common_angle(knots: Knots, time: Reals, sensors: Sensors) -> Reals:
    """The integral of the sensors' median frequency, made smooth."""
    steps, hertz = np.diff(time), np.array([_bridged(time, row) for row in sensors.frequency])
    angles = np.array([_bridged(time, row) for row in sensors.angle])
    turns = np.vstack([np.diff(angles), np.pi * (hertz[:, 1:] + hertz[:, :-1]) * steps])
    known = ~np.isnan(turns).all(axis=0) & (steps > 1e-9)
    if not known.any():
        return np.zeros(knots.intervals + 3)
    rate = np.nanmedian(turns[:, known], axis=0) / steps[known]
    angle = np.append(0, np.cumsum(np.interp(time[1:], time[1:][known], rate) * steps))
    values, bends = knots.design(time), knots.design(knots.middles, 3)
    normal = (values.T @ values + _STIFFNESS * bends.T @ bends).toarray()
    return np.linalg.lstsq(normal, values.T @ angle)[0]


def _bridged(time: Reals, row: NDArray[Any], longest_s: float = _SHORT_GAP_S) -> NDArray[Any]:
    """With straight lines through its short gaps."""
    known = ~np.isnan(row)
    if known.all() or not known.any():
        return row
    around = np.concatenate([time[:1], time[known], time[-1:]])
    span = np.diff(around)[np.searchsorted(time[known], time)]
    return np.where(known | (span < longest_s), np.interp(time, time[known], row[known]), np.nan)
