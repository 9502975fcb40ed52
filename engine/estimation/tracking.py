"""The extended divider with phasors that follow the signals at every sample."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from engine.arrays import Complexes, Indices, Mask, Reals
from engine.divider.base import SourceRates
from engine.divider.extended import ExtendedDivider
from engine.grid.linearisation import LARGEST_VOLTAGE_PU, VOLTAGE_TOLERANCE_PU, solve_voltage
from engine.grid.rows import observe
from engine.grid.state import SMALLEST_VOLTAGE_PU

_VALUES_PER_BLOCK = 1_000_000
_CHORD_STEPS = 40


def track(
    divider: ExtendedDivider, rows: Indices, phasors: Complexes, rates: SourceRates
) -> tuple[Complexes, Mask]:
    """The complex frequency Ẋ / X in 1/s, [row, sample], for finite source phasors [source, sample].

    Its imaginary part over 2π is the deviation in Hz. NaN where X has no angle, and at the samples at which
    the network equation has no solution; the mask marks those that have one.
    """
    observation = observe(divider.point, rows)
    result = np.empty((len(rows), phasors.shape[1]), dtype=complex)
    solved = np.empty(phasors.shape[1], dtype=bool)
    for block, voltage, rate, has_solution, _ in tracked_motion(divider, phasors, rates):
        solved[block] = has_solution
        result[:, block] = (observation.matrix @ rate) * observation.reciprocal(observation.matrix @ voltage)
    return result, solved


def tracked_motion(
    divider: ExtendedDivider, phasors: Complexes, rates: SourceRates
) -> Iterator[tuple[slice, Complexes, Complexes, Mask, Callable[[Complexes], Complexes]]]:
    """Block by block: its samples, V, V̇, which samples are solved, and V's response to injected currents."""
    derivatives = _derivatives(phasors, rates)
    for block in _blocks(divider, phasors):
        voltage, solved = tracked_voltages(divider, phasors[:, block])
        respond = partial(_voltage_rates, divider, phasors[:, block], voltage, solved)
        yield block, voltage, respond(divider.placement @ derivatives[:, block]), solved, respond


def tracked_contributions(
    divider: ExtendedDivider, rows: Indices, phasors: Complexes, rates: SourceRates
) -> Reals:
    """[row, source, sample] in Hz: the deviation if only that source moved at that instant."""
    observation, derivatives = observe(divider.point, rows), _derivatives(phasors, rates)
    result = np.empty((len(rows), *phasors.shape))
    for block in _blocks(divider, phasors):
        voltage, solved = tracked_voltages(divider, phasors[:, block])
        reciprocal = observation.reciprocal(observation.matrix @ voltage) / (2 * np.pi)
        for source in range(len(phasors)):
            alone = np.zeros_like(phasors[:, block])
            alone[source] = derivatives[source, block]
            rate = _voltage_rates(divider, phasors[:, block], voltage, solved, divider.placement @ alone)
            result[:, source, block] = ((observation.matrix @ rate) * reciprocal).imag
    return result


def tracked_voltages(divider: ExtendedDivider, phasors: Complexes) -> tuple[Complexes, Mask]:
    """V as [node, sample], and which samples have a solution. The others are zero."""
    injection = divider.placement @ phasors
    if divider.dependence.is_absent:
        return divider.factor.solve(injection), np.ones(phasors.shape[1], dtype=bool)
    turn = _turn_to_state(divider, phasors)
    voltage, solved = _voltages(divider, injection * turn)
    return np.where(solved, voltage, 0) * turn.conj(), solved


def _derivatives(phasors: Complexes, rates: SourceRates) -> Complexes:
    """ṡ = j 2π Δf s + exp(j arg s) d|s|/dt."""
    derivatives = 2j * np.pi * rates.frequency * phasors
    if rates.amplitude is not None:
        derivatives += np.exp(1j * np.angle(phasors)) * rates.amplitude
    return derivatives


def _blocks(divider: ExtendedDivider, phasors: Complexes) -> list[slice]:
    width = max(16, _VALUES_PER_BLOCK // max(1, len(divider.voltage)))
    return [slice(start, start + width) for start in range(0, phasors.shape[1], width)]


def _voltage_rates(
    divider: ExtendedDivider, phasors: Complexes, voltage: Complexes, solved: Mask, injection_rate: Complexes
) -> Complexes:
    if divider.dependence.is_absent:
        return divider.factor.solve(injection_rate)
    turn, rate = _turn_to_state(divider, phasors), np.zeros_like(voltage)
    rate[:, solved] = _linearised_rates(
        divider, (voltage * turn)[:, solved], (injection_rate * turn)[:, solved]
    )
    return rate * turn.conj()


def _turn_to_state(divider: ExtendedDivider, phasors: Complexes) -> Complexes:
    """[node, sample]: undoes each island's common drift, so that the state's factor stays a good Jacobian."""
    point, topology = divider.point, divider.point.topology
    units, sources = point.grid.generators, topology.sources
    weight = point.source_phasors.conj() * np.abs(units.admittance[sources])
    places = topology.island_of_bus[units.bus[sources]], np.arange(len(sources))
    drift = sparse.csr_array((weight, places)) @ phasors
    return np.exp(-1j * np.angle(drift))[topology.island_of_bus[topology.bus_of_node]]


def _voltages(divider: ExtendedDivider, injection: Complexes) -> tuple[Complexes, Mask]:
    admittance, dependence = divider.point.system_admittance, divider.dependence

    def residual(voltage: Complexes, samples: Indices) -> Complexes:
        return injection[:, samples] - admittance @ voltage - dependence.drawn(voltage.T).T

    def is_plausible(voltage: Complexes) -> Mask:
        size = np.abs(voltage)
        return np.asarray(((size > SMALLEST_VOLTAGE_PU) & (size < LARGEST_VOLTAGE_PU)).all(axis=0))

    start = np.repeat(divider.voltage[:, None], injection.shape[1], axis=1)
    voltage, solved = _iterate(divider, start, residual, is_plausible)
    for sample in np.flatnonzero(~solved):
        nearby = voltage[:, sample - 1] if sample and solved[sample - 1] else divider.voltage
        if (found := solve_voltage(admittance, dependence, injection[:, sample], nearby)) is not None:
            voltage[:, sample], solved[sample] = found, True
    return voltage, solved


def _linearised_rates(divider: ExtendedDivider, voltage: Complexes, injection_rate: Complexes) -> Complexes:
    admittance, dependence = divider.point.system_admittance, divider.dependence
    direct, conjugate = (slope.T for slope in dependence.slopes(voltage.T))

    def residual(rate: Complexes, samples: Indices) -> Complexes:
        drawn = direct[:, samples] * rate + conjugate[:, samples] * rate.conj()
        return injection_rate[:, samples] - admittance @ rate - drawn

    rate, solved = _iterate(divider, np.zeros_like(voltage), residual, lambda x: np.isfinite(x.sum(axis=0)))
    for sample in np.flatnonzero(~solved):
        rate[:, sample] = dependence.factor(admittance, voltage[:, sample]).solve(injection_rate[:, sample])
    return rate


def _iterate(
    divider: ExtendedDivider,
    x: Complexes,
    residual: Callable[[Complexes, Indices], Complexes],
    is_plausible: Callable[[Complexes], Mask],
) -> tuple[Complexes, Mask]:
    """The chord method on all samples at once, with the state's factor. Also says which samples converged."""
    solved = np.zeros(x.shape[1], dtype=bool)
    active, previous = np.arange(x.shape[1]), np.full(x.shape[1], np.inf)
    for _ in range(_CHORD_STEPS):
        if not len(active):
            break
        step = divider.factor.solve(residual(x[:, active], active))
        x[:, active] += step
        size = np.abs(step).max(axis=0)
        done = size <= VOLTAGE_TOLERANCE_PU * np.abs(x[:, active]).max(axis=0)
        solved[active[done]] = True
        going = ~done & (size < previous) & is_plausible(x[:, active])
        active, previous = active[going], size[going]
    return x, solved
