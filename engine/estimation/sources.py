"""Reads the signals of a request as arrays over the sources of a state."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import repeat
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Indices, Mask, Reals
from engine.errors import InvalidInput
from engine.estimation.conversion import Motion, convert
from engine.grid.point import OperatingPoint
from engine.signals.calculus import derivative
from engine.signals.channels import Channels
from engine.signals.forms import FREQUENCY_FIELDS, SPEED_FIELDS, Choice, Reading, choose
from engine.signals.timeline import Timeline
from schemas.estimates import SignalForm
from schemas.problems import Notice, name_some
from schemas.signals import Signal

_PLL = "pll_frequency_deviation_hz"
_NO_SIGNAL = Signal()


@dataclass(frozen=True, eq=False)
class SourceRecord:
    """Sources that were read alike, by their columns in the state's list of sources."""

    shape: tuple[int, int]  # sources, samples
    groups: list[tuple[Indices, Reading, Motion]]
    notices: list[Notice]

    def gather(self, quantity: str) -> NDArray[Any] | None:
        """A field of `Motion` as [source, sample], zero for sources without it. None if none has it."""
        found = [
            (at, part) for at, _, motion in self.groups if (part := getattr(motion, quantity)) is not None
        ]
        if not found:
            return None
        if len(found[0][0]) == self.shape[0]:
            return found[0][1]
        values = np.zeros(self.shape, dtype=found[0][1].dtype)
        for columns, part in found:
            values[columns] = part
        return values

    def has(self, quantity: str) -> Mask:
        """Per source."""
        present = np.zeros(self.shape[0], dtype=bool)
        for columns, _, motion in self.groups:
            present[columns] = getattr(motion, quantity) is not None
        return present

    @property
    def frequency(self) -> Reals:
        values = self.gather("frequency")
        return np.zeros(self.shape) if values is None else values

    @property
    def forms(self) -> list[SignalForm]:
        """Of the sources that were read, in order."""
        by_column = {column: reading.form for at, reading, _ in self.groups for column in at.tolist()}
        return [by_column[column] for column in sorted(by_column)]


def read_sources(
    point: OperatingPoint,
    signals: Mapping[str, Signal],
    timeline: Timeline,
    needed: Mask,
    *,
    rotor: bool = False,
    tracking: bool = False,
) -> SourceRecord:
    """Reads the sources that are `needed`, or refuses with every fault in their signals."""
    grid, sources = point.grid, point.topology.sources
    labels, shape = grid.generators.labels, (len(sources), len(timeline.time))
    remedy = "Send the record in parts."
    timeline.limits.check("reply_values", shape[0] * shape[1], "samples of all generators", remedy)
    channels = Channels(timeline, grid.nominal_frequency_hz, "signals")
    channels.faults += labels.unknown(signals)

    alike: dict[Reading, list[int]] = defaultdict(list)
    notices: list[Notice] = []
    for (given, is_machine), columns in _by_fields(point, signals, needed).items():
        choice, ids = choose(given, is_machine, rotor, tracking), labels.at(sources[columns])
        _refuse_unusable(channels, ids, given, is_machine, choice)
        if choice.reading:
            alike[choice.reading] += columns
            notices += _reading_notices(ids, choice.reading, choice.missing)

    groups = []
    for reading, columns in alike.items():
        at = np.sort(columns)
        records = [signals[label] for label in labels.at(sources[at])]
        motion = convert(channels, grid, sources[at], records, reading)
        if rotor and reading.form == "terminal" and motion.amplitude_rate is not None:
            motion.amplitude_rate[grid.generators.is_machine[sources[at]]] = 0
        groups.append((at, reading, motion))
    if channels.faults:
        raise InvalidInput(channels.faults[0].code, channels.faults)
    return SourceRecord(shape, groups, notices + channels.notices)


def read_pll_rocof(
    point: OperatingPoint, signals: Mapping[str, Signal], timeline: Timeline, converters: Mask
) -> tuple[Reals | None, list[Notice]]:
    """The amended divider's third input in Hz/s, [source, sample]; zero without a PLL signal."""
    ids = point.grid.generators.labels.at(point.topology.sources[converters])
    given = [label for label in ids if getattr(signals[label], _PLL) is not None]
    notices = []
    if lacking := [label for label in ids if getattr(signals[label], _PLL) is None]:
        message = f"Without {_PLL} for {name_some(lacking)}, the term in its derivative is left out."
        notices = [Notice(code="pll_term_omitted", message=message, ids=lacking)]
    if not given:
        return None, notices
    channels = Channels(timeline, point.grid.nominal_frequency_hz, "signals")
    frequency = channels.deviation_hz(given, [signals[label] for label in given], _PLL)
    if channels.faults:
        raise InvalidInput(channels.faults[0].code, channels.faults)
    rocof = np.zeros((len(converters), len(timeline.time)))
    rocof[np.flatnonzero(converters)[np.isin(ids, given)]] = derivative(timeline, frequency)
    return rocof, notices


def _by_fields(
    point: OperatingPoint, signals: Mapping[str, Signal], needed: Mask
) -> dict[tuple[frozenset[str], bool], list[int]]:
    """The needed columns, by the fields that their signals give and by whether they are machines."""
    units, columns = point.grid.generators, np.flatnonzero(needed)
    chosen = point.topology.sources[columns]
    records = list(map(signals.get, units.labels.at(chosen), repeat(_NO_SIGNAL)))
    # Field by field, since there may be thousands of generators but few fields in use.
    names = sorted(set().union(*map(attrgetter("__pydantic_fields_set__"), records)))
    pattern = units.is_machine[chosen].astype(np.intp)
    for bit, name in enumerate(names, 1):
        pattern |= np.array([values is not None for values in map(attrgetter(name), records)]) << bit
    groups = {}
    for first in np.sort(np.unique(pattern, return_index=True)[1]).tolist():
        given = frozenset(name for name in names if getattr(records[first], name) is not None)
        groups[given, bool(units.is_machine[chosen[first]])] = columns[pattern == pattern[first]].tolist()
    return groups


def _refuse_unusable(
    channels: Channels, ids: list[str], given: frozenset[str], is_machine: bool, choice: Choice
) -> None:
    for first, second in (FREQUENCY_FIELDS, SPEED_FIELDS):
        for label in ids if {first, second} <= given else ():
            what = f"both {first} and {second} are given"
            channels.refuse("conflicting_signals", label, second, what, "Keep one of them.")
    if choice.reading:
        return
    missing = " and ".join(choice.missing)
    remedy = f"Add {missing}"
    if choice.missing[0] in FREQUENCY_FIELDS:
        remedy += ", or terminal measurements: voltage_pu, voltage_angle_deg, p_mw and q_mvar"
    elif {"amplitude_pu", "angle_deg", "pll_angle_deg"}.issuperset(choice.missing):
        remedy += ', or set `update` to "fixed"'
    remedy += "." if is_machine else '. With `converters: "follow"` a converter needs no signal.'
    for label in ids:
        what = f"the signal lacks {missing}" if given else "this generator is in service, but has no signal"
        channels.refuse("missing_signal", label, choice.missing[0], what, remedy)


def _reading_notices(ids: list[str], reading: Reading, missing: tuple[str, ...]) -> Iterator[Notice]:
    if missing:
        message = (
            f"The terminal measurements of {name_some(ids)} lack {' and '.join(missing)}, "
            f"so {reading.fields[0]} was used instead."
        )
        yield Notice(code="incomplete_terminal_signal", message=message, ids=ids)
