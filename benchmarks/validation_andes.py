"""Simulates a load step at bus 9 of the 9-bus example with ANDES, in the phasor domain.

The network and the operating point are the example's. The dynamic data below are typical values chosen here.
"""

from dataclasses import dataclass
from typing import Any

import andes
import numpy as np
from scipy.interpolate import CubicSpline

from api.examples import NINE_BUS, read_example
from engine.arrays import Complexes, Reals

STEP = {"kind": "load_step", "bus": "9", "p_mw": 20.0, "time_s": 0.0}
_FIRST_SAMPLE_S = 0.05  # after the step
_STEP_AT_S = 0.02  # on the simulator's clock
_TIME_STEP_S = 1 / 150
_RATING_MVA = {"G1": 247.5, "G2": 192.0}
# Synchronous reactances on the system base. The example's x_pu serves as the subtransient reactance.
_XD, _XQ = {"G1": 0.36, "G2": 0.8958}, {"G1": 0.24, "G2": 0.8645}


@dataclass(frozen=True)
class Run:
    """By id, with a value for each time. Phasors are per unit."""

    time_s: np.ndarray
    voltage: dict  # of each bus
    current: dict  # of each generator
    source: dict  # each generator's `signals` as the simulator's EMF or current gives them
    speed_deviation_pu: dict
    pll_deviation_hz: np.ndarray
    bus_deviation_hz: dict
    branch_deviation_hz: dict  # at the from end


def simulate(
    inertia_scale: float = 1.0,
    pll_bandwidth_hz: float = 5.0,
    classical: bool = False,
    frames_per_s: int = 60,
    end_s: float = 4.0,
    step_mw: float = STEP["p_mw"],
) -> Run:
    example = read_example(NINE_BUS)
    network, state = example["network"], example["state"]
    system = andes.System(default_config=True, no_output=True)
    _add_network(system, network, state, step_mw)
    for unit in network["generators"]:
        if unit["kind"] == "synchronous":
            _add_machine(system, unit, inertia_scale, classical)
        else:
            _add_converter(system, unit, pll_bandwidth_hz)
    system.setup()
    system.PFlow.config.tol = 1e-10
    settings = system.TDS.config
    settings.tstep, settings.tf = _TIME_STEP_S, _STEP_AT_S + end_s + 0.02
    settings.tol, settings.no_tqdm, settings.criteria = 1e-7, 1, 0
    if not (system.PFlow.run() and system.TDS.run() and system.exit_code == 0):
        raise RuntimeError("ANDES did not finish the simulation")
    frames = np.arange(np.ceil(_FIRST_SAMPLE_S * frames_per_s), end_s * frames_per_s + 1)
    return _sample(system, network, frames / frames_per_s)


def _add_network(
    system: andes.System, network: dict[str, Any], state: dict[str, Any], step_mw: float
) -> None:
    """Every device has ANDES's default 110 kV, so that no per-unit value is converted."""
    voltage = {bus["id"]: bus for bus in state["buses"]}
    for label, bus in voltage.items():
        system.add("Bus", {"idx": label, "v0": bus["vm_pu"], "a0": np.radians(bus["va_deg"])})
    for line in network["branches"]:
        ends = {"bus1": line["from_bus"], "bus2": line["to_bus"]}
        system.add(
            "Line", {"idx": line["id"], **ends, "r": line["r_pu"], "x": line["x_pu"], "b": line["b_pu"]}
        )
    for shunt in network["shunts"]:
        system.add("Shunt", {"bus": shunt["bus"], "g": shunt["g_pu"], "b": shunt["b_pu"]})
    for load, drawn in zip(network["loads"], state["loads"], strict=True):
        system.add("PQ", {"bus": load["bus"], "p0": drawn["p_mw"] / 100, "q0": drawn["q_mvar"] / 100})
    for unit, output in zip(network["generators"], state["generators"], strict=True):
        held = {"p0": output["p_mw"] / 100, "v0": voltage[unit["bus"]]["vm_pu"]}
        system.add("Slack" if unit["id"] == "G1" else "PV", {"idx": unit["id"], "bus": unit["bus"], **held})
    conductance = step_mw / 100 / voltage[STEP["bus"]]["vm_pu"] ** 2
    system.add("Shunt", {"idx": "step", "bus": STEP["bus"], "g": conductance, "u": 0})
    system.add("Toggle", {"model": "Shunt", "dev": "step", "t": _STEP_AT_S})


def _add_machine(system: andes.System, unit: dict[str, Any], inertia_scale: float, classical: bool) -> None:
    label, rating = unit["id"], _RATING_MVA[unit["id"]]
    x, to_rating = unit["x_pu"] * rating / 100, rating / 100
    common = {"idx": label, "bus": unit["bus"], "gen": label, "Sn": rating, "ra": 0, "D": 2}
    common["M"] = 2 * unit["inertia_s"] * inertia_scale / to_rating
    if classical:
        system.add("GENCLS", {**common, "xd1": x})
    else:
        reactances = {"xd": _XD[label] * to_rating, "xq": _XQ[label] * to_rating, "xl": 0.7 * x}
        reactances |= {"xd1": 1.4 * x, "xq1": 2 * x, "xd2": x, "xq2": x}
        system.add("GENROU", {**common, **reactances, "Td10": 7, "Tq10": 0.5, "Td20": 0.04, "Tq20": 0.05})
        system.add("SEXS", {"syn": label, "TATB": 0.2, "TB": 10, "K": 100, "TE": 0.1, "EMIN": -5, "EMAX": 6})
    system.add("TGOV1", {"syn": label, "R": 0.05, "T1": 0.5, "T2": 2, "T3": 7, "VMAX": 2, "VMIN": 0})


def _add_converter(system: andes.System, unit: dict[str, Any], pll_bandwidth_hz: float) -> None:
    """Holds P and Q through current loops of 50 ms. The PLL has this natural frequency and damping 0.7."""
    omega, base = 2 * np.pi * pll_bandwidth_hz, 2 * np.pi * 60
    system.add("PLL2", {"idx": "PLL", "bus": unit["bus"], "Kp": 1.4 * omega / base, "Ki": omega**2 / base})
    generator = {"idx": unit["id"], "bus": unit["bus"], "gen": unit["id"], "Sn": unit["rating_mva"]}
    system.add("REGCP1", {**generator, "pll": "PLL", "Tg": 0.05, "Lvplsw": 0, "Lvpnt1": 0.8})
    flags = dict.fromkeys(("PFFLAG", "VFLAG", "QFLAG", "PFLAG", "PQFLAG"), 0)
    system.add("REECA1", {"reg": unit["id"], **flags, "Kqv": 0})


def _sample(system: andes.System, network: dict[str, Any], time_s: Reals) -> Run:
    """Rates are those of a spline through the simulator's own steps."""
    record = system.dae.ts
    after = record.t > _STEP_AT_S + 0.01
    clock = record.t[after] - _STEP_AT_S

    def trace(variable: Any, label: str) -> Reals:
        return (record.x if variable.v_code == "x" else record.y)[
            after, variable.a[variable.owner.idx2uid(label)]
        ]

    def at_frames(values: np.ndarray, order: int = 0) -> np.ndarray:
        return CubicSpline(clock, values)(time_s, order)

    def hertz(phasor: Complexes) -> Reals:
        return at_frames(np.unwrap(np.angle(phasor)), 1) / (2 * np.pi)

    bus = system.Bus
    voltage = {label: trace(bus.v, label) * np.exp(1j * trace(bus.a, label)) for label in bus.idx.v}
    machines = system.GENCLS if system.GENCLS.n else system.GENROU
    current, source = {}, {}
    for unit in network["generators"]:
        label, terminal = unit["id"], voltage[unit["bus"]]
        model = machines if "x_pu" in unit else system.REGCP1
        current[label] = ((trace(model.Pe, label) + 1j * trace(model.Qe, label)) / terminal).conj()
        phasor = terminal + 1j * unit["x_pu"] * current[label] if "x_pu" in unit else current[label]
        source[label] = {
            "frequency_deviation_hz": hertz(phasor),
            "amplitude_rate_pu_s": at_frames(np.abs(phasor), 1),
            "amplitude_pu": at_frames(np.abs(phasor)),
            "angle_deg": np.degrees(np.angle(at_frames(phasor))),
        }
    flows = {
        line["id"]: (voltage[line["from_bus"]] - voltage[line["to_bus"]])
        / complex(line["r_pu"], line["x_pu"])
        + 0.5j * line["b_pu"] * voltage[line["from_bus"]]
        for line in network["branches"]
    }
    return Run(
        time_s=time_s,
        voltage={label: at_frames(phasor) for label, phasor in voltage.items()},
        current={label: at_frames(phasor) for label, phasor in current.items()},
        source=source,
        speed_deviation_pu={label: at_frames(trace(machines.omega, label)) - 1 for label in machines.idx.v},
        pll_deviation_hz=at_frames(trace(system.PLL2.am, "PLL"), 1) / (2 * np.pi),
        bus_deviation_hz={label: hertz(phasor) for label, phasor in voltage.items()},
        branch_deviation_hz={label: hertz(phasor) for label, phasor in flows.items()},
    )
