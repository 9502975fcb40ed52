from engine.dynamics.blocks import lag, lead_lag, washout
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters import SATURATION, Commutator, voltage_error
from engine.dynamics.signal import Value

DC = f"TR:s KA! TA:s TB:s TC:lead VRMAX VRMIN KE TE:s KF:s TF1:s SWITCH:flag {SATURATION}"


def dc_exciter(p: Parameters, u: Unit, supply: Value) -> None:
    """The regulator's limits are in proportion to its `supply`."""
    exciter = Commutator(p, u)
    error = voltage_error(u, p.TR, exciter.load / p.KA) - washout(exciter.efd, p.KF, p.TF1)
    exciter.drive(lag(p.KA * lead_lag(error, p.TC, p.TB), p.TA, exciter.low * supply, exciter.high * supply))


@model(Role.EXCITER, DC, checked="ANDES, as IEEEX1")
def esdc1a(p: Parameters, u: Unit) -> None:
    """IEEE DC1A."""
    dc_exciter(p, u, 1.0)
