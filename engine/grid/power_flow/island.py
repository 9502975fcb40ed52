"""One island's power flow: the loops around Newton's iteration, and the check that its root is operable."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from engine.arrays import Complexes, Indices, Mask, Reals, Sparse
from engine.grid.power_flow.controls import Controls
from engine.grid.power_flow.dispatch import Dispatch
from engine.grid.power_flow.newton import Equations, newton
from engine.grid.power_flow.start import Links, estimate_voltages, read_links
from engine.grid.state import energised

_MOST_ROUNDS = 60
_MOST_RELEASES = 3  # of one node from its reactive limit; more would be a cycle
_LIMIT_MARGIN_PU = 1e-7
_COLLAPSED_PU = 0.3
_SUSPECT_PU = 0.9
_PROBE = 1e-3
_SAME_ROOT_PU = 0.02


@dataclass(frozen=True, eq=False)
class Island:
    """Per node of the island."""

    nodes: Indices
    admittance: Sparse
    links: Links
    generation: Complexes  # without the Q of regulating units
    demand: Complexes  # [node, k], the factor of |V|^k
    set_point: Reals  # NaN where nothing regulates
    q_min: Reals  # of the regulating units together
    q_max: Reals
    regulating_mva: Reals
    slack_share: Reals
    start: Complexes

    @property
    def reference(self) -> int:
        """The node that keeps its starting angle."""
        return int(np.argmax(self.slack_share))


@dataclass(frozen=True, eq=False)
class IslandResult:
    voltage: Complexes
    imbalance: float  # what the slack units add together
    reactive: Reals  # of each node's regulating units
    limited: Mask
    instability: Reals  # zero, except where the voltages are a root that no grid could run at
    iterations: int


class NoSolution(Exception):
    """Holds the closest voltages found, and per node how much it is to blame."""

    def __init__(self, voltage: Complexes, mismatch: Reals, severity: Reals) -> None:
        self.voltage, self.mismatch, self.severity = voltage, mismatch, severity


def split_islands(dispatch: Dispatch, controls: Controls) -> Iterator[Island]:
    topology, grid, size = dispatch.topology, dispatch.grid, dispatch.topology.node_count
    if size == 0:
        return
    units, regulating = topology.placement(grid.generators.bus), controls.regulating
    drawing = energised(topology, "loads")[:, None]
    given = np.flatnonzero(topology.live & ~np.isnan(dispatch.start))
    start = np.full(size, np.nan, dtype=complex)
    start[topology.node_of_bus[given]] = dispatch.start[given]
    unlimited = np.full(size, np.inf)
    limits = dispatch.reactive_limits
    per_node = {
        "generation": units @ controls.injection,
        "demand": topology.placement(grid.loads.bus) @ np.where(drawing, dispatch.demand, 0),
        "set_point": controls.node_set_point,
        "q_min": units @ np.where(regulating, dispatch.q_min, 0) if limits else -unlimited,
        "q_max": units @ np.where(regulating, dispatch.q_max, 0) if limits else unlimited,
        "regulating_mva": units @ (grid.generators.rating_mva * regulating),
        "slack_share": units @ controls.slack_share,
        "start": start,
    }
    links = read_links(topology)
    island_of_node = np.unique(topology.island_of_bus[topology.bus_of_node], return_inverse=True)[1]
    count = island_of_node.max() + 1
    position = np.empty(size, dtype=np.intp)
    for nodes, inside in zip(
        _groups(island_of_node, count), _groups(island_of_node[links.start], count), strict=True
    ):
        position[nodes] = np.arange(len(nodes))
        admittance = topology.admittance if count == 1 else topology.admittance[:, nodes][nodes]
        columns = {name: values[nodes] for name, values in per_node.items()}
        yield Island(nodes, admittance, links.within(inside, position), **columns)


def solve_island(island: Island) -> IslandResult:
    """Tries each start in turn, until one leads to the solution that a grid could run at.

    Given voltages that already are a solution are kept whatever their kind: another would be another case.
    """
    failures = []
    for start in _starts(island):
        try:
            result = _solve_from(island, start)
        except NoSolution as failure:
            failures.append(failure)
            continue
        wanted = np.nan_to_num(np.angle(island.start[island.reference]))
        turn = np.exp(1j * (wanted - np.angle(result.voltage[island.reference])))
        voltage = result.voltage * turn
        if not result.instability.any() or np.abs(voltage - island.start).max() < _SAME_ROOT_PU:
            return replace(result, voltage=voltage)
        failures.append(NoSolution(voltage, np.zeros(len(voltage)), result.instability))
    raise min(failures, key=lambda failure: failure.mismatch.max() or np.inf)


def _groups(label: Indices, count: int) -> list[Indices]:
    return np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label, minlength=count))[:-1])


def _starts(island: Island) -> Iterator[Complexes]:
    if not np.isnan(island.start).any():
        yield island.start
    drawn = island.demand.sum(axis=1).real
    active = island.generation.real - drawn
    # A surplus is taken for losses, which arise all over the island. A deficit is the slack's to fill.
    spread = np.abs(drawn) / np.abs(drawn).sum() if active.sum() > 0 and drawn.any() else island.slack_share
    yield estimate_voltages(island.links, island.set_point, active - active.sum() * spread, island.reference)
    yield estimate_voltages(island.links, island.set_point, 0 * active, island.reference)


def _solve_from(island: Island, voltage: Complexes) -> IslandResult:
    """Solves, moves nodes to or from their reactive limits, and repeats until none moves."""
    regulated = ~np.isnan(island.set_point)
    side = np.zeros(len(voltage), dtype=np.intp)  # +1 at the upper limit, -1 at the lower
    releases = np.zeros_like(side)
    imbalance, iterations = 0.0, 0
    while True:
        held = regulated & (side == 0)
        at_limit = np.where(side > 0, island.q_max, np.where(side < 0, island.q_min, 0))
        voltage = np.where(held, island.set_point * np.exp(1j * np.angle(voltage)), voltage)
        equations, voltage, imbalance, count = _balance(island, held, at_limit, voltage, imbalance)
        iterations += count
        reactive = np.where(held, equations.surplus(voltage).imag, at_limit)

        moved = side + held * (reactive > island.q_max + _LIMIT_MARGIN_PU)
        moved -= held * (reactive < island.q_min - _LIMIT_MARGIN_PU)
        overshoots = side * (np.abs(voltage) - island.set_point) > _LIMIT_MARGIN_PU
        released = overshoots & (releases < _MOST_RELEASES)
        moved[released] = 0
        releases += released
        if moved[regulated].all():  # the largest goes on holding the island's voltage
            moved[np.argmax(island.regulating_mva * held)] = 0
        if np.array_equal(moved, side):
            instability = _instability(island, equations, voltage)
            return IslandResult(voltage, imbalance, reactive, side != 0, instability, iterations)
        side = moved


def _balance(
    island: Island, held: Mask, at_limit: Reals, voltage: Complexes, imbalance: float
) -> tuple[Equations, Complexes, float, int]:
    """Newton's iteration, repeated for the two things that it cannot model.

    A constant-current load is replaced by its tangent in |V|², and the tangent is renewed. A slack unit that
    holds no voltage cannot balance, so the held nodes do, and the secant method brings their part to zero.
    """
    direct = not island.slack_share[~held].any()
    balance = (
        island.slack_share if direct else island.regulating_mva * held / island.regulating_mva[held].sum()
    )
    constant, current, admittance = island.demand.T
    iterations, previous = 0, None
    for _ in range(_MOST_ROUNDS):
        tangent_at = np.abs(voltage)
        power = island.generation + 1j * at_limit + imbalance * island.slack_share
        equations = Equations(
            _with_diagonal(island.admittance, (admittance + current / (2 * tangent_at)).conj()),
            power - constant - current * tangent_at / 2,
            held,
            balance,
        )
        iterate = newton(equations, voltage)
        if not iterate.converged:
            raise _closest(equations, voltage)
        voltage, iterations = iterate.voltage, iterations + iterate.iterations
        _check_alive(equations, voltage)
        rest = float(equations.surplus(voltage).real[balance > 0].sum())
        tangent_error = np.abs(current) * (np.abs(voltage) - tangent_at) ** 2 / tangent_at
        if tangent_error.max() < equations.tolerance and (direct or abs(rest) < 100 * equations.tolerance):
            return equations, voltage, imbalance + rest * direct, iterations
        slope = 1.0
        if not direct and previous is not None and previous[0] != imbalance:
            slope = float(np.clip((previous[1] - rest) / (imbalance - previous[0]), 0.2, 5))
        previous = imbalance, rest
        imbalance += rest / slope
    unbalanced = island.slack_share * abs(rest) + tangent_error
    raise NoSolution(voltage, unbalanced, unbalanced)


def _with_diagonal(matrix: Sparse, diagonal: Complexes) -> Sparse:
    """The sum, with a stored entry all along the diagonal even where it is zero."""
    entries, along = matrix.tocoo(), np.arange(len(diagonal))
    places = np.append(entries.row, along), np.append(entries.col, along)
    return sparse.csc_matrix((np.append(entries.data, diagonal), places), shape=matrix.shape)


def _closest(equations: Equations, voltage: Complexes) -> NoSolution:
    """A diverged iterate says nothing about the cause, so retrace the steps while they still help."""
    mismatch = equations.mismatch(voltage)
    for step in range(10):
        following = newton(equations, voltage, most_iterations=1).voltage
        after = equations.mismatch(following)
        if step > 0 and np.linalg.norm(after) >= np.linalg.norm(mismatch):
            break
        voltage, mismatch = following, after
    return NoSolution(voltage, mismatch, mismatch)


def _check_alive(equations: Equations, voltage: Complexes) -> None:
    """Zero voltage solves the equations of a node without injection."""
    if np.abs(voltage).min() < _COLLAPSED_PU:
        raise NoSolution(voltage, np.zeros(len(voltage)), np.maximum(1 - np.abs(voltage), 0))


def _instability(island: Island, equations: Equations, voltage: Complexes) -> Reals:
    """Marks the other roots: past the peak of a power-angle curve, or under the nose of a P-V curve."""
    severity, links = np.zeros(len(voltage)), island.links
    angle = np.abs(links.angles(voltage))
    if (angle > np.pi / 2).any():
        # A weak branch beside strong ones, as in a network equivalent, may span any angle.
        graph = sparse.coo_array(
            (
                np.ones(len(angle))[angle <= np.pi / 2],
                (links.start[angle <= np.pi / 2], links.end[angle <= np.pi / 2]),
            ),
            shape=(len(voltage),) * 2,
        )
        part = connected_components(graph, directed=False)[1]
        cut = part[links.start] != part[links.end]
        for ends in (links.start, links.end):
            np.maximum.at(severity, ends[cut], angle[cut])
    low = ~equations.held & (np.abs(voltage) < _SUSPECT_PU)
    if low.any():
        # Under the nose, more reactive support lowers the voltage.
        support = 1j * _PROBE * np.abs(equations.power) * low
        probed = newton(replace(equations, power=equations.power + support), voltage).voltage
        falls = low & (support != 0) & (np.abs(probed) < np.abs(voltage) - _LIMIT_MARGIN_PU)
        severity += falls * (1 - np.abs(voltage))
    return severity
