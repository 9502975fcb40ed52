"""A unit's dynamic models, and what stands in for them."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from pydantic import Field

from schemas.base import Id, Model, Name, Number

GeneratorKind = Literal["synchronous", "grid_forming", "grid_following"]
Fuel = Literal["coal", "gas", "oil", "nuclear", "hydro", "biomass", "geothermal", "wind", "solar", "storage"]


class DynamicModel(Model):
    """One record of a DYR file."""

    model: Id
    """PSS/E's name, such as `GENROU`. One that the service lacks is kept; a response says what stood in."""
    parameters: dict[Id, Number | Name] = Field(max_length=1000)
    """By the names in the manual's table of models, or by position from `1`. Per unit is on the rating."""


class Layout(NamedTuple):
    """What a reader needs to know of a model."""

    names: tuple[str, ...]  # of its parameters, in the DYR's order; empty if they are not known
    kind: GeneratorKind | None  # for the machine or converter itself, rather than one of its controls
    accepts: Callable[[dict[str, float | str]], bool]


Layouts = Callable[[str], Layout | None]
