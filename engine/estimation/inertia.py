"""The frequency of the centre of inertia."""

import numpy as np

from engine.arrays import Reals
from engine.grid.point import OperatingPoint
from engine.grid.state import energised
from schemas.problems import Notice, name_some


def coi_frequency(point: OperatingPoint, speeds: Reals) -> tuple[Reals, list[Notice]]:
    """Σ H S Δf / Σ H S per sample, for `speeds` as [source, sample], in the island with the most inertia."""
    topology, units = point.topology, point.grid.generators
    sources = topology.sources
    running = (energised(topology, "generators") & units.is_machine)[sources]
    inertia = np.where(running, units.inertia_mws[sources], 0)
    unknown = units.labels.at(sources[np.isnan(inertia) & ~units.is_grid_forming[sources]])
    inertia[np.isnan(inertia)] = 0
    if unknown or not inertia.any():
        why = f"inertia_s is missing for {name_some(unknown)}" if unknown else "no machine has inertia"
        notice = Notice(code="missing_inertia", message=f"The centre of inertia is null: {why}.", ids=unknown)
        return np.full(speeds.shape[1], np.nan), [notice]

    island = topology.island_of_bus[units.bus[sources]]
    inside = island == np.bincount(island, inertia).argmax()
    notices = []
    if others := units.labels.at(sources[running & ~inside]):
        message = f"The centre of inertia is that of the heaviest island. It leaves out {name_some(others)}."
        notices = [Notice(code="coi_of_one_island", message=message, ids=others)]
    weights = np.where(inside, inertia, 0)
    if np.isinf(weights).any():
        weights = np.isinf(weights).astype(float)
    counted = weights > 0
    return weights[counted] @ speeds[counted] / weights.sum(), notices
