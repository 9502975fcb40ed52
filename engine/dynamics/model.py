"""What a model is: named parameters, and equations that read and drive the signals of its unit."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from engine.arrays import Complexes, Reals
from engine.dynamics.signal import Phasor, Signal, Value, Wire
from engine.grid.network import Grid
from schemas.dynamics import GeneratorKind

Parameters: TypeAlias = Any  # an attribute for each, as an array over the units


class Role(Enum):
    """A unit has at most one model in each role, and they are run in this order."""

    MACHINE = "synchronous", "machine"
    FORMING = "grid_forming", "converter"
    FOLLOWING = "grid_following", "converter"
    GOVERNOR = "synchronous", "governor"
    COMPENSATOR = "synchronous", "compensator"
    STABILISER = "synchronous", "stabiliser"
    EXCITER = "synchronous", "exciter"
    ELECTRICAL = "grid_following", "electrical control"
    PLANT = "grid_following", "plant control"

    def __init__(self, kind: GeneratorKind, title: str) -> None:
        self.kind, self.title = kind, title
        self.is_source = title in ("machine", "converter")


class Unit:
    """The signals that the models of one unit share, per unit on its rating."""

    # Set by the machine or converter.
    source: Phasor  # it injects source - admittance · voltage
    current: Phasor
    power: Phasor  # P + jQ at the terminal
    ifd: Value
    # Its inputs, for controls to drive.
    pm: Wire
    efd: Wire
    ip: Wire
    iq: Wire
    p_order: Wire
    q_order: Wire

    def __init__(self, grid: Grid, voltage: Complexes, base_mva: Reals, as_andes: bool = False) -> None:
        """`voltage` is that of the bus at the start."""
        self.voltage = self.terminal = Phasor(Signal(voltage.real), Signal(voltage.imag))
        self.base_mva, self.system_base = base_mva, grid.base_mva / base_mva
        self.nominal_rad_s = 2 * np.pi * grid.nominal_frequency_hz
        self.as_andes = as_andes  # where ANDES departs from PSS/E
        # A generator's own: its output current at the start, its impedance and its H.
        self.start_current: Complexes = 0 * voltage
        self.impedance: Complexes = 0 * voltage
        self.inertia_s: Reals = 0 * base_mva
        self.admittance: Value = np.zeros_like(voltage)
        self.vt: Value = abs(self.voltage)  # at the terminal, inside any step-up transformer
        self.vc: Value = self.vt  # what the exciter regulates
        self.vs: Value = 0.0  # from the stabiliser
        self.angle: Value = 0.0  # of the rotor or its like, less that at the start, rad
        self.speed: Value = 0.0  # deviation

    def inject(self, source: Phasor, admittance: Value, step_up: Value = 0.0) -> None:
        """`step_up` is the reactance between the terminal and the bus."""
        self.source, self.admittance = source, admittance
        self.current = source - self.voltage * admittance
        if np.any(step_up):
            self.terminal = self.voltage + self.current * (1j * step_up)
            self.vt = self.vc = abs(self.terminal)
        self.power = self.terminal * self.current.conj()


class Parameter(NamedTuple):
    name: str
    unit: str
    is_positive: bool


Equations = Callable[[Parameters, Unit], None]


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    role: Role
    parameters: tuple[Parameter, ...]
    equations: Equations
    checked: str  # what it was compared with
    droop: Callable[[float], dict[str, float]] | None  # the parameters that give it this droop

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)


def model(
    role: Role, parameters: str, checked: str = "", droop: Callable[[float], dict[str, float]] | None = None
) -> Callable[[Equations], Model]:
    """The function's name is the model's. `parameters` are words `NAME:unit` in the DYR's order.

    The default unit is pu. `s` is a time of zero or more, `lead` a time of any sign, `bus` a remote bus and
    `id` a text. `NAME!` must be above zero.
    """

    def define(equations: Equations) -> Model:
        words = [word.partition(":") for word in parameters.split()]
        parsed = tuple(Parameter(name.rstrip("!"), unit or "pu", "!" in name) for name, _, unit in words)
        return Model(equations.__name__.upper(), role, parsed, equations, checked, droop)

    return define
