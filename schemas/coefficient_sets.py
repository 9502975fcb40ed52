"""Sparse frequency coefficients of chosen buses against machines, for an optimiser."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from schemas.arrays import Vector
from schemas.base import Id, Model, NonNegative
from schemas.events import ConverterStep, Event
from schemas.problems import Notice


class CoefficientSetRequest(Model):
    model_config = ConfigDict(json_schema_extra={"examples": [{"buses": ["5", "8"], "tolerance": 0.01}]})

    buses: list[Id] | Literal["all"] | None = None
    """Default: all."""
    tolerance: Annotated[NonNegative, Field(le=1)] = 0.0
    """Largest `error_bound` accepted. A row drops its smallest entries, up to this sum of sizes."""
    event: Event | None = None
    """Gives the coefficients just after this event, which turn the machines' RoCoF into that of the buses."""
    converter_step: ConverterStep = "hold"
    """Whether a grid-following unit's current stays or turns as the voltage steps, as for RoCoF."""
    period: Id | None = None
    """A label for the `period` column of a table. Default: the state's id."""


class CoefficientSetBuses(Model):
    ids: list[str]
    error_bound: Vector
    """Sparsifying moves the bus's value by at most this times the spread (highest less lowest) of the
    machines' values, be they frequencies or RoCoFs. Null at a dead bus, which has no entries."""


class CoefficientSetEntries(Model):
    """Three columns of equal length, ordered by bus and then by generator. A bus's values sum to 1."""

    bus: list[str]
    generator: list[str]
    value: Vector
    """Hz per Hz."""


class CoefficientSet(Model):
    """Frequency at a bus is the sum of value times machine frequency. Converters follow their terminal."""

    period: str
    tolerance: float
    generators: list[str]
    """The energised synchronous and grid-forming units."""
    buses: CoefficientSetBuses
    entries: CoefficientSetEntries
    warnings: list[Notice]
