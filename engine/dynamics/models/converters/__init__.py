"""Converters and their controls. A positive reactive current `iq` delivers reactive power."""

import numpy as np

from engine.dynamics.model import Unit
from engine.dynamics.signal import Value

SMALLEST_VOLTAGE = 0.01  # for dividing a power by


def start_power(u: Unit) -> Value:
    return u.voltage.start * u.start_current.conj()


def room_beside(current: Value, largest: Value) -> Value:
    """What a current limit leaves for the other component."""
    return np.sqrt(np.maximum(largest * largest - current * current, 0.0))
