"""Starting voltages for a power flow that has none, from two linear solves."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from engine.arrays import Complexes, Indices, Mask, Reals, Sparse
from engine.errors import InvalidInput
from engine.grid.topology import Topology
from engine.linalg import Factor


@dataclass(frozen=True, eq=False)
class Links:
    """Branches between nodes, as an ideal transformer and a series admittance."""

    start: Indices
    end: Indices
    weight: Reals  # size of the admittance; negative for a series capacitor
    ratio: Reals
    shift: Reals  # radians

    def within(self, chosen: Indices, position: Indices) -> "Links":
        """These links, with each node renamed to its position."""
        ends = position[self.start[chosen]], position[self.end[chosen]]
        return Links(*ends, self.weight[chosen], self.ratio[chosen], self.shift[chosen])

    def angles(self, voltage: Complexes) -> Reals:
        """Across each series admittance."""
        return np.angle(voltage[self.start] * voltage[self.end].conj() * np.exp(-1j * self.shift))


def read_links(topology: Topology) -> Links:
    branches = topology.grid.branches
    lines = topology.branches & ~branches.is_switch & topology.live[branches.from_bus]
    (own_start, forward), (backward, own_end) = branches.admittance[lines].transpose(1, 2, 0)
    # forward = -y/conj(t) and backward = -y/t give twice the shift; own_end ≈ y settles which half it is.
    shift = np.angle(forward / backward) / 2
    opposed = (forward * np.exp(-1j * shift) * own_end.conj()).real > 0
    shift += np.pi * (
        opposed
        & (np.abs(forward + own_end) > 0.5 * np.abs(forward))
        & (np.abs(own_end) > 0.5 * np.abs(forward))
    )
    series = -forward * np.exp(-1j * shift)
    ratio = np.sqrt(np.abs(own_end) / np.maximum(np.abs(own_start), 1e-300))
    return Links(
        start=topology.node_of_bus[branches.from_bus[lines]],
        end=topology.node_of_bus[branches.to_bus[lines]],
        weight=np.abs(series) * np.where(series.imag > np.abs(series.real), -1, 1),
        ratio=np.clip(ratio, 0.5, 2),
        shift=shift,
    )


def estimate_voltages(links: Links, set_point: Reals, active: Reals, reference: int) -> Complexes:
    """Magnitudes interpolated between the set-points through the taps, and the angles of a DC power flow.

    `active` is each node's injection, and sums to zero.
    """
    held = ~np.isnan(set_point)
    known = np.log(np.where(held, set_point, 1))
    magnitude = np.exp(_potentials(links, np.abs(links.weight), np.log(links.ratio), 0 * active, known, held))
    pinned = np.arange(len(active)) == reference
    angle = _potentials(links, links.weight, links.shift, active, 0 * active, pinned)
    return magnitude * np.exp(1j * angle)


def _potentials(links: Links, weight: Reals, step: Reals, source: Reals, known: Reals, fixed: Mask) -> Reals:
    """x such that the flows `weight (x_start − x_end − step)` out of each free node sum to its source."""
    count = len(weight)
    places = np.tile(np.arange(count), 2), np.concatenate([links.start, links.end])
    incidence = sparse.csc_array((np.repeat([1.0, -1.0], count), places), shape=(count, len(source)))
    free: Sparse = incidence[:, ~fixed]
    values = known.copy()
    if fixed.all():
        return values
    right = source[~fixed] + free.T @ (weight * (step - incidence @ known))
    try:
        values[~fixed] = Factor(free.T @ sparse.diags_array(weight + 0j) @ free).solve(right + 0j).real
    except InvalidInput:  # reactances that cancel; Newton's iteration may still find its way from flat
        return known
    return values
