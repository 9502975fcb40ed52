"""PSS/E DYR files: each unit's models, and from them its kind, reactance and inertia."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from engine.errors import InvalidInput
from engine.formats.draft import Draft, Fields, Unit, tidy_name
from engine.formats.psse.dyr_records import DyrRecord, split_dyr
from engine.formats.psse.fields import as_number
from engine.formats.text.decoding import Text, file_refusal
from schemas.base import LARGEST_NUMBER
from schemas.dynamics import Layout, Layouts
from schemas.faults import printable
from schemas.problems import Fault, name_some

_MOST_FAULTS = 50
_SAME_REACTANCE = 0.01  # relative
_WRAPPER_COUNTS = 6  # IC, IT, NI, NC, NS, NV
_WIND_GENERATOR_CODE = "101"
_CONVERTER_CONTROLS = re.compile(r"REEC\w*|WT[34]E\w*|PVEU?\d?")
_MOST_MODELS, _MOST_VALUES = 100, 1000  # that a network keeps, of a unit and of a model


@dataclass(frozen=True)
class _Assignment:
    """A record without its USRMDL wrapper."""

    record: DyrRecord
    unit_id: str
    model: str
    values: list[str]
    is_converter: bool

    def refusal(self, what: str, remedy: str) -> InvalidInput:
        what = f"{self.model} of unit {self.unit_id} {what}"
        return file_refusal(
            "invalid_record", self.record.file, self.record.line, what, remedy, id=self.unit_id
        )


def apply_dynamics(draft: Draft, texts: Sequence[Text], layouts: Layouts) -> None:
    units = {unit.id: unit for unit in draft.units}
    chosen: dict[str, tuple[_Assignment, Layout]] = {}
    others: dict[str, list[_Assignment]] = defaultdict(list)
    for each in (each for text in texts for each in _assignments(draft, text)):
        layout = layouts(each.model)
        if layout is None or layout.kind is None:
            others[each.unit_id].append(each)
            if each.unit_id not in units:
                message = "Records of the models {} belong to no unit of the case, and were passed over."
                draft.remark("left_out", "unused_models", message, each.model)
        elif each.unit_id not in units:
            message = "The dynamics have machine models for {}, which are no units of the case."
            draft.remark("left_out", "unmatched_dynamics", message, each.unit_id)
        else:
            if each.unit_id in chosen:
                _check_repeat(draft, chosen[each.unit_id][0], each)
            chosen[each.unit_id] = each, layout

    for unit in draft.units:
        records = [chosen[unit.id][0]] if unit.id in chosen else []
        # The same record in two files counts once.
        records += {(each.model, *each.values): each for each in others[unit.id]}.values()
        unit.dynamics = [_as_model(each, layouts(each.model)) for each in records[:_MOST_MODELS]]
    faults: list[Fault] = []
    for each, model in chosen.values():
        try:
            _apply(draft, units[each.unit_id], each, model)
        except InvalidInput as refusal:
            faults += refusal.faults
    if faults:
        raise InvalidInput("invalid_dynamics", faults[:_MOST_FAULTS])
    _note_unmodelled(draft, [unit for unit in draft.units if unit.kind is None], others)


def _as_model(each: _Assignment, layout: Layout | None) -> Fields:
    """A record that does not fit its model is kept by position: only a response needs it, and will say so."""
    values = list(map(_as_value, each.values[:_MOST_VALUES]))
    positions = [str(position) for position in range(1, len(values) + 1)]
    names = layout.names if layout else ()
    named = dict(zip([*names, *positions[len(names) :]], values, strict=False))
    parameters = named if layout and layout.accepts(named) else dict(zip(positions, values, strict=True))
    return {"model": (tidy_name(each.model) or "USRMDL")[:200], "parameters": parameters}


def _as_value(text: str) -> float | str:
    number = as_number(text or "0")
    return number if number is not None and abs(number) <= LARGEST_NUMBER else tidy_name(text) or ""


def _assignments(draft: Draft, text: Text) -> list[_Assignment]:
    found = []
    for record in split_dyr(text):
        place = f"{text.name} line {record.line}"
        if not record.names_a_model:
            message = "The text at {} starts with no bus number and model, and was passed over."
            draft.remark("left_out", "unread_records", message, place)
            continue
        if not record.closed:
            message = "The records at {} have no closing /. Each was ended where the next begins."
            draft.remark("warning", "unclosed_records", message, place)
        bus, model, *rest = record.tokens
        label, *values = rest or [""]
        is_converter = False
        if model == "USRMDL" and values:
            model, counts, values = values[0], values[1 : 1 + _WRAPPER_COUNTS], values[1 + _WRAPPER_COUNTS :]
            is_converter = counts[:1] == [_WIND_GENERATOR_CODE]
            if values and model.startswith("GEN"):  # a machine's flags are not among its parameters
                values = values[max(int(as_number(counts[2]) or 0), 0) :]
        elif model.startswith("GENQE") and _starts_with_flag(values):
            values = values[1:]
        found.append(_Assignment(record, f"{int(bus)}-{label or '1'}", model, values, is_converter))
    if not found:
        what = "found no record of the form bus 'MODEL' id values /"
        raise file_refusal("unknown_format", text.name, None, what, "Send a PSS/E DYR file.")
    return found


def _starts_with_flag(values: list[str]) -> bool:
    """PSS/E writes GENQEC's saturation flag before T'do and T"do; other programs write it last."""
    first, second, third = ([as_number(value) or 0 for value in values[:3]] + [0, 0, 0])[:3]
    return first in (-1, 0, 1, 2) and second > max(third, 0.5)


def _check_repeat(draft: Draft, earlier: _Assignment, later: _Assignment) -> None:
    if (earlier.model, earlier.values) == (later.model, later.values):
        return
    if earlier.record.file != later.record.file:
        what = f"differs from its {earlier.model} in {earlier.record.file}, line {earlier.record.line}"
        raise later.refusal(what, "Keep only the DYR files that belong together.")
    message = "The units {} have several machine models. As in PSS/E, the last one counts."
    draft.remark("warning", "repeated_machine_model", message, later.unit_id)


def _apply(draft: Draft, unit: Unit, each: _Assignment, model: Layout) -> None:
    unit.kind, unit.origin = model.kind, each.model
    if model.kind == "grid_following":
        return
    if len(each.values) < len(model.names):
        what = f"has {len(each.values)} values, where the model has {len(model.names)}"
        raise each.refusal(what, "Complete the record, and check that no / stands inside it.")
    if len(each.values) > len(model.names) + 1 > 1:
        message = "The records of {} have more values than their model; the first ones were used."
        draft.remark("warning", "surplus_values", message, unit.id)
    numbers = [as_number(value or "0") for value in each.values[: len(model.names)]]
    if None in numbers:
        what = f"has '{each.values[numbers.index(None)][:40]}' in place of a number"
        raise each.refusal(what, "Correct the value.")
    named = dict(zip(model.names, numbers, strict=True))
    if "H" in named:
        inertia = named["H"] or 0.0
        unit.infinite_inertia = inertia == 0 and each.model == "GENCLS"
        if inertia <= 0 and not unit.infinite_inertia:
            raise each.refusal(
                f"has H = {inertia:g}", "Give its inertia, or GENCLS with H = 0 for an infinite bus."
            )
        unit.inertia_s = inertia or None
    source, reactance = unit.source_impedance, named.get("Xdpp", named.get("Xdp"))
    if reactance is None:
        unit.x_pu = source.imag if source and source.imag > 0 else None
    else:
        unit.x_pu = reactance
        if unit.x_pu <= 0:
            raise each.refusal(f"has X'' = {unit.x_pu:g}", "Give its subtransient reactance.")
        if source is not None and not math.isclose(source.imag, unit.x_pu, rel_tol=_SAME_REACTANCE):
            message = "ZSORCE in the case differs from X'' in the dynamics for {}. X'' was taken."
            draft.remark("warning", "zsorce_differs", message, unit.id)


def _note_unmodelled(draft: Draft, units: list[Unit], others: dict[str, list[_Assignment]]) -> None:
    models = name_some(sorted({each.model[:20] for unit in units for each in others[unit.id]}), 20)
    unknown = printable(
        f"The units {{}} have no machine or converter model that is known here, only {models}."
    )
    for unit in units:
        if any(each.is_converter or _CONVERTER_CONTROLS.fullmatch(each.model) for each in others[unit.id]):
            unit.likely_kind = "grid_following"
        if others[unit.id]:
            draft.remark("warning", "unknown_machine_model", unknown, unit.id)
        elif unit.in_service:
            draft.remark("warning", "no_dynamics_record", "The dynamics have no record for {}.", unit.id)
