"""Measures cuts on random schedules near their own, each with a new power flow."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from engine.arrays import Indices, Mask, Reals
from engine.contingency.rocof import number_or_null
from engine.errors import InvalidInput
from engine.grid.network import Grid
from engine.grid.point import OperatingPoint
from engine.grid.power_flow.dispatch import Dispatch
from engine.grid.power_flow.solve import solve_dispatch
from schemas.cuts import Trust
from schemas.problems import Notice

SWITCHED = (1, 2, 4, 8)
_OUTPUT_WHEN_COMMITTED = 0.5
_ATTEMPTS = 20
_LARGE_ERROR = 0.1

# What the cuts foretell for a new point, and the truth: each [quantity, event, place].
Comparison = Callable[[OperatingPoint], tuple[Reals, Reals]]


def largest_outputs(grid: Grid) -> Reals:
    """Per generator, pu."""
    units = grid.generators
    given = np.array([unit.max_p_mw for unit in units.records], dtype=float)
    return np.where(np.isnan(given), units.rating_mva, given) / grid.base_mva


def measure(base: Dispatch, free: Indices, moving: Mask, draws: int, compare: Comparison) -> list[Trust]:
    """Switches some of the `free` units at random, and the `moving` ones take up the difference."""
    rows = []
    for count in (count for count in SWITCHED if draws and count <= len(free)):
        schedules = _schedules(base, free, moving, count, draws)
        found = [_errors(schedule, compare) for schedule in schedules]
        errors = [each for each in found if each is not None]
        largest = map(number_or_null, np.max(errors, axis=0) if errors else ())
        rows.append(
            Trust(
                units_switched=count,
                draws=len(found),
                failed_draws=len(found) - len(errors),
                **dict(zip(("rocof_error", "nadir_error"), largest, strict=False)),
            )
        )
    return rows


def trust_notices(rows: list[Trust]) -> Iterator[Notice]:
    for row in rows:
        error = max(row.rocof_error or 0, row.nadir_error or 0)
        if row.failed_draws or error > _LARGE_ERROR:
            what = "a schedule had no result" if row.failed_draws else f"a cut was {error:.0%} off"
            message = f"With {row.units_switched} unit(s) switched, {what}. Evaluate each new schedule again."
            yield Notice(code="cuts_unreliable", message=message)
            return


def _schedules(base: Dispatch, free: Indices, moving: Mask, count: int, draws: int) -> Iterator[Dispatch]:
    """Those that the other units have no room for are passed over."""
    random, grid, was_on = np.random.default_rng(count), base.grid, base.topology.generators
    most, before = largest_outputs(grid), np.where(was_on, np.nan_to_num(base.p), 0)
    voltage = np.abs(base.start[grid.generators.bus])
    for _ in range(_ATTEMPTS * draws):
        switched = np.isin(np.arange(len(most)), random.choice(free, count, replace=False))
        p = np.where(switched, _OUTPUT_WHEN_COMMITTED * most * ~was_on, before)
        lack = (before - p).sum()
        room = np.maximum(most - p if lack > 0 else p, 0) * (moving & was_on & ~switched)
        if abs(lack) < room.sum():
            yield replace(
                base,
                topology=replace(base.topology, generators=was_on ^ switched),
                p=p + lack * room / room.sum(),
                set_point=np.where(switched, voltage, base.set_point),
                is_slack=room > 0,
            )
            if not (draws := draws - 1):
                return


def _errors(schedule: Dispatch, compare: Comparison) -> Reals | None:
    """Per quantity, the largest error at any place over its event's peak. None if a result is lost."""
    try:
        foretold, true = compare(solve_dispatch(schedule).point)
    except InvalidInput:
        return None
    known = ~np.isnan(foretold)
    if np.isnan(true[known]).any():
        return None
    error, peak = (
        np.where(known, np.abs(each), 0).max(axis=2, initial=0) for each in (foretold - true, true)
    )
    return np.divide(error, peak, out=np.zeros_like(peak), where=peak > 0).max(axis=1, initial=0)
