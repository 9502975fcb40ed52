"""A RAW file's DC links, FACTS devices, induction machines and user-defined devices, as injections.

The file holds their set-points, not their power. What is computed here is an estimate, which a stored
solution replaces.
"""

import math
from dataclasses import replace

from engine.formats.draft import Demand, Estimate, Unit
from engine.formats.psse.fields import Record
from engine.formats.psse.raw_case import RawCase
from engine.formats.psse.raw_sections import Entry

_MOTOR_POWER_FACTOR = 0.9
_BYPASSED, _CONSTANT_IMPEDANCE = 2, 3


def _read_two_terminal(case: RawCase, entry: Entry) -> None:
    link, rectifier, inverter = entry
    mode, order = link.choice("MDC", 0, 0, 2), link.number("SETVL")
    resistance, compounding = link.number("RDC"), link.number("RCOMP")
    scheduled_kv = link.positive("VSCHD", 0.0) if mode else 1.0
    # The inverter holds V + RCOMP·I at the schedule. A negative order is the inverter's power.
    if mode == 1:
        current_ka = _current_ka(abs(order), scheduled_kv, resistance * (order > 0) - compounding)
    else:
        current_ka = abs(order) / 1e3 if mode else 0.0
    inverter_kv = scheduled_kv - compounding * current_ka
    _add_bridge(case, link, rectifier, inverter_kv + resistance * current_ka, current_ka)
    _add_bridge(case, link, inverter, inverter_kv, -current_ka)


def _current_ka(power_mw: float, voltage_kv: float, resistance: float) -> float:
    """The root of P = (V + R I) I that is near P/V."""
    return 2 * power_mw / (voltage_kv + math.sqrt(max(voltage_kv**2 + 4 * resistance * power_mw, 0)))


def _add_bridge(
    case: RawCase,
    link: Record,
    converter: Record,
    voltage_kv: float,
    current_ka: float,
    margin_mw: float | None = None,
) -> None:
    """A line-commutated converter at its smallest angle. A rectifier's current is positive."""
    bus = case.bus(converter, "IP")
    commutation_kv = 3 / math.pi * converter.number("NB", 1.0) * converter.number("XC") * abs(current_ka)
    no_load_kv = (voltage_kv + commutation_kv) / max(math.cos(math.radians(converter.number("ANMN"))), 0.1)
    reactive = abs(current_ka) * math.sqrt(max(no_load_kv**2 - voltage_kv**2, 0))
    unit = Unit(
        f"{bus}-DC-{link.label('NAME')}", bus, -voltage_kv * current_ka, -reactive, link.integer("MDC") != 0
    )
    case.draft.add_terminal(unit, converter.line, margin_mw)


def _read_multi_terminal(case: RawCase, entry: Entry) -> None:
    """On each pole, one converter holds the voltage and takes the balance. Losses are neglected."""
    link, *converters = entry
    mode = link.choice("MDC", 0, 0, 2)
    for name, negative in (("VCONV", False), ("VCONVN", True)):
        pole = [each for each in converters if (each.number("CNVCOD", 1.0) < 0) == negative]
        if not pole or not mode:
            continue
        holder = next((each for each in pole if each.integer("IP") == link.integer(name)), None)
        if holder is None or abs(holder.number("SETVL")) < 1e-9:
            what = "names no converter of its pole that has a scheduled voltage"
            raise link.refusal("invalid_field", name, what, "Name the bus of the inverter that holds it.")
        voltage_kv = abs(holder.number("SETVL"))
        orders = [(each, each.number("SETVL") / (1e3 if mode == 2 else voltage_kv)) for each in pole]
        others = [current for each, current in orders if each is not holder]
        margin_mw = 0.1 * voltage_kv * sum(map(abs, others))
        for each, current in orders:
            _add_bridge(case, link, each, voltage_kv, -sum(others) if each is holder else current, margin_mw)


def _read_voltage_source_link(case: RawCase, entry: Entry) -> None:
    link, *converters = entry
    kinds = [each.choice("TYPE", 0, 0, 2) for each in converters]  # off, holds DC voltage, holds power
    on = link.status("MDC") and 0 not in kinds
    powers = [0.0, 0.0]
    if on and kinds == [2, 2]:
        powers = [each.number("DCSET") for each in converters]
    elif on:
        if 2 not in kinds:
            what = "is 1 at both converters, so neither has a power order"
            raise converters[1].refusal("invalid_field", "TYPE", what, "Give one of them TYPE 2.")
        ordered = kinds.index(2)
        power, voltage_kv = (
            converters[ordered].number("DCSET"),
            converters[1 - ordered].positive("DCSET", 0.0),
        )
        current_ka = abs(power) / voltage_kv
        losses = link.number("RDC") * current_ka**2 + sum(
            max(each.number("ALOSS") + each.number("BLOSS") * 1e3 * current_ka, each.number("MINLOSS")) / 1e3
            for each in converters
        )
        powers[ordered], powers[1 - ordered] = power, -power - losses
    for converter, power in zip(converters, powers, strict=True):
        bus, target = case.bus(converter, "IBUS"), converter.number("ACSET", 1.0)
        unit = Unit(f"{bus}-DC-{link.label('NAME')}", bus, power, 0.0, on)
        unit.rating_mva = converter.number("SMAX") or None
        unit.q_min_mvar, unit.q_max_mvar = converter.number("MINQ", -9999.0), converter.number("MAXQ", 9999.0)
        if converter.choice("MODE", 1, 1, 2) == 1:
            unit.set_point = target
        elif 0.01 < abs(target) < 1:
            unit.q_mvar = power * math.sqrt(1 - target**2) / target
        case.draft.add_terminal(unit, converter.line)


def _read_facts(case: RawCase, entry: Entry) -> None:
    (record,), draft = entry, case.draft
    mode, name, bus = record.choice("MODE", 1, 0, 8), record.label("NAME"), case.bus(record, "I")
    size = record.number("SHMX", 9999.0)
    sending = Unit(f"{bus}-FACTS-{name}", bus, 0.0, 0.0, mode != 0, q_min_mvar=-size, q_max_mvar=size)
    sending.set_point = record.number("VSET", 1.0) if size > 0 else None
    if record.integer("J"):
        end = case.bus(record, "J")
        if mode not in (_BYPASSED, _CONSTANT_IMPEDANCE):
            power, reactive = record.number("PDES"), record.number("QDES")
            draft.add_terminal(replace(sending, p_mw=-power), record.line, math.inf)
            receiving = Unit(f"{end}-FACTS-{name}", end, power, reactive, mode != 0)
            draft.add_terminal(receiving, record.line, math.inf)
            message = "The series devices {} are an injection at each end, with no branch between the two."
            draft.remark("left_out", "series_device", message, name)
            return
        impedance = complex(record.number("SET1"), record.number("SET2")) * (mode == _CONSTANT_IMPEDANCE)
        draft.add_branch(f"{bus}-{end}-FACTS-{name}", record.line, (bus, end), impedance, True)
    if size > 0:
        draft.add_terminal(sending, record.line)


def _read_induction_machine(case: RawCase, entry: Entry) -> None:
    (record,) = entry
    bus = case.bus(record, "I")
    # PSET is a motor's shaft power (code 1) or electrical power (code 2); a generator's is negative.
    power = record.number("PSET")
    reactive = abs(power) * math.tan(math.acos(_MOTOR_POWER_FACTOR))
    load = Demand(f"{bus}-IM{record.label('ID')}", bus, record.status("STAT"), complex(power, reactive))
    case.draft.add_load(load, record.line)
    case.draft.estimates.append(Estimate("loads", load.id, 0.2 * abs(power)))
    message = "The induction machines {} are loads, without their inertia."
    case.draft.remark("left_out", "induction_machines", message, load.id)


def _read_user_device(case: RawCase, entry: Entry) -> None:
    record, status = entry
    for place in range(record.integer("NTERM", 1)):
        bus = case.bus(replace(record, layout={"BUS": 3 + place}), "BUS")
        load = Demand(f"{bus}-GNE-{record.label('NAME')}", bus, status.status("STATUS"), 0j)
        case.draft.add_load(load, record.line)
        case.draft.estimates.append(Estimate("loads", load.id, math.inf))
        message = "The user-defined devices {} are loads, because their models are not in the file."
        case.draft.remark("left_out", "user_defined_devices", message, load.id)


READERS = {
    "two-terminal DC": _read_two_terminal,
    "VSC DC": _read_voltage_source_link,
    "multi-terminal DC": _read_multi_terminal,
    "FACTS": _read_facts,
    "induction machine": _read_induction_machine,
    "GNE": _read_user_device,
}
