"""The rate of change of frequency (RoCoF) at each bus, at the first instant after an event."""

from typing import Literal

from pydantic import ConfigDict, Field

from schemas.arrays import Vector
from schemas.base import Flag, Id, Model
from schemas.events import ConverterStep, Event, EventOrShorthand
from schemas.problems import Fault, Notice


class RocofRequest(Model):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"events": [{"kind": "load_step", "bus": "8", "p_mw": 30}, {"kind": "each_generator_trip"}]}
            ]
        }
    )

    buses: list[Id] | Literal["all"] | None = None
    """Buses to report. Default: all. An empty list still gives the worst bus and the centre of inertia."""
    events: list[EventOrShorthand] = Field(min_length=1)
    """Each is applied alone, to the state as it is."""
    machines: Flag = True
    """False leaves the lists in each result's `machines` empty, for a smaller reply."""
    converter_step: ConverterStep = "hold"
    """What a grid-following unit's current does as the voltage steps. `hold`: it stays, as behind a slow PLL.
    `follow`: it turns with the terminal at once, as in the REGC_A model. Afterwards it follows either way."""


class BusRocof(Model):
    ids: list[str]
    rocof_hz_s: Vector
    """Hz/s, negative when frequency falls. Zero in other islands; null at a dead bus."""


class MachineResponse(Model):
    """The synchronous and grid-forming units that are energised before the event."""

    ids: list[str]
    power_change_mw: Vector
    """Step in air-gap power, MW. Zero for the unit that trips."""
    share: Vector
    """`power_change_mw` over `imbalance_mw`; the shares sum to 1. Null if there is no imbalance."""
    rocof_hz_s: Vector
    """Of the machine's own frequency, Hz/s. Null for the unit that trips."""


class RocofResult(Model):
    """With an `error`, every number is null."""

    event: Event
    buses: BusRocof
    coi_rocof_hz_s: float | None
    """At the centre of inertia of the event's island, Hz/s. Zero if the island has an infinite bus."""
    worst_bus: str | None
    """The bus with the largest absolute RoCoF in the whole network, whether selected or not."""
    worst_rocof_hz_s: float | None
    """At that bus, with its sign, Hz/s."""
    imbalance_mw: float | None
    """What the machines pick up together, MW. It differs from the event's size as loads and losses move."""
    machines: MachineResponse
    error: Fault | None = None
    """Why this event has no result."""


class RocofReply(Model):
    results: list[RocofResult]
    """One for each event in the order asked, with shorthands written out."""
    warnings: list[Notice]
