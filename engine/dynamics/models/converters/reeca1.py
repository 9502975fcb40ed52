import numpy as np

from engine.dynamics.blocks import clip, lag, ratio
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.converters.reecb1 import ORDERS, REGULATORS, SUPPORT, electrical_control
from engine.dynamics.signal import Value, where

_POINTS = range(1, 5)
_TABLES = " ".join(f"V{axis}{point} I{axis}{point}" for axis in "qp" for point in _POINTS)


@model(
    Role.ELECTRICAL,
    f"BUS:bus PFFLAG:flag VFLAG:flag QFLAG:flag PFLAG:flag PQFLAG:flag {SUPPORT} Iqfrz Thld:lead Thld2:s "
    f"{REGULATORS} Vbias {ORDERS} {_TABLES}",
)
def reeca1(p: Parameters, u: Unit) -> None:
    """WECC's electrical control for wind plants. Without a drive train, or the holds that follow a fault."""
    sensed = lag(u.vt, p.Trv)
    electrical_control(p, u, _largest(p, "p", sensed), _largest(p, "q", sensed), always=False)


def _largest(p: Parameters, axis: str, voltage: Value) -> Value:
    """The current limit between the table's points. The table ends where its voltages stop rising."""
    volts, currents = ([getattr(p, f"{name}{axis}{point}") for point in _POINTS] for name in "VI")
    largest = currents[0]
    for k in range(len(volts) - 1):
        span = np.maximum(volts[k + 1] - volts[k], 0)
        largest = largest + ratio(currents[k + 1] - currents[k], span, 0) * clip(
            voltage - volts[k], 0.0, span
        )
    return where(np.any(currents, axis=0), largest, p.Imax)
