"""Our power flow, on lightsim2grid's Newton solver, against PYPOWER's: time and agreement."""

from typing import Any

import numpy as np
from support import CASES, best_seconds, duration, print_table

from engine.grid.power_flow.dispatch import check_dispatch
from engine.grid.power_flow.solve import solve_dispatch
from engine.linalg import warm_up
from tests.support.power_flow_cases import as_models, pypower, read_tables


def measure(name: str) -> list[Any]:
    case = read_tables(name)
    stored, bare = (check_dispatch(*as_models(case, voltages)) for voltages in (True, False))
    expected = pypower(case)[0]
    difference = np.abs(solve_dispatch(stored).point.voltage - expected).max()
    jobs = lambda: pypower(case), lambda: solve_dispatch(stored), lambda: solve_dispatch(bare)
    theirs, ours, from_nothing = (best_seconds(job, 3) for job in jobs)
    times = duration(theirs), duration(ours), f"{theirs / ours:.1f}", duration(from_nothing)
    return [len(expected), *times, f"{difference:.0e} pu"]


if __name__ == "__main__":
    warm_up()
    header = ["Buses", "PYPOWER", "freqdiv", "Times faster", "Without stored voltages", "Largest difference"]
    print_table("AC power flow from the stored voltages", header, list(map(measure, CASES)))
