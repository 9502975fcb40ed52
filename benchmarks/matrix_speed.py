"""The full coefficient matrix at 10,000 buses, against three libraries' PTDF of the same case."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.io
from support import best_seconds, duration, prepared_case, print_table

from engine.arrays import Reals
from engine.divider.extended import ExtendedDivider
from engine.linalg import warm_up
from tests.support.power_flow_cases import read_tables

CASE = "case_ACTIVSg10k"
# pypowsybl is given a part of its matrix, to bound the time and memory that it takes.
POWSYBL_GENERATORS = 400


def ours() -> Callable[[], Reals]:
    point = prepared_case(CASE).point
    rows = np.arange(len(point.grid.buses))
    return lambda: ExtendedDivider(point).coefficients(rows).frequency


def pandapower() -> Callable[[], Reals]:
    from pandapower.pypower.idx_brch import branch_cols
    from pandapower.pypower.makePTDF import makePTDF

    case = read_tables(CASE)
    bus, branch = case["bus"], np.zeros((len(case["branch"]), branch_cols))
    branch[:, :13] = case["branch"][:, :13]
    branch[:, :2] = np.searchsorted(bus[:, 0], branch[:, :2])
    bus[:, 0] = np.arange(len(bus))
    return lambda: makePTDF(case["baseMVA"], bus, branch, using_sparse_solver=True)


def lightsim2grid() -> Callable[[], Reals]:
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.network import init_from_matpower

    case = read_tables(CASE)
    grid = init_from_matpower(case)
    grid.change_algorithm(AlgorithmType.DC_KLU)
    grid.dc_pf(np.ones(len(case["bus"]), dtype=complex), 1, 1e-8)
    return grid.get_ptdf


def pypowsybl() -> Callable[[], Reals]:
    import pypowsybl

    with tempfile.TemporaryDirectory() as folder:
        scipy.io.savemat(path := Path(folder) / "case.mat", {"mpc": read_tables(CASE)})
        network = pypowsybl.network.load(path)
    analysis = pypowsybl.sensitivity.create_dc_analysis()
    generators = network.get_generators().query("connected").index[:POWSYBL_GENERATORS]
    analysis.add_branch_flow_factor_matrix(list(network.get_branches().index), list(generators))
    parameters = pypowsybl.loadflow.Parameters(distributed_slack=False)
    return lambda: analysis.run(network, parameters).get_sensitivity_matrix().to_numpy()


def main() -> None:
    warm_up()
    rows, reference = [], None
    for name, prepare, repeats in [
        ("freqdiv", ours, 5),
        ("lightsim2grid", lightsim2grid, 1),
        ("pandapower", pandapower, 1),
        ("pypowsybl", pypowsybl, 1),
    ]:
        job = prepare()
        matrix = job()
        assert np.abs(matrix).max() > 0.1, f"{name} gave no result"
        (height, width), matrix = matrix.shape, None
        seconds = best_seconds(job, repeats)
        each = seconds / (height * width)
        reference = reference or each
        shape = f"{height:,} × {width:,}"
        rows.append([name, shape, duration(seconds), f"{each * 1e9:.1f} ns", f"{each / reference:.1f}"])
    header = ["Program", "Matrix", "Time", "Per entry", "Per entry ÷ freqdiv"]
    print_table("The full matrix at 10,000 buses", header, rows)


if __name__ == "__main__":
    main()
