from engine.dynamics.blocks import lag, lead_lag
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters import voltage_error
from engine.dynamics.signal import where


@model(Role.EXCITER, "TATB TB:s K! TE:s EMIN EMAX CSWITCH:flag RCRFD")
def scrx(p: Parameters, u: Unit) -> None:
    """Bus-fed or solid-fed static exciter, with a crowbar for negative field current."""
    supply = where(p.CSWITCH == 0, u.vt, 1.0)
    error = lead_lag(voltage_error(u, 0.0, u.efd / supply / p.K), p.TATB * p.TB, p.TB)
    bridge = supply * lag(p.K * error, p.TE, p.EMIN, p.EMAX)
    u.efd.drive(where(p.RCRFD > 0, where(u.ifd < 0, -p.RCRFD * u.ifd, bridge), bridge))
