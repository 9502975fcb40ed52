"""What the title of a column in a signal file means: whose it is, which quantity, and in which unit."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Literal

from engine.formats.text.table import column_key
from engine.grid.labels import Labels
from engine.grid.network import Grid
from schemas.faults import printable
from schemas.problems import Notice
from schemas.selection import BranchEnd
from schemas.signals import FrequencyUnit, Signal

NO_UNIT = "no unit"
_FIELD_OF_UNIT: dict[FrequencyUnit, str] = {
    "hz": "frequency_hz",
    "hz_deviation": "frequency_deviation_hz",
    "pu_speed": "speed_pu",
    "pu_deviation": "speed_deviation_pu",
}
_UNITLESS = ("", "f", "freq", "frequency", "speed", "omega")

# Another name of a field, and the field with the unit that its values are in.
_SAME, _RADIANS, _SYSTEM_BASE, _MILLI = "same", "rad", "pu", "milli"
_LINE_KV = {
    "kv": 1.0,
    "v": 1e-3,
    "ln_kv": math.sqrt(3),
    "ln_v": math.sqrt(3) / 1000,
}  # `ln` is line to neutral
_KILOAMPERES = {"ka": 1.0, "a": 1e-3}
_QUANTITIES: dict[str, tuple[str, str]] = {
    **{name: (name, _SAME) for name in Signal.model_fields},
    **{
        name.replace("_deg", "_rad"): (name, _RADIANS)
        for name in Signal.model_fields
        if name.endswith("_deg")
    },
    **{unit: (name, _SAME) for unit, name in _FIELD_OF_UNIT.items()},
    "deviation_hz": ("frequency_deviation_hz", _SAME),
    "df_hz": ("frequency_deviation_hz", _SAME),
    "f_hz": ("frequency_hz", _SAME),
    "freq_hz": ("frequency_hz", _SAME),
    "frequency_pu": ("speed_pu", _SAME),
    "frequency_deviation_pu": ("speed_deviation_pu", _SAME),
    "vm_pu": ("voltage_pu", _SAME),
    "va_deg": ("voltage_angle_deg", _SAME),
    "p_pu": ("p_mw", _SYSTEM_BASE),
    "q_pu": ("q_mvar", _SYSTEM_BASE),
    **{f"voltage_{unit}": ("voltage_pu", unit) for unit in _LINE_KV},
    **{f"current_{unit}": ("current_pu", unit) for unit in _KILOAMPERES},
    "frequency_deviation_mhz": ("frequency_deviation_hz", _MILLI),
}
_UNIT = re.compile(r"(.+?)_(pu_s|ln_kv|ln_v|pu|kv|v|ka|a|deg|rad|hz|mhz|mw|mvar)")
_SHORT_FORMS = ("deviation_hz", "df_hz", "f_hz", "freq_hz", "vm_pu", "va_deg")
_SPELLINGS = {
    "p_u": "pu",
    "per_unit": "pu",
    "degree": "deg",
    "degrees": "deg",
    "radian": "rad",
    "radians": "rad",
}
_SPELLINGS |= {"volts": "v", "amps": "a", "amp": "a", "hertz": "hz", "mvars": "mvar"}
_OTHER_UNITS = ("kw", "w", "kvar", "var", "mva", "rpm", "rad_s", "hz_s", "percent", "s", "ms")


def split_quantity(name: str) -> tuple[str, str]:
    """`voltage_ln_kv` gives `voltage` and `ln_kv`."""
    parts = _UNIT.fullmatch(name) if name not in _SHORT_FORMS else None
    return (parts[1], parts[2]) if parts else split_quantity(_QUANTITIES[name][0])


_PAIRS = list(dict.fromkeys(map(split_quantity, _QUANTITIES)))
UNITS = {quantity: [unit for each, unit in _PAIRS if each == quantity] for quantity, _ in _PAIRS}
_EVERY_UNIT = {*(unit for _, unit in _PAIRS), *_OTHER_UNITS}


def unit_key(unit: str) -> str:
    key = column_key(unit.replace("°", "deg").replace("%", "percent"))
    return _SPELLINGS.get(key, key)


def quantity_of(quantity: str, unit: str) -> str | None:
    """Its name in a title. `quantity` may end in the unit already."""
    name = column_key(quantity).replace("_magnitude", "")
    if (whole := f"{name}_{unit_key(unit)}") in _QUANTITIES:
        return whole
    return name if name in _QUANTITIES and not contradicts(name, unit) else None


def contradicts(quantity: str, unit: str) -> bool:
    """Words that are no known unit contradict nothing."""
    key = unit_key(unit)
    return key in _EVERY_UNIT and key not in (own := split_quantity(quantity)[1], own.removeprefix("ln_"))


# As in `SPD 102[BUS 2 LV 20.000]EG` for a machine, and `VOLT 102 [BUS 2 LV 20.000]` for a bus.
_PSSE = re.compile(r"(?:\d+\s*[-:]\s*)?([A-Z]+)\s*(\d+)\s*\[.*\]\s*'?\s*([^\s']{0,2})\s*'?", re.IGNORECASE)
_PSSE_MACHINE = {"SPD": "speed_deviation_pu", "POWR": "p_pu", "VARS": "q_pu", "ETRM": "voltage_pu"}
_PSSE_BUS = {"VOLT": "voltage_pu", "ANGL": "voltage_angle_deg", "FREQ": "frequency_deviation_pu"}
_WORD = re.compile(r"[^\W_]+")
_PLACE = re.compile(
    r"bus[\W_]?\s*(?P<bus>.+)|branch[\W_]?\s*(?P<branch>.+?)(?:[\W_]+(?P<end>from|to))?", re.I
)
_SHORT_NAME = re.compile(r"(?:(?P<machine>G|GEN|SM)|W|WT|WF|PV)(?P<number>\d+)(?![^\W_])", re.IGNORECASE)
_AFTER_OWNER = " .:_-/([,"


@dataclass(frozen=True)
class Owner:
    kind: Literal["generator", "bus", "branch"]
    id: str
    end: BranchEnd = "from"


@dataclass(frozen=True)
class Column:
    owner: Owner
    field: str  # of `Signal`, or NO_UNIT
    scale: float = 1.0  # to the field's unit; NaN if that needs a base_kv which the network lacks
    is_psse: bool = False
    quantity: str = ""  # with its unit, as a title ends


class ColumnReader:
    def __init__(self, grid: Grid, unit: FrequencyUnit | None) -> None:
        self._grid, self._unit = grid, unit
        self._generators, self._buses = _Ids(grid.generators.labels), _Ids(grid.buses)
        self._branches = _Ids(grid.branches.labels)

    def read(self, title: str) -> Column | None:
        """None for a title that names no quantity of an element of this network."""
        if channel := _PSSE.fullmatch(title):
            return self._psse(channel[1].upper(), channel[2], channel[3])
        starts = [word.start() for word in _WORD.finditer(title)]
        # The owner is tried whole first, so that an id such as `G1_hz` keeps its end.
        for start in [len(title), *reversed(starts[1:][-5:])]:
            quantity = column_key(title[start:])
            known = quantity in _QUANTITIES or quantity in _UNITLESS
            if known and (owner := self.owner(title[:start].rstrip(_AFTER_OWNER) if quantity else title)):
                return self.column(owner, quantity)
        return None

    def adopt_short_names(self, titles: list[str]) -> list[Notice]:
        """Takes `G2` for the machine at bus 2, `W1` for the only converter, and `4-5` for its one circuit.

        Only where no title has a generator's own id, and these names then cover every generator once.
        """
        grid, units = self._grid, self._grid.generators
        if any((column := self.read(title)) and column.owner.kind == "generator" for title in titles):
            return []
        taken = {}
        for name in filter(None, map(_SHORT_NAME.match, titles)):
            at_bus = units.is_machine & (units.bus == grid.buses.index.get(name["number"], -1))
            fitting = units.labels.at(units.in_service & (at_bus if name["machine"] else ~units.is_machine))
            taken[column_key(name[0])] = fitting[0] if len(fitting) == 1 else ""
        if sorted(taken.values()) != sorted(units.labels.at(units.in_service)):
            return []
        self._generators.aliases = taken
        circuits = Counter(label.rpartition("-")[0] for label in grid.branches.labels.ids)
        self._branches.aliases = {
            column_key(ends): label
            for label in grid.branches.labels.ids
            if circuits[ends := label.rpartition("-")[0]] == 1
        }
        pairs = ", ".join(f"{name.upper()} as '{label}'" for name, label in list(taken.items())[:10])
        message = f"No title has a generator's id, so they were read by bus and kind: {pairs}."
        return [Notice(code="assumed_ids", message=printable(message, 2000), ids=list(taken.values()))]

    def is_other_psse_channel(self, title: str) -> bool:
        """Such as field current: of no use here, and so no sign of a mistake."""
        channel = _PSSE.fullmatch(title)
        if channel is None:
            return False
        bus, unit = channel[2], channel[3]
        return (self._generators.find(f"{bus}-{unit}") if unit else self._buses.find(bus)) is not None

    def _psse(self, kind: str, bus: str, unit: str) -> Column | None:
        label = self._generators.find(f"{bus}-{unit}") if unit else self._buses.find(bus)
        quantity = (_PSSE_MACHINE if unit else _PSSE_BUS).get(kind)
        if label is None or quantity is None:
            return None
        units = self._grid.generators
        if kind == "SPD" and not units.is_machine[units.labels.index[label]]:
            return None  # PSS/E writes zeros
        return self.column(Owner("generator" if unit else "bus", label), quantity, is_psse=True)

    def owner(self, text: str) -> Owner | None:
        if label := self._generators.find(text):
            return Owner("generator", label)
        place = _PLACE.fullmatch(text)
        if place and place["bus"] and (label := self._buses.find(place["bus"])):
            return Owner("bus", label)
        if place and place["branch"] and (label := self._branches.find(place["branch"])):
            return Owner("branch", label, "to" if (place["end"] or "").lower() == "to" else "from")
        return None

    def column(self, owner: Owner, quantity: str, is_psse: bool = False) -> Column:
        if quantity in _UNITLESS:
            return self.column(owner, _FIELD_OF_UNIT[self._unit]) if self._unit else Column(owner, NO_UNIT)
        field, unit = _QUANTITIES[quantity]
        return Column(owner, field, self._scale(owner, unit), is_psse, quantity)

    def _scale(self, owner: Owner, unit: str) -> float:
        if unit in _LINE_KV:
            return _LINE_KV[unit] / self._base_kv(owner)
        if unit in _KILOAMPERES:
            return _KILOAMPERES[unit] * math.sqrt(3) * self._base_kv(owner) / self._grid.base_mva
        return {_SAME: 1.0, _MILLI: 1e-3, _RADIANS: 180 / math.pi, _SYSTEM_BASE: self._grid.base_mva}[unit]

    def _base_kv(self, owner: Owner) -> float:
        grid = self._grid
        units, lines = grid.generators, grid.branches
        if owner.kind == "branch":
            bus = (lines.to_bus if owner.end == "to" else lines.from_bus)[lines.labels.index[owner.id]]
        else:
            bus = (
                grid.buses.index[owner.id] if owner.kind == "bus" else units.bus[units.labels.index[owner.id]]
            )
        return float(grid.base_kv[bus]) or math.nan


class _Ids:
    """Finds an id as it is written, or in another letter case or punctuation if only one fits."""

    def __init__(self, labels: Labels) -> None:
        self._labels = labels
        self._loose: dict[str, str | None] | None = None
        self.aliases: dict[str, str] = {}

    def find(self, text: str) -> str | None:
        if text in self._labels.index:
            return text
        if self._loose is None:
            self._loose = {}
            for label in self._labels.ids:
                key = column_key(label)
                self._loose[key] = None if key in self._loose or not key else label
        return self._loose.get(key := column_key(text), self.aliases.get(key))
