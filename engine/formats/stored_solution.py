"""The solution stored in a case file: a witness to how the file was read, and to what it does not state."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from engine.arrays import Complexes, Mask
from engine.errors import InvalidInput
from engine.formats.draft import Draft
from engine.grid.power_flow.dispatch import SET_POINT_RANGE_PU, Dispatch
from engine.grid.power_flow.solve import Flow
from engine.grid.state import energised
from engine.linalg import Factor
from schemas.imports import ImportOptions, PowerFlowChange, StoredSolution

_SOLVED_SHARE_OF_LOAD = 0.05
_ESTIMATE_MARGIN_MW = 1.0
_SAME_VOLTAGE_PU = 1e-3


def consult_stored_solution(
    draft: Draft, dispatch: Dispatch, options: ImportOptions
) -> tuple[Dispatch, StoredSolution, list[str]]:
    """The dispatch to solve, the verdict, and the ids of elements whose power remains an estimate."""
    topology = dispatch.topology
    flat = _is_flat(dispatch)
    dispatch = replace(dispatch, start=_with_inner_voltages(dispatch))
    solved = not flat and _is_solved(draft, dispatch)
    dispatch = _settle_doubtful_units(draft, dispatch, solved)
    dispatch, estimated = _settle_estimates(draft, dispatch, solved)
    mismatch = np.abs(_shortfall(dispatch)) * dispatch.grid.base_mva
    worst = int(np.argmax(mismatch))
    verdict = StoredSolution(
        is_solved=solved,
        max_mismatch_mva=float(mismatch[worst]),
        worst_bus=dispatch.grid.buses.ids[topology.bus_of_node[worst]],
    )
    hold_stored = options.hold_voltages == "stored" or (solved and options.hold_voltages == "auto")
    dispatch = _choose_set_points(draft, dispatch, hold_stored, flat, set(estimated))
    if flat:  # the power flow finds a better start than this, and keeps the slack's angle
        dispatch = replace(dispatch, start=np.where(_slack_buses(dispatch), dispatch.start, np.nan))
    return dispatch, verdict, estimated


def measure_change(stored: Complexes, flow: Flow) -> PowerFlowChange:
    compared = flow.point.topology.live & ~np.isnan(stored)
    before, after = stored[compared], flow.point.voltage[compared]
    return PowerFlowChange(
        iterations=flow.iterations,
        max_voltage_change_pu=float(np.abs(np.abs(after) - np.abs(before)).max(initial=0)),
        max_angle_change_deg=float(np.abs(np.angle(after * before.conj(), deg=True)).max(initial=0)),
        slack_change_mw=flow.slack_mw,
    )


def _is_flat(dispatch: Dispatch) -> bool:
    """All angles are equal, or zero except at the slack."""
    given = dispatch.topology.live & ~np.isnan(dispatch.start)
    angles = np.angle(dispatch.start)
    return not angles[given & ~_slack_buses(dispatch)].any() or bool(np.ptp(angles[given]) < 1e-12)


def _slack_buses(dispatch: Dispatch) -> Mask:
    return np.isin(np.arange(len(dispatch.start)), dispatch.grid.generators.bus[dispatch.is_slack])


def _with_inner_voltages(dispatch: Dispatch) -> Complexes:
    """A bus without a stored voltage gets the one at which no current enters it."""
    topology, missing = dispatch.topology, np.isnan(dispatch.start)
    if not (missing & topology.live).any():
        return dispatch.start
    voltage = np.full(topology.node_count, np.nan, dtype=complex)
    voltage[topology.node_of_bus[topology.live & ~missing]] = dispatch.start[topology.live & ~missing]
    if (free := np.isnan(voltage)).any():
        rows = topology.admittance.tocsr()[free]
        with suppress(InvalidInput):  # a whole island has none
            voltage[free] = Factor(rows[:, free]).solve(-(rows @ np.nan_to_num(voltage)))
    filled = np.where(missing & topology.live, voltage[topology.node_of_bus], dispatch.start)
    return np.where(filled == 0, np.nan, filled)


def _drawn(dispatch: Dispatch) -> Complexes:
    magnitude = np.abs(np.nan_to_num(dispatch.start[dispatch.grid.loads.bus, None]))
    return (dispatch.demand * magnitude ** [0, 1, 2]).sum(axis=1) * energised(dispatch.topology, "loads")


def _shortfall(dispatch: Dispatch) -> Complexes:
    """Per node, what the stored voltages need beyond the stored generation."""
    topology, grid = dispatch.topology, dispatch.grid
    voltage = np.nan_to_num(dispatch.start[topology.bus_of_node])
    generation = topology.per_node(grid.generators.bus, (dispatch.p + 1j * dispatch.q) * topology.generators)
    needed = voltage * (topology.admittance @ voltage).conj()
    return needed + topology.per_node(grid.loads.bus, _drawn(dispatch)) - generation


def _is_solved(draft: Draft, dispatch: Dispatch) -> bool:
    """Judged by what a power flow does not choose itself, at the buses whose injections are all known."""
    topology, grid = dispatch.topology, dispatch.grid

    def has(units: Mask) -> Mask:
        return topology.placement(grid.generators.bus) @ (units & topology.generators) > 0

    shortfall = _shortfall(dispatch)
    size = np.hypot(
        shortfall.real * ~has(dispatch.is_slack), shortfall.imag * ~has(~np.isnan(dispatch.set_point))
    )
    size[has(np.array([unit.may_be_off for unit in draft.units]))] = 0
    size[[node for _, _, node in _estimate_places(draft, dispatch)]] = 0
    return bool(size.sum() <= _SOLVED_SHARE_OF_LOAD * np.abs(_drawn(dispatch)).sum())


def _settle_doubtful_units(draft: Draft, dispatch: Dispatch, solved: bool) -> Dispatch:
    """PSS/E ignores a running unit at a load bus, and other programs count it."""
    topology, units = dispatch.topology, dispatch.grid.generators
    doubtful = np.array([unit.may_be_off for unit in draft.units]) & energised(topology, "generators")
    if not doubtful.any():
        return dispatch
    without = replace(dispatch, topology=replace(topology, generators=topology.generators & ~doubtful))
    off = np.zeros_like(doubtful)
    if solved and np.array_equal(without.topology.live, topology.live):
        fits_better = np.abs(_shortfall(without)) <= np.abs(_shortfall(dispatch))
        off = doubtful & fits_better[topology.node_of_bus[units.bus]]
    for chosen, message in (
        (off, "The units {} are at load buses, and the stored solution has them off, as the state now does."),
        (doubtful & ~off, "The units {} are at load buses. They run at the P and Q in the file."),
    ):
        if chosen.any():
            draft.remark("warning", "unit_at_load_bus", message, *units.labels.at(chosen))
    return replace(dispatch, topology=replace(topology, generators=topology.generators & ~off))


def _estimate_places(draft: Draft, dispatch: Dispatch) -> list[tuple[int, int, int]]:
    """Per energised estimate: its place among the estimates, its place among its kind, and its node."""
    topology, places = dispatch.topology, []
    for number, estimate in enumerate(draft.estimates):
        elements = getattr(dispatch.grid, estimate.element)
        place = elements.labels.index[estimate.id]
        if getattr(topology, estimate.element)[place] and topology.live[elements.bus[place]]:
            places.append((number, place, int(topology.node_of_bus[elements.bus[place]])))
    return places


def _settle_estimates(draft: Draft, dispatch: Dispatch, solved: bool) -> tuple[Dispatch, list[str]]:
    """The estimated elements of a node share its shortfall, unless that contradicts their schedule."""
    places = _estimate_places(draft, dispatch)
    if not places:
        return dispatch, []
    shortfall, base = _shortfall(dispatch), dispatch.grid.base_mva
    nodes = [node for _, _, node in places]
    margins = np.array([draft.estimates[number].margin_mw + _ESTIMATE_MARGIN_MW for number, _, _ in places])
    agrees = solved & (np.abs(shortfall.real[nodes]) * base <= np.bincount(nodes, margins)[nodes])
    weights = np.minimum(margins, 1e6)
    shares = shortfall[nodes] * weights / np.bincount(nodes, weights)[nodes]
    p, q, demand, estimated = dispatch.p.copy(), dispatch.q.copy(), dispatch.demand.copy(), []
    for (number, place, _), share, settled in zip(places, shares, agrees, strict=True):
        estimate = draft.estimates[number]
        if not settled:
            estimated.append(estimate.id)
            continue
        if estimate.element == "loads":
            demand[place, 0] -= share
        else:
            p[place], q[place] = p[place] + share.real, q[place] + share.imag
        message = "The power of {} is what the stored solution implies at their buses."
        draft.remark("assumed", "inferred_device_power", message, estimate.id)
    return replace(dispatch, p=p, q=q, demand=demand), estimated


def _choose_set_points(
    draft: Draft, dispatch: Dispatch, hold_stored: bool, flat: bool, estimated: set[str]
) -> Dispatch:
    """A stored voltage already shows reactive limits and remote control, which a set-point does not."""
    units, (low, high) = dispatch.grid.generators, SET_POINT_RANGE_PU
    stored = np.abs(dispatch.start[units.bus])
    regulating = energised(dispatch.topology, "generators") & ~np.isnan(dispatch.set_point)
    remote = regulating & np.array([unit.regulates_remotely for unit in draft.units])
    held = regulating & (hold_stored | (remote & (not flat))) & (stored >= low) & (stored <= high)
    held &= np.array([label not in estimated for label in units.labels.ids])
    if (differs := held & ~remote & (np.abs(stored - dispatch.set_point) > _SAME_VOLTAGE_PU)).any():
        message = (
            "The units {} hold the voltage stored for their bus, which differs from their set-point. "
            "Set `hold_voltages` to `scheduled` for the set-points."
        )
        draft.remark("assumed", "stored_voltage_held", message, *units.labels.at(differs))
    if remote.any() and not hold_stored:
        message = (
            "The units {} regulate another bus. They hold their own instead, at its stored voltage if any."
        )
        draft.remark("warning", "remote_regulation", message, *units.labels.at(remote))
    return replace(dispatch, set_point=np.where(held, np.round(stored, 12), dispatch.set_point))
