from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.machines import start_emf, swing
from engine.dynamics.signal import Phasor


@model(Role.MACHINE, "H:s D", checked="PSS/E, ANDES")
def gencls(p: Parameters, u: Unit) -> None:
    """A constant EMF behind the generator's impedance. H = 0 is an infinite bus."""
    emf = start_emf(u)
    swing(p, u, emf / abs(emf), Phasor(abs(emf), 0.0))
