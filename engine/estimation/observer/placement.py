"""Where further PMUs would cut the observer's error most."""

import numpy as np

from engine.arrays import Complexes, Indices
from engine.divider.prepared import PreparedState
from engine.errors import InvalidInput
from engine.estimation.observer.fit import phasor_noise
from engine.estimation.observer.footprint import check_memory, peak_bytes
from engine.estimation.observer.motion import inertia_notices, linearise
from engine.estimation.observer.response import Response
from engine.estimation.observer.run import noise_notices
from engine.grid.rows import branch_rows
from engine.limits import Limits
from schemas.measurements import Noise, Placement, PlacementRequest
from schemas.problems import Notice, name_some

_FRAMES_PER_S = 30
_RATES = 2 * np.pi * np.linspace(0.1, 2.5, 13)  # rad/s: the band of electromechanical swings
_MOST_COORDINATES = 160


def place(prepared: PreparedState, request: PlacementRequest, limits: Limits) -> Placement:
    """Greedy on the smoother's error within a long record, where each frequency is a problem by itself."""
    grid, topology = prepared.grid, prepared.point.topology
    measured = np.unique(grid.buses.positions(request.measured_buses))
    offered = (
        np.arange(len(grid.buses)) if request.candidates is None else grid.buses.positions(request.candidates)
    )
    island = int(np.bincount(topology.island_of_bus, topology.live).argmax())
    inside = np.flatnonzero((topology.island_of_bus == island) & topology.live)
    candidates = np.setdiff1d(np.intersect1d(offered, inside), measured)
    if not len(candidates):
        message, remedy = (
            "No candidate in the largest island lacks a PMU.",
            "List other buses in `candidates`.",
        )
        raise InvalidInput.of("no_candidates", message, remedy, field="candidates")
    lines = np.flatnonzero(topology.branches)
    sites = np.concatenate([inside, grid.branches.from_bus[lines], grid.branches.to_bus[lines]])
    rows = np.concatenate([inside, *(branch_rows(grid, lines, np.array(end)) for end in (0, 1))])
    check_memory(limits, peak_bytes(topology.node_count, len(topology.sources), 0, 2 * len(rows), 0, 0))

    response = Response(prepared, island)
    model = response.at_rows(rows)
    motion = linearise(response, response.sources.value, _MOST_COORDINATES, model.slope[: len(inside)])
    slopes = model.along(motion.moves) * np.exp(-1j * np.angle(model.value))[:, None]
    spread = phasor_noise(np.abs(model.value), request.noise or Noise())
    seen = np.stack([slopes.real, slopes.imag]) * (np.sqrt(_FRAMES_PER_S) / spread[:, :, None])
    angles = slopes[: len(inside)].imag / np.abs(model.value[: len(inside), None])
    # [rate, row, coordinate]: the equations of motion, whose rows are then white noise of intensity 1.
    motions = np.hstack(
        [
            sum((1j * _RATES[:, None, None]) ** d * a for d, a in each.operator.items())
            / np.sqrt(each.intensity)[:, None]
            for each in motion.equations
        ]
    )
    information = (motions.conj().mT @ motions).astype(complex)

    def channels(buses: Indices) -> Complexes:
        return seen[:, np.isin(sites, buses)].reshape(-1, len(motion.turn)).astype(complex)

    information += channels(measured).T @ channels(measured)
    weight, chosen, errors = _RATES[:, None, None] ** 2 * (angles.T @ angles), [], []
    for count in range(min(request.count, len(candidates)) + 1):
        covariance = np.linalg.inv(information).astype(complex)
        errors.append(np.sqrt((weight * covariance.real).sum()))
        if count < request.count and len(candidates):
            leverage = covariance @ weight @ covariance
            best = int(np.argmax([_gain(channels(bus), covariance, leverage) for bus in candidates]))
            information += channels(candidates[best]).T @ channels(candidates[best])
            chosen.append(grid.buses.ids[candidates[best]])
            candidates = np.delete(candidates, best)
    notices = [*prepared.notices, *inertia_notices(prepared.point), *noise_notices(request.noise)]
    if ids := grid.buses.at(np.setdiff1d(np.flatnonzero(topology.live), inside)):
        message = f"Only the largest island is ranked. That leaves out buses {name_some(ids)}."
        notices.append(Notice(code="placement_in_one_island", message=message, ids=ids))
    return Placement(buses=chosen, error_ratio=np.array(errors[1:]) / errors[0], warnings=notices)


def _gain(channels: Complexes, covariance: Complexes, leverage: Complexes) -> float:
    """The fall of tr(W P) by Woodbury's identity; `leverage` is P W P."""
    innovation = np.eye(len(channels)) + channels @ covariance @ channels.T
    return float(
        np.linalg.solve(innovation, channels @ leverage @ channels.T).trace(axis1=1, axis2=2).real.sum()
    )
