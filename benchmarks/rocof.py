"""Every single-unit trip on ACTIVSg2000: low-rank updates against refactorising for each trip."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from support import best_seconds, case_documents, case_file, duration, print_table

from engine.arrays import Reals
from engine.contingency.cases import read_cases
from engine.contingency.rocof import rocof
from engine.contingency.rocof_solver import RocofSolver
from engine.divider.prepared import PreparedState
from engine.grid.point import OperatingPoint
from engine.limits import Limits
from schemas.rocof import RocofReply, RocofRequest
from tests.support.reference import prepare

CASE = "case_ACTIVSg2000"
EVERY_TRIP = RocofRequest(events=[{"kind": "each_generator_trip"}])


def with_converters(network: dict[str, Any]) -> None:
    fuels = re.findall(
        r"'(\w+)'", re.search(r"mpc.genfuel = \{(.*?)\}", case_file(CASE).read_text(), re.S)[1]
    )
    for unit, fuel in zip(network["generators"], fuels, strict=True):
        if fuel in ("wind", "solar"):
            unit.update(kind="grid_following", x_pu=None, inertia_s=None)


def variants() -> Iterator[tuple[str, OperatingPoint]]:
    """The case has no dynamic data: each machine has x = 0.25 pu and H = 4 s on its largest output."""
    network, state = case_documents(CASE)
    yield "machines only", prepare(network, state).point
    with_converters(network)
    yield "wind and solar as converters", prepare(network, state).point
    for load in network["loads"]:
        load["zip_p"] = [0.4, 0.3, 0.3]
    yield "the same with ZIP loads", prepare(network, state).point


def updated(point: OperatingPoint) -> RocofReply:
    """As the service answers, from a state that has no factor yet to the finished reply."""
    return rocof(PreparedState(point), EVERY_TRIP, Limits())


def refactorised(point: OperatingPoint, events: Sequence[Any]) -> Reals:
    """The service's own fallback, forced for every trip."""
    solver, buses = RocofSolver(PreparedState(point)), np.arange(len(point.grid.buses))
    return np.vstack([each.at(buses) for each in solver.refactorise(read_cases(point, events)[0], events)])


def with_superlu(point: OperatingPoint) -> Reals:
    """For machines only: one SuperLU factorisation and two solves for each trip, and nothing else."""
    units, sources = point.grid.generators, point.topology.sources
    admittance, placement, emf = point.system_admittance, point.source_placement, point.source_phasors
    node, own = point.topology.node_of_bus[units.bus[sources]], units.admittance[sources]
    gain = -point.grid.nominal_frequency_hz * point.grid.base_mva / (2 * units.inertia_mws[sources])
    before, rows = splu(admittance).solve(placement @ emf), []
    for k in range(len(sources)):
        lost = sparse.csc_array(([own[k]], ([node[k]], [node[k]])), shape=admittance.shape)
        factor = splu(admittance - lost, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
        held = np.where(np.arange(len(sources)) == k, 0, emf)
        voltage = factor.solve(placement @ held)
        acceleration = gain * (held.conj() * own * (before - voltage)[node]).real
        rows.append((factor.solve(placement @ (held * acceleration)) / voltage).real)
    return np.array(rows)


def compare(
    name: str, baseline_name: str, point: OperatingPoint, baseline: Callable[..., Reals]
) -> list[Any]:
    reply = updated(point)
    values = np.array([result.buses.rocof_hz_s for result in reply.results])
    events, found = [result.event for result in reply.results], []
    slow = best_seconds(lambda: found.append(baseline(point, events)), 2)
    fast = best_seconds(lambda: updated(point), 7)
    difference = np.abs(values - found[0]).max() / np.abs(values).max()
    return [
        name,
        len(events),
        baseline_name,
        *map(duration, (slow, fast)),
        f"{slow / fast:.0f}",
        f"{difference:.0e}",
    ]


def main() -> None:
    rows = []
    for name, point in variants():
        if not rows:
            rows.append(compare(name, "a bare SuperLU loop", point, lambda point, _: with_superlu(point)))
        rows.append(compare(name, "the service's fallback", point, refactorised))
    header = ["Model", "Trips", "Refactorised by", "Refactorising", "Updates", "Ratio", "Difference / peak"]
    print_table("Every single-unit trip on ACTIVSg2000, at all 2,000 buses", header, rows)


if __name__ == "__main__":
    main()
