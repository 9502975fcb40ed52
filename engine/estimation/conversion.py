"""From a signal in any of its forms to its source's phasor and rates. Arrays are [generator, sample]."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Complexes, Indices, Reals
from engine.grid.network import Grid
from engine.signals.calculus import derivative, smooth
from engine.signals.channels import Channels
from engine.signals.forms import AMPLITUDE_RATE, Reading
from engine.signals.timeline import Timeline
from schemas.signals import Signal

_NO_CURRENT_PU = 1e-9


@dataclass(frozen=True, eq=False)
class Motion:
    """NaN where a sample is missing. None where the form does not give it."""

    frequency: Reals  # deviation, Hz
    amplitude_rate: Reals | None = None  # pu/s
    phasor: Complexes | None = None
    terminal_voltage: Complexes | None = None
    pll_frequency: Reals | None = None  # deviation, Hz


def convert(
    channels: Channels, grid: Grid, units: Indices, signals: Sequence[Signal], reading: Reading
) -> Motion:
    """`units` are the positions of the generators that `signals` belong to."""
    ids, timeline, fields = grid.generators.labels.at(units), channels.timeline, reading.fields

    def read(name: str) -> Reals:
        return channels.read(ids, signals, name)

    if reading.form == "terminal":
        magnitude, angle, first, second = map(read, fields)
        current: Complexes
        if "p_mw" in fields:
            current = np.multiply(first - 1j * second, 1 / (grid.base_mva * magnitude))
        else:
            current = first * np.exp(1j * (second - angle))
        is_machine, impedance = (
            grid.generators.is_machine[units, None],
            grid.generators.impedance[units, None],
        )
        return _from_terminal(
            timeline, magnitude, angle, np.where(is_machine, magnitude + impedance * current, current)
        )

    frequency = smooth(timeline, channels.deviation_hz(ids, signals, fields[0]))
    if reading.form == "parts":
        current, turning, growth = _within_frame(timeline, read("current_d_pu") + 1j * read("current_q_pu"))
        frame = np.exp(1j * smooth(timeline, read("pll_angle_deg"))) if "pll_angle_deg" in fields else None
        return Motion(
            frequency + turning, growth, None if frame is None else current * frame, None, frequency
        )

    rate = smooth(timeline, read(AMPLITUDE_RATE)) if AMPLITUDE_RATE in fields else None
    if "angle_deg" not in fields:
        return Motion(frequency, rate)
    phasor = smooth(timeline, read("amplitude_pu")) * np.exp(1j * smooth(timeline, read("angle_deg")))
    return Motion(frequency, rate, phasor)


def _from_terminal(timeline: Timeline, magnitude: Reals, angle: Reals, source: Complexes) -> Motion:
    """`source` is in the frame of the terminal voltage, in which it moves slowly and never wraps."""
    # Angle and source must see the same samples, or their errors of differentiation would not cancel.
    angle = np.where(np.isnan(source), np.nan, angle)
    source = np.where(np.isnan(angle), complex(np.nan, np.nan), source)
    both = np.vstack([angle, source.real, source.imag])
    angle_rate, *rate = np.split(derivative(timeline, both), 3)
    angle, *value = np.split(smooth(timeline, both), 3)
    source, turning, growth = polar_rates(value[0] + 1j * value[1], rate[0] + 1j * rate[1])
    frame = np.exp(1j * angle)
    return Motion(
        angle_rate / (2 * np.pi) + turning, growth, source * frame, smooth(timeline, magnitude) * frame
    )


def _within_frame(timeline: Timeline, phasor: Complexes) -> tuple[Complexes, Reals, Reals]:
    phasor = np.where(np.isnan(phasor), complex(np.nan, np.nan), phasor)
    both = np.vstack([phasor.real, phasor.imag])
    value, rate = np.split(smooth(timeline, both), 2), np.split(derivative(timeline, both), 2)
    return polar_rates(value[0] + 1j * value[1], rate[0] + 1j * rate[1])


def polar_rates(phasor: Complexes, rate: Complexes) -> tuple[Complexes, Reals, Reals]:
    """The phasor, its frequency Im(ṡ/s)/2π and its amplitude's rate. A zero one points where it is going."""
    phasor = np.where(np.abs(phasor) < _NO_CURRENT_PU, _NO_CURRENT_PU * np.exp(1j * np.angle(rate)), phasor)
    amplitude = np.abs(phasor)
    along = rate * phasor.conj() * (1 / amplitude)
    return phasor, along.imag / (2 * np.pi * amplitude), along.real
