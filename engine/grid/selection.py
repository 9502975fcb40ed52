"""From the ids that a caller selects to rows, and back to the labels of a reply."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Indices
from engine.errors import InvalidInput
from engine.grid.network import Grid
from engine.grid.rows import branch_rows
from schemas.selection import BranchEnd, Method, Selection

_ENDS: list[BranchEnd] = ["from", "to"]


@dataclass(frozen=True, eq=False)
class Selected:
    rows: Indices  # as numbered in `grid.rows`: the buses asked for, then the branch ends
    bus_ids: list[str]
    branch_ids: list[str]
    branch_ends: list[BranchEnd]

    def of_buses(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[: len(self.bus_ids)]

    def of_branches(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[len(self.bus_ids) :]


def select(grid: Grid, selection: Selection, method: Method = "extended") -> Selected:
    """Refuses unknown ids, and branches for a method that has none."""
    buses, branches, labels = selection.buses, selection.branches, grid.branches.labels
    all_buses = buses == "all" or (buses is None and branches is None)
    bus_ids = grid.buses.ids if all_buses else list(buses or ())
    if branches == "all":
        branch_ids, ends = [label for label in labels.ids for _ in _ENDS], _ENDS * len(labels)
    else:
        branch_ids, ends = [each.id for each in branches or ()], [each.end for each in branches or ()]
    if branch_ids and method != "extended":
        message = f"The {method} divider gives the frequency of buses only."
        remedy = "Leave out `branches`, or use the extended method."
        raise InvalidInput.of("method_without_branches", message, remedy, field="branches")
    if faults := [*([] if all_buses else grid.buses.unknown(bus_ids)), *labels.unknown(branch_ids)]:
        raise InvalidInput("unknown_id", faults)
    at_buses = np.arange(len(bus_ids)) if all_buses else grid.buses.positions(bus_ids)
    is_to_end = np.array([end == "to" for end in ends], dtype=np.intp)
    rows = np.append(at_buses, branch_rows(grid, labels.positions(branch_ids), is_to_end))
    return Selected(rows, bus_ids, branch_ids, ends)
