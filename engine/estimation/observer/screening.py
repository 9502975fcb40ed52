"""Finds the sensors that are wrong in how they move."""

import numpy as np

from engine.arrays import Indices
from engine.estimation.observer.fit import Fit
from engine.estimation.observer.sensors import Sensor, Sensors
from engine.estimation.observer.smoother import Term

SUSPECTS = 16
_SIGNIFICANT = 8.0  # standard deviations
_SMALLEST_OFFSET_S = 0.004
_UNEXPLAINED = {True: 0.5, False: 1.2}  # of a channel's own movement, by whether the model can be held to it
_FEWEST_FROZEN, _MOVING = 20, 0.01  # samples; radians or Hz
_POOR = 200.0  # times the noise
_OVER_PEERS, _OF_WORST = 10.0, 0.3


def frozen(sensors: Sensors) -> dict[Sensor, str]:
    """A concentrator repeats the last frame of a PMU that it has lost."""
    found: dict[Sensor, str] = {}
    for series in (sensors.angle, sensors.frequency):
        spans = np.fmax.reduce(series, axis=1) - np.fmin.reduce(series, axis=1)
        spans[(~np.isnan(series)).sum(axis=1) < _FEWEST_FROZEN] = np.nan
        if (spans > _MOVING).sum() > (spans == 0).sum():
            found |= {sensors.each[k]: "its value never changes" for k in np.flatnonzero(spans == 0)}
    return found


def poorly_fitted(fit: Fit, sensors: Sensors) -> list[str]:
    """The ids of sensors to which the fit has had to leave almost no weight."""
    return [
        sensors.each[position].id
        for term, sensor in fit.measurements.items()
        for position in sensor[np.sqrt(term.row_variance) > _POOR * fit.stated_noise[term]]
    ]


def wrong_clock(fit: Fit, sensors: Sensors) -> dict[Sensor, str]:
    """A clock that is off by τ adds τ times its rate to each channel of a PMU. Gives the clearest one."""
    for term, sensor in fit.measurements.items():
        ((order, operator),), bus = term.operator.items(), sensors.bus[sensor]
        if len(sites := [np.flatnonzero(bus == each) for each in np.unique(bus)]) < 3:
            continue
        rates = term.knots.design(term.time, order + 1) @ fit.coefficients @ operator.T
        if order == 0:
            rates -= (rates * term.known).sum(axis=0) / np.maximum(term.known.sum(axis=0), 1)
        weight, residual = term.weight, term.residual(fit.coefficients)
        cross, own, squares = ((weight * x).sum(axis=0) for x in (rates * residual, rates**2, residual**2))
        sites.sort(key=lambda rows: -(cross[rows].sum() ** 2) / (own[rows].sum() + 1e-30))
        score, information = fit.regress(term, [(rows, rates[:, rows]) for rows in sites[:SUSPECTS]])
        offset = score / np.maximum(information.diagonal(), 1e-30)
        worst = (score * offset).argmax()
        rows, seconds = sites[worst], offset[worst]
        explained = score[worst] * seconds / (squares[rows].sum() + 1e-30)
        is_significant = explained * term.known[:, rows].sum() > _SIGNIFICANT**2
        # A small offset must explain most of the residuals. A large one cannot, as it is no longer linear.
        if is_significant and explained * abs(seconds) > _SMALLEST_OFFSET_S:
            why = f"the clock there seems {1000 * abs(seconds):.0f} ms {'behind' if seconds > 0 else 'ahead'}"
            return {each: why for each in sensors.each if each.bus == bus[rows[0]]}
    return {}


def misfits(fit: Fit, sensors: Sensors, is_model_whole: bool) -> dict[Sensor, str]:
    """Sensors whose movement the fit leaves unexplained, and by far more than it does the others'."""
    return {
        sensors.each[position]: "it does not move with the others"
        for term, sensor in fit.measurements.items()
        for position in sensor[_unexplained(fit, term, _UNEXPLAINED[is_model_whole])]
    }


def _unexplained(fit: Fit, term: Term, share: float) -> Indices:
    counts = np.maximum(term.known.sum(axis=0), 1)
    residual = np.sqrt((term.residual(fit.coefficients) ** 2).sum(axis=0) / counts)
    movement = np.nanstd(term.target, axis=0)
    excess = residual / fit.stated_noise[term]
    excess *= (excess > _OVER_PEERS * max(1, np.median(excess))) & (residual > share * movement)
    # The worst bend the fit away from their sound neighbours, so those are judged in the next run.
    return np.flatnonzero(excess > _OF_WORST * excess.max())
