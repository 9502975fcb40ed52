"""Which of the fields in a generator's signal an estimate uses."""

from dataclasses import dataclass
from functools import cache

from schemas.estimates import SignalForm

FREQUENCY_FIELDS = ("frequency_deviation_hz", "frequency_hz")
SPEED_FIELDS = ("speed_deviation_pu", "speed_pu")
VOLTAGE = ("voltage_pu", "voltage_angle_deg")
CURRENT = ("current_pu", "current_angle_deg")
POWER = ("p_mw", "q_mvar")
PARTS = ("pll_frequency_deviation_hz", "current_d_pu", "current_q_pu")
PHASOR = ("amplitude_pu", "angle_deg")
AMPLITUDE_RATE = "amplitude_rate_pu_s"


@dataclass(frozen=True)
class Reading:
    """Generators with equal readings are read together."""

    form: SignalForm
    fields: tuple[str, ...]  # a frequency or speed comes first


@dataclass(frozen=True)
class Choice:
    reading: Reading | None
    missing: tuple[str, ...]  # without a reading, what the nearest one lacks; else what a better one lacks


@cache
def choose(given: frozenset[str], is_machine: bool, rotor: bool, tracking: bool) -> Choice:
    """`rotor` asks for a machine's speed, for which its EMF's frequency stands in."""
    rotor = rotor and is_machine
    extra = (
        *(PHASOR if tracking else ()),
        *([AMPLITUDE_RATE] if AMPLITUDE_RATE in given and not rotor else []),
    )
    terminal = [Reading("terminal", (*VOLTAGE, *output)) for output in (POWER, CURRENT)]
    frequency = [Reading("frequency", (name, *extra)) for name in FREQUENCY_FIELDS]
    speed = [Reading("speed", (name, *extra)) for name in SPEED_FIELDS]
    parts = [] if is_machine else [Reading("parts", (*PARTS, "pll_angle_deg") if tracking else PARTS)]
    ranked = speed + frequency + terminal if rotor else terminal + frequency + parts + speed

    def lacks(reading: Reading) -> tuple[str, ...]:
        return tuple(name for name in reading.fields if name not in given)

    for reading in ranked:
        if not lacks(reading):
            begun = reading.form != "terminal" and not rotor and given.intersection(POWER + CURRENT)
            return Choice(reading, min(map(lacks, terminal), key=len) if begun else ())
    started = [reading for reading in frequency + ranked if given.intersection(reading.fields)]
    return Choice(None, min(map(lacks, started or frequency), key=len))
