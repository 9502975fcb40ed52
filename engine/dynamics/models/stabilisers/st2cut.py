from engine.dynamics.blocks import lag, lead_lag
from engine.dynamics.model import Parameters, Role, Unit, model
from engine.dynamics.models.stabilisers import sensed, switched, washout_or_lag


@model(
    Role.STABILISER,
    "MODE1:flag IB1:bus MODE2:flag IB2:bus K1 K2 T1:s T2:s T3:lead T4:s T5:lead T6:s T7:lead T8:s "
    "T9:lead T10:s LSMAX LSMIN VCU VCL",
    checked="ANDES",
)
def st2cut(p: Parameters, u: Unit) -> None:
    """Stabiliser with two inputs. VCU and VCL bound the voltage's change."""
    both = p.K1 * lag(sensed(u, p.MODE1, "MODE1"), p.T1) + p.K2 * lag(sensed(u, p.MODE2, "MODE2"), p.T2)
    shaped = washout_or_lag(both, p.T3, p.T4)
    for lead, time in ((p.T5, p.T6), (p.T7, p.T8), (p.T9, p.T10)):
        shaped = lead_lag(shaped, lead, time)
    u.vs = switched(p, shaped, u.vt - u.vt.start)
