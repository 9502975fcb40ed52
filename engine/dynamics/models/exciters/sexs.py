from engine.dynamics.blocks import lag, lead_lag
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters import voltage_error


@model(Role.EXCITER, "TATB TB:s K! TE:s EMIN EMAX", checked="PSS/E, ANDES")
def sexs(p: Parameters, u: Unit) -> None:
    """Simplified exciter. TATB is TA / TB."""
    error = lead_lag(voltage_error(u, 0.0, u.efd / p.K), p.TATB * p.TB, p.TB)
    u.efd.drive(lag(p.K * error, p.TE, p.EMIN, p.EMAX))
