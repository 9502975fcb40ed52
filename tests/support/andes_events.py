"""Simulates events in ANDES on a network and state in our contract, with classical machines.

ANDES runs in a process of its own: it changes NumPy's error handling, warns, and on a new machine first
generates its code.
"""

import fcntl
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

EVENT_AT_S = 0.002
# A second-order loop with a natural frequency of 20 Hz and a damping ratio of 0.7, in ANDES's units at 60 Hz.
PLL_GAINS = {"Kp": 0.467, "Ki": 41.9}


def simulate(runs):
    """Each run has `network`, `state`, `event`, `seconds`, `step_s`, and `pll` for converters with one.

    Gives for each `time_s` since the event, and `angle` [sample, bus] and `speed` [sample, machine].
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "runs.json"
        path.write_text(json.dumps(runs))
        done = subprocess.run(
            [sys.executable, "-P", __file__, path], capture_output=True, text=True, cwd=folder
        )
        assert done.returncode == 0, done.stderr
        return [{name: np.array(v) for name, v in run.items()} for run in json.loads(path.read_text())]


def initial_rocof(run):
    """Hz/s at each bus: the second derivative of its angle, from a polynomial through the whole run."""
    return np.polynomial.polynomial.polyfit(run["time_s"], run["angle"], 4)[2] / np.pi


def initial_machine_rocof(run, nominal_hz):
    return np.polynomial.polynomial.polyfit(run["time_s"], run["speed"], 4)[1] * nominal_hz


def mean_rocof(run):
    """Hz/s at each bus, as a relay sees it: the frequency at the end of the run over its length."""
    time, angle = run["time_s"], run["angle"]
    return (angle[-1] - angle[-2]) / (time[-1] - time[-2]) / (2 * np.pi) / time[-2:].mean()


def _add_network(system, network, state):
    base, hz = network["base_mva"], network["nominal_frequency_hz"]
    for bus in state["buses"]:
        system.add("Bus", idx=bus["id"], v0=bus["vm_pu"], a0=np.radians(bus["va_deg"]))
    for line in network["branches"]:
        system.add(
            "Line",
            {"idx": line["id"], "bus1": line["from_bus"], "bus2": line["to_bus"], "Sn": base, "fn": hz}
            | {"r": line["r_pu"], "x": line["x_pu"], "b": line.get("b_pu", 0)}
            | {"tap": line.get("tap_ratio", 1), "phi": np.radians(line.get("phase_shift_deg", 0))},
        )
    for shunt in network.get("shunts", []):
        system.add("Shunt", bus=shunt["bus"], g=shunt["g_pu"], b=shunt["b_pu"], Sn=base)


def _add_loads(system, network, state, voltage):
    base = network["base_mva"]
    for load, drawn in zip(network["loads"], state["loads"], strict=True):
        system.add("PQ", idx=load["id"], bus=load["bus"], p0=drawn["p_mw"] / base, q0=drawn["q_mvar"] / base)
        if "zip_p" in load:
            # ANDES takes the shares in per cent, at the initial voltage.
            shares = {}
            for part in "pq":
                terms = np.array(load[f"zip_{part}"]) * voltage[load["bus"]]["vm_pu"] ** np.array([2, 1, 0])
                shares |= zip((f"k{part}{term}" for term in "zip"), 100 * terms / terms.sum(), strict=True)
            system.add("ZIP", pq=load["id"], **shares)


def _add_generators(system, network, state, voltage, pll):
    base, hz = network["base_mva"], network["nominal_frequency_hz"]
    for k, (unit, output) in enumerate(zip(network["generators"], state["generators"], strict=True)):
        at = voltage[unit["bus"]]
        common = {"idx": unit["id"], "bus": unit["bus"], "Sn": unit.get("rating_mva", base)}
        flow = common | {"v0": at["vm_pu"], "p0": output["p_mw"] / base}
        system.add("PV", flow) if k else system.add("Slack", flow | {"a0": np.radians(at["va_deg"])})
        if unit["kind"] != "grid_following":
            machine = {"M": 2 * unit["inertia_s"], "D": 0, "ra": unit.get("r_pu", 0), "xd1": unit["x_pu"]}
            system.add("GENCLS", common | machine | {"gen": unit["id"], "fn": hz})
            continue
        loop = system.add("PLL2", bus=unit["bus"], fn=hz, **PLL_GAINS) if pll else None
        unlimited = {"Lvplsw": 0, "Lvpnt0": 0.1, "Lvpnt1": 0.2, "Volim": 2, "Iolim": -10}
        system.add("REGCP1", common | unlimited | {"gen": unit["id"], "pll": loop})


def _add_event(system, network, event, voltage):
    if event["kind"] == "load_step":
        scale = network["base_mva"] * voltage[event["bus"]]["vm_pu"] ** 2
        step = {"g": event["p_mw"] / scale, "b": -event.get("q_mvar", 0) / scale, "Sn": network["base_mva"]}
        model, device = "Shunt", system.add("Shunt", bus=event["bus"], u=0, **step)
    elif event["kind"] == "branch_trip":
        model, device = "Line", event["id"]
    else:
        model, device = "GENCLS" if event["id"] in system.GENCLS.idx.v else "REGCP1", event["id"]
    system.add("Toggle", model=model, dev=device, t=EVENT_AT_S)


def _run(network, state, event, seconds, step_s, pll=False):
    import andes

    # Two processes must not generate the code at once.
    with (Path(tempfile.gettempdir()) / "freqdiv-andes.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        system = andes.System(default_config=True, no_output=True)
    system.config.mva, system.config.freq = network["base_mva"], network["nominal_frequency_hz"]
    voltage = {bus["id"]: bus for bus in state["buses"]}
    _add_network(system, network, state)
    _add_loads(system, network, state, voltage)
    _add_generators(system, network, state, voltage, pll)
    _add_event(system, network, event, voltage)
    system.setup()
    system.PFlow.config.tol = 1e-10
    assert system.PFlow.run()
    settings = system.TDS.config
    settings.tf, settings.tstep, settings.tol = EVENT_AT_S + seconds, step_s, 1e-10
    settings.no_tqdm, settings.criteria, settings.max_iter, settings.honest = 1, 0, 40, 1
    assert system.TDS.run()
    series = system.dae.ts
    after = series.t > EVENT_AT_S + 1e-6
    return {
        "time_s": (series.t[after] - EVENT_AT_S).tolist(),
        "angle": series.y[after][:, system.Bus.a.a].tolist(),
        "speed": series.x[after][:, system.GENCLS.omega.a].tolist(),
    }


if __name__ == "__main__":
    runs_file = Path(sys.argv[1])
    runs_file.write_text(json.dumps([_run(**run) for run in json.loads(runs_file.read_text())]))
