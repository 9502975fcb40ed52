"""The extended divider with phasors that follow the signals at every sample."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from engine.arrays import Complexes, Indices, Mask
from engine.divider.base import SourceRates
from engine.divider.extended import ExtendedDivider
from engine.divider.linearisation import LARGEST_VOLTAGE_PU, VOLTAGE_TOLERANCE_PU, solve_voltage
from engine.grid.rows import observe
from engine.grid.state import SMALLEST_VOLTAGE_PU

_VALUES_PER_BLOCK = 1_000_000
_CHORD_STEPS = 40


def track(divider: ExtendedDivider, rows: Indices, phasors: Complexes, rates: SourceRates) -> Complexes:
    """The complex frequency Ẋ / X in 1/s, [row, sample], for finite source phasors [source, sample].

    Its imaginary part over 2π is the deviation in Hz. NaN where X has no angle, and at every row of a sample
    at which the network equation has no solution.
    """
    observation = observe(divider.point, rows)
    derivatives = 2j * np.pi * rates.frequency * phasors
    if rates.amplitude is not None:
        derivatives += np.exp(1j * np.angle(phasors)) * rates.amplitude
    result = np.empty((len(rows), phasors.shape[1]), dtype=complex)
    width = max(16, _VALUES_PER_BLOCK // max(1, len(divider.voltage)))
    for start in range(0, phasors.shape[1], width):
        block = slice(start, start + width)
        voltage, voltage_rate = _solve_block(divider, phasors[:, block], derivatives[:, block])
        reciprocal = observation.reciprocal(observation.matrix @ voltage)
        result[:, block] = (observation.matrix @ voltage_rate) * reciprocal
    return result


def _solve_block(
    divider: ExtendedDivider, phasors: Complexes, derivatives: Complexes
) -> tuple[Complexes, Complexes]:
    """V and V̇, [node, sample], both turned by any angle per island and sample."""
    injection, injection_rate = divider.placement @ phasors, divider.placement @ derivatives
    if divider.dependence.is_absent:
        return divider.factor.solve(injection), divider.factor.solve(injection_rate)
    turn = _turn_to_state(divider, phasors)
    voltage, solved = _voltages(divider, injection * turn)
    voltage_rate = np.zeros_like(voltage)
    voltage_rate[:, solved] = _voltage_rates(divider, voltage[:, solved], (injection_rate * turn)[:, solved])
    return np.where(solved, voltage, 0), voltage_rate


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
        return ((np.abs(voltage) > SMALLEST_VOLTAGE_PU) & (np.abs(voltage) < LARGEST_VOLTAGE_PU)).all(axis=0)

    start = np.repeat(divider.voltage[:, None], injection.shape[1], axis=1)
    voltage, solved = _iterate(divider, start, residual, is_plausible)
    for sample in np.flatnonzero(~solved):
        nearby = voltage[:, sample - 1] if sample and solved[sample - 1] else divider.voltage
        if (found := solve_voltage(admittance, dependence, injection[:, sample], nearby)) is not None:
            voltage[:, sample], solved[sample] = found, True
    return voltage, solved


def _voltage_rates(divider: ExtendedDivider, voltage: Complexes, injection_rate: Complexes) -> Complexes:
    admittance, dependence = divider.point.system_admittance, divider.dependence
    direct, conjugate = (slope.T for slope in dependence.slopes(voltage.T))

    def residual(rate: Complexes, samples: Indices) -> Complexes:
        drawn = direct[:, samples] * rate + conjugate[:, samples] * rate.conj()
        return injection_rate[:, samples] - admittance @ rate - drawn

    rate, solved = _iterate(divider, np.zeros_like(voltage), residual, lambda x: np.isfinite(x).all(axis=0))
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
