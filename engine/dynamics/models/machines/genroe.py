from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.machines import exponential
from engine.dynamics.models.machines.genrou import ROUND, round_rotor


@model(Role.MACHINE, ROUND, checked="PSS/E")
def genroe(p: Parameters, u: Unit) -> None:
    """Round rotor, exponential saturation."""
    round_rotor(p, u, exponential)
