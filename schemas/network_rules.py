"""Rules of a network that span fields or elements.

They read the unvalidated input, so that one reply can list them together with the faults of single fields.
A value of the wrong type is passed over here; the field's own validation reports it.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from schemas.base import LARGEST_NUMBER, SMALLEST_POSITIVE, integer_as_text
from schemas.faults import printable
from schemas.problems import Fault

SMALLEST_IMPEDANCE_PU = 1e-9
ZIP_SUM_TOLERANCE = 0.015  # lets 0.33 stand for a third

Item = Mapping[str, Any]
_BUS_FIELDS = {
    "branches": ("from_bus", "to_bus"),
    "switches": ("from_bus", "to_bus"),
    "shunts": ("bus",),
    "loads": ("bus",),
    "generators": ("bus",),
}


def network_faults(data: dict[str, Any]) -> Iterator[Fault]:
    lists = {name: _items(data.get(name)) for name in ("buses", *_BUS_FIELDS)}
    for name in ("buses", "shunts", "loads", "generators"):
        yield from _duplicates(name, lists[name])
    yield from _duplicates("branches", lists["branches"] + lists["switches"])
    if lists["buses"]:
        yield from _dangling(lists)
    for name in ("branches", "switches"):
        yield from _loops(name, lists[name])
    yield from _zero_impedances(lists["branches"])
    yield from _zip_sums(lists["loads"])
    for generator in lists["generators"]:
        yield from _machine_data(generator)


def _items(value: Any) -> list[Item]:
    if not isinstance(value, list | tuple):
        return []
    items = (vars(item) if isinstance(item, BaseModel) else item for item in value)
    return [item for item in items if isinstance(item, dict)]


def _label(item: Item, field: str = "id") -> str | None:
    value = integer_as_text(item.get(field))
    return value if isinstance(value, str) else None


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) <= LARGEST_NUMBER


def _fault(code: str, element: str, label: str | None, field: str, what: str, remedy: str) -> Fault:
    return Fault(
        code=code,
        element=element,
        id=None if label is None else printable(label),
        field=field,
        message=printable(f"{element} '{label}': {what}."),
        remedy=remedy,
    )


def _duplicates(element: str, items: list[Item]) -> Iterator[Fault]:
    for label, count in Counter(map(_label, items)).items():
        if label is not None and count > 1:
            what = f"duplicate id, used {count} times"
            yield _fault("duplicate_id", element, label, "id", what, "Give each element its own id.")


def _dangling(lists: dict[str, list[Item]]) -> Iterator[Fault]:
    known = {None, *map(_label, lists["buses"])}
    for element, fields in _BUS_FIELDS.items():
        for item in lists[element]:
            for field in fields:
                if (bus := _label(item, field)) not in known:
                    what = f"{field} '{bus}' is not a bus of the network"
                    remedy = "Add that bus, or correct the id."
                    yield _fault("unknown_id", element, _label(item), field, what, remedy)


def _loops(element: str, items: list[Item]) -> Iterator[Fault]:
    for item in items:
        if (bus := _label(item, "to_bus")) is not None and bus == _label(item, "from_bus"):
            what = f"both ends are at bus '{bus}'"
            remedy = "Correct one end, or model it as a shunt."
            yield _fault("self_loop", element, _label(item), "to_bus", what, remedy)


def _zero_impedances(branches: list[Item]) -> Iterator[Fault]:
    for branch in branches:
        parts = branch.get("x_pu"), branch.get("r_pu")
        if all(_is_number(part) and -SMALLEST_IMPEDANCE_PU < part < SMALLEST_IMPEDANCE_PU for part in parts):  # type: ignore[operator]
            what = "r_pu and x_pu give zero impedance"
            remedy = "Give its impedance, or move it to `switches`, which join buses exactly."
            yield _fault("zero_impedance", "branches", _label(branch), "x_pu", what, remedy)


def _zip_sums(loads: list[Item]) -> Iterator[Fault]:
    for load in loads:
        for field in ("zip_p", "zip_q"):
            shares = load.get(field)
            if not isinstance(shares, list | tuple) or not all(map(_is_number, shares)):
                continue
            if abs(sum(shares) - 1) > ZIP_SUM_TOLERANCE:
                what = f"{field} sums to {sum(shares):g}"
                remedy = "Give shares that sum to 1, not percentages or powers."
                yield _fault("zip_sum", "loads", _label(load), field, what, remedy)


def _machine_data(generator: Item) -> Iterator[Fault]:
    kind, label = generator.get("kind"), _label(generator)
    if kind in ("synchronous", "grid_forming") and generator.get("x_pu") is None:
        remedy = "Give x_pu on the unit's rating: the subtransient or the coupling reactance."
        yield _fault("missing_reactance", "generators", label, "x_pu", f"a {kind} unit needs x_pu", remedy)
    if type(inertia := generator.get("inertia_s")) is float and 0 < inertia < SMALLEST_POSITIVE:
        what, remedy = f"inertia_s is {inertia:g}", "Give 0, or the inertia constant in seconds."
        yield _fault("out_of_range", "generators", label, "inertia_s", what, remedy)
    if kind == "grid_following":
        for field in ("r_pu", "x_pu", "inertia_s", "infinite_inertia"):
            if generator.get(field):
                what = f"a grid_following unit is a current source and has no {field}"
                remedy = f"Remove {field}, or make the unit grid_forming."
                yield _fault("not_applicable", "generators", label, field, what, remedy)
