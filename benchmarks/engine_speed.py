"""The engine against `scipy.sparse.linalg.splu`, and how its time grows."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np
from scipy.sparse.linalg import SuperLU, splu
from support import CASES, best_in_turn, best_seconds, duration, prepared_case, print_table, swings

from engine.arrays import Complexes, Reals, Sparse
from engine.divider.base import SourceRates
from engine.grid.point import OperatingPoint
from engine.linalg import Factor, ordering, warm_up

SAMPLES = 512


def scipy_job(point: OperatingPoint, frequency: Reals) -> tuple[SuperLU, Callable[[], Complexes]]:
    """The solve alone. Its factor and right-hand sides are ready, in the layout that suits it."""
    rhs = np.asfortranarray(point.source_placement @ (1j * point.source_phasors[:, None] * frequency))
    factor = splu(point.system_admittance)
    return factor, lambda: factor.solve(rhs)


def scipy_series(point: OperatingPoint, frequency: Reals) -> tuple[Reals, Callable[[], Complexes]]:
    """Its result as a frequency deviation at each bus, and its solve."""
    factor, solve = scipy_job(point, frequency)
    voltage = factor.solve(point.source_placement @ point.source_phasors)
    series = (solve() / voltage[:, None]).imag[point.topology.node_of_bus]
    return series, solve


def first_factor(matrix: Sparse) -> Factor:
    ordering._order.cache_clear()
    return Factor(matrix)


def measure(name: str) -> tuple[list[Any], list[Any]]:
    prepared = prepared_case(name)
    divider, rows = prepared.extended(), np.arange(len(prepared.grid.buses))
    short, long = (SourceRates(swings(len(prepared.source_ids), n)) for n in (SAMPLES, 10 * SAMPLES))
    expected, solve = scipy_series(prepared.point, short.frequency)
    error = np.abs(divider.series(rows, short) - expected).max()
    orders = cycle([rows[::-1], rows])
    theirs, first, ours, writing = best_in_turn(
        solve,
        lambda: divider.series(next(orders), short),
        lambda: divider.series(rows, short),
        lambda: np.ones((len(rows), SAMPLES)),
    )
    longer = best_seconds(lambda: divider.series(rows, long), 3)
    factoring = best_seconds(lambda: first_factor(prepared.point.system_admittance), 3)
    speed = [
        duration(theirs),
        duration(ours),
        f"{theirs / ours:.0f}",
        f"{theirs / first:.0f}",
        f"{ours / writing:.1f}",
        f"{error:.0e} Hz",
    ]
    growth = [duration(factoring), f"{prepared.factor.nbytes / len(rows):,.0f} B"]
    growth += [f"{seconds / len(rows) / n * 1e9:.1f} ns" for seconds, n in ((ours, 512), (longer, 5120))]
    return [len(rows), len(prepared.source_ids), *speed], [len(rows), *growth]


def main() -> None:
    warm_up()
    speed, growth = zip(*map(measure, CASES), strict=True)
    header = [
        "Buses",
        "Generators",
        "`splu.solve`",
        "freqdiv",
        "Times faster",
        "At new rows",
        "÷ writing the result",
    ]
    print_table("Engine: all buses, 512 samples", [*header, "Largest difference"], speed)
    header = ["Buses", "Factoring", "Factor per bus", "Per value, 512 samples", "Per value, 5,120 samples"]
    print_table("Engine: growth", header, growth)


if __name__ == "__main__":
    main()
