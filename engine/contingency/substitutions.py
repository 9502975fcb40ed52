"""Says where a response does not stand on the network's own models."""

from collections.abc import Iterator, Sequence

import numpy as np

from engine.dynamics.fleet import LOAD, Fleet
from engine.errors import InvalidInput
from schemas.faults import printable
from schemas.problems import Fault, Notice, name_some
from schemas.responses import Substitution

_MOST_FAULTS = 200
_WORDS = {
    "assumed": ("assumed_dynamics", "for lack of data, {instead} is assumed"),
    "replaced": ("replaced_dynamics", "{model} is replaced by {instead}"),
    "adapted": ("adapted_dynamics", "{model} takes {instead}"),
    "left_out": ("dynamics_left_out", "{model} is left out"),
}
_REMEDY = "Give `dynamics` with models from the manual's table."


def substitutions(fleet: Fleet) -> list[Substitution]:
    """The largest share first."""
    labels, is_unit = fleet.point.grid.generators.labels, fleet.generators != LOAD
    capacity = np.bincount(fleet.generators[is_unit], fleet.base_mva[is_unit], len(labels))
    found = [
        Substitution(
            **change._asdict(),
            ids=labels.at(np.array(units)),
            capacity_share=capacity[units].sum() / capacity.sum(),
        )
        for change, units in fleet.changes.items()
    ]
    return sorted(found, key=lambda each: -each.capacity_share)


def model_notices(fleet: Fleet, substituted: Sequence[Substitution]) -> Iterator[Notice]:
    for each in substituted:
        message = (
            f"At {name_some(each.ids)}, {each.capacity_share:.1%} of the running capacity, {_told(each)}."
        )
        yield Notice(code=_WORDS[each.action][0], message=message, ids=each.ids)
    for model, units in fleet.beyond_limits.items():
        ids = fleet.point.grid.generators.labels.at(np.unique(units))
        message = (
            f"The units {name_some(ids)} start outside a limit of their {model}. The limit was moved to the "
            "start, so they have no room in that direction. Check the dispatch and the limits."
        )
        yield Notice(code="starts_outside_limits", message=message, ids=ids)


def refuse_substitutions(substituted: Sequence[Substitution]) -> None:
    faults = [
        Fault(
            code=_WORDS[each.action][0],
            element="generators",
            id=label,
            field="dynamics",
            message=f"generators '{label}': without `strict`, {_told(each)}.",
            remedy=f"{_REMEDY} Or drop `strict`.",
        )
        for each in substituted
        for label in each.ids
    ]
    if faults:
        raise InvalidInput("assumption_refused", faults[:_MOST_FAULTS])


def _told(each: Substitution) -> str:
    return printable(_WORDS[each.action][1].format(model=each.model, instead=each.instead))
