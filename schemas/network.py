"""A network: what is built, apart from how it is operated."""

from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import Field, ModelWrapValidatorHandler, ValidationInfo, model_validator

from schemas.base import Flag, Id, Model, Name, NonNegative, Number, Positive
from schemas.dynamics import DynamicModel, Fuel, GeneratorKind
from schemas.faults import TRUSTED, validate_with_rules
from schemas.network_rules import network_faults
from schemas.problems import Notice

ZipShares = Annotated[list[Number], Field(min_length=3, max_length=3)]


class Bus(Model):
    id: Id
    base_kv: NonNegative | None = None
    """Nominal voltage, kV. Needed only to read signals in volts and amperes."""
    name: Name | None = None
    area: Id | None = None
    latitude_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Degrees north. Only the explorer uses it, for a bus that has a longitude too."""
    longitude_deg: Annotated[Number, Field(ge=-180, le=180)] | None = None
    """Degrees east."""


class Branch(Model):
    """A line or transformer in MATPOWER's model: an ideal transformer at the from end, then a pi section."""

    id: Id
    from_bus: Id
    to_bus: Id
    r_pu: Number
    """Series resistance, pu on the system base."""
    x_pu: Number
    """Series reactance, pu on the system base. Negative for a series capacitor."""
    b_pu: Number = 0.0
    """Total charging susceptance, pu on the system base."""
    tap_ratio: Positive = 1.0
    """Off-nominal turns ratio at the from end; 1 for a line."""
    phase_shift_deg: Number = 0.0
    """Phase shift, degrees. Positive delays the to end."""
    g_from_pu: Number = 0.0
    """Shunt conductance at the from bus, outside the tap, pu. It is switched with the branch."""
    b_from_pu: Number = 0.0
    """Shunt susceptance at the from bus, outside the tap, pu. Positive is a capacitor."""
    g_to_pu: Number = 0.0
    """Shunt conductance at the to bus, pu."""
    b_to_pu: Number = 0.0
    """Shunt susceptance at the to bus, pu. Positive is a capacitor."""
    in_service: Flag = True


class Switch(Model):
    """A connection without impedance. While it is closed, its two buses are one node."""

    id: Id
    """Unique among branches and switches, because a switch is selected and opened like a branch."""
    from_bus: Id
    to_bus: Id
    in_service: Flag = True
    """True when closed."""


class Shunt(Model):
    id: Id
    bus: Id
    g_pu: Number
    """Conductance, pu on the system base. Positive consumes."""
    b_pu: Number
    """Susceptance, pu on the system base. Positive is a capacitor."""
    in_service: Flag = True


class Load(Model):
    id: Id
    bus: Id
    zip_p: ZipShares = Field(default_factory=lambda: [1.0, 0.0, 0.0])
    """Shares of active power at 1 pu as constant impedance, current and power. Default `[1, 0, 0]`."""
    zip_q: ZipShares = Field(default_factory=lambda: [1.0, 0.0, 0.0])
    """The same for reactive power."""
    in_service: Flag = True


class Generator(Model):
    id: Id
    bus: Id
    kind: GeneratorKind
    """`synchronous` and `grid_forming` are an EMF behind an impedance; `grid_following` is a current."""
    rating_mva: Positive | None = None
    """Base of `r_pu`, `x_pu` and `inertia_s`, MVA. Default: the network's `base_mva`."""
    r_pu: NonNegative | None = None
    """Resistance behind the terminal, pu on the rating. Default 0. Not for `grid_following`."""
    x_pu: Positive | None = None
    """Reactance behind the terminal, pu on the rating. Required, except for `grid_following`."""
    inertia_s: NonNegative | None = None
    """Inertia constant H on the rating, seconds. Needed for RoCoF. Not for `grid_following`."""
    infinite_inertia: Flag = False
    """True for an infinite bus: a source whose frequency no event changes."""
    in_service: Flag = True
    dynamics: Annotated[list[DynamicModel], Field(max_length=100)] | None = None
    """The machine or converter and its controls, for responses. Default: typical ones, as reported."""
    fuel: Fuel | None = None
    """Chooses the typical models."""
    max_p_mw: NonNegative | None = None
    """Most that its governor can reach, MW. Default: the limit in `dynamics`, or else the rating."""
    droop_pu: Annotated[Positive, Field(le=1)] | None = None
    """Governor droop, such as 0.05. Default: that in `dynamics`, or else typical."""
    governs: Flag | None = None
    """Whether its power answers the frequency. Default: as in `dynamics`, or else typical for the fuel."""


class Network(Model):
    """Buses and what is connected to them. Ids are the caller's own; an integer is read as its string."""

    name: Name | None = None
    base_mva: Positive
    """System base, MVA."""
    nominal_frequency_hz: Positive
    """Nominal frequency, Hz."""
    buses: list[Bus] = Field(min_length=1)
    branches: list[Branch]
    switches: list[Switch] = Field(default_factory=list)
    shunts: list[Shunt] = Field(default_factory=list)
    loads: list[Load]
    generators: list[Generator] = Field(min_length=1)
    assumptions: list[Notice] = Field(default_factory=list)
    """Values that were assumed rather than known. Every result for this network repeats them as warnings."""

    @model_validator(mode="wrap")
    @classmethod
    def _check_rules(cls, data: Any, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        return (
            handler(data) if info.context == TRUSTED else validate_with_rules(data, handler, network_faults)
        )


class StoredNetwork(Network):
    """A network with its id."""

    id: str


class NetworkCreated(Model):
    id: str
    """The same content gives the same id."""


class NetworkSummary(Model):
    id: str
    name: str | None = None
    bus_count: int
    branch_count: int
    generator_count: int
    created_at: datetime


class NetworkPage(Model):
    items: list[NetworkSummary]
    next_cursor: str | None = None
    """Pass as `cursor` for the next page. Null on the last."""
