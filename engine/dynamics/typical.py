"""Typical models, for units without data of their own. Values are per unit on the unit's size."""

from engine.dynamics.model import Role
from schemas.network import Generator

INERTIA_S = 4.0
DROOP = 0.05
LOADING = 0.9  # of a unit whose output exceeds its rating, which is then a mere base
_IDLE_FUELS = ("nuclear", "geothermal", "wind", "solar")

Typical = tuple[str, dict[str, float]]


def governs(unit: Generator, output: float) -> bool:
    """A condenser and a pump do not, and a converter that follows does only when told to."""
    if unit.governs is not None or unit.droop_pu is not None:
        return unit.governs is not False
    if unit.kind != "synchronous":
        return unit.kind == "grid_forming"
    return (
        unit.fuel not in _IDLE_FUELS and unit.max_p_mw != 0 and output > -0.02 and not unit.infinite_inertia
    )


def typical(role: Role, unit: Generator, x: float, most: float, output: float) -> Typical:
    """`x` is the generator's reactance and `most` its largest power. The droop is on that power."""
    droop = (unit.droop_pu or DROOP) / max(most, 1e-3)
    match role:
        case Role.MACHINE:
            return ("GENCLS", {"H": 0, "D": 0}) if unit.infinite_inertia else _machine(unit, x)
        case Role.EXCITER:
            return "SEXS", {"TATB": 0.1, "TB": 10, "K": 100, "TE": 0.1, "EMIN": -4, "EMAX": 6}
        case Role.GOVERNOR:
            return _governor(unit, droop, most)
        case Role.FORMING:
            limits = {"Pmax": most, "Pmin": -most, "Kpl": 0.02, "Kil": 0.2}
            return "GFMDRP", {"R": droop, "Tf": 0.02, "Rq": 0.05, "Tv": 0.05, **limits}
        case _:
            # The PLL has a natural frequency of 3 Hz and a damping ratio of 0.9.
            pll = {"Kp": 34, "Ki": 355, "Tg": 0.05, "Imax": 1.2, "Kv": 2}
            limits = {"Pmax": most, "Pmin": -most if unit.fuel == "storage" else min(output, 0)}
            return "GFLPLL", {**pll, "R": droop * governs(unit, output), "Tf": 0.2, **limits}


def _machine(unit: Generator, x: float) -> Typical:
    """The other reactances lie above the generator's own, whatever that is."""
    common = {"H": INERTIA_S, "D": 0, "Xdpp": x, "Xl": 0.7 * x, "Xdp": x + 0.08, "Tdopp": 0.04}
    common |= {"S10": 0.08, "S12": 0.35}
    if unit.fuel == "hydro":
        return "GENSAL", common | {"Tdop": 6, "Tqopp": 0.08, "Xd": x + 0.8, "Xq": x + 0.45}
    return "GENROU", common | {
        "Tdop": 6.5,
        "Tqop": 0.7,
        "Tqopp": 0.06,
        "Xd": x + 1.55,
        "Xq": x + 1.45,
        "Xqp": x + 0.3,
    }


def _governor(unit: Generator, droop: float, most: float) -> Typical:
    if unit.fuel == "hydro":
        gain, idle = 1.1 * max(most, 1e-3), 0.08
        water = {
            "TW": 1.2,
            "At": gain,
            "Dturb": 0.5 * most,
            "qNL": idle,
            "GMAX": most / gain + idle,
            "GMIN": 0,
        }
        return "HYGOV", {"R": droop * gain, "Rt": 0.4, "Tr": 6, "Tf": 0.05, "Tg": 0.5, "VELM": 0.17, **water}
    valve = {"R": droop, "VMAX": most, "VMIN": 0}
    if unit.fuel in ("gas", "oil"):
        return "GAST", {**valve, "T1": 0.4, "T2": 0.1, "T3": 3, "AT": most, "KT": 2, "Dturb": 0}
    return "TGOV1", {**valve, "T1": 0.5, "T2": 2.1, "T3": 7, "Dt": 0}
