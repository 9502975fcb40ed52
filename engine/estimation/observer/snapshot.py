"""The sources at one instant from the phasors measured then, and the phasors that contradict the rest."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from engine.arrays import Complexes, Indices, Mask, Reals
from engine.estimation.observer.frame import Frame
from engine.estimation.observer.response import Linear, Response

_EMF_SPREAD, _CONVERTER_SPREAD = 0.05, 0.1  # around the state, relative
_COMMON_SPREAD = np.array([[0.01], [0.3]])  # of all amplitudes, and of all angles
# Instrument transformers, and loads that have left the state.
_RELATIVE_ERROR, _SMALLEST_ERROR_PU = 0.01, 0.005
_UNMEASURED = 0.2  # relative error of a magnitude or angle that was taken from the state
_MANY_FAULTS, _STALE = 5, 4.0  # PMUs; times the spreads
_STANDS_OUT, _GROSS = 6.0, 0.3  # standard deviations, and share of the phasor


@dataclass(frozen=True, eq=False)
class Snapshot:
    sources: Complexes
    covariance: Reals  # of their real and then their imaginary parts
    contradicting: Mask  # per sensor


def snapshot(response: Response, model: Linear, sites: Indices, frame: Frame, usable: Mask) -> Snapshot:
    """At the piece's mean phasors. `sites` are the sensors' buses."""

    def attempt(widening: float) -> Snapshot:
        take = partial(_solve, response, model, sites, frame.measured & usable, widening)
        if (found := take(frame.mean, usable)).contradicting.any():
            # A whole area may swing far from the state, but a miswired channel is wrong from the start.
            found = take(frame.mean, take(frame.first, usable).contradicting)
        return found

    near = attempt(1)
    if len(np.unique(sites[near.contradicting])) < _MANY_FAULTS:
        return near
    # A stale state is likelier than many faults, if it explains most of them.
    far = attempt(_STALE)
    return far if 2 * far.contradicting.sum() <= near.contradicting.sum() else near


def _solve(
    response: Response,
    model: Linear,
    sites: Indices,
    measured: Mask,
    widening: float,
    phasors: Complexes,
    suspects: Mask,
) -> Snapshot:
    """`measured` is [2, sensor]: whether its magnitude is, and its angle. Only `suspects` can contradict."""
    state, size = response.sources.value, np.abs(phasors)
    error = np.where(measured, _RELATIVE_ERROR, _UNMEASURED) * size + _SMALLEST_ERROR_PU
    back = np.exp(-1j * np.angle(phasors))
    slope, misfit = back[:, None] * model.slope, back * (phasors - model.value)
    weight = measured.any(axis=0) / error
    design = np.stack([slope.real, slope.imag]) * weight[:, :, None]
    residual = np.stack([misfit.real, misfit.imag]) * weight

    spread = np.where(response.is_machine, _EMF_SPREAD * np.abs(state), _CONVERTER_SPREAD * response.size)
    common = _COMMON_SPREAD * np.block([[state.real, state.imag], [-state.imag, state.real]])
    flat = design.reshape(-1, 2 * len(state))
    covariance = np.linalg.inv(
        np.linalg.inv(np.diag(np.tile((widening * spread) ** 2, 2)) + common.T @ common) + flat.T @ flat
    )
    shift = covariance @ (flat.T @ residual.ravel())
    leverage = ((flat @ covariance) * flat).sum(axis=1).reshape(2, -1)

    contradicting = np.zeros(len(phasors), dtype=bool)
    while True:
        left, free = residual - design @ shift, np.maximum(1 - leverage, 1e-12)
        # Without a sensor, the others would miss it by its residual over `free`.
        gross = np.hypot(*(left * error / free)) > _GROSS * size
        score = (left**2 / free).sum(axis=0) * (gross & suspects & ~contradicting)
        if score[worst := score.argmax()] < _STANDS_OUT**2:
            return Snapshot(state + np.array([1, 1j]) @ shift.reshape(2, -1), covariance, contradicting)
        # A wrong clock turns all the phasors of its PMU alike.
        wrong = np.flatnonzero((sites == sites[worst]) & ~contradicting)
        turn = size[wrong] * weight[1, wrong] * measured[1, wrong]
        pull = turn @ design[1, wrong]
        if (turn @ left[1, wrong]) ** 2 <= score[worst] * (turn @ turn - pull @ covariance @ pull):
            wrong = np.array([worst])
        contradicting[wrong] = True
        for row, target in zip(np.vstack(design[:, wrong]), residual[:, wrong].ravel(), strict=True):
            gain = covariance @ row
            scale = 1 / max(1 - row @ gain, 1e-12)
            shift = shift - gain * scale * (target - row @ shift)
            covariance = covariance + scale * np.outer(gain, gain)
            leverage = leverage + scale * (design @ gain) ** 2
