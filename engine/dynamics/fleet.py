"""Every device that injects a current, at rest in one state and grouped by its equations."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from engine.arrays import Complexes, Indices, Reals
from engine.dynamics.blocks import State, findings, limit
from engine.dynamics.catalogue import model_fault, record_faults
from engine.dynamics.choice import Change, Choice, choose_models
from engine.dynamics.model import Role, Unit
from engine.dynamics.signal import Phasor, Value, evaluate, reachable
from engine.errors import InvalidInput
from engine.grid.linearisation import VoltageDependence
from engine.grid.point import OperatingPoint
from engine.grid.state import energised
from schemas.problems import Fault

LOAD = -1  # in place of a generator's position
_AT_REST = 1e-6
_MOST_FAULTS = 200
_REMEDY = "Correct the parameters, or remove the unit's `dynamics` to use typical models."


@dataclass(frozen=True, eq=False)
class Group:
    """Devices with the same models."""

    name: str
    generators: Indices
    buses: Indices
    unit: Unit

    @cached_property
    def traces(self) -> dict[str, Value]:
        """What can be recorded of each device."""
        u = self.unit
        return {
            "angle": u.angle,
            "speed": u.speed,
            "p": u.power.real,
            "q": u.power.imag,
            "vt": u.vt,
            "pm": getattr(u, "pm", np.nan),
            "efd": getattr(u, "efd", np.nan),
        }

    @cached_property
    def states(self) -> list[State]:
        found: dict[State, None] = {}
        roots = list(self.traces.values())
        while new := [each for each in reachable(roots) if isinstance(each, State) and each not in found]:
            found |= dict.fromkeys(new)
            roots = [state.rate for state in new]
        return list(found)

    @cached_property
    def follows_voltage(self) -> bool:
        """Whether its source depends on the voltage at the same instant, so that the network must iterate."""
        return self.unit.voltage.real in set(reachable([self.unit.source.real, self.unit.source.imag]))


class Fleet:
    """Arrays are by device, in the order of the groups. Those that follow the voltage come first."""

    def __init__(self, point: OperatingPoint, loads: VoltageDependence, as_andes: bool) -> None:
        """`point` is settled, and `loads` is what its loads add to its Y."""
        self.point, grid = point, point.grid
        units = grid.generators
        running = np.flatnonzero(energised(point.topology, "generators")).tolist()
        _refuse([fault for k in running for fault in record_faults(units.records[k])])
        self.changes: dict[Change, list[int]] = defaultdict(list)
        self.beyond_limits: dict[str, list[int]] = defaultdict(list)  # by model
        self._faults: list[Fault] = []

        alike: dict[tuple[str, ...], dict[int, Choice]] = defaultdict(dict)
        ratings, outputs = units.rating_mva.tolist(), (point.generation * grid.base_mva).tolist()
        for k in running:
            choice = choose_models(units.records[k], ratings[k], outputs[k])
            alike[tuple(sorted(model.name for model, _ in choice.models.values()))][k] = choice
            for change in dict.fromkeys(choice.changes):
                self.changes[change].append(k)
        # Bad parameters overflow on their way to a refusal.
        with np.errstate(all="ignore"):
            groups = [self._generators(choices, as_andes) for choices in alike.values()]
        _refuse(self._faults)
        self.groups = sorted([*groups, *self._loads(loads)], key=lambda group: not group.follows_voltage)

        self.generators: Indices = np.concatenate([group.generators for group in self.groups])
        self.buses: Indices = np.concatenate([group.buses for group in self.groups])
        self.base_mva: Reals = np.concatenate([group.unit.base_mva for group in self.groups])
        self.inertia_mws: Reals = (
            np.concatenate([group.unit.inertia_s for group in self.groups]) * self.base_mva
        )
        self.weight: Reals = self.base_mva / grid.base_mva
        self.admittance: Complexes = np.concatenate([g.unit.admittance for g in self.groups]) * self.weight
        self.is_machine = np.append(units.is_machine, False)[self.generators]
        self.has_angle = np.concatenate(
            [np.full(len(g.buses), isinstance(g.unit.angle, State)) for g in self.groups]
        )

    @property
    def nbytes(self) -> int:
        """A few hundred signals for each group, each with a start for each device."""
        return 200_000 * len(self.groups) + 8_000 * len(self.generators)

    def _generators(self, choices: dict[int, Choice], as_andes: bool) -> Group:
        point, units = self.point, self.point.grid.generators
        members, chosen = np.array(list(choices)), list(choices.values())
        base, inertia, most = np.array([(each.base_mva, each.inertia_s, each.most) for each in chosen]).T
        voltage = point.voltage[units.bus[members]]
        unit = Unit(point.grid, voltage, base, as_andes)
        unit.start_current = (point.generation[members] / voltage).conj() * unit.system_base
        unit.impedance, unit.inertia_s = units.impedance[members] / unit.system_base, inertia
        names = []
        for role in (role for role in Role if role in chosen[0].models):
            model = chosen[0].models[role][0]
            names.append(model.name)
            numeric = [each.name for each in model.parameters if each.unit != "id"]
            table = np.array(
                [[each.models[role][1][name] for name in numeric] for each in chosen], dtype=float
            )
            found: list[tuple[Value, str | None]] = []
            findings.set(found)
            model.equations(SimpleNamespace(**dict(zip(numeric, table.T, strict=True))), unit)
            if role is Role.GOVERNOR and np.isfinite(most).any():
                unit.pm.drive(limit(unit.pm.driver, high=np.minimum(most, 1e6)))
            self._report(model.name, members, found)
        group = Group(" with ".join(names), members, units.bus[members], unit)
        if not self._faults:
            self._report(
                group.name, members, [(~_is_at_rest(group), "it cannot start at rest in this state")]
            )
        return group

    def _report(self, model: str, members: Indices, found: Sequence[tuple[Value, str | None]]) -> None:
        labels = self.point.grid.generators.labels
        for concerned, what in found:
            if concerned.any():
                for k in members[np.broadcast_to(concerned, members.shape)].tolist():
                    if what is None:
                        self.beyond_limits[model].append(k)
                    else:
                        self._faults.append(model_fault(labels.ids[k], model, what, _REMEDY))

    def _loads(self, loads: VoltageDependence) -> Iterator[Group]:
        """The nodes whose loads are no impedances."""
        grid, nodes = self.point.grid, np.flatnonzero((loads.current != 0) | (loads.power != 0))
        if len(nodes):
            every_bus = self.point.topology.bus_of_node
            buses, slope = every_bus[nodes], loads.slopes(self.point.voltage[every_bus])[0][nodes]
            unit = Unit(grid, self.point.voltage[buses], np.full(len(nodes), grid.base_mva))
            inverse = 1 / unit.vt
            beyond = (Phasor(inverse, 0.0) * loads.power[nodes] + loads.current[nodes]) * inverse
            unit.inject(unit.voltage * (beyond + (loads.constant[nodes] - slope)) * -1.0, slope)
            yield Group("loads", np.full(len(nodes), LOAD), buses, unit)


def _is_at_rest(group: Group) -> Value:
    unit = group.unit
    real, imag, *rates = evaluate([unit.current.real, unit.current.imag, *(s.rate for s in group.states)], {})
    errors = np.broadcast_arrays(abs(real + 1j * imag - unit.start_current), *rates)
    return np.all(np.abs(errors) < _AT_REST, axis=0)


def _refuse(faults: list[Fault]) -> None:
    if faults:
        unique = {fault.message: fault for fault in faults}
        raise InvalidInput("invalid_dynamics", list(unique.values())[:_MOST_FAULTS])
