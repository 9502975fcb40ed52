"""Which models each unit runs with: its own, the nearest that we have, or typical ones."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from engine.dynamics import typical
from engine.dynamics.catalogue import Values, by_name, known_models, look_up
from engine.dynamics.model import Model, Role
from schemas.network import Generator
from schemas.responses import Action

_SOURCE_ROLES = {role.kind: role for role in Role if role.is_source}
_SAME = 0.01  # relative
_FULL_LOAD = 1.1


class Change(NamedTuple):
    action: Action
    model: str  # the unit's own, if it has one
    instead: str


@dataclass
class Choice:
    base_mva: float
    inertia_s: float = 0.0
    most: float = math.inf  # pu: a bound on the power of a governor that has its own limits
    models: dict[Role, tuple[Model, Values]] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)


def choose_models(unit: Generator, rating_mva: float, output_mva: complex) -> Choice:
    """For a unit without `record_faults`."""
    source, choice = _SOURCE_ROLES[unit.kind], Choice(rating_mva)
    lacking = _take_records(unit, source, choice)
    if source not in choice.models:
        has_controls = bool(choice.models)
        lacking.setdefault(source, "")
        if abs(output_mva) > _FULL_LOAD * rating_mva and not has_controls:
            choice.base_mva = abs(output_mva) / typical.LOADING
        if source is Role.MACHINE and not (has_controls or lacking[source] or unit.infinite_inertia):
            lacking.setdefault(Role.EXCITER, "")
    output = output_mva.real / choice.base_mva
    is_bare = source not in choice.models and not lacking[source] and Role.GOVERNOR not in choice.models
    wants_governor = typical.governs(unit, output) and (is_bare or unit.governs or unit.droop_pu)
    if source is Role.MACHINE and wants_governor and Role.GOVERNOR not in choice.models:
        lacking.setdefault(Role.GOVERNOR, "")
    if unit.governs is False:
        choice.models.pop(Role.GOVERNOR, None)
        lacking.pop(Role.GOVERNOR, None)

    most = max(output, 1) if unit.max_p_mw is None else unit.max_p_mw / choice.base_mva
    _apply_settings(unit, choice, most)
    for role, own in lacking.items():
        x = (unit.x_pu or 0) * choice.base_mva / rating_mva
        name, values = typical.typical(role, unit, x, most, output)
        choice.models[role] = known_models()[name], values
        if own or not unit.infinite_inertia:
            choice.changes.append(Change("replaced" if own else "assumed", own, f"a typical {name}"))
    _drop_idle_controls(choice, source)
    choice.inertia_s = _inertia_s(unit, choice, source, rating_mva, source in lacking)
    return choice


def _take_records(unit: Generator, source: Role, choice: Choice) -> dict[Role, str]:
    """Gives the roles whose model needs a typical stand-in, with that model's name."""
    lacking: dict[Role, str] = {}
    taken = set()
    # As in PSS/E, the last of a role counts.
    for record in reversed(unit.dynamics or ()):
        entry, name = look_up(record.model), record.model.strip().upper()
        if entry is None or entry.role.kind != source.kind or entry.role in taken:
            choice.changes.append(Change("left_out", name, ""))
            continue
        taken.add(entry.role)
        if (model := entry.model) is None:
            lacking[entry.role] = name
            continue
        values = by_name(entry, record.parameters)
        choice.models[entry.role] = model, values
        if model.name != name:
            choice.changes.append(Change("replaced", name, f"{model.name} with its parameters"))
        if any(values[each.name] for each in model.parameters if each.unit == "bus"):
            choice.changes.append(Change("adapted", name, "the unit's own terminal in place of a remote bus"))
    return lacking


def _apply_settings(unit: Generator, choice: Choice, most: float) -> None:
    """The generator's droop, largest power and `governs`, on models of its own."""
    droop = math.inf if unit.governs is False else unit.droop_pu
    adjustable = [role for role, (model, _) in choice.models.items() if model.droop]
    for role in adjustable:
        model, values = choice.models[role]
        values = {**values, **(model.droop(droop) if droop and model.droop else {})}
        if unit.max_p_mw is not None and "Pmax" in values:
            values["Pmax"] = most
        elif unit.max_p_mw is not None:
            choice.most = most
        choice.models[role] = model, values
    if Role.FOLLOWING in choice.models and not adjustable and typical.governs(unit, 0):
        choice.changes.append(Change("left_out", "the droop of a converter without plant control", ""))


def _drop_idle_controls(choice: Choice, source: Role) -> None:
    """Those whose output nothing reads."""
    name = choice.models[source][0].name
    idle = [Role.EXCITER] * (name == "GENCLS") + [Role.ELECTRICAL] * (name == "GFLPLL")
    for reader, role in ((Role.EXCITER, Role.STABILISER), (Role.ELECTRICAL, Role.PLANT)):
        if reader in idle or reader not in choice.models:
            idle.append(role)
    for role in idle:
        if role in choice.models:
            choice.changes.append(Change("left_out", choice.models.pop(role)[0].name, ""))


def _inertia_s(unit: Generator, choice: Choice, source: Role, rating_mva: float, is_typical: bool) -> float:
    """The generator's own inertia and reactance count, as in every other result."""
    model, values = choice.models[source]
    own, x = float(values.get("H", 0)), float(values.get("Xdpp", 0))
    given = math.inf if unit.infinite_inertia else unit.inertia_s
    if source is Role.MACHINE and not is_typical:
        own = own or math.inf
        if given is not None and not math.isclose(given, own, rel_tol=_SAME):
            choice.changes.append(Change("adapted", model.name, "the generator's inertia in place of H"))
        if x and not math.isclose(unit.x_pu or 0, x, rel_tol=_SAME):
            choice.changes.append(Change("adapted", model.name, "what x_pu has beyond Xdpp as a transformer"))
    elif source is Role.MACHINE and given is None:
        choice.changes.append(Change("assumed", "", f"an inertia of {own:g} s"))
    return own if given is None else given * rating_mva / choice.base_mva
