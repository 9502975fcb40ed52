"""PMU records from a simulator's bus voltages, and the interpolation that the observer is held against."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.sparse.linalg import splu

from engine.divider.prepared import PreparedState

ANGLE_NOISE_DEG, MAGNITUDE_NOISE = 0.01, 2e-4


@dataclass
class Truth:
    """Arrays are [bus, sample] and [branch, end, sample], in the network's order."""

    grid: object
    time_s: np.ndarray
    voltage: np.ndarray
    current: np.ndarray
    bus_hz: np.ndarray
    branch_hz: np.ndarray


def currents(grid, voltage):
    lines = grid.branches
    return lines.admittance @ np.stack([voltage[lines.from_bus], voltage[lines.to_bus]], axis=1)


def sampled(grid, clock, voltage, event, event_s, frames_per_s=30):
    """Frames of a simulation, from a spline on each side of its event."""
    time = np.arange(int(clock[-1] * frames_per_s)) / frames_per_s
    sides = [(clock < event_s - 1e-3, time < event_s), (clock > event_s + 5e-4, time >= event_s)]
    splines = [
        (CubicSpline(clock[steps], voltage[:, steps], axis=1), time[frames]) for steps, frames in sides
    ]
    value, rate = (np.hstack([spline(at, order) for spline, at in splines]) for order in (0, 1))
    current = currents(grid, value)
    if event["kind"] == "branch_trip":
        current[grid.branches.labels.index[event["id"]], :, time >= event_s] = 0
    return Truth(grid, time, value, current, (rate / value).imag / (2 * np.pi), branch_hz(grid, value, rate))


def random_buses(grid, share, seed):
    count = len(grid.buses)
    return np.sort(np.random.default_rng(seed).choice(count, round(share * count), replace=False))


def pmus(truth, buses, seed=0, noise=1.0, ratio_error=0.0, with_currents=True):
    """`measurements` of each bus's voltage and branch currents. `ratio_error` is fixed, in pu and radians."""
    random, grid = np.random.default_rng(seed), truth.grid

    def channel(name, phasor):
        phasor = phasor * np.exp(ratio_error * complex(*random.uniform(-1, 1, 2)))
        size, angle = noise * random.standard_normal((2, len(phasor)))
        return {
            f"{name}_pu": np.abs(phasor) * (1 + MAGNITUDE_NOISE * size),
            f"{name}_angle_deg": np.angle(phasor, deg=True) + ANGLE_NOISE_DEG * angle,
        }

    ends = {"from": grid.branches.from_bus, "to": grid.branches.to_bus}
    return {
        "buses": [{"id": grid.buses.ids[bus], **channel("voltage", truth.voltage[bus])} for bus in buses],
        "branches": [
            {
                "id": grid.branches.labels.ids[line],
                "end": end,
                **channel("current", truth.current[line, side]),
            }
            for side, (end, at) in enumerate(ends.items())
            for line in np.flatnonzero(np.isin(at, buses) & grid.branches.in_service & with_currents)
        ],
    }


def interpolation_error_mhz(truth, buses, measurements, scored):
    """Median over the other buses, of the frequency over 0.1 s, with susceptances as weights."""
    lines, count = truth.grid.branches, len(truth.grid.buses)
    weights = np.zeros((count, count))
    np.add.at(weights, (lines.from_bus, lines.to_bus), np.abs(lines.admittance[:, 0, 1].imag))
    laplacian = np.diag((weights + weights.T).sum(axis=1)) - weights - weights.T
    others = np.setdiff1d(np.arange(count), buses)
    angles = np.unwrap(np.radians([each["voltage_angle_deg"] for each in measurements["buses"]]))
    guess = -np.linalg.solve(laplacian[np.ix_(others, others)], laplacian[np.ix_(others, buses)] @ angles)
    error, lag = guess - np.unwrap(np.angle(truth.voltage[others])), round(0.1 / np.diff(truth.time_s)[0])
    hertz = (error[:, lag:] - error[:, :-lag]) / (2 * np.pi * 0.1)
    return 1000 * np.median(np.abs(hertz[:, scored[lag:] & scored[:-lag]]).mean(axis=1))


def score(reply, truth, buses, scored):
    """At the buses without a PMU: the median error in mHz, and the share within two standard errors."""
    at = np.ix_(np.setdiff1d(np.arange(len(truth.bus_hz)), buses), scored)
    error = np.abs(np.array(reply.frequency_deviation_hz, dtype=float) - truth.bus_hz)[at]
    return 1000 * np.median(error.mean(axis=1)), np.mean(
        error < 2 * np.array(reply.standard_error_hz, dtype=float)[at]
    )


def ringing(prepared, seconds, frames_per_s=30):
    """Classical machines with impedance loads, linearised, after the largest one loses 2 % of its power."""
    point, grid = prepared.point, prepared.grid
    units, sources, state = grid.generators, point.topology.sources, point.source_phasors
    transfer = splu(point.system_admittance).solve(point.source_placement.toarray().astype(complex))
    transfer = transfer[point.topology.node_of_bus]
    machines = np.flatnonzero(units.is_machine[sources])
    count, emf, own = len(machines), state[machines], sources[machines]
    # Converters turn with the machines' mean angle.
    turns = np.full((len(sources), count), 1 / count)
    turns[machines] = np.eye(count)
    outputs = units.admittance[own, None] * (np.eye(len(sources))[machines] - transfer[units.bus[own]])
    power = emf[:, None] * (outputs @ (1j * state[:, None] * turns)).conj() + np.diag(
        1j * emf * (outputs @ state).conj()
    )
    mass = units.inertia_mws[own] / grid.base_mva / (np.pi * grid.nominal_frequency_hz)
    system = np.zeros((2 * count + 1, 2 * count + 1))
    system[:count, count:-1], system[count:-1, count:-1] = np.eye(count), -0.5 * np.eye(count)
    system[count:-1, :count] = -power.real / mass[:, None]
    largest = point.generation[own].real.argmax()
    system[count + largest, -1] = -0.02 * point.generation[own[largest]].real / mass[largest]
    step, states = expm(system / frames_per_s), [np.eye(len(system))[-1]]
    for _ in range(seconds * frames_per_s - 1):
        states.append(step @ states[-1])
    angle, speed = (turns @ part for part in np.split(np.transpose(states)[:-1], 2))
    phasors = state[:, None] * np.exp(1j * angle)
    voltage, rate = transfer @ phasors, transfer @ (1j * speed * phasors)
    current = currents(grid, voltage)
    time = np.arange(len(states)) / frames_per_s
    return Truth(
        grid, time, voltage, current, (rate / voltage).imag / (2 * np.pi), branch_hz(grid, voltage, rate)
    )


def with_wrong_data(prepared, seed, machines=0.0, branches=0.0):
    """Each machine's reactance and inertia, and each branch's impedance, off by these shares either way."""
    units, lines = prepared.grid.generators, prepared.grid.branches
    random = np.random.default_rng(seed)
    reactance, inertia = 1 + machines * random.choice([-1, 1], (2, len(units.labels)))
    units = replace(units, impedance=units.impedance * reactance, inertia_mws=units.inertia_mws * inertia)
    lines = replace(
        lines,
        admittance=lines.admittance / (1 + branches * random.choice([-1, 1], (len(lines.labels), 1, 1))),
    )
    return with_elements(prepared, generators=units, branches=lines)


def with_elements(prepared, **elements):
    point, grid = prepared.point, replace(prepared.grid, **elements)
    return PreparedState(replace(point, topology=replace(point.topology, grid=grid)))


def recorded(prepared, case):
    """A record of tests/data, which has impedance loads: its voltages follow from the simulator's sources."""
    point, signals = prepared.point, [case["signals"][label] for label in prepared.source_ids]
    size, angle, hertz, growth = (
        np.array([each[name] for each in signals])
        for name in ("amplitude_pu", "angle_deg", "frequency_deviation_hz", "amplitude_rate_pu_s")
    )
    turn, solve = np.exp(1j * np.radians(angle)), splu(point.system_admittance).solve
    voltage, rate = (
        solve(point.source_placement @ (x * turn)) for x in (size, growth + 2j * np.pi * hertz * size)
    )
    bus_hz = np.array([case["truth"]["buses"][label] for label in point.grid.buses.ids])
    return Truth(
        point.grid,
        np.array(case["time_s"]),
        voltage,
        currents(point.grid, voltage),
        bus_hz,
        branch_hz(point.grid, voltage, rate),
    )


def branch_hz(grid, voltage, rate):
    current = currents(grid, voltage)
    return (currents(grid, rate) / np.where(abs(current) > 1e-6, current, np.inf)).imag / (2 * np.pi)
