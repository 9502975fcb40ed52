"""Simulates events in ANDES from a RAW and DYR pair, with the files' full models and impedance loads.

ANDES runs in a process of its own, for the reasons given in `andes_events`.
"""

import fcntl
import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

EVENT_AT_S = 0.1
RATE_HZ = 60


def simulate(runs):
    """Each run has `raw` and `dyr` as text, an `event`, and optionally `seconds` and `step_s`.

    Gives for each `buses`, their angles in `turns` [bus, sample] since just after the event,
    and `seconds_taken` by the simulation alone. A run that ANDES cannot finish has no `turns`.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "runs.json"
        path.write_text(json.dumps(runs))
        done = subprocess.run(
            [sys.executable, "-P", __file__, path], capture_output=True, text=True, cwd=folder
        )
        assert done.returncode == 0, done.stderr
        return json.loads(path.read_text())


def _add_event(system, event):
    if event["kind"] == "load_step":
        at = {"bus": int(event["bus"]), "Vn": system.Bus.Vn.v[system.Bus.idx2uid(int(event["bus"]))]}
        step = {"g": event["p_mw"] / system.config.mva, "b": -event.get("q_mvar", 0) / system.config.mva}
        model, device = "Shunt", system.add("Shunt", u=0, Sn=system.config.mva, **at, **step)
    elif event["kind"] == "branch_trip":
        ends, lines = [int(bus) for bus in event["id"].split("-")[:2]], system.Line
        model, device = (
            "Line",
            next(i for i, *at in zip(lines.idx.v, lines.bus1.v, lines.bus2.v, strict=True) if at == ends),
        )
    else:
        bus = int(event["id"].split("-")[0])
        machines = ((name, each) for name, each in system.SynGen.models.items() if bus in each.bus.v)
        model, device = next((name, each.idx.v[each.bus.v.index(bus)]) for name, each in machines)
    system.add("Toggle", model=model, dev=device, t=EVENT_AT_S)


def _run(raw, dyr, event, seconds=15, step_s=1 / 120):
    import andes

    Path("case.raw").write_text(raw)
    Path("case.dyr").write_text(re.sub(r"(?m)^.*'Toggle'.*$", "", dyr))
    # Two processes must not generate the code at once.
    with (Path(tempfile.gettempdir()) / "freqdiv-andes.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        system = andes.load("case.raw", addfile="case.dyr", setup=False, default_config=True, no_output=True)
    _add_event(system, event)
    system.setup()
    assert system.PFlow.run()
    if event["kind"] == "load_step":
        for admittance in (system.Shunt.g, system.Shunt.b):
            admittance.v[-1] /= system.Bus.v.v[system.Bus.idx2uid(int(event["bus"]))] ** 2
    settings = system.TDS.config
    settings.tf, settings.tstep, settings.no_tqdm, settings.criteria = (
        EVENT_AT_S + seconds + step_s,
        step_s,
        1,
        0,
    )
    system.TDS.init()
    started = time.perf_counter()
    finished = system.TDS.run()
    result = {"buses": list(map(str, system.Bus.idx.v)), "seconds_taken": time.perf_counter() - started}
    if finished:
        series = system.dae.ts
        after = series.t > EVENT_AT_S + 1e-6
        angles, moments = series.y[after][:, system.Bus.a.a], series.t[after] - EVENT_AT_S
        samples = np.arange(round(seconds * RATE_HZ) + 1) / RATE_HZ
        result["turns"] = [
            (np.interp(samples, moments, angle - angle[0]) / (2 * np.pi)).tolist() for angle in angles.T
        ]
    return result


if __name__ == "__main__":
    runs_file = Path(sys.argv[1])
    runs_file.write_text(json.dumps([_run(**run) for run in json.loads(runs_file.read_text())]))
