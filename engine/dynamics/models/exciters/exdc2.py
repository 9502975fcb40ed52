from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters.esdc1a import DC, dc_exciter


@model(Role.EXCITER, DC, checked="ANDES")
def exdc2(p: Parameters, u: Unit) -> None:
    """IEEE DC2 of 1981, whose regulator is fed from the terminal, and whose exciter turns with the shaft."""
    dc_exciter(p, u, u.vt)
    u.efd.drive(u.efd.driver * (1 + u.speed))
