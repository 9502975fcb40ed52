"""An operating state of a network: solved voltages and powers, or a dispatch to solve."""

from datetime import datetime

from pydantic import Field

from schemas.base import Flag, Id, Model, Name, NonNegative, Number, Positive
from schemas.problems import Notice


class BusState(Model):
    id: Id
    vm_pu: NonNegative
    """Voltage magnitude, pu."""
    va_deg: Number
    """Voltage angle, degrees."""


class GeneratorState(Model):
    id: Id
    p_mw: Number | None = None
    """Active output at the terminal, MW. Required while in service."""
    q_mvar: Number | None = None
    """Reactive output, Mvar. Required in a solved state; a power flow holds it unless `vm_pu` is given."""
    vm_pu: Positive | None = None
    """Terminal voltage that a power flow holds, pu."""
    q_min_mvar: Number | None = None
    """Lower reactive limit, Mvar, for a power flow with `reactive_limits`."""
    q_max_mvar: Number | None = None
    """Upper reactive limit, Mvar, for a power flow with `reactive_limits`."""
    in_service: Flag | None = None
    """Overrides the network's value."""


class LoadState(Model):
    id: Id
    p_mw: Number | None = None
    """Active power drawn at this state's voltage, MW. Required while in service."""
    q_mvar: Number | None = None
    """Reactive power drawn at this state's voltage, Mvar. Positive is inductive."""
    current_p_mw: Number | None = None
    """Only with `solve`: a further draw proportional to voltage, MW at 1 pu."""
    current_q_mvar: Number | None = None
    """Only with `solve`: a further draw proportional to voltage, Mvar at 1 pu."""
    admittance_p_mw: Number | None = None
    """Only with `solve`: a further draw proportional to voltage squared, MW at 1 pu."""
    admittance_q_mvar: Number | None = None
    """Only with `solve`: a further draw proportional to voltage squared, Mvar at 1 pu, positive inductive."""
    in_service: Flag | None = None
    """Overrides the network's value."""


class SwitchingState(Model):
    id: Id
    in_service: Flag
    """Overrides the network's value."""


class State(Model):
    """Elements that are out of service, or in an island without a voltage source, may be left out."""

    name: Name | None = None
    buses: list[BusState] = Field(default_factory=list)
    """The solved voltages. With `solve`, optional starting values."""
    generators: list[GeneratorState]
    loads: list[LoadState] = Field(default_factory=list)
    branches: list[SwitchingState] = Field(default_factory=list)
    """Branches and switches whose status differs from the network's."""
    shunts: list[SwitchingState] = Field(default_factory=list)
    """Shunts whose status differs from the network's."""
    tolerance_mva: Positive = 1.0
    """Largest power mismatch accepted at a bus, MVA."""
    solve: Flag = False
    """Run an AC power flow on this dispatch, and store its solution."""
    slack_generators: list[Id] = Field(default_factory=list)
    """Units that share their island's balance in a power flow, by rating. Default: its largest machine."""
    reactive_limits: Flag = False
    """Whether a power flow lets a voltage go once its units reach their reactive limits."""


class StateCreated(Model):
    id: str
    network_id: str
    topology_id: str
    """Equal for states that share the matrix D: the same switching, commitment and load admittances."""
    max_mismatch_mva: float
    """Worst power mismatch at a bus, MVA."""
    warnings: list[Notice]


class StoredState(State, StateCreated):
    """A solved state with its ids."""


class StateSummary(Model):
    id: str
    network_id: str
    topology_id: str
    name: str | None = None
    max_mismatch_mva: float
    """Worst power mismatch at a bus, MVA."""
    created_at: datetime


class StatePage(Model):
    items: list[StateSummary]
    next_cursor: str | None = None
    """Pass as `cursor` for the next page. Null on the last."""
