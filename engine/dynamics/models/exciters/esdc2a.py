from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters.esdc1a import DC, dc_exciter


@model(Role.EXCITER, DC, checked="ANDES")
def esdc2a(p: Parameters, u: Unit) -> None:
    """IEEE DC2A, whose regulator is fed from the terminal."""
    dc_exciter(p, u, u.vt)
