"""A case as a reader leaves it: elements in the contract's terms, not yet validated, completed or solved."""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, Literal

from schemas.dynamics import Fuel, GeneratorKind
from schemas.faults import printable
from schemas.imports import CaseFormat
from schemas.network_rules import SMALLEST_IMPEDANCE_PU
from schemas.problems import Notice, name_some

Fields = dict[str, Any]
Remark = Literal["warning", "assumed", "left_out"]

# Stands in for the zero impedance of a transformer, which cannot be a switch because of its ratio.
IDEAL_TRANSFORMER_X_PU = 1e-6
_CONTROL_CHARACTERS = dict.fromkeys([*range(32), 127], " ")


@dataclass(slots=True)
class Unit:
    """A generator, or a terminal of a converter station. None stands for a value that is not known."""

    id: str
    bus: str
    p_mw: float
    q_mvar: float
    in_service: bool
    set_point: float | None = None  # None for a unit that holds its reactive power
    q_min_mvar: float = -math.inf
    q_max_mvar: float = math.inf
    p_max_mw: float = math.inf
    is_slack: bool = False
    regulates_remotely: bool = False
    may_be_off: bool = False  # the file contradicts itself, so its stored solution decides
    is_infeed: bool = False  # an equivalent of what lies beyond the case, and no machine
    rating_mva: float | None = None
    rating_is_stated: bool = False  # a case file's MVA base may be a mere default
    source_impedance: complex | None = None  # PSS/E's ZSORCE, on the rating
    step_up_impedance: complex = 0j  # on the system base
    step_up_ratio: float = 1.0
    kind: GeneratorKind | None = None
    likely_kind: GeneratorKind = "synchronous"
    r_pu: float | None = None
    x_pu: float | None = None
    inertia_s: float | None = None
    infinite_inertia: bool = False
    dynamics: list[Fields] = field(default_factory=list)
    fuel: Fuel | None = None
    p_max_is_stated: bool = False  # by the machines table, so that it binds a DYR's governor too
    droop_pu: float | None = None
    governs: bool | None = None
    origin: str = "case"
    assumed: list[str] = field(default_factory=list)


@dataclass(slots=True)
class Demand:
    """A load draws `power + current |V| + admittance |V|²`, in MW and Mvar."""

    id: str
    bus: str
    in_service: bool
    power: complex
    current: complex = 0j
    admittance: complex = 0j


@dataclass(frozen=True, slots=True)
class Estimate:
    """An element whose power the file does not state, so that a stored solution knows it better."""

    element: Literal["generators", "loads"]
    id: str
    margin_mw: float  # how far off its active power may be


@dataclass
class Draft:
    format: CaseFormat
    file: str
    base_mva: float
    version: str | None = None
    name: str | None = None
    nominal_frequency_hz: float | None = None
    buses: list[Fields] = field(default_factory=list)
    voltages: dict[str, complex] = field(default_factory=dict)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)  # latitude and longitude
    off_the_globe: list[str] = field(default_factory=list)  # buses whose coordinates are no degrees
    branches: list[Fields] = field(default_factory=list)
    switches: list[Fields] = field(default_factory=list)
    shunts: list[Fields] = field(default_factory=list)
    loads: list[Demand] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    lines: dict[str, dict[str, int | None]] = field(default_factory=lambda: defaultdict(dict))
    _remarks: dict[tuple[Remark, str, str], list[str]] = field(default_factory=lambda: defaultdict(list))

    def remark(self, kind: Remark, code: str, message: str, *ids: str) -> None:
        """Remarks with the same text become one notice. `{}` in the message stands for their ids."""
        self._remarks[kind, code, message] += ids

    def remarks(self, kind: Remark) -> list[Notice]:
        notices = []
        for (each, code, message), repeated in self._remarks.items():
            if each == kind:
                ids = [printable(label, 200) for label in dict.fromkeys(repeated)]
                notices.append(Notice(code=code, message=message.replace("{}", name_some(ids)), ids=ids))
        return notices

    def claim(self, element: str, label: str, line: int | None) -> str:
        """Notes the line of an element, and renames it if its id is taken."""
        taken = self.lines[element]
        if label in taken:
            message = "These repeat an earlier element's id, and were kept under a new one: {}."
            repeats = self.lines[f"{element} {label}"]
            label = f"{label}~{len(repeats) + 2}"
            repeats[label] = line
            self.remark("warning", "duplicate_id_renamed", message, label)
        taken[label] = line
        return label

    def add_bus(self, label: str, line: int | None, vm_pu: float, va_deg: float, **fields: Any) -> None:
        self.lines["buses"][label] = line
        self.buses.append({"id": label, **fields})
        self.voltages[label] = cmath.rect(vm_pu, math.radians(va_deg))

    def locate(self, bus: str, latitude: object, longitude: object) -> None:
        """Takes what a case file has. Programs write two zeros for a place that they do not know."""
        if isinstance(latitude, float) and isinstance(longitude, float) and (latitude or longitude):
            if abs(latitude) <= 90 and abs(longitude) <= 180:
                self.coordinates[bus] = latitude, longitude
            else:
                self.off_the_globe.append(bus)

    def add_inner_bus(self, label: str, line: int | None) -> str:
        """Such as a transformer's star point. Its stored voltage follows from its neighbours'."""
        label = self.claim("buses", label, line)
        self.buses.append({"id": label})
        return label

    def add_shunt(self, label: str, line: int | None, bus: str, admittance: complex, on: bool) -> None:
        label = self.claim("shunts", label, line)
        parts = {"g_pu": admittance.real, "b_pu": admittance.imag}
        self.shunts.append({"id": label, "bus": bus, **parts, "in_service": on})

    def add_load(self, load: Demand, line: int | None) -> None:
        load.id = self.claim("loads", load.id, line)
        self.loads.append(load)

    def add_unit(self, unit: Unit, line: int | None) -> None:
        unit.id = self.claim("generators", unit.id, line)
        self.units.append(unit)

    def add_terminal(self, unit: Unit, line: int | None, margin_mw: float | None = None) -> None:
        """A converter station's terminal, with the power that its set-points suggest."""
        unit.kind = "grid_following"
        self.add_unit(unit, line)
        margin_mw = 0.1 * abs(unit.p_mw) if margin_mw is None else margin_mw
        self.estimates.append(Estimate("generators", unit.id, margin_mw))
        message = "The terminals {} of DC links and other converter stations are grid-following units."
        self.remark("warning", "converter_terminals", message, unit.id)

    def add_branch(
        self,
        label: str,
        line: int | None,
        ends: tuple[str, str],
        impedance: complex,
        on: bool,
        *,
        charging: float = 0.0,
        ratio: float = 1.0,
        shift_deg: float = 0.0,
        at_from: complex = 0j,
        at_to: complex = 0j,
    ) -> None:
        """In MATPOWER's model. One without impedance becomes a switch, and one without length a shunt."""
        label = self.claim("branches", label, line)
        ideal = max(abs(impedance.real), abs(impedance.imag)) < SMALLEST_IMPEDANCE_PU
        transforms = ratio != 1 or shift_deg != 0
        if ideal and transforms:
            message = f"The transformers {{}} have no impedance; {IDEAL_TRANSFORMER_X_PU:g} pu stands in."
            self.remark("assumed", "ideal_transformer", message, label)
            impedance = 1j * IDEAL_TRANSFORMER_X_PU
        common = {"id": label, "from_bus": ends[0], "to_bus": ends[1], "in_service": on}
        if not transforms and (ideal or ends[0] == ends[1]):
            if ends[0] == ends[1]:
                message = "Both ends of {} are at one bus, so only their shunts were kept. Check the buses."
                self.remark("left_out", "self_loop", message, label)
            else:
                self.switches.append(common)
            for bus, end, shunt in zip(ends, ("from", "to"), (at_from, at_to), strict=True):
                if admittance := shunt + 0.5j * charging:
                    self.add_shunt(f"{label}-{end}", line, bus, admittance, on)
            return
        common |= {"r_pu": impedance.real, "x_pu": impedance.imag, "b_pu": charging}
        if transforms:
            common |= {"tap_ratio": ratio, "phase_shift_deg": shift_deg}
        if at_from or at_to:
            common |= {"g_from_pu": at_from.real, "b_from_pu": at_from.imag}
            common |= {"g_to_pu": at_to.real, "b_to_pu": at_to.imag}
        self.branches.append(common)

    def isolate(self, buses: set[str]) -> None:
        """Takes everything at these buses out of service."""
        if not buses:
            return
        for branch in (*self.branches, *self.switches):
            branch["in_service"] &= branch["from_bus"] not in buses and branch["to_bus"] not in buses
        for shunt in self.shunts:
            shunt["in_service"] &= shunt["bus"] not in buses
        for load in self.loads:
            load.in_service &= load.bus not in buses
        for unit in self.units:
            unit.in_service &= unit.bus not in buses


def tidy_name(text: str) -> str | None:
    return printable(text.translate(_CONTROL_CHARACTERS).strip(), 500) or None
