"""The sources over one piece of a record, and the standard error of any frequency that follows from them."""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.sparse.linalg import LinearOperator, gmres

from engine.arrays import Complexes, Indices, Mask, Reals
from engine.estimation.observer.frame import turn_back
from engine.estimation.observer.learning import Learner
from engine.estimation.observer.motion import linearise
from engine.estimation.observer.response import Linear, Response
from engine.estimation.observer.sensors import Sensors
from engine.estimation.observer.smoother import Knots, Smoother, Term, at_instant
from engine.estimation.observer.snapshot import snapshot
from schemas.measurements import Noise

KNOT_STEP_S = 1 / 12
# Intervals × coordinates³ of one piece. A grid that is reduced is large, and slow in other ways too.
_WORK, _REDUCED_WORK = 7e8, 2.5e8
_MOST_COORDINATES = 450
_ROUNDS, _CORRECTIONS = 2, 2
_OFFSET_STEPS, _OFFSET_TOLERANCE = 15, 0.01  # of the noise
_NOISE_FLOOR_PU = 1e-5
_SMALLEST_PHASOR_PU = 1e-3
_CALIBRATION = 0.9  # real disturbances are smoother than the model's noise; from benchmarks/validation.py
_ANCHOR_SHARE = 0.3  # of the snapshot's spread, which allows for more than is usually wrong


def coordinates(sources: int, intervals: int) -> int:
    work = _WORK if (2 * sources) ** 3 * (intervals + 3) <= _WORK else _REDUCED_WORK
    return min(2 * sources, _MOST_COORDINATES, round(np.cbrt(work / (intervals + 3))))


def phasor_noise(size: Reals, noise: Noise) -> Reals:
    """[2, phasor]: along and across it, pu."""
    return np.outer([noise.magnitude_percent / 100, np.radians(noise.angle_deg)], size) + _NOISE_FLOOR_PU


class Fit:
    """Made in two steps, so that sensors which contradict the network are known before the work is done."""

    def __init__(self, response: Response, time: Reals, sensors: Sensors) -> None:
        intervals = max(1, round((time[-1] - time[0]) / KNOT_STEP_S))
        self._knots = Knots(time[0], (time[-1] - time[0]) / intervals, intervals)
        self._response, self._time, self._sensors = response, time, sensors
        self._model = response.at_sensors(sensors.each)
        self._frame = frame = turn_back(self._knots, time, sensors, self._model.value)
        self.idle: Mask = frame.measured.any(axis=0) & (np.abs(frame.mean) < _SMALLEST_PHASOR_PU)
        modelled = self._model.slope.any(axis=1)
        self._snapshot = snapshot(response, self._model, sensors.bus, frame, modelled & ~self.idle)
        self.contradicting = self._snapshot.contradicting
        self._curvature: dict[Term, Reals] = {}
        self._usable = modelled & ~self.idle & ~self.contradicting
        self.judged: Mask = self._usable & frame.measured.any(axis=0)
        self.hears_frequency = bool(sensors.turning[self._usable].any())

    def solve(self, noise: Noise) -> None:
        knots, frame = self._knots, self._frame
        spread = phasor_noise(np.abs(frame.mean), noise)
        seen = (self._model.slope / spread[1, :, None])[self._usable & frame.measured.any(axis=0)]
        self._motion = linearise(
            self._response,
            self._snapshot.sources,
            coordinates(len(self._response.units), knots.intervals),
            seen,
        )
        self.is_reduced = bool(self._motion.omitted)
        self.coefficients = np.outer(frame.angle, self._motion.turn)
        # Each term of measurements, with the sensor of each of its rows.
        self.measurements = dict(
            each for each in (self._phasors(spread), self._frequencies(noise)) if len(each[1])
        )
        # Governors may hold any frequency, so only a departure from the piece's mean is damped.
        drift = self._motion.turn * self._common()[1].mean()
        equations = [
            self._term(knots.middles, each.operator, each.operator[1] @ drift, each.intensity / knots.step)
            for each in self._motion.equations
        ]
        equations += self._at_start()
        terms = [*self.measurements, *equations]
        self.stated_noise = {term: np.sqrt(term.row_variance) for term in self.measurements}
        learner = Learner(list(self.measurements), equations)
        for remaining in reversed(range(_ROUNDS + 1)):
            self.smoother = Smoother(knots, terms)
            self.coefficients = self.smoother.improve(self.coefficients)
            for term in self.measurements:
                self._centre(term)
            for _ in range(1 if remaining else _CORRECTIONS):
                self._correct_for_curvature()
            if remaining:
                learner.learn(self.smoother, self.coefficients)
                del self.smoother

    def sources(self) -> tuple[Complexes, Complexes]:
        """s and ṡ, [source, sample]."""
        (angle, speed), (moved, rates) = self._common(), self._moved()
        phasors, turned = self._snapshot.sources[:, None] + moved, np.exp(1j * angle)
        return phasors * turned, (rates + 1j * speed * phasors) * turned

    def standard_error_hz(self, model: Linear, is_current: Mask) -> Reals:
        """[row, sample]."""
        mean = model.value + model.along(self._snapshot.sources - self._response.sources.value)
        slopes, rates = model.along(self._motion.moves), self._relative(1)
        back = np.exp(-1j * np.angle(mean))[:, None]
        variance = self._rate_variance((slopes * back).imag)
        for moves, alike in self._motion.omitted:
            unseen = ((model.along(moves) * back).imag ** 2).sum(axis=1)
            variance += np.outer(unseen, (rates[alike] ** 2).mean(axis=0))
        size = np.maximum(np.abs(mean[:, None] + slopes @ self._relative(0)), 1e-9)
        # A current is a small difference of voltages, so its own size and angle are in doubt too.
        own = model.slope[is_current]
        doubt = _ANCHOR_SHARE**2 * ((own @ self._snapshot.covariance) * own.conj()).real.sum(axis=1)
        variance[is_current] += doubt[:, None] * np.abs(slopes[is_current] @ rates / size[is_current]) ** 2
        return _CALIBRATION * np.sqrt(variance) / size / (2 * np.pi)

    def regress(self, term: Term, patterns: list[tuple[Indices, Reals]]) -> tuple[Reals, Reals]:
        """Score and information of further unknowns that each add [time, row] to some rows of a term."""
        weight, residual = term.weight, term.residual(self.coefficients)
        weighted = [(rows, weight[:, rows] * values) for rows, values in patterns]
        score = np.array([(values * residual[:, rows]).sum() for rows, values in weighted])
        pulls = self.smoother.whiten(np.stack([term.pull(values, rows) for rows, values in weighted], axis=2))
        pulls = pulls.reshape(-1, len(patterns))
        own = [(left * right).sum() for (_, left), (_, right) in zip(weighted, patterns, strict=True)]
        return score, np.diag(own) * (1 + 1e-10) - pulls.T @ pulls

    def _moved(self) -> tuple[Complexes, Complexes]:
        """Δs and ṡ within the frame. An EMF moves on its circle, not along the tangent."""
        moved, rates = (self._motion.moves @ self._relative(order) for order in (0, 1))
        machines = self._response.is_machine
        emf = self._snapshot.sources[machines, None]
        logarithm = moved[machines] / emf
        factor = np.exp(np.clip(logarithm.real, -1, 1) + 1j * logarithm.imag)
        moved[machines] = emf * (factor - factor.mean(axis=1, keepdims=True))
        rates[machines] *= factor
        return moved, rates

    def _correct_for_curvature(self) -> None:
        """A step of the chord method: takes off the targets what the linear operators leave out."""
        (moved, rates), frame = self._moved(), self._frame
        model, offset = self._model, self._snapshot.sources - self._response.sources.value
        every = model.value[:, None] + model.along(offset[:, None] + moved)
        for term, sensor in self.measurements.items():
            ((order, operator),), phasors = term.operator.items(), every[sensor]
            if order == 1:
                left_out = (model[sensor].along(rates) / phasors).imag / (
                    2 * np.pi
                ) - operator @ self._relative(1)
            else:
                has_size, has_angle = frame.measured[:, sensor, None]
                size = np.where(has_size, np.abs(phasors), np.abs(model.value[sensor, None]))
                angle = np.where(has_angle, np.angle(phasors) - np.angle(frame.mean[sensor, None]), 0)
                left_out = size * np.where(self._is_across[:, None], np.sin(angle), np.cos(angle))
                left_out -= operator @ self._relative(0)
                left_out -= left_out.mean(axis=1, keepdims=True)
            term.target += (self._curvature.get(term, 0) - left_out).T
            self._curvature[term] = left_out
        self.coefficients = self.smoother.improve(self.coefficients)

    def _centre(self, term: Term) -> None:
        """The mean that was taken off a channel with gaps is a guess. Finds the one that the fit implies."""
        rows = np.flatnonzero(~term.known.all(axis=0))
        if 0 not in term.operator or not len(rows):
            return
        start, noise, counts = term.target[:, rows], self.stated_noise[term][rows], term.known.sum(axis=0)

        def left_over(offsets: Reals) -> Reals:
            term.target[:, rows] = start - offsets * noise
            self.coefficients = self.smoother.improve(self.coefficients)
            fitted = term.operator[0] @ self._relative(0).mean(axis=1)
            return (fitted + term.residual(self.coefficients).sum(axis=0) / counts)[rows] / noise

        first = left_over(np.zeros(len(rows)))
        change = LinearOperator((len(rows), len(rows)), lambda x: first - left_over(x), dtype=float)
        tolerance = _OFFSET_TOLERANCE * np.sqrt(len(rows))
        left_over(gmres(change, first, rtol=0, atol=tolerance, restart=_OFFSET_STEPS, maxiter=1)[0])

    def _rate_variance(self, outputs: Reals) -> Reals:
        knots, found = self._knots, {}
        last = knots.intervals - 1
        for interval, covariance in self.smoother.covariances():
            shares = (0.0, 0.5, 1 - 1e-9) if interval in (0, last) else (0.5,)
            for moment in knots.start + knots.step * (interval + np.array(shares)):
                rates = at_instant(covariance, knots.splines(np.array([moment]), 1)[0])
                found[moment] = np.einsum("ij,ij->i", outputs @ rates, outputs)
        moments = sorted(found)
        line = make_interp_spline(moments, np.log(np.maximum([found[each] for each in moments], 1e-30)), 1)
        return np.exp(line(self._time)).T

    def _phasors(self, spread: Reals) -> tuple[Term, Indices]:
        frame = self._frame
        part, sensor = np.nonzero(frame.measured & self._usable)
        self._is_across = part == 1
        slopes = self._model.along(self._motion.moves) * np.exp(-1j * np.angle(frame.mean))[:, None]
        operator = np.stack([slopes.real, slopes.imag])[part, sensor]
        target = np.stack([frame.deviation.real, frame.deviation.imag])[part, sensor].T
        # z holds the common angle, which the frame took off.
        target += np.outer(self._common()[0], operator @ self._motion.turn)
        return self._term(self._time, {0: operator}, target, spread[part, sensor] ** 2), sensor

    def _frequencies(self, noise: Noise) -> tuple[Term, Indices]:
        hertz, moved = self._sensors.frequency, self._snapshot.sources - self._response.sources.value
        mean = self._model.value + self._model.along(moved)
        sensor = np.flatnonzero(
            self._usable & ~np.isnan(hertz).all(axis=1) & (np.abs(mean) > _SMALLEST_PHASOR_PU)
        )
        operator = (self._model[sensor].along(self._motion.moves) / mean[sensor, None]).imag / (2 * np.pi)
        variance = np.full(len(sensor), noise.frequency_hz**2)
        return self._term(self._time, {1: operator}, hertz[sensor].T, variance), sensor

    def _at_start(self) -> list[Term]:
        turn, start = self._motion.turn, self._time[:1]
        return [
            self._term(
                start,
                {order: np.eye(len(turn))},
                turn * (self._knots.design(start, order) @ self._frame.angle),
                spread**2,
            )
            for order, spread in enumerate(self._motion.spreads)
        ]

    def _term(self, time: Reals, operator: dict[int, Reals], target: Reals, variance: Reals) -> Term:
        target = np.broadcast_to(target, (len(time), len(variance))).copy()
        return Term(self._knots, time, operator, target, variance, np.ones(len(time)))

    def _common(self) -> list[Reals]:
        return [self._knots.design(self._time, order) @ self._frame.angle for order in (0, 1)]

    def _relative(self, order: int) -> Reals:
        """[coordinate, sample], within the frame."""
        within = self.coefficients - np.outer(self._frame.angle, self._motion.turn)
        return (self._knots.design(self._time, order) @ within).T
