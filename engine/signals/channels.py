"""Reads one field of many records as a matrix, and refuses values that cannot be in the field's unit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from engine.arrays import Reals
from engine.signals.calculus import bridge, unwrap
from engine.signals.outliers import SMALLEST_STEP, bad_samples
from engine.signals.timeline import Timeline
from schemas.base import Model
from schemas.problems import Fault, Notice, name_some

_NEAR = 0.1  # relative distance within which a typical value counts as another
_LARGEST_VOLTAGE_PU = 3.0
_LARGEST_DEVIATION_PU = 0.5
# A recorder writes zero into these when it has no measurement.
_NEVER_ZERO = ("frequency_hz", "speed_pu", "voltage_pu")
_ZERO = 1e-6
_MAGNITUDES = ("amplitude_pu", "current_pu", "voltage_pu")
_SMALLEST_STEPS = {"mw": 1.0, "mvar": 1.0, "hz": 0.005}  # of a bad sample, by unit
_RATES = ("frequency", "speed", "pll_frequency", "amplitude_rate")


@dataclass(eq=False)
class Channels:
    """Collects what it finds wrong or had to mend, so that a request's faults are listed together."""

    timeline: Timeline
    nominal_hz: float
    element: str
    screens_all: bool = False  # for bad samples; otherwise only what will be differentiated
    faults: list[Fault] = field(default_factory=list)
    _mended: list[Notice] = field(default_factory=list)
    _bridged: dict[str, None] = field(default_factory=dict)

    def read(self, ids: Sequence[str], records: Sequence[Model], name: str) -> Reals:
        """[record, sample] within the window, with short gaps filled. Angles are unwrapped radians."""
        length = self.timeline.record_length
        series = [getattr(record, name) for record in records]
        if set(map(len, series)) != {length}:
            for label, each in zip(ids, series, strict=True):
                if len(each) != length:
                    what = f"{name} has {len(each):,} samples, but time_s has {length:,}"
                    self.refuse(
                        "length_mismatch", label, name, what, "Give one value, or null, for each time."
                    )
            return np.full((len(ids), len(self.timeline.time)), np.nan)
        values = np.concatenate(series).reshape(len(ids), length)[:, self.timeline.window]
        if name.endswith("_deg"):
            values = unwrap(values)
        else:
            self._check_unit(ids, name, values)
        if name in _NEVER_ZERO:
            values[values < _ZERO] = np.nan
        if self.screens_all or not name.startswith(_RATES):
            self._drop_bad_samples(ids, name, values)
        if self.timeline.options.max_gap_s:
            self._bridged |= dict.fromkeys(compress(ids, bridge(self.timeline, values)))
        return values

    def deviation_hz(self, ids: Sequence[str], records: Sequence[Model], name: str) -> Reals:
        """A frequency or speed in any of its units, as a deviation in Hz."""
        values = self.read(ids, records, name)
        if "deviation" not in name:
            values -= self.nominal_hz if name.endswith("_hz") else 1
        if name.endswith("_pu"):
            values *= self.nominal_hz
        return values

    def refuse(self, code: str, label: str, name: str | None, what: str, remedy: str) -> None:
        message = f"{self.element} '{label}': {what}."
        fault = Fault(code=code, element=self.element, id=label, field=name, message=message, remedy=remedy)
        self.faults.append(fault)

    @property
    def notices(self) -> list[Notice]:
        ids = list(self._bridged)
        message = (
            f"Gaps of at most max_gap_s in {self.element} {name_some(ids)} were filled by straight lines."
        )
        return self._mended + ([Notice(code="gaps_interpolated", message=message, ids=ids)] if ids else [])

    def _drop_bad_samples(self, ids: Sequence[str], name: str, values: Reals) -> None:
        timeline, is_angle = self.timeline, name.endswith("_deg")
        floor = _SMALLEST_STEPS.get(name.rpartition("_")[2], SMALLEST_STEP)
        bad = bad_samples(timeline.clock, values, timeline.breaks, floor, is_angle)
        if not (rows := np.asarray(bad.any(axis=1))).any():
            return
        values[bad] = np.nan
        if is_angle:
            values[rows] = unwrap(np.degrees(values[rows]))
        named = list(compress(ids, rows))
        message = (
            f"{name} of {self.element} {name_some(named)} leaves its course and comes back at "
            f"{timeline.describe(np.asarray(bad.any(axis=0)))}. Those values are treated as gaps."
        )
        self._mended.append(Notice(code="bad_samples", message=message, ids=named))

    def _check_unit(self, ids: Sequence[str], name: str, values: Reals) -> None:
        """Judges each row by its median, since a true signal may spike at an event."""
        if name in _MAGNITUDES:
            for row in np.flatnonzero((values < 0).any(axis=1)).tolist():
                remedy = "Give a magnitude, and null for a missing sample."
                self.refuse("out_of_range", ids[row], name, f"{name} has negative values", remedy)
        if (bounds := self._plausible(name)) is None:
            return
        low, high = bounds
        if low <= values.min() and values.max() <= high:
            return
        for row in np.flatnonzero(((values < low) | (values > high)).any(axis=1)).tolist():
            known = values[row][~np.isnan(values[row])]
            typical = float(np.median(known[known != 0] if name in _NEVER_ZERO and known.any() else known))
            if not low <= typical <= high and (remedy := self._remedy(name, typical)):
                self.refuse("wrong_unit", ids[row], name, f"{name} lies around {typical:.6g}", remedy)

    def _plausible(self, name: str) -> tuple[float, float] | None:
        if name.endswith("deviation_hz"):
            return -(bound := (1 - _NEAR) * min(50, self.nominal_hz)), bound
        return {
            "frequency_hz": ((1 - _NEAR) * self.nominal_hz, (1 + _NEAR) * self.nominal_hz),
            "speed_pu": (1 - _LARGEST_DEVIATION_PU, 1 + _LARGEST_DEVIATION_PU),
            "speed_deviation_pu": (-_LARGEST_DEVIATION_PU, _LARGEST_DEVIATION_PU),
            "voltage_pu": (-np.inf, _LARGEST_VOLTAGE_PU),
        }.get(name)

    def _remedy(self, name: str, typical: float) -> str:
        nominal = f"{self.nominal_hz:g} Hz"
        if name == "voltage_pu":
            return "Give the voltage per unit of the bus's nominal voltage."
        if any(abs(typical / hz - 1) <= _NEAR for hz in (50, 60, self.nominal_hz)):
            if name == "frequency_hz":
                return f"The network's nominal frequency is {nominal}; correct it, or the signal."
            instead = "" if name.startswith("pll") else ", or send it as frequency_hz"
            return f"That is an absolute frequency. Subtract the nominal {nominal}{instead}."
        if abs(typical - 1) <= _NEAR:
            return "That is a speed in pu. Send it as speed_pu."
        if name.endswith("deviation_hz"):
            return f"Give the frequency in Hz less the nominal {nominal}."
        return (
            f"Use the field of its unit: frequency_hz near {self.nominal_hz:g}, speed_pu near 1, or "
            "frequency_deviation_hz or speed_deviation_pu near 0."
        )
