"""A RAW file's transformers, in every unit that PSS/E allows.

Its model is an ideal transformer at each bus, and the impedances between their inner sides.
"""

import math
from dataclasses import dataclass

import numpy as np

from engine.formats.psse.fields import Record, as_number
from engine.formats.psse.raw_case import ISOLATED_BUS, RawCase
from engine.formats.psse.raw_sections import Entry, RawFile
from engine.formats.text.decoding import file_refusal

Tables = dict[int, tuple[list[float], list[complex]]]  # ratios or angles, and the factor at each

_PAIRS = ("1-2", "2-3", "3-1")
_OPEN_WINDING = {2: 1, 3: 2, 4: 0}  # by status code
_PHASE_CONTROLS = (3, 5)
_LARGEST_RATIO = 3
_NEGLIGIBLE_LEG = 1e-7  # of the largest leg


@dataclass(frozen=True)
class _Winding:
    bus: str
    ratio: float  # pu of the bus's base voltage
    shift_deg: float
    correction: complex


def read_correction_tables(raw: RawFile) -> Tables:
    tables: Tables = {}
    width = 3 if raw.version >= 34 else 2  # factors became complex
    for entry in raw.entries["impedance correction"]:
        first = entry[0]
        parsed = [as_number(field or "0") for record in entry for field in record.fields][1:]
        values = [value for value in parsed if value is not None] + [0.0] * width
        points: list[float] = []
        factors: list[complex] = []
        for place in range(0, len(parsed), width):
            if not (factor := complex(*values[place + 1 : place + width])):
                break
            points.append(values[place])
            factors.append(factor)
        if None in parsed or not points or points != sorted(points):
            what = "the impedance correction table is no rising list of points and their factors"
            raise file_refusal("invalid_field", first.file, first.line, what, "Correct the table.")
        tables[first.integer("I")] = points, factors
    return tables


def read_transformer(tables: Tables, case: RawCase, entry: Entry) -> None:
    first, impedances, *lines = entry
    buses = [case.bus(first, name) for name in "IJK"[: len(lines)]]
    label = "-".join((*buses, first.label("CKT")))
    windings = [
        _winding(case, tables, label, first, record, bus) for record, bus in zip(lines, buses, strict=True)
    ]
    magnetising = _magnetising(case, first, impedances, lines[0], buses[0])
    if len(windings) == 3:
        pairs = [_impedance(case, first, impedances, pair) for pair in _PAIRS]
        _add_three_windings(case, label, first, windings, pairs, magnetising)
        return
    impedance = _impedance(case, first, impedances, _PAIRS[0]) * windings[0].correction
    far = _Winding(buses[1], windings[1].ratio, 0.0, 1)
    _add_leg(case, label, first, windings[0], far, impedance, first.status("STAT"), magnetising)


def _add_three_windings(
    case: RawCase, label: str, first: Record, windings: list[_Winding], pairs: list[complex], shunt: complex
) -> None:
    """As three branches to a star bus."""
    status = first.choice("STAT", 1, 0, 4)
    on = [
        status != 0 and _OPEN_WINDING.get(status) != k and case.bus_type[winding.bus] != ISOLATED_BUS
        for k, winding in enumerate(windings)
    ]
    corrections = [winding.correction for winding in windings]
    if first.integer("ZCOD") == 1:
        pairs, corrections = [z * factor for z, factor in zip(pairs, corrections, strict=True)], [1] * 3
    legs = [(pairs[k] + pairs[k - 1] - pairs[k - 2]) / 2 * corrections[k] for k in range(3)]
    legs = [leg if abs(leg) > max(_NEGLIGIBLE_LEG * max(map(abs, legs)), 1e-9) else 0j for leg in legs]

    # The star bus is referred to the winding of a leg without impedance, which makes that leg a switch.
    solid = next((winding for winding, leg in zip(windings, legs, strict=True) if not leg), None)
    star_bus = case.draft.add_inner_bus(f"{label}-star", first.line)  # VMSTAR is often stale
    star = _Winding(star_bus, solid.ratio if solid else 1.0, solid.shift_deg if solid else 0.0, 1)
    for k, winding in enumerate(windings):
        _add_leg(case, f"{label}-w{k + 1}", first, winding, star, legs[k], on[k], shunt if k == 0 else 0j)


def _add_leg(
    case: RawCase,
    label: str,
    first: Record,
    near: _Winding,
    far: _Winding,
    impedance: complex,
    on: bool,
    magnetising: complex,
) -> None:
    """Moves the far ideal transformer to the near end, which scales the impedance by its ratio squared."""
    case.draft.add_branch(
        label,
        first.line,
        (near.bus, far.bus),
        impedance * far.ratio**2,
        on,
        ratio=near.ratio / far.ratio,
        shift_deg=near.shift_deg - far.shift_deg,
        at_from=magnetising,
    )


def _winding(case: RawCase, tables: Tables, label: str, first: Record, record: Record, bus: str) -> _Winding:
    units = first.unit_code("CW", 3)
    if units == 2 and record.number("WINDV"):
        ratio = record.positive("WINDV", 1.0) / _base_kv(case, record, "WINDV", bus)
    else:
        ratio = record.positive("WINDV", 1.0) * (_nominal_ratio(case, record, bus) if units == 3 else 1)
    shift, shifts = record.number("ANG"), abs(record.integer("COD")) in _PHASE_CONTROLS
    return _Winding(
        bus, ratio, shift, correction(case, tables, label, record.integer("TAB"), ratio, shift, shifts)
    )


def correction(
    case: RawCase, tables: Tables, label: str, number: int, ratio: float, shift: float, shifts: bool = False
) -> complex:
    """The factor on a transformer's impedance at its tap, or at its angle if that is what it controls."""
    if number and number in tables:
        points, factors = tables[number]
        by_angle = shifts or points[0] <= 0 or points[-1] > _LARGEST_RATIO
        return complex(np.interp(shift if by_angle else ratio, points, factors))
    if number:
        message = (
            "The transformers {} name an impedance correction table that the file lacks; none was applied."
        )
        case.draft.remark("assumed", "missing_correction_table", message, label)
    return 1


def _base_kv(case: RawCase, record: Record, name: str, bus: str) -> float:
    if case.base_kv[bus] < 1e-9:
        what = f"is in kV, but bus {bus} has no base voltage"
        raise record.refusal("missing_value", name, what, "Give that bus its BASKV.")
    return case.base_kv[bus]


def _nominal_ratio(case: RawCase, record: Record, bus: str) -> float:
    return (
        record.positive("NOMV", 1.0) / _base_kv(case, record, "NOMV", bus) if record.number("NOMV") else 1.0
    )


def _impedance(case: RawCase, first: Record, record: Record, pair: str) -> complex:
    """Between two windings, on the system's MVA base."""
    units, base = first.unit_code("CZ", 3), case.draft.base_mva
    r, x = record.number(f"R{pair}"), record.number(f"X{pair}", None)
    if units == 1:
        return complex(r, x)
    rating = record.positive(f"SBASE{pair}", base)
    if units == 3:  # the load loss in watts, and the size of the impedance
        r /= 1e6 * rating
        if abs(r) > abs(x):
            what = "is a load loss that gives more resistance than the whole impedance"
            raise record.refusal("invalid_field", f"R{pair}", what, "Correct the loss, or CZ.")
        x = math.copysign(math.sqrt(x * x - r * r), x)
    return complex(r, x) * base / rating


def _magnetising(case: RawCase, first: Record, impedances: Record, winding: Record, bus: str) -> complex:
    """At the first bus, on the system base."""
    base, real, other = case.draft.base_mva, first.number("MAG1"), first.number("MAG2")
    if first.unit_code("CM", 2) == 1 or not (real or other):
        return complex(real, other)
    # The no-load loss in watts and the exciting current, both at the winding's nominal voltage.
    conductance, size = real / 1e6 / base, other * impedances.positive("SBASE1-2", base) / base
    susceptance = -math.sqrt(max(size**2 - conductance**2, 0))
    return complex(conductance, susceptance) / _nominal_ratio(case, winding, bus) ** 2
