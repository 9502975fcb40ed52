from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.machines.gensal import SALIENT, salient_poles


@model(Role.MACHINE, SALIENT, checked="PSS/E")
def gensae(p: Parameters, u: Unit) -> None:
    """Salient poles, exponential saturation of both axes."""
    salient_poles(p, u, saturates_both_axes=True)
