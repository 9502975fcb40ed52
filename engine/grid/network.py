"""A network as arrays, per unit on the system base, each in the order of the network's list."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np

from engine.arrays import Complexes, Indices, Mask, Reals
from engine.grid.labels import Labels
from schemas.network import Generator, Network
from schemas.problems import Notice


@dataclass(frozen=True, eq=False)
class Branches:
    """The network's branches, then its switches."""

    labels: Labels
    from_bus: Indices
    to_bus: Indices
    admittance: Complexes  # [branch, end, end]: currents flowing in = admittance @ end voltages
    is_switch: Mask  # their admittance is zero: they join buses instead
    in_service: Mask


@dataclass(frozen=True, eq=False)
class Shunts:
    labels: Labels
    bus: Indices
    admittance: Complexes
    in_service: Mask


@dataclass(frozen=True, eq=False)
class Loads:
    labels: Labels
    bus: Indices
    zip_p: Reals  # [load, (z, i, p)]
    zip_q: Reals
    in_service: Mask

    @property
    def voltage_dependent(self) -> Mask:
        """Loads that are not pure impedances."""
        return np.asarray(self.zip_p[:, 1:].any(axis=1) | self.zip_q[:, 1:].any(axis=1))


@dataclass(frozen=True, eq=False)
class Generators:
    labels: Labels
    bus: Indices
    is_machine: Mask  # an EMF behind an impedance: synchronous or grid-forming
    is_grid_forming: Mask
    rating_mva: Reals
    impedance: Complexes  # zero for a grid-following unit
    inertia_mws: Reals  # H times rating; NaN where unknown, inf for an infinite bus, 0 for grid-following
    in_service: Mask
    records: Sequence[Generator]  # for what only a response reads

    @property
    def admittance(self) -> Complexes:
        return np.divide(1, self.impedance, out=np.zeros_like(self.impedance), where=self.is_machine)


@dataclass(frozen=True, eq=False)
class Grid:
    base_mva: float
    nominal_frequency_hz: float
    buses: Labels
    base_kv: Reals  # per bus; NaN or 0 where unknown
    branches: Branches
    shunts: Shunts
    loads: Loads
    generators: Generators
    assumptions: list[Notice]


def build_grid(network: Network) -> Grid:
    buses = Labels("buses", (bus.id for bus in network.buses))
    shunts, loads = network.shunts, network.loads
    return Grid(
        base_mva=network.base_mva,
        nominal_frequency_hz=network.nominal_frequency_hz,
        buses=buses,
        base_kv=_column(network.buses, "base_kv"),
        branches=_branches(network, buses),
        shunts=Shunts(
            labels=Labels("shunts", (shunt.id for shunt in shunts)),
            bus=buses.positions(shunt.bus for shunt in shunts),
            admittance=_complex_column(shunts, "g_pu", "b_pu"),
            in_service=_column(shunts, "in_service", bool),
        ),
        loads=Loads(
            labels=Labels("loads", (load.id for load in loads)),
            bus=buses.positions(load.bus for load in loads),
            zip_p=_column(loads, "zip_p").reshape(-1, 3),
            zip_q=_column(loads, "zip_q").reshape(-1, 3),
            in_service=_column(loads, "in_service", bool),
        ),
        generators=_generators(network.generators, network.base_mva, buses),
        assumptions=network.assumptions,
    )


def with_generator(grid: Grid, unit: Generator) -> Grid:
    return replace(grid, generators=_generators([*grid.generators.records, unit], grid.base_mva, grid.buses))


def _column(items: Sequence[Any], field: str, dtype: type = float) -> Any:
    """One field of every item. An absent number becomes NaN."""
    return np.array(list(map(attrgetter(field), items)), dtype=dtype)


def _complex_column(items: Sequence[Any], real: str, imaginary: str) -> Complexes:
    return np.nan_to_num(_column(items, real)) + 1j * np.nan_to_num(_column(items, imaginary))


def _branches(network: Network, buses: Labels) -> Branches:
    lines = network.branches
    both: list[Any] = [*lines, *network.switches]
    series = 1 / _complex_column(lines, "r_pu", "x_pu")
    pi_end = series + 0.5j * _column(lines, "b_pu")
    ratio = _column(lines, "tap_ratio")
    tap = ratio * np.exp(1j * np.radians(_column(lines, "phase_shift_deg")))

    # | I_from |   | (y + jb/2)/|t|² + y_from    -y/conj(t)      | | V_from |
    # | I_to   | = | -y/t                        y + jb/2 + y_to | | V_to   |
    admittance = np.zeros((len(both), 2, 2), dtype=complex)
    admittance[: len(lines), 0, 0] = pi_end / ratio**2 + _complex_column(lines, "g_from_pu", "b_from_pu")
    admittance[: len(lines), 0, 1] = -series / tap.conj()
    admittance[: len(lines), 1, 0] = -series / tap
    admittance[: len(lines), 1, 1] = pi_end + _complex_column(lines, "g_to_pu", "b_to_pu")
    return Branches(
        labels=Labels("branches", (branch.id for branch in both)),
        from_bus=buses.positions(branch.from_bus for branch in both),
        to_bus=buses.positions(branch.to_bus for branch in both),
        admittance=admittance,
        is_switch=np.arange(len(both)) >= len(lines),
        in_service=_column(both, "in_service", bool),
    )


def _generators(units: Sequence[Generator], base_mva: float, buses: Labels) -> Generators:
    kind = _column(units, "kind", str)
    is_machine = kind != "grid_following"
    rating = np.nan_to_num(_column(units, "rating_mva"), nan=base_mva)
    inertia = np.where(_column(units, "infinite_inertia", bool), np.inf, _column(units, "inertia_s"))
    return Generators(
        labels=Labels("generators", (unit.id for unit in units)),
        bus=buses.positions(unit.bus for unit in units),
        is_machine=is_machine,
        is_grid_forming=kind == "grid_forming",
        rating_mva=rating,
        impedance=_complex_column(units, "r_pu", "x_pu") * base_mva / rating,
        inertia_mws=np.where(is_machine, inertia * rating, 0.0),
        in_service=_column(units, "in_service", bool),
        records=units,
    )
