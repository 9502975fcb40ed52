"""Disturbances of a state."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.base import Id, Model, Number

ConverterStep = Literal["hold", "follow"]


class LoadStep(Model):
    """An admittance switched in, sized to draw this power at the voltage before the event."""

    kind: Literal["load_step"]
    bus: Id
    p_mw: Number
    """Added active power, MW. Negative sheds load."""
    q_mvar: Number = 0.0
    """Added reactive power, Mvar."""


class GeneratorTrip(Model):
    """A machine or converter disconnects."""

    kind: Literal["generator_trip"]
    id: Id


class BranchTrip(Model):
    """A branch or switch opens."""

    kind: Literal["branch_trip"]
    id: Id


Event = Annotated[LoadStep | GeneratorTrip | BranchTrip, Field(discriminator="kind")]


class EachGeneratorTrip(Model):
    """Stands for a `generator_trip` of each energised machine and converter, in network order."""

    kind: Literal["each_generator_trip"]


class EachBranchTrip(Model):
    """Stands for a `branch_trip` of each energised branch and closed switch, in network order."""

    kind: Literal["each_branch_trip"]


class LargestInfeeds(Model):
    """Stands for a `generator_trip` of each of the units with the largest output, largest first."""

    kind: Literal["largest_infeeds"]
    count: Annotated[int, Field(strict=True, ge=1, le=10_000)] = 1
    """How many. Fewer if fewer units generate."""


EventOrShorthand = Annotated[
    LoadStep | GeneratorTrip | BranchTrip | EachGeneratorTrip | EachBranchTrip | LargestInfeeds,
    Field(discriminator="kind"),
]
