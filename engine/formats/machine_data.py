"""Completes each unit's machine data, with typical values where no file gives them."""

import math
from collections import defaultdict
from collections.abc import Iterator

from engine.formats.draft import Draft, Fields, Unit
from engine.formats.text.decoding import file_fault
from schemas.dynamics import Fuel, GeneratorKind
from schemas.imports import MachineGroup
from schemas.problems import Fault, Notice, name_some

TYPICAL_X_PU = {"synchronous": 0.25, "grid_forming": 0.15}
TYPICAL_INERTIA_S = 4.0
TYPICAL_LOADING = 0.9
INFINITE_BUS_X_PU = 1e-4
_FUEL_NAMES: dict[Fuel, str] = {
    "coal": "lignite",
    "gas": "ng natural_gas lfg gt ct ca cs cc ccgt ocgt",
    "oil": "dfo rfo diesel jetfuel",
    "nuclear": "",
    "hydro": "hydrops water ror hy ps",
    "biomass": "wood refuse waste",
    "geothermal": "",
    "wind": "wt ws",
    "solar": "pv rtpv",
    "storage": "ess battery ba",
}
# With the names and prime movers of MATPOWER and of common unit tables.
FUELS = {name: fuel for fuel, others in _FUEL_NAMES.items() for name in (fuel, *others.split())}
_NO_LIMIT = 9999  # and above: what case files write for a limit that is not known
_REMEDY = "Give them in a `dynamics` or `machines` file."
_INFEED_REMEDY = "If one stands for a grid that has some, give its kind and inertia in a `machines` file."


def complete_machines(draft: Draft) -> None:
    for unit in draft.units:
        if unit.kind is None:
            unit.kind = unit.likely_kind
            unit.assumed.append("kind")
            if unit.is_infeed:
                message = f"The units {{}} are infeeds (WMOD 4), and have no inertia. {_INFEED_REMEDY}"
                draft.remark("assumed", "infeed_without_inertia", message, unit.id)
        if unit.kind != "grid_following":
            _complete(unit, draft.base_mva)


def _complete(unit: Unit, base_mva: float) -> None:
    source = unit.source_impedance or 0j
    if unit.x_pu is None and 0 < source.imag < 1:  # 1 pu is PSS/E's default, and no machine's reactance
        unit.x_pu = source.imag
    if unit.r_pu is None and unit.x_pu is not None:
        unit.r_pu = max(source.real, 0.0)
    rating_is_a_base = unit.rating_is_stated or unit.x_pu is not None or unit.inertia_s is not None
    if not rating_is_a_base and (unit.rating_mva in (None, base_mva) or _overloaded(unit)):
        unit.rating_mva = _typical_rating(unit) or base_mva
        unit.assumed.append("rating_mva")
    if unit.x_pu is None:
        unit.x_pu = INFINITE_BUS_X_PU if unit.infinite_inertia else TYPICAL_X_PU[str(unit.kind)]
        unit.assumed.append("x_pu")
    # A grid-forming unit may well have no inertia, so none is made up. RoCoF then asks for it.
    if unit.inertia_s is None and unit.kind == "synchronous" and not unit.infinite_inertia:
        unit.inertia_s = TYPICAL_INERTIA_S
        unit.assumed.append("inertia_s")


def _overloaded(unit: Unit) -> bool:
    return abs(unit.p_mw) > 1.2 * (unit.rating_mva or 0)


def _typical_rating(unit: Unit) -> float:
    """From the largest power that the file expects of the unit. A condenser has only reactive limits."""
    limits = [unit.p_max_mw] if unit.p_max_mw > 0 else [unit.q_min_mvar, unit.q_max_mvar]
    known = [abs(limit) for limit in limits if abs(limit) < _NO_LIMIT]
    return round(max([math.hypot(unit.p_mw, unit.q_mvar), *known]) / TYPICAL_LOADING, 6)


def generator_fields(unit: Unit, base_mva: float) -> Fields:
    """A step-up transformer in the unit's record joins its impedance, referred to the bus: t² (z + z_t)."""
    fields: Fields = {"id": unit.id, "bus": unit.bus, "kind": unit.kind, "in_service": unit.in_service}
    fields |= {"rating_mva": unit.rating_mva, "dynamics": unit.dynamics or None, "fuel": unit.fuel}
    fields |= {"droop_pu": unit.droop_pu, "governs": unit.governs}
    # A limit of zero on a unit that generates is one that nobody filled in.
    is_known = 0 <= unit.p_max_mw < _NO_LIMIT and (unit.p_max_mw > 0 or unit.p_mw <= 0)
    if unit.p_max_is_stated or (is_known and not unit.dynamics):
        fields["max_p_mw"] = unit.p_max_mw
    if unit.kind == "grid_following":
        return fields
    step_up = unit.step_up_impedance * (unit.rating_mva or base_mva) / base_mva
    impedance = (complex(unit.r_pu or 0, unit.x_pu or 0) + step_up) * unit.step_up_ratio**2
    return fields | {
        "r_pu": impedance.real,
        "x_pu": impedance.imag,
        "inertia_s": None if unit.infinite_inertia else unit.inertia_s,
        "infinite_inertia": unit.infinite_inertia,
    }


def machine_notices(draft: Draft) -> Iterator[Notice]:
    """Units out of service have a notice of their own: their data matter only once a state starts them."""
    for code, on, which in (
        ("assumed_machine_data", True, ""),
        ("assumed_offline_machine_data", False, ", which the case has out of service"),
    ):
        if units := [unit for unit in draft.units if unit.assumed and unit.in_service == on]:
            ids = [unit.id for unit in units]
            names = ", ".join(sorted({name for unit in units for name in unit.assumed}))
            message = (
                f"Typical values stand in for missing data ({names}) of {name_some(ids)}{which}. {_REMEDY}"
            )
            yield Notice(code=code, message=message, ids=ids)


def machine_faults(draft: Draft) -> Iterator[Fault]:
    """What `strict` refuses."""
    for unit in draft.units:
        if unit.assumed and unit.in_service:
            what = f"no file gives {', '.join(unit.assumed)} of unit '{unit.id}'"
            line, remedy = draft.lines["generators"][unit.id], f"{_REMEDY} Or drop `strict`."
            yield file_fault(
                "missing_machine_data", draft.file, line, what, remedy, id=unit.id, field=unit.assumed[0]
            )


def machine_groups(draft: Draft) -> list[MachineGroup]:
    groups: dict[tuple[str, GeneratorKind], list[str]] = defaultdict(list)
    for unit in draft.units:
        origin = "assumed" if unit.assumed and unit.origin == "case" else unit.origin
        groups[origin, unit.kind or unit.likely_kind].append(unit.id)
    return [MachineGroup(origin=origin, kind=kind, ids=ids) for (origin, kind), ids in groups.items()]
