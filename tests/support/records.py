"""Records of signals for tests, and a dense solver of the network equation that shares no code with ours."""

import numpy as np
from scipy.optimize import root

from engine.estimation.estimates import estimate
from engine.limits import Limits
from schemas.estimates import EstimateRequest
from tests.support.reference import ROOT

REFERENCE_CASES = ("kundur_classical", "ieee39_converters", "ieee39_converters_zip")
EXAMPLE_FILE = ROOT / "examples" / "signals" / "ninebus.csv"


def run(prepared, limits=None, **request):
    return estimate(prepared, EstimateRequest(**request), limits or Limits())


def codes(reply):
    return [notice.code for notice in reply.warnings]


def reference_comparison(case):
    """The body of a comparison with the simulator's own frequencies."""
    signals = {label: dict(signal) for label, signal in case["signals"].items()}
    for label, hertz in case["rotor_deviation_hz"].items():
        signals[label]["speed_deviation_pu"] = [value / 60 for value in hertz]
    measured = {
        kind: [
            {"id": label, "frequency_deviation_hz": series} for label, series in case["truth"][key].items()
        ]
        for kind, key in (("buses", "buses"), ("branches", "branches_from"))
    }
    return {"time_s": case["time_s"], "signals": signals, "measured": measured}


class DenseGrid:
    """For networks on 100 MVA without taps, ratings of machines or switching, such as the 9-bus case."""

    def __init__(self, network, state, follow=False):
        self.network, self.follow = network, follow
        self.at = {bus["id"]: position for position, bus in enumerate(network["buses"])}
        self.start = np.array(
            [bus["vm_pu"] * np.exp(1j * np.radians(bus["va_deg"])) for bus in state["buses"]]
        )
        self.admittance = np.zeros((len(self.at), len(self.at)), dtype=complex)
        for line in network["branches"]:
            self.add_branch(line)
        for shunt in network["shunts"]:
            self.admittance[self.at[shunt["bus"]], self.at[shunt["bus"]]] += complex(
                shunt["g_pu"], shunt["b_pu"]
            )
        self.demand = [complex(load["p_mw"], load["q_mvar"]) / 100 for load in state["loads"]]
        self.units = network["generators"]
        terminal = self.start[[self.at[unit["bus"]] for unit in self.units]]
        current = (
            np.array([complex(unit["p_mw"], unit["q_mvar"]) for unit in state["generators"]]) / 100 / terminal
        ).conj()
        pairs = zip(self.units, terminal, current, strict=True)
        self.sources = np.array([v + 1j * unit["x_pu"] * i if "x_pu" in unit else i for unit, v, i in pairs])
        self.tripped = set()

    def add_branch(self, line, sign=1):
        ends, series = (
            [self.at[line["from_bus"]], self.at[line["to_bus"]]],
            1 / complex(line["r_pu"], line["x_pu"]),
        )
        block = series * np.array([[1, -1], [-1, 1]]) + 0.5j * line["b_pu"] * np.eye(2)
        self.admittance[np.ix_(ends, ends)] += sign * block

    def outputs(self, sources, voltage):
        """The current of each generator."""
        currents = []
        for unit, source, usual in zip(self.units, sources, self.sources, strict=True):
            bus = self.at[unit["bus"]]
            if "x_pu" in unit:
                currents.append((source - voltage[bus]) / (1j * unit["x_pu"]))
            else:
                currents.append(
                    usual * np.exp(1j * np.angle(voltage[bus] / self.start[bus])) if self.follow else source
                )
        return np.array(currents) * [unit["id"] not in self.tripped for unit in self.units]

    def voltage(self, sources):
        def mismatch(parts):
            voltage = np.ascontiguousarray(parts).view(complex)
            balance = self.admittance @ voltage
            np.subtract.at(
                balance, [self.at[unit["bus"]] for unit in self.units], self.outputs(sources, voltage)
            )
            for load, demand in zip(self.network["loads"], self.demand, strict=True):
                bus = self.at[load["bus"]]
                p, q = (
                    np.polyval(law, abs(voltage[bus])) / np.polyval(law, abs(self.start[bus]))
                    for law in (load.get("zip_p", [1, 0, 0]), load.get("zip_q", [1, 0, 0]))
                )
                balance[bus] += np.conj(complex(p * demand.real, q * demand.imag) / voltage[bus])
            return balance.view(float)

        guess = self.start * np.exp(1j * np.angle(sources[0] / self.sources[0]))
        solution = root(mismatch, guess.view(float), tol=1e-14).x
        assert np.abs(mismatch(solution)).max() < 1e-10
        return solution.view(complex)

    def sources_at(self, time):
        """They run 0.4 Hz below nominal, so that their angles wrap, and swing against each other."""
        swing = np.sin(2 * np.pi * np.array([0.7, 1.1, 0.9]) * time)
        return self.sources * (1 + 0.01 * swing[::-1]) * np.exp(1j * (0.03 * swing - 2 * np.pi * 0.4 * time))

    def complex_frequency(self, time, step=1e-4):
        """Of each bus, by a central difference."""
        before, after = (self.voltage(self.sources_at(time + shift)) for shift in (-step, step))
        return np.log(after / before) / (2 * step)

    def bus_hertz(self, times):
        return np.array([self.complex_frequency(time).imag for time in times]).T / (2 * np.pi)

    def source_signals(self, times, step=1e-6):
        before, now, after = (
            np.array([self.sources_at(t + shift) for t in times]).T for shift in (-step, 0, step)
        )
        rate = np.log(after / before) / (2 * step)
        return {
            unit["id"]: {
                "frequency_deviation_hz": rate[k].imag / (2 * np.pi),
                "amplitude_rate_pu_s": rate[k].real * np.abs(now[k]),
                "amplitude_pu": np.abs(now[k]),
                "angle_deg": np.angle(now[k], deg=True),
            }
            for k, unit in enumerate(self.units)
        }

    def terminal_signals(self, times, phasors=False):
        sources = [self.sources_at(time) for time in times]
        voltages = np.array([self.voltage(each) for each in sources])
        currents = np.array([self.outputs(*pair) for pair in zip(sources, voltages, strict=True)])
        signals = {}
        for unit, current in zip(self.units, currents.T, strict=True):
            voltage = voltages[:, self.at[unit["bus"]]]
            power = 100 * voltage * current.conj()
            signals[unit["id"]] = {
                "voltage_pu": np.abs(voltage),
                "voltage_angle_deg": np.angle(voltage, deg=True),
            } | (
                {"current_pu": np.abs(current), "current_angle_deg": np.angle(current, deg=True)}
                if phasors
                else {"p_mw": power.real, "q_mvar": power.imag}
            )
        return signals
