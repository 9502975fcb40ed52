"""The models that we have, what we know of others, and the check of a record against its model."""

import importlib
import pkgutil
import re
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from typing import NamedTuple

from engine.dynamics import models
from engine.dynamics.model import Model, Role
from schemas.dynamics import Layout
from schemas.faults import printable
from schemas.network import Generator
from schemas.problems import Fault, name_some

Values = Mapping[str, float | str]


class Stranger(NamedTuple):
    """Models that we lack. Parameters carry over to `nearest` by name; else a typical model stands in."""

    pattern: str
    role: Role
    nearest: str = ""  # may refer to the pattern's groups
    parameters: str = ""  # default: those of `nearest`


_STRANGERS = (
    Stranger(
        "GENTP[FJ]U?1?|GENQE[CJ]U?1?",
        Role.MACHINE,
        "GENROU",
        "Tdop Tdopp Tqop Tqopp H D Xd Xq Xdp Xqp Xdpp Xqpp Xl S10 S12",
    ),
    Stranger("GENTRA", Role.MACHINE, "", "Tdop H D Xd Xq Xdp S10 S12 AF"),
    Stranger(r"REGFM\w*", Role.FORMING),
    Stranger("REGCAU1", Role.FOLLOWING, "REGCA1"),
    # The last three are static var compensators and batteries, which PSS/E attaches to a generator record.
    Stranger(r"REGC\w*|WT[34]G\w*|W4G\w*|PVGU?\d?|DER_?A\w*|GEWTG\w*|CSVGN\d|CSTATT|CBEST", Role.FOLLOWING),
    Stranger("(REEC[AB])U1", Role.ELECTRICAL, r"\g<1>1"),
    Stranger("REPCT?AU?1", Role.PLANT, "REPCA1"),
    Stranger("(TGOV1|GAST|HYGOV|GGOV1|IEESGO)DU?", Role.GOVERNOR, r"\1"),
    Stranger(r"\w*GOV\w*|GAST\w*|IEEEG\w*|WSIEG\w*|W\w*HY\w*|HYG\w*|H6E\w*|URGS\w*|CRCMGV", Role.GOVERNOR),
    Stranger(r"E[SX]\w*|(AC|DC|ST)\d+[ABC]\w*|IEE+[TX]\w*|REXS\w*|URST\w*|BBSEX\w*|CELIN", Role.EXCITER),
)


class Entry(NamedTuple):
    role: Role
    names: tuple[str, ...]  # of the record's parameters
    model: Model | None  # itself, or the nearest


@cache
def known_models() -> dict[str, Model]:
    found = pkgutil.walk_packages(models.__path__, f"{models.__name__}.")
    members = (each for module in found for each in vars(importlib.import_module(module.name)).values())
    return {each.name: each for each in members if isinstance(each, Model)}


@lru_cache(1024)
def look_up(name: str) -> Entry | None:
    if own := known_models().get(name := name.strip().upper()):
        return Entry(own.role, own.names, own)
    for stranger in _STRANGERS:
        if match := re.fullmatch(stranger.pattern, name):
            nearest = known_models().get(match.expand(stranger.nearest))
            names = tuple(stranger.parameters.split()) or (nearest.names if nearest else ())
            return Entry(stranger.role, names, nearest)
    return None


def layout_of(name: str) -> Layout | None:
    """For the DYR reader."""
    if (entry := look_up(name)) is None:
        return None
    kind = entry.role.kind if entry.role.is_source else None
    return Layout(entry.names, kind, lambda values: not any(_problems(entry, values)))


def by_name(entry: Entry, values: Values) -> dict[str, float | str]:
    """Positions become names."""
    names = {str(position): name for position, name in enumerate(entry.names, 1)}
    return {names.get(key, key): value for key, value in values.items()}


def record_faults(unit: Generator, named_only: bool = False) -> Iterator[Fault]:
    """An import keeps a record that does not fit by position, and `named_only` lets it be stored again."""
    for record in unit.dynamics or ():
        entry, values = look_up(record.model), record.parameters
        if entry and not (named_only and values and all(map(str.isdecimal, values))):
            for field, what, remedy in _problems(entry, by_name(entry, values)):
                yield model_fault(unit.id, record.model, what, remedy, field)


def model_fault(label: str, model: str, what: str, remedy: str, parameter: str = "") -> Fault:
    return Fault(
        code="invalid_dynamics",
        element="generators",
        id=label,
        field=printable(".".join(filter(None, ["dynamics", model, parameter]))),
        message=printable(f"generators '{label}', {model}: {what}."),
        remedy=remedy,
    )


def _problems(entry: Entry, values: Values) -> Iterator[tuple[str, str, str]]:
    if entry.model is None:
        return
    listing = f"Its parameters are {', '.join(entry.names)}."
    if unknown := [key for key in values if key not in entry.names and not key.isdecimal()]:
        yield unknown[0], f"it has no parameter {name_some(unknown)}", listing
    if missing := [p.name for p in entry.model.parameters if p.name not in values and p.unit != "id"]:
        yield missing[0], f"it lacks {name_some(missing)}", f"Complete the record. {listing}"
    for name, unit, is_positive in entry.model.parameters:
        if name not in values or unit == "id":
            continue
        if isinstance(value := values[name], str):
            yield name, f"{name} is '{value[:40]}'", "Give a number."
        elif (is_positive and value <= 0) or (unit == "s" and value < 0):
            yield (
                name,
                f"{name} is {value:g}",
                f"Give a value {'above' if is_positive else 'of at least'} zero.",
            )
