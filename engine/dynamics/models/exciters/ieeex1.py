from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.exciters.esdc1a import DC, dc_exciter


@model(Role.EXCITER, DC, checked="ANDES")
def ieeex1(p: Parameters, u: Unit) -> None:
    """IEEE DC1 of 1979."""
    dc_exciter(p, u, 1.0)
