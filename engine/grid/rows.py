"""The phasors that can be observed, each as a linear function of the node voltages.

Rows are numbered through: first the voltage of each bus, then for each branch the current flowing in at its
from end and at its to end.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from engine.arrays import Complexes, Indices, Mask, Reals, Sparse
from engine.grid.network import Grid
from engine.grid.point import OperatingPoint
from engine.grid.state import SMALLEST_VOLTAGE_PU
from schemas.problems import Notice, name_some

# Coefficients grow as 1/|I|. Below this a current counts as zero; small grids scale it by their generation.
_SMALLEST_FLOW_MVA = 0.01
_SMALLEST_FLOW_SHARE = 1e-4
_ROUNDING = 1e-12


def branch_rows(grid: Grid, branch: Indices, end: Indices) -> Indices:
    """`end` is 0 for from and 1 for to."""
    return len(grid.buses) + 2 * branch + end


def branch_ends(grid: Grid, rows: Indices) -> tuple[Indices, Indices]:
    """The inverse of `branch_rows`."""
    return np.divmod(rows - len(grid.buses), 2)


@dataclass(frozen=True, eq=False)
class Observation:
    matrix: Sparse  # C, [row, node]: X = C V. Empty where a row is dead, open or indeterminate
    floor: Reals  # per row, the magnitude below which a phasor has no angle

    def reciprocal(self, phasors: Complexes) -> Complexes:
        """1/X for X as [row] or [row, sample]; NaN where it has no angle."""
        defined = (self.floor < np.abs(phasors).T).T
        return np.divide(1, phasors, out=np.full(phasors.shape, complex(np.nan, np.nan)), where=defined)


def observe(point: OperatingPoint, rows: Indices) -> Observation:
    topology, grid = point.topology, point.grid
    is_bus = rows < len(grid.buses)
    at_bus, at_branch = np.flatnonzero(is_bus), np.flatnonzero(~is_bus)
    branch, end = branch_ends(grid, rows[at_branch])
    closed = topology.branches[branch]
    own = grid.branches.admittance[branch, end] * closed[:, None]
    entries = [
        (at_bus, rows[at_bus], np.ones(len(at_bus), dtype=complex)),
        (at_branch, grid.branches.from_bus[branch], own[:, 0]),
        (at_branch, grid.branches.to_bus[branch], own[:, 1]),
    ]
    for position in np.flatnonzero(closed & grid.branches.is_switch[branch]):
        buses, weights = _switch_current(point, branch[position])
        entries.append((np.full(len(buses), at_branch[position]), buses, weights * (-1) ** end[position]))

    row, bus, weight = (np.concatenate(part) for part in zip(*entries, strict=True))
    keep = topology.live[bus] & (weight != 0)
    row, node, weight = row[keep], topology.node_of_bus[bus[keep]], weight[keep]
    cancellation = _ROUNDING * np.bincount(row, np.abs(weight), len(rows))
    return Observation(
        matrix=sparse.csr_array((weight, (row, node)), shape=(len(rows), topology.node_count)),
        floor=np.where(is_bus, SMALLEST_VOLTAGE_PU, np.maximum(_smallest_current(point), cancellation)),
    )


def _smallest_current(point: OperatingPoint) -> float:
    return min(
        _SMALLEST_FLOW_MVA / point.grid.base_mva, _SMALLEST_FLOW_SHARE * np.abs(point.generation).sum()
    )


def _switch_current(point: OperatingPoint, switch: int) -> tuple[Indices, Complexes]:
    """The current into a closed switch's from end, as weights on bus voltages: what its far side draws."""
    side, sign = _passive_side(point, switch)
    loads = point.grid.loads
    drawn = point.topology.bus_admittance[np.flatnonzero(side)].tocoo()
    buses = np.concatenate([drawn.col, loads.bus[side[loads.bus]]]).astype(np.intp)
    return buses, sign * np.concatenate([drawn.data, point.load_admittance[side[loads.bus]]])


def _passive_side(point: OperatingPoint, switch: int) -> tuple[Mask, int]:
    """Buses that only this switch joins to the rest of their node, and that hold nothing but admittances."""
    topology, grid = point.topology, point.grid
    others = topology.branches & grid.branches.is_switch
    others[switch] = False
    group = topology.components(others)
    start, end = group[grid.branches.from_bus[switch]], group[grid.branches.to_bus[switch]]
    varying_loads = grid.loads.bus[topology.loads & grid.loads.voltage_dependent]
    active = group[np.append(grid.generators.bus[topology.sources], varying_loads)]
    for side, sign in ((end, 1), (start, -1)):
        if start != end and side not in active:
            return group == side, sign
    return np.zeros(len(group), dtype=bool), 0


def undefined_notices(point: OperatingPoint, rows: Indices) -> list[Notice]:
    """Says why these rows have no frequency. Dead buses are named by the topology's own notice."""
    topology, grid = point.topology, point.grid
    buses = np.unique(rows[rows < len(grid.buses)])
    branch = np.unique(branch_ends(grid, rows[rows >= len(grid.buses)])[0])
    energised = topology.branches[branch] & topology.live[grid.branches.from_bus[branch]]
    switches = branch[energised & grid.branches.is_switch[branch]]
    indeterminate = np.isin(branch, [switch for switch in switches if not _passive_side(point, switch)[1]])
    floor_mva = _smallest_current(point) * grid.base_mva
    reasons = {
        "zero_voltage": (grid.buses.at(buses[topology.live[buses]]), "their voltage is near zero"),
        "branch_not_energised": (
            grid.branches.labels.at(branch[~energised]),
            "they are out of service or in an island without a voltage source",
        ),
        "zero_current": (
            grid.branches.labels.at(branch[energised & ~indeterminate]),
            f"their current is near zero (below {floor_mva:.2g} MVA at nominal voltage)",
        ),
        "switch_current_indeterminate": (
            grid.branches.labels.at(branch[indeterminate]),
            "they lie in a loop of switches, or have generators or voltage-dependent loads on both sides. "
            "Model one as a branch with a small reactance to observe it",
        ),
    }
    return [
        Notice(code=code, message=f"Results for {name_some(ids)} are null: {why}.", ids=ids)
        for code, (ids, why) in reasons.items()
        if ids
    ]
