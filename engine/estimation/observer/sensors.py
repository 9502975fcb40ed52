"""A request's measurements as arrays: each sensor watches one phasor, or its frequency."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from engine.arrays import Indices, Mask, Reals
from engine.errors import InvalidInput
from engine.grid.network import Grid
from engine.grid.rows import branch_rows
from engine.signals.channels import Channels
from engine.signals.forms import CURRENT, FREQUENCY_FIELDS, PHASOR, POWER, SPEED_FIELDS, VOLTAGE
from engine.signals.timeline import Timeline
from schemas.base import Model
from schemas.measurements import Measurements
from schemas.problems import Notice, name_some

Kind = Literal["row", "output", "source"]
_NO_CURRENT_PU = 1e-4
_SERIES = ("magnitude", "angle", "frequency")


class Sensor(NamedTuple):
    kind: Kind  # a row of `grid.rows`, a generator's output current, or its source phasor
    position: int  # of that row or generator
    bus: int  # where it stands; sensors at one bus share a clock
    id: str
    name: str  # as in a message


@dataclass(frozen=True, eq=False)
class Sensors:
    """Arrays are [sensor, sample], with NaN for what was not measured."""

    each: list[Sensor]
    magnitude: Reals  # pu
    angle: Reals  # unwrapped radians
    frequency: Reals  # deviation, Hz

    @property
    def bus(self) -> Indices:
        return np.array([sensor.bus for sensor in self.each], dtype=np.intp)

    @property
    def turning(self) -> Mask:
        """[sensor, sample]: whether it says anything of frequency."""
        return ~(np.isnan(self.angle) & np.isnan(self.frequency))

    def only(self, kept: Mask, samples: slice = slice(None)) -> Self:
        each = [sensor for sensor, keep in zip(self.each, kept, strict=True) if keep]
        arrays = {name: getattr(self, name)[kept, samples] for name in _SERIES}
        return replace(self, each=each, **arrays)

    def without(self, samples: Mask) -> Self:
        return type(self)(self.each, *(np.where(samples, np.nan, getattr(self, name)) for name in _SERIES))


def records_of(measurements: Measurements) -> dict[str, list[tuple[str, Model]]]:
    """By list, each entry with its id."""
    units = measurements.generators
    return {
        "buses": [(each.id, each) for each in measurements.buses],
        "branches": [(each.id, each) for each in measurements.branches],
        "generators": list(units.items()) if isinstance(units, dict) else [(each.id, each) for each in units],
    }


def read_sensors(measurements: Measurements, grid: Grid, timeline: Timeline) -> tuple[Sensors, list[Notice]]:
    """Refuses with every fault."""
    records, notices = records_of(measurements), []
    labels = {"buses": grid.buses, "branches": grid.branches.labels, "generators": grid.generators.labels}
    faults, values = [], {}
    for element, entries in records.items():
        channels = Channels(timeline, grid.nominal_frequency_hz, f"measurements.{element}", screens_all=True)
        values[element] = _read_fields(channels, entries)
        faults += [*labels[element].unknown(label for label, _ in entries), *channels.faults]
        notices += channels.notices
    if faults:
        raise InvalidInput(faults[0].code, faults)

    found = _Found(grid, len(timeline.time))
    for (label, _), own in zip(records["buses"], values["buses"], strict=True):
        found.add_bus(grid.buses.index[label], own, label, f"bus '{label}'")
    for (label, _), own in zip(records["generators"], values["generators"], strict=True):
        found.add_generator(label, own)
    for branch, own in zip(measurements.branches, values["branches"], strict=True):
        found.add_branch(branch.id, branch.end, own)
    if ids := list(dict.fromkeys(found.unused)):
        message = (
            f"Some measurements of {name_some(ids)} are unused: P and Q need each other and their bus's "
            "voltage phasor, and the observer reads neither rates nor a converter's parts."
        )
        notices.append(Notice(code="unused_measurements", message=message, ids=ids))
    sensors = found.sensors()
    if not sensors.turning.any():
        message, remedy = (
            "No angle or frequency was measured.",
            "Give voltage_angle_deg or frequency_hz of a bus.",
        )
        raise InvalidInput.of("nothing_measured", message, remedy, field="measurements")
    return sensors, notices


def _read_fields(channels: Channels, entries: list[tuple[str, Model]]) -> list[dict[str, Reals]]:
    """Per entry, its series by field. A frequency or speed comes as `frequency`, a deviation in Hz."""
    having, seen = defaultdict(list), set()
    for position, (label, record) in enumerate(entries):
        if (place := (label, getattr(record, "end", None))) in seen:
            channels.refuse("duplicate_id", label, "id", "it is listed twice", "Join its entries.")
        seen.add(place)
        given = [name for name, series in record if isinstance(series, np.ndarray)]
        for first, second in (FREQUENCY_FIELDS, SPEED_FIELDS):
            if first in given and second in given:
                what = f"both {first} and {second} are given"
                channels.refuse("conflicting_signals", label, second, what, "Keep one of them.")
        for name in given:
            having[name].append(position)
    values: list[dict[str, Reals]] = [{} for _ in entries]
    for name, positions in having.items():
        ids, records = zip(*(entries[position] for position in positions), strict=True)
        if name == CURRENT[1]:
            records = tuple(map(_without_idle_angles, records))
        is_frequency = name in (*FREQUENCY_FIELDS, *SPEED_FIELDS)
        read = channels.deviation_hz if is_frequency else channels.read
        for position, series in zip(positions, read(ids, records, name), strict=True):
            if not np.isnan(series).all():
                values[position].setdefault("frequency" if is_frequency else name, series)
    return values


def _without_idle_angles(record: Model) -> Model:
    """An open breaker's current has no angle."""
    size, angle = (getattr(record, name) for name in CURRENT)
    if size is None or len(size) != len(angle):
        return record
    return record.model_copy(update={CURRENT[1]: np.where(size < _NO_CURRENT_PU, np.nan, angle)})


class _Found:
    def __init__(self, grid: Grid, samples: int) -> None:
        self._grid, self._absent = grid, np.full(samples, np.nan)
        self._series: dict[Sensor, tuple[Reals, Reals, Reals]] = {}
        self._voltages: dict[int, list[tuple[Reals, Reals]]] = defaultdict(list)
        self.unused: list[str] = []

    def add_bus(self, bus: int, own: dict[str, Reals], label: str, name: str) -> None:
        voltage = own.get(VOLTAGE[0], self._absent), own.get(VOLTAGE[1], self._absent)
        # Units of one bus repeat its voltage, which is no further evidence.
        if not any(np.array_equal(voltage, other, equal_nan=True) for other in self._voltages[bus]):
            self._voltages[bus].append(voltage)
            self._add(Sensor("row", bus, bus, label, name), *voltage, own.get("frequency"))

    def add_generator(self, label: str, own: dict[str, Reals]) -> None:
        unit, name = self._grid.generators.labels.index[label], f"generator '{label}'"
        bus = int(self._grid.generators.bus[unit])
        if voltage := {field: own[field] for field in VOLTAGE if field in own}:
            self.add_bus(bus, voltage, label, f"the voltage of {name}")
        current = self._current(bus, own, label)
        self._add(Sensor("output", unit, bus, label, f"the current of {name}"), *current, None)
        # A rotor's speed is only near its EMF's frequency, so phasors that give the EMF itself come first.
        if current[1] is self._absent or VOLTAGE[1] not in own:
            phasor = (own.get(field, self._absent) for field in PHASOR)
            self._add(Sensor("source", unit, bus, label, name), *phasor, own.get("frequency"))  # type: ignore[call-arg]
            if own.keys() - {*VOLTAGE, *CURRENT, *POWER, *PHASOR, "frequency"}:
                self.unused.append(label)

    def add_branch(self, label: str, end: str, own: dict[str, Reals]) -> None:
        branches = self._grid.branches
        branch = branches.labels.index[label]
        bus = int((branches.to_bus if end == "to" else branches.from_bus)[branch])
        row = int(branch_rows(self._grid, np.array(branch), np.array(end == "to")))
        sensor = Sensor("row", row, bus, label, f"the {end} end of branch '{label}'")
        self._add(sensor, *self._current(bus, own, label), None)

    def sensors(self) -> Sensors:
        arrays = np.reshape(list(self._series.values()), (-1, 3, len(self._absent)))
        return Sensors(list(self._series), *arrays.swapaxes(0, 1))

    def _current(self, bus: int, own: dict[str, Reals], label: str) -> tuple[Reals, Reals]:
        magnitude, angle = (own.get(field, self._absent) for field in CURRENT)
        if angle is self._absent and own.keys() & set(POWER):
            whole = [pair for pair in self._voltages[bus] if not np.isnan(sum(pair)).all()]
            if whole and own.keys() >= set(POWER):
                power = (own[POWER[0]] + 1j * own[POWER[1]]) / self._grid.base_mva
                lag, known = np.full(len(power), np.nan), np.abs(power) >= _NO_CURRENT_PU
                lag[known] = np.unwrap(np.angle(power[known]))
                magnitude, angle = np.abs(power) / whole[-1][0], whole[-1][1] - lag
            else:
                self.unused.append(label)
        return magnitude, angle

    def _add(self, sensor: Sensor, magnitude: Reals, angle: Reals, frequency: Reals | None) -> None:
        hertz = self._absent if frequency is None or not np.isnan(angle).all() else frequency
        if not np.isnan([magnitude, angle, hertz]).all():
            self._series[sensor] = magnitude, angle, hertz
