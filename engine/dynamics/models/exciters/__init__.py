"""What excitation systems share, after IEEE Std 421.5. They drive `efd`."""

import numpy as np

from engine.dynamics.blocks import SHORTEST_S, State, lag, saturation
from engine.dynamics.model import Parameters, Unit
from engine.dynamics.signal import Value, start_of, where

SATURATION = "E1 SE1 E2 SE2"


def voltage_error(u: Unit, sensor_s: Value, start: Value) -> Value:
    """With the reference that makes it `start` at the start."""
    measured = lag(u.vc, sensor_s) - u.vs
    return start_of(start) + measured.start - measured


def rectified(voltage: Value, drop: Value) -> Value:
    """VE · FEX, for drop = KC · Ifd: the three modes of commutation."""
    light = voltage - 0.577 * np.maximum(drop, 0.0)
    middle = np.sqrt(np.maximum(0.75 * voltage * voltage - drop * drop, 0.0))
    heavy = 1.732 * np.maximum(voltage - drop, 0.0)
    return where(drop > 0.433 * voltage, where(drop > 0.75 * voltage, heavy, middle), light)


def compound_source(u: Unit, kp: Value, ki: Value, xl: Value, kc: Value) -> Value:
    """VB of a static exciter that is fed by the terminal's voltage and current."""
    return rectified(abs(u.terminal * kp + u.current * (1j * (ki + kp * xl))), kc * u.ifd)


class Commutator:
    """A DC exciter. As in PSS/E, a KE or VRMAX of zero is computed from the start and the saturation."""

    def __init__(self, p: Parameters, u: Unit) -> None:
        self._time, self.efd = np.maximum(p.TE, SHORTEST_S), State(u.efd)
        saturated = saturation(self.efd, p.E1, p.SE1, p.E2, p.SE2)
        self.high = np.where(p.VRMAX == 0, (p.SE2 + np.maximum(p.KE, 0)) * p.E2, p.VRMAX)
        self.low = np.where(p.VRMAX == 0, -self.high, p.VRMIN)
        ke = np.where(p.KE == 0, (self.high / 10 - start_of(saturated)) / self.efd.start, p.KE)
        self.load = ke * self.efd + saturated
        u.efd.drive(self.efd)

    def drive(self, regulator: Value) -> None:
        self.efd.rate = (regulator - self.load) / self._time


class Alternator:
    """An AC exciter with its rectifier. `load` is VFE."""

    def __init__(self, p: Parameters, u: Unit) -> None:
        efd, drop = u.efd.start, p.KC * u.ifd.start
        light, middle = efd + 0.577 * np.maximum(drop, 0), np.sqrt((efd**2 + drop**2) / 0.75)
        start = np.where(
            drop > 0.433 * light, np.where(drop > 0.75 * middle, efd / 1.732 + drop, middle), light
        )
        self._time, self.voltage = np.maximum(p.TE, SHORTEST_S), State(start, low=0.0)
        self.load = p.KE * self.voltage + saturation(self.voltage, p.E1, p.SE1, p.E2, p.SE2) + p.KD * u.ifd
        u.efd.drive(rectified(self.voltage, p.KC * u.ifd))

    def drive(self, regulator: Value) -> None:
        self.voltage.rate = (regulator - self.load) / self._time
