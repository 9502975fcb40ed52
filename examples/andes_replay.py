"""Replays an hour of `unit_commitment.py` in ANDES, beside the service's response.

    python examples/unit_commitment.py --worst-hour hour.json
    python examples/andes_replay.py hour.json

It runs in a development environment, since ANDES is GPL and the typical parameters come from the engine.
ANDES solves its own power flow and equations. It lacks two of the models: GENROU stands in for GENSAL, and
REGCA1 with REECA1 for the grid-following converter, without a PLL.
"""

import argparse
import json
import warnings
from pathlib import Path
from typing import Any

import andes
import numpy as np
import pandas as pd

from engine.dynamics.choice import choose_models
from freqdiv_client import Client, FreqdivWarning, Reply
from schemas.network import Generator

EVENT_AT_S, SECONDS, STEP_S, RATE_HZ = 0.1, 10, 1 / 120, 60


def build(network: dict[str, Any], state: Reply) -> andes.System:
    system, base = andes.System(default_config=True, no_output=True), network["base_mva"]
    buses = state.buses.table().set_index("id")
    for label, bus in buses.iterrows():
        system.add("Bus", idx=label, v0=bus.vm_pu, a0=np.radians(bus.va_deg))
    for line in network["branches"]:
        ends = {"bus1": line["from_bus"], "bus2": line["to_bus"], "tap": line["tap_ratio"]}
        system.add("Line", r=line["r_pu"], x=line["x_pu"], b=line["b_pu"], **ends)
    for shunt in network["shunts"]:
        system.add("Shunt", bus=shunt["bus"], b=shunt["b_pu"])
    for load in state.loads:
        system.add("PQ", bus=load.id, p0=load.p_mw / base, q0=load.q_mvar / base)

    units = {unit["id"]: Generator(**unit) for unit in network["generators"]}
    running = state.generators.table().set_index("id").query("p_mw != 0")
    for k, (bus, plant) in enumerate(running.groupby(lambda label: units[label].bus)):
        p_mw, q_mvar, at = plant.p_mw.sum(), plant.q_mvar.sum(), buses.loc[bus]
        source = {"idx": bus, "bus": bus, "p0": p_mw / base, "v0": at.vm_pu, "ra": 0}
        system.add("PV" if k else "Slack", **source, **({} if k else {"a0": np.radians(at.va_deg)}))
        for label, unit in plant.iterrows():
            shares = {
                "gammap": unit.p_mw / p_mw,
                "gammaq": unit.q_mvar / q_mvar if q_mvar else 1 / len(plant),
            }
            add_unit(system, units[label], complex(unit.p_mw, unit.q_mvar), shares)
    return system


def add_unit(system: andes.System, unit: Generator, output_mva: complex, shares: dict[str, float]) -> None:
    choice = choose_models(unit, unit.rating_mva, output_mva)
    own = {"idx": unit.id, "bus": unit.bus, "gen": unit.bus, "Sn": choice.base_mva, **shares}
    size = choice.base_mva / system.config.mva
    for model, p in choice.models.values():
        if model.name in ("GENROU", "GENSAL"):
            d = {"xd": p["Xd"], "xd1": p["Xdp"], "xd2": p["Xdpp"], "Td10": p["Tdop"], "Td20": p["Tdopp"]}
            q = {"xq": p["Xq"], "xq1": p.get("Xqp", p["Xq"]), "xq2": p["Xdpp"], "Tq20": p["Tqopp"]}
            rest = {"Tq10": p.get("Tqop", 1), "xl": p["Xl"], "S10": p["S10"], "S12": p["S12"]}
            system.add("GENROU", M=2 * choice.inertia_s, **own, **d, **q, **rest)
        elif model.name == "HYGOV":
            # ANDES fixes the integral gain at 1. Measuring gate and flow in units of 1 / k makes that right.
            k = p["Rt"] * p["Tr"]
            gate = {name: p[name] * k for name in ("GMAX", "GMIN", "VELM", "qNL")}
            gains = {"R": p["R"] / k, "r": p["Rt"] / k, "At": size * p["At"] / k, "Dt": size * p["Dturb"] / k}
            times = {"Tw": p["TW"] / k, "Tf": p["Tf"], "Tg": p["Tg"]}
            system.add("HYGOV", syn=unit.id, Tn=system.config.mva, **gate, **gains, **times)
        elif model.name == "GFLPLL":
            system.add("REGCA1", Tg=p["Tg"], Lvplsw=0, Iqrmax=99, Iqrmin=-99, Rrpwr=99, Khv=0, **own)
            flags = dict.fromkeys(("PFFLAG", "VFLAG", "QFLAG", "PFLAG", "PQFLAG"), 0)
            # REECA1 supports the voltage only in a dip, so every voltage counts as one.
            support = {"Vdip": 9, "Vup": 10, "Kqv": p["Kv"] * size, "Vref0": 0, "dbd1": 0, "dbd2": 0}
            limits = dict.fromkeys(("Imax", "Iq1", "Iq2", "Iq3", "Iq4"), p["Imax"])
            system.add("REECA1", reg=unit.id, Trv=0.001, **flags, **support, **limits)
        else:
            system.add(model.name, syn=unit.id, **{"Dt" if n == "Dturb" else n: x for n, x in p.items()})


def simulate(system: andes.System, unit: str) -> pd.DataFrame:
    """Each bus's largest RoCoF over 0.5 s and its nadir, of the frequency over 0.1 s."""
    system.add("Toggle", model="GENROU" if unit in system.GENROU.idx.v else "REGCA1", dev=unit, t=EVENT_AT_S)
    system.setup()
    settings = system.TDS.config
    settings.tf, settings.tstep, settings.no_tqdm, settings.criteria = EVENT_AT_S + SECONDS, STEP_S, 1, 0
    if not (system.PFlow.run() and system.TDS.run()):
        raise SystemExit("ANDES could not finish the run.")
    series = system.dae.ts
    after, samples = series.t > EVENT_AT_S + 1e-6, np.arange(-RATE_HZ, SECONDS * RATE_HZ) / RATE_HZ
    angles = series.y[after][:, system.Bus.a.a].T
    turns = [
        np.interp(samples, series.t[after] - EVENT_AT_S, each - each[0]) / (2 * np.pi) for each in angles
    ]
    frequency = pd.DataFrame(turns, system.Bus.idx.v).T.diff(RATE_HZ // 10) / 0.1
    rocof = frequency.diff(RATE_HZ // 2) / 0.5
    return pd.DataFrame({"largest_rocof_hz_s": rocof.abs().max(), "nadir_deviation_hz": -frequency.min()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("hour", type=Path, help="as `unit_commitment.py --worst-hour` writes it")
    parser.add_argument("--url", default="http://127.0.0.1:8000", help="a key goes in FREQDIV_CLIENT_KEY")
    options = parser.parse_args()
    warnings.simplefilter("ignore", FreqdivWarning)
    hour = json.loads(options.hour.read_text())
    state = Client(options.url).create_network(hour["network"]).create_state(hour["state"])
    theirs = simulate(build(hour["network"], state.read()), hour["event"]["id"])
    print(f"{hour['state']['name']}, trip of {hour['event']['id']}")
    for conventions in ("psse", "andes"):
        reply = state.responses(events=[hour["event"]], duration_s=SECONDS, conventions=conventions)
        ours = reply.results[0].buses.table()[theirs.columns].abs()
        difference = 100 * (ours - theirs).abs().max() / theirs.max()
        table = {
            "freqdiv": ours.max(),
            "ANDES": theirs.max(),
            "worst bus's difference, % of peak": difference,
        }
        print(f"\nWith the conventions of {conventions}:\n{pd.DataFrame(table).round(3).to_string()}")


if __name__ == "__main__":
    main()
