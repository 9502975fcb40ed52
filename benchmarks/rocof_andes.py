"""RoCoF with converters against ANDES, with and without a PLL."""

import numpy as np
from support import print_table

from engine.arrays import Reals
from engine.contingency.rocof import rocof
from engine.limits import Limits
from schemas.rocof import RocofRequest
from tests.support import andes_events
from tests.support.reference import prepare, reference

EVENTS = {
    "trip of G3": {"kind": "generator_trip", "id": "G3"},
    "trip of W1": {"kind": "generator_trip", "id": "W1"},
    "200 MW at bus 8": {"kind": "load_step", "bus": "8", "p_mw": 200},
}
INSTANT = {"seconds": 0.01, "step_s": 2e-4}
RELAY = {"seconds": 0.1, "step_s": 1e-3}


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"


def error(ours: Reals, truth: Reals) -> str:
    return percent(np.nanmax(np.abs(ours - truth)) / np.abs(truth[~np.isnan(ours)]).max())


def main() -> None:
    case = reference("ieee39_converters")
    case = {part: case[part] for part in ("network", "state")}
    settings = [
        INSTANT,
        INSTANT | {"pll": True, "seconds": 0.002, "step_s": 5e-5},
        RELAY,
        RELAY | {"pll": True},
    ]
    runs = iter(andes_events.simulate([case | {"event": e} | s for e in EVENTS.values() for s in settings]))
    rows = []
    for name, event in EVENTS.items():
        ideal, pll, ideal_relay, pll_relay = (next(runs) for _ in settings)
        for step in ("hold", "follow"):
            (result,) = rocof(
                prepare(**case), RocofRequest(events=[event], converter_step=step), Limits()
            ).results
            buses, machines = result.buses.rocof_hz_s, result.machines.rocof_hz_s
            rows.append(
                [
                    name,
                    step,
                    error(buses, andes_events.initial_rocof(ideal)),
                    error(machines, andes_events.initial_machine_rocof(pll, 60)),
                    error(buses, andes_events.mean_rocof(ideal_relay)),
                    error(buses, andes_events.mean_rocof(pll_relay)),
                ]
            )
    header = ["Event", "`converter_step`", "No PLL: buses", "PLL: machines", "No PLL: 100 ms", "PLL: 100 ms"]
    print_table("Largest error against ANDES over the peak, 39 buses with converters", header, rows)


if __name__ == "__main__":
    main()
