"""Frequency coefficients of buses against machines, thinned out for an optimiser."""

import numpy as np

from engine.arrays import Indices, Reals
from engine.divider.extended import ExtendedDivider
from engine.divider.prepared import PreparedState
from engine.errors import InvalidInput
from engine.grid.events import after_events, settled
from engine.grid.labels import Labels
from engine.grid.rows import undefined_notices
from engine.grid.selection import select
from engine.grid.state import element_fault
from engine.limits import Limits
from schemas.coefficient_sets import (
    CoefficientSet,
    CoefficientSetBuses,
    CoefficientSetEntries,
    CoefficientSetRequest,
)
from schemas.selection import Selection

_VALUES_PER_BLOCK = 1_000_000


def coefficient_set(
    prepared: PreparedState, request: CoefficientSetRequest, limits: Limits
) -> CoefficientSet:
    grid, notices = prepared.grid, list(prepared.notices)
    selected = select(grid, Selection(buses=request.buses))
    refuse_repeats(grid.buses, selected.rows)
    limits.check_reply(len(selected.rows), len(prepared.source_ids))
    if request.event is None:
        divider = prepared.extended(follow=True)
    else:
        before = settled(prepared.point, prepared.extended().voltage)
        after = after_events(before, [request.event], request.converter_step == "follow")
        divider = ExtendedDivider(after, follow=True)
        notices += (notice for notice in after.topology.notices if notice not in notices)
    machines = grid.generators.labels.at(divider.point.topology.sources[divider.uses])

    bound = np.empty(len(selected.rows))
    rows, columns, values = [], [], [np.empty(0)]
    height = max(1, _VALUES_PER_BLOCK // max(1, len(divider.uses)))
    for start in range(0, len(bound), height):
        block = slice(start, start + height)
        exact = divider.coefficients(selected.rows[block]).frequency[:, divider.uses]
        thinned, bound[block] = sparsify(exact, request.tolerance)
        row, column = np.nonzero(thinned)
        rows += (row + start).tolist()
        columns += column.tolist()
        values.append(thinned[row, column])

    return CoefficientSet(
        period=request.period or prepared.state_id,
        tolerance=request.tolerance,
        generators=machines,
        buses=CoefficientSetBuses(ids=selected.bus_ids, error_bound=bound),
        entries=CoefficientSetEntries(
            bus=[selected.bus_ids[row] for row in rows],
            generator=[machines[column] for column in columns],
            value=np.concatenate(values),
        ),
        warnings=[*notices, *undefined_notices(divider.point, selected.rows[np.isnan(bound)])],
    )


def refuse_repeats(labels: Labels, positions: Indices) -> None:
    if repeated := labels.at(np.bincount(positions, minlength=len(labels)) > 1):
        what, remedy = "listed more than once, so an optimiser would count it twice", "List each once."
        faults = [element_fault("duplicate_id", labels, each, "id", what, remedy) for each in repeated]
        raise InvalidInput("duplicate_id", faults)


def sparsify(coefficients: Reals, tolerance: float) -> tuple[Reals, Reals]:
    """Rows with the same sums and fewer entries, and each row's error bound. A NaN row becomes empty.

    What is dropped goes to the other entries in proportion to their size. The change e of a row sums to zero,
    so |e · x| ≤ ½ Σ|e| (max x - min x) for any x, and ½ Σ|e| is at most the sum of the dropped sizes.
    """
    exact = np.nan_to_num(coefficients)
    size = np.abs(exact)
    order = np.argsort(size, axis=1, kind="stable")
    droppable = np.cumsum(np.take_along_axis(size, order, axis=1), axis=1) <= tolerance
    droppable[:, -1:] = False
    dropped = np.empty_like(droppable)
    np.put_along_axis(dropped, order, droppable, axis=1)

    size[dropped] = 0
    total = size.sum(axis=1)
    moved = np.divide((exact * dropped).sum(axis=1), total, out=np.zeros_like(total), where=total > 0)
    thinned = exact * ~dropped + moved[:, None] * size
    return thinned, np.where(total > 0, np.abs(thinned - exact).sum(axis=1) / 2, np.nan)
