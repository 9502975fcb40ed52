from engine.dynamics.model import Parameters, Role, Unit, model


@model(Role.COMPENSATOR, "RC XC")
def ieeevc(p: Parameters, u: Unit) -> None:
    """Makes the exciter regulate the voltage behind an impedance."""
    u.vc = abs(u.terminal + u.current * (p.RC + 1j * p.XC))
