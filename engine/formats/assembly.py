"""Turns a draft into a valid network and dispatch, and traces what is invalid back to its line."""

import cmath
import math
from typing import TypeVar

from pydantic import ValidationError

from engine.errors import InvalidInput
from engine.formats.draft import Demand, Draft, Fields, Unit
from engine.formats.machine_data import generator_fields
from engine.formats.text.decoding import file_fault
from schemas.base import LARGEST_NUMBER, Model
from schemas.faults import faults_from_errors
from schemas.imports import ImportOptions
from schemas.network import Network
from schemas.problems import Fault
from schemas.state import State

M = TypeVar("M", bound=Model)
_MOST_FAULTS = 50


def build_network(draft: Draft, options: ImportOptions, frequency_hz: float) -> Network:
    as_in_file = options.load_model == "file"
    fields = {
        "name": options.name or draft.name,
        "base_mva": draft.base_mva,
        "nominal_frequency_hz": frequency_hz,
        "buses": draft.buses,
        "branches": draft.branches,
        "switches": draft.switches,
        "shunts": draft.shunts,
        "loads": [
            {
                "id": load.id,
                "bus": load.bus,
                "in_service": load.in_service,
                **(_shares(load) if as_in_file else {}),
            }
            for load in draft.loads
        ],
        "generators": [generator_fields(unit, draft.base_mva) for unit in draft.units],
    }
    return _validated(Network, fields, draft)


def build_dispatch(draft: Draft, options: ImportOptions) -> State:
    fields = {
        "buses": [
            {"id": label, "vm_pu": abs(voltage), "va_deg": math.degrees(cmath.phase(voltage))}
            for label, voltage in draft.voltages.items()
        ],
        "generators": list(map(_unit_dispatch, draft.units)),
        "loads": list(map(_load_dispatch, draft.loads)),
        "slack_generators": [unit.id for unit in draft.units if unit.is_slack and unit.in_service],
        "solve": True,
        "reactive_limits": options.reactive_limits,
    }
    return _validated(State, fields, draft)


def located(draft: Draft, fault: Fault) -> Fault:
    """A fault of an element, with the file and line that the element came from."""
    lines = draft.lines.get("branches" if fault.element == "switches" else str(fault.element), {})
    line, what = lines.get(str(fault.id)), fault.message.rstrip(".")
    return file_fault(fault.code, draft.file, line, what, fault.remedy, id=fault.id, field=fault.field)


def _validated(model: type[M], fields: Fields, draft: Draft) -> M:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        faults = faults_from_errors(error.errors()[:_MOST_FAULTS], fields)
        raise InvalidInput("invalid_case", [located(draft, fault) for fault in faults]) from None


def _shares(load: Demand) -> Fields:
    shares = {}
    for name, part in (("zip_p", "real"), ("zip_q", "imag")):
        terms = [getattr(term, part) for term in (load.admittance, load.current, load.power)]
        if abs(total := sum(terms)) > 1e-9 * sum(map(abs, terms)):
            shares[name] = [term / total for term in terms]
    return shares


def _unit_dispatch(unit: Unit) -> Fields:
    fields: Fields = {"id": unit.id, "p_mw": unit.p_mw, "q_mvar": unit.q_mvar}
    if unit.set_point is not None and (unit.in_service or unit.set_point > 0):
        fields["vm_pu"] = unit.set_point
    limits = {"q_min_mvar": unit.q_min_mvar, "q_max_mvar": unit.q_max_mvar}
    return fields | {name: limit for name, limit in limits.items() if abs(limit) < LARGEST_NUMBER}


def _load_dispatch(load: Demand) -> Fields:
    fields: Fields = {"id": load.id, "p_mw": load.power.real, "q_mvar": load.power.imag}
    for name, part in (("current", load.current), ("admittance", load.admittance)):
        if part:
            fields |= {f"{name}_p_mw": part.real, f"{name}_q_mvar": part.imag}
    return fields
