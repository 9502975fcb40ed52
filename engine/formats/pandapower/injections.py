"""pandapower JSON: what is connected to a bus."""

import cmath
import math
from dataclasses import dataclass, field

from engine.formats.draft import Demand, Draft, Unit, tidy_name
from engine.formats.pandapower.tables import Row, Tables


@dataclass
class Buses:
    draft: Draft
    base_kv: dict[str, float] = field(default_factory=dict)
    out_of_service: set[str] = field(default_factory=set)

    def add(self, row: Row, result: Row | None) -> None:
        label, kv = str(row.index), row.number("vn_kv")
        if kv < 1e-9:
            raise row.refusal("invalid_field", "vn_kv", "has no positive vn_kv", "Give its nominal voltage.")
        self.base_kv[label] = kv
        if not row.in_service:
            self.out_of_service.add(label)
        vm, va = (result.number("vm_pu", 0.0), result.number("va_degree", 0.0)) if result else (1.0, 0.0)
        name, zone = (tidy_name(_as_text(row.cells.get(key))) for key in ("name", "zone"))
        self.draft.add_bus(label, None, vm, va, base_kv=kv, name=name, area=zone and zone[:200])

    def of(self, row: Row, name: str) -> str:
        if (label := str(int(row.number(name)))) not in self.base_kv:
            raise row.refusal(
                "unknown_id", name, f"is at bus {label}, which the network lacks", "Correct the bus."
            )
        return label

    def base_ohm(self, bus: str) -> float:
        return self.base_kv[bus] ** 2 / self.draft.base_mva


def _as_text(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell or "")


def read_injections(tables: Tables, buses: Buses) -> None:
    for table, read in _READERS.items():
        results = {row.index: row for row in tables.rows(f"res_{table}")}
        for row in tables.rows(table):
            read(buses, row, results.get(row.index) or Row(row.file, table, row.index, {}))


def _power(row: Row) -> complex:
    """Three-phase elements count with the sum of their phases, as in pandapower's balanced power flow."""
    phases = ("_a", "_b", "_c") if row.table.startswith("asymmetric") else ("",)
    total = sum(complex(row.number(f"p{each}_mw"), row.number(f"q{each}_mvar", 0.0)) for each in phases)
    return total * row.number("scaling", 1.0)


def _read_load(buses: Buses, row: Row, _: Row) -> None:
    def part(kind: str) -> complex:
        both = row.number(f"const_{kind}_percent", 0.0)  # before pandapower 3.1
        p_share, q_share = (row.number(f"const_{kind}_{each}_percent", both) / 100 for each in "pq")
        return complex(power.real * p_share, power.imag * q_share)

    power = _power(row)
    current, admittance = part("i"), part("z")
    load = Demand(
        row.label, buses.of(row, "bus"), row.in_service, power - current - admittance, current, admittance
    )
    buses.draft.add_load(load, None)


def _read_motor(buses: Buses, row: Row, _: Row) -> None:
    efficiency, factor = row.number("efficiency_percent", 100.0), row.number("cos_phi")
    if efficiency < 1e-9 or not 1e-9 < factor <= 1:
        raise row.refusal("invalid_field", "cos_phi", "has no usable efficiency and cos_phi", "Correct them.")
    p = (
        row.number("pn_mech_mw")
        * row.number("loading_percent", 100.0)
        / efficiency
        * row.number("scaling", 1.0)
    )
    power = complex(p, abs(p) * math.tan(math.acos(factor)))
    buses.draft.add_load(Demand(row.label, buses.of(row, "bus"), row.in_service, power), None)


def _read_shunt(buses: Buses, row: Row, _: Row) -> None:
    if row.cells.get("step_dependency_table"):
        remedy = "Give its p_mw and q_mvar per step."
        raise row.refusal("unsupported_element", "step_dependency_table", "has a table of steps", remedy)
    bus = buses.of(row, "bus")
    ratio = buses.base_kv[bus] / max(row.number("vn_kv", buses.base_kv[bus]), 1e-9)
    admittance = _power(row).conjugate() * row.number("step", 1.0) * ratio**2 / buses.draft.base_mva
    buses.draft.add_shunt(row.label, None, bus, admittance, row.in_service)


def _read_ward(buses: Buses, row: Row, result: Row) -> None:
    """An extended ward also holds a voltage behind an impedance."""
    draft, bus, on = buses.draft, buses.of(row, "bus"), row.in_service
    draft.add_load(Demand(row.label, bus, on, complex(row.number("ps_mw"), row.number("qs_mvar"))), None)
    draft.add_shunt(
        row.label, None, bus, complex(row.number("pz_mw"), -row.number("qz_mvar")) / draft.base_mva, on
    )
    if row.table == "xward":
        inner, on = draft.add_inner_bus(f"{row.label}-inner", None), on and bus not in buses.out_of_service
        impedance = complex(row.number("r_ohm"), row.number("x_ohm")) / buses.base_ohm(bus)
        draft.add_branch(row.label, None, (bus, inner), impedance, on)
        unit = Unit(row.label, inner, 0.0, 0.0, on, set_point=row.number("vm_pu"))
        if abs(impedance) > 1e-9 and (size := result.number("vm_internal_pu", 0.0)):
            voltage = draft.voltages[inner] = cmath.rect(
                size, math.radians(result.number("va_internal_degree"))
            )
            current = (voltage - draft.voltages[bus]) / impedance
            unit.q_mvar = (voltage * current.conjugate()).imag * draft.base_mva
        draft.add_unit(unit, None)


def _unit(buses: Buses, row: Row, power: complex) -> Unit:
    unit = Unit(row.label, buses.of(row, "bus"), power.real, power.imag, row.in_service)
    unit.q_min_mvar, unit.q_max_mvar = row.number("min_q_mvar", -math.inf), row.number("max_q_mvar", math.inf)
    unit.p_max_mw, unit.rating_mva = row.number("max_p_mw", math.inf), row.number("sn_mva", 0.0) or None
    unit.rating_is_stated = unit.rating_mva is not None
    buses.draft.add_unit(unit, None)
    return unit


def _read_converter(buses: Buses, row: Row, _: Row) -> None:
    unit = _unit(buses, row, _power(row) * (-1 if row.table == "storage" else 1))
    unit.kind = "grid_following"


def _read_machine(buses: Buses, row: Row, result: Row) -> None:
    is_slack = bool(row.cells.get("slack"))
    p = result.number("p_mw", _power(row).real) if is_slack else _power(row).real
    unit = _unit(buses, row, complex(p, result.number("q_mvar", 0.0)))
    unit.set_point, unit.is_slack = row.number("vm_pu"), is_slack
    if unit.rating_mva and row.number("xdss_pu", 0.0) > 0:
        # The short-circuit data are on the machine's own voltage.
        bus_kv = buses.base_kv[unit.bus]
        unit.x_pu = row.number("xdss_pu") * (row.number("vn_kv", bus_kv) / bus_kv) ** 2
        unit.r_pu = row.number("rdss_ohm", 0.0) * unit.rating_mva / bus_kv**2


def _read_external_grid(buses: Buses, row: Row, result: Row) -> None:
    """An infinite bus behind its short-circuit impedance, or without that a typical machine."""
    unit = _unit(buses, row, complex(result.number("p_mw", 0.0), result.number("q_mvar", 0.0)))
    unit.set_point, unit.is_slack = row.number("vm_pu"), True
    if not result.cells:
        buses.draft.voltages[unit.bus] = cmath.rect(1, math.radians(row.number("va_degree", 0.0)))
    if (short_circuit_mva := row.number("s_sc_max_mva", 0.0)) > 0:
        angle = math.atan(row.number("rx_max", 0.0))
        unit.kind, unit.infinite_inertia, unit.rating_mva = "synchronous", True, short_circuit_mva
        unit.r_pu, unit.x_pu = math.sin(angle), math.cos(angle)


def _read_link(buses: Buses, row: Row, result: Row) -> None:
    order = row.number("p_mw")
    arriving = abs(order) * (1 - row.number("loss_percent", 0.0) / 100) - row.number("loss_mw", 0.0)
    powers = (-order, arriving) if order > 0 else (arriving, order)
    for end, power in zip(("from", "to"), powers, strict=True):
        q = -result.number(f"q_{end}_mvar", 0.0)
        unit = Unit(f"{row.label}-{end}", buses.of(row, f"{end}_bus"), power, q, row.in_service)
        unit.set_point, unit.kind = row.number(f"vm_{end}_pu"), "grid_following"
        buses.draft.add_unit(unit, None)


_READERS = {
    "load": _read_load,
    "asymmetric_load": _read_load,
    "motor": _read_motor,
    "shunt": _read_shunt,
    "ext_grid": _read_external_grid,
    "gen": _read_machine,
    "sgen": _read_converter,
    "asymmetric_sgen": _read_converter,
    "storage": _read_converter,
    "dcline": _read_link,
    "ward": _read_ward,
    "xward": _read_ward,
}
