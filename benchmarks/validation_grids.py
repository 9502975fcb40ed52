"""Simulates events on NPCC 140 and WECC 179 with ANDES and the full models of its RAW and DYR files."""

import tempfile
from pathlib import Path
from typing import Any

import andes
import numpy as np
from support import SCRATCH

from engine.arrays import Complexes, Reals
from tests.support.reference import EXAMPLES

FILES = {
    "NPCC 140": ("npcc/npcc.raw", "npcc/npcc_full.dyr"),
    "WECC 179": ("wecc/wecc.raw", "wecc/wecc_full.dyr"),
}
FILES["WSCC 9"] = (str(EXAMPLES / "cases" / "ninebus.raw"), str(EXAMPLES / "cases" / "ninebus.dyr"))
EVENT_AT_S, END_S, STEP_S = 1.01, 8.0, 1 / 120


def case_files(case: str) -> list[bytes]:
    return [Path(andes.get_case(name)).read_bytes() for name in FILES[case]]


def simulated(case: str, event: dict[str, Any]) -> tuple[Reals, Complexes]:
    """The simulator's times, and the voltages as [bus, time] in the RAW file's order. Kept between runs."""
    path = SCRATCH / ("_".join(map(str, [*case.split(), *event.values()])) + ".npz")
    if not path.exists():
        SCRATCH.mkdir(exist_ok=True)
        np.savez(path, *_simulate(case, event))
    time, voltage = np.load(path).values()
    return time, voltage


def _simulate(case: str, event: dict[str, Any]) -> tuple[Reals, Complexes]:
    with tempfile.TemporaryDirectory() as folder:
        dynamics = Path(folder) / "case.dyr"
        lines = [line for line in case_files(case)[1].splitlines(keepends=True) if not line.startswith(b"//")]
        dynamics.write_bytes(b"".join(line for line in lines if b"Toggle" not in line))
        raw = andes.get_case(FILES[case][0])
        system = andes.load(raw, addfile=str(dynamics), setup=False, default_config=True, no_output=True)
    model, device = _switched(system, event)
    system.add("Toggle", {"model": model, "dev": device, "t": EVENT_AT_S})
    system.setup()
    settings = system.TDS.config
    settings.tstep, settings.tf, settings.tol, settings.no_tqdm, settings.criteria = STEP_S, END_S, 1e-5, 1, 0
    if not (system.PFlow.run() and system.TDS.run()):
        raise RuntimeError("ANDES did not finish the simulation")
    record = system.dae.ts
    return record.t, (record.y[:, system.Bus.v.a] * np.exp(1j * record.y[:, system.Bus.a.a])).T


def _switched(system: andes.System, event: dict[str, Any]) -> tuple[str, Any]:
    """The first unit at the bus, the first line between the buses, or a new shunt."""
    if event["kind"] == "load_step":
        at = system.Bus.idx.v.index(bus := int(event["bus"]))
        conductance = event["p_mw"] / system.config.mva / system.Bus.v0.v[at] ** 2
        return "Shunt", system.add("Shunt", {"bus": bus, "Vn": system.Bus.Vn.v[at], "g": conductance, "u": 0})
    buses = tuple(map(int, event["id"].split("-")[:-1]))
    if event["kind"] == "branch_trip":
        line = system.Line
        return "Line", line.idx.v[list(zip(line.bus1.v, line.bus2.v, strict=True)).index(buses)]
    model = system.GENROU if buses[0] in system.GENROU.bus.v else system.GENCLS
    return model.class_name, model.idx.v[model.bus.v.index(buses[0])]
