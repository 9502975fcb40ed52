"""How the phasors of one island move with its sources: D, as a real-linear map that allows for ZIP loads."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from engine.arrays import Complexes, Indices, Reals
from engine.divider.prepared import PreparedState
from engine.estimation.observer.sensors import Sensor
from engine.grid.rows import observe


@dataclass(frozen=True, eq=False)
class Linear:
    """X = value + slope @ [Re Δs, Im Δs]."""

    value: Complexes
    slope: Complexes

    def along(self, moves: Complexes) -> Complexes:
        """ΔX for Δs as [source] or [source, column]."""
        # Real products, which take half the work of a complex one.
        parts = self._parts @ np.concatenate([moves.real, moves.imag])
        return parts[: len(self.value)] + 1j * parts[len(self.value) :]

    @cached_property
    def _parts(self) -> Reals:
        return np.vstack([self.slope.real, self.slope.imag])

    def __getitem__(self, rows: Indices) -> "Linear":
        return Linear(self.value[rows], self.slope[rows])


class Response:
    def __init__(self, prepared: PreparedState, island: int) -> None:
        point, divider = prepared.point, prepared.extended()
        topology, units = point.topology, point.grid.generators
        self.prepared, self.point = prepared, point
        self.columns: Indices = np.flatnonzero(topology.island_of_bus[units.bus[topology.sources]] == island)
        self.units: Indices = topology.sources[self.columns]
        self.is_machine = units.is_machine[self.units]
        # Per unit. A file's rating may be a placeholder, far below the output.
        self.size = np.maximum(units.rating_mva / point.grid.base_mva, np.abs(point.generation))[self.units]

        own = np.kron([1, 1j], np.eye(len(self.units))).astype(complex)
        injection = point.source_placement[:, self.columns] @ own
        self.sources = Linear(point.source_phasors[self.columns], own)
        self._nodes = Linear(divider.voltage, divider.factor.solve(np.ascontiguousarray(injection)))
        self.terminals = self._nodes[topology.node_of_bus[units.bus[self.units]]]
        admittance = units.admittance[self.units]
        held = np.where(self.is_machine, admittance, 1)
        self.outputs = Linear(
            held * self.sources.value - admittance * self.terminals.value,
            held[:, None] * own - admittance[:, None] * self.terminals.slope,
        )

    def at_rows(self, rows: Indices) -> Linear:
        matrix = sparse.csr_array(observe(self.point, rows).matrix)
        return Linear(matrix @ self._nodes.value, matrix @ self._nodes.slope)

    def at_sensors(self, sensors: Sequence[Sensor]) -> Linear:
        """Zero for one at an element that is out of service."""
        kinds, index = (
            np.array([each.kind for each in sensors]),
            np.array([each.position for each in sensors]),
        )
        value = np.zeros(len(sensors), dtype=complex)
        slope = np.zeros((len(sensors), 2 * len(self.units)), dtype=complex)
        on_rows = self.at_rows(index[kinds == "row"])
        value[kinds == "row"], slope[kinds == "row"] = on_rows.value, on_rows.slope
        for kind, of_units in (("output", self.outputs), ("source", self.sources)):
            running = (kinds == kind) & np.isin(index, self.units)
            found = of_units[np.searchsorted(self.units, index[running])]
            value[running], slope[running] = found.value, found.slope
        return Linear(value, slope)
