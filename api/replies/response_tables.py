"""One event's response as rows of a table."""

import numpy as np

from engine.arrays import Reals
from engine.signals.windows import FIGURES
from schemas.responses import ResponseResult

PLACE_TITLES = ("location", "id", "end")


def response_rows(result: ResponseResult) -> tuple[dict[str, list[str]], Reals]:
    """The columns that name each place, the centre of inertia last, and its figures."""
    buses, branches = result.buses, result.branches
    columns = (
        ["bus"] * len(buses.ids) + ["branch"] * len(branches.ids) + ["coi"],
        [*buses.ids, *branches.ids, ""],
        [*[""] * len(buses.ids), *branches.ends, ""],
    )
    figures = [np.hstack([getattr(part, name) for part in (buses, branches, result.coi)]) for name in FIGURES]
    return dict(zip(PLACE_TITLES, columns, strict=True)), np.column_stack(figures).astype(float)
