from engine.dynamics.blocks import lag, lead_lag, washout
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters import SATURATION, Alternator, voltage_error
from engine.dynamics.signal import Value


def amplified(p: Parameters, u: Unit, exciter: Alternator, start: Value, low: Value, high: Value) -> Value:
    """The regulator of the AC1 and AC2 types, whose output is `start` at the start."""
    error = voltage_error(u, p.TR, start / p.KA) - washout(exciter.load, p.KF, p.TF)
    return lag(p.KA * lead_lag(error, p.TC, p.TB), p.TA, low, high)


@model(
    Role.EXCITER,
    f"TR:s TB:s TC:lead KA! TA:s VRMAX VRMIN TE:s KF:s TF:s KC KD KE {SATURATION}",
    checked="PSS/E, ANDES",
)
def exac1(p: Parameters, u: Unit) -> None:
    """IEEE AC1 of 1981."""
    exciter = Alternator(p, u)
    exciter.drive(amplified(p, u, exciter, exciter.load, p.VRMIN, p.VRMAX))
