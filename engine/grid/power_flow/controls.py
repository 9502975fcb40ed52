"""Which units hold a voltage and which take the balance, and how units on one node share reactive power."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.arrays import Complexes, Indices, Mask, Reals
from engine.grid.power_flow.dispatch import SET_POINT_RANGE_PU, Dispatch
from engine.grid.state import energised
from schemas.problems import Notice, name_some

_SAME_SET_POINT_PU = 1e-4


@dataclass(frozen=True, eq=False)
class Controls:
    """Per generator unless said. A unit that is not energised has no part in anything."""

    node: Indices
    injection: Complexes  # P as dispatched, and Q unless the unit regulates
    regulating: Mask
    set_point: Reals  # given or assumed
    slack_share: Reals  # sums to 1 over each island
    node_set_point: Reals  # per node, NaN where no unit regulates
    notices: list[Notice]


def assign_controls(dispatch: Dispatch) -> Controls:
    topology, units = dispatch.topology, dispatch.grid.generators
    running = energised(topology, "generators")
    node, island = topology.node_of_bus[units.bus], topology.island_of_bus[units.bus]
    largest_first = np.lexsort((-units.rating_mva, ~np.isinf(units.inertia_mws)))

    slack = running & dispatch.is_slack
    slack[_first_of_each(island, largest_first, running & units.is_machine & ~_shares(island, slack))] = True
    rating = np.where(slack, units.rating_mva, 0)
    share = np.divide(rating, np.bincount(island, rating)[island], out=np.zeros(len(rating)), where=slack)

    given = running & ~np.isnan(dispatch.set_point)
    unspecified = running & ~given & np.isnan(dispatch.q)
    regulating = given | (unspecified & units.is_machine)
    # Every island needs one voltage that is held.
    regulating[_first_of_each(island, largest_first, slack & ~_shares(island, regulating))] = True

    start = np.abs(dispatch.start[units.bus])
    plausible = (start >= SET_POINT_RANGE_PU[0]) & (start <= SET_POINT_RANGE_PU[1])
    node_set_point = np.full(topology.node_count, np.nan)
    node_set_point[node[regulating]] = np.where(plausible, start, 1.0)[regulating]
    leaders = _first_of_each(node, largest_first, given)
    node_set_point[node[leaders]] = dispatch.set_point[leaders]
    held = np.full(len(node), np.nan)
    held[regulating] = node_set_point[node[regulating]]

    overruled = np.abs(held - dispatch.set_point) > _SAME_SET_POINT_PU
    fixed_q = np.where(running & ~regulating, np.nan_to_num(dispatch.q), 0)
    return Controls(
        node=node,
        injection=np.where(running, dispatch.p, 0) + 1j * fixed_q,
        regulating=regulating,
        set_point=np.where(regulating & ~given, held, dispatch.set_point),
        slack_share=share,
        node_set_point=node_set_point,
        notices=list(_notices(dispatch, regulating & ~given, unspecified & ~regulating, overruled)),
    )


def share_reactive_power(dispatch: Dispatch, controls: Controls, node_total: Reals) -> Reals:
    """Per generator, a regulating unit's part of its node's total.

    Each starts from its given output, and they share the rest by rating. With reactive limits, a unit stops
    at its limit and the others take over.
    """
    units = np.flatnonzero(controls.regulating)
    node, rating = controls.node[units], dispatch.grid.generators.rating_mva[units]
    low, high = (
        (dispatch.q_min[units], dispatch.q_max[units]) if dispatch.reactive_limits else (-np.inf, np.inf)
    )

    def missing(q: Reals) -> Reals:
        return node_total[node] - np.bincount(node, q)[node]

    def portion(weight: Reals) -> Reals:
        return np.divide(weight, np.bincount(node, weight)[node], out=np.zeros(len(node)), where=weight > 0)

    q = np.clip(np.nan_to_num(dispatch.q[units]), low, high)
    for _ in units:  # each pass but the last brings a unit to its limit
        rest = missing(q)
        wanted = q + rest * portion(rating * np.where(rest > 0, q < high, q > low))
        q = np.clip(wanted, low, high)
        if np.array_equal(q, wanted):
            break
    shared = np.zeros(len(controls.node))
    shared[units] = q + missing(q) * portion(rating)
    return shared


def _shares(group: Indices, chosen: Mask) -> Mask:
    """Per unit, whether its group has a chosen unit."""
    return np.isin(group, group[chosen])


def _first_of_each(group: Indices, order: Indices, eligible: Mask) -> Indices:
    candidates = order[eligible[order]]
    return candidates[np.unique(group[candidates], return_index=True)[1]]


def _notices(dispatch: Dispatch, no_voltage: Mask, no_reactive: Mask, overruled: Mask) -> Iterator[Notice]:
    kinds = (
        (
            "assumed_voltage_set_point",
            no_voltage,
            "No vm_pu is given for {}. Each holds the set-point of another unit on its bus, or else its "
            "starting voltage, or else 1 pu.",
        ),
        (
            "assumed_reactive_power",
            no_reactive,
            "Neither q_mvar nor vm_pu is given for {}; 0 Mvar is assumed.",
        ),
        (
            "conflicting_set_points",
            overruled,
            "The vm_pu of {} differs from that of the largest unit on the same bus, whose value is held.",
        ),
    )
    for code, units, message in kinds:
        if ids := dispatch.grid.generators.labels.at(units):
            yield Notice(code=code, message=message.format(name_some(ids)), ids=ids)
