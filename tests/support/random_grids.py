"""Random solved grids, and a dense model of them that shares no code with the engine."""

import numpy as np


def random_case(seed, size=None, one_unit_per_bus=False):
    """With taps, phase shifters, end shunts, a series capacitor and parallel branches."""
    rng = np.random.default_rng(seed)
    size = size or int(rng.integers(5, 16))
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, size)]
    ends += [tuple(map(int, rng.choice(size, 2, replace=False))) for _ in range(size // 2)] + ends[:1]
    branches = [_branch(rng, f"br{k}", *pair) for k, pair in enumerate(ends)]
    branches[-1]["x_pu"] = -4 * branches[0]["x_pu"]
    kinds = ["synchronous", "grid_following", "grid_forming"]
    kinds += list(rng.choice(kinds, int(rng.integers(0, 2))))
    places = rng.choice(size, len(kinds), replace=False)
    if not one_unit_per_bus:
        kinds, places = [*kinds, "synchronous", "grid_following"], [*places, places[0], places[0]]
    network = {
        "base_mva": 100.0,
        "nominal_frequency_hz": 50.0,
        "buses": [{"id": f"b{bus}"} for bus in range(size)],
        "branches": branches,
        "shunts": [{"id": "sh", "bus": f"b{size - 1}", "g_pu": 0.01, "b_pu": rng.uniform(-0.2, 0.2)}],
        "loads": [{"id": f"ld{bus}", "bus": f"b{bus}"} for bus in range(size) if rng.random() < 0.7],
        "generators": [_unit(rng, f"g{k}", *each) for k, each in enumerate(zip(kinds, places, strict=True))],
    }
    loads = {
        load["id"]: complex(rng.uniform(0.05, 0.4), -rng.uniform(-0.05, 0.2)) for load in network["loads"]
    }
    machine = np.array([unit["kind"] != "grid_following" for unit in network["generators"]])
    magnitude = np.where(machine, rng.uniform(1, 1.2, len(machine)), rng.uniform(0.1, 0.6, len(machine)))
    sources = magnitude * np.exp(1j * rng.uniform(-0.4, 0.4, len(machine)))
    return DenseCase(network, loads, sources)


def _branch(rng, label, start, end):
    branch = {"id": label, "from_bus": f"b{start}", "to_bus": f"b{end}"}
    branch |= {"r_pu": rng.uniform(0, 0.03), "x_pu": rng.uniform(0.03, 0.2), "b_pu": rng.uniform(0, 0.05)}
    if rng.random() < 0.4:
        branch |= {"tap_ratio": rng.uniform(0.9, 1.1), "phase_shift_deg": rng.uniform(-10, 10)}
    if rng.random() < 0.4:
        branch |= {name: rng.uniform(0, 0.03) for name in ("g_from_pu", "b_from_pu", "g_to_pu", "b_to_pu")}
    return branch


def _unit(rng, label, kind, bus):
    unit = {"id": label, "bus": f"b{bus}", "kind": str(kind), "rating_mva": rng.uniform(80, 400)}
    if kind != "grid_following":
        unit |= {
            "r_pu": rng.uniform(0, 0.02),
            "x_pu": rng.uniform(0.15, 0.35),
            "inertia_s": rng.uniform(2, 8),
        }
    return unit


class DenseCase:
    def __init__(self, network, load_admittances, sources):
        self.network, self.load_admittances, self.sources = network, load_admittances, sources
        self.position = {bus["id"]: k for k, bus in enumerate(network["buses"])}
        self.size = len(self.position)

    def impedance(self, unit):
        return complex(unit["r_pu"], unit["x_pu"]) * self.network["base_mva"] / unit["rating_mva"]

    def end_currents(self, branch, voltage):
        """Into each end, from the circuit: an ideal transformer, then a pi section."""
        start, end = voltage[self.position[branch["from_bus"]]], voltage[self.position[branch["to_bus"]]]
        turns = branch.get("tap_ratio", 1) * np.exp(1j * np.radians(branch.get("phase_shift_deg", 0)))
        inner = start / turns
        through = (inner - end) / complex(branch["r_pu"], branch["x_pu"])
        at_start, at_end = (
            complex(branch.get(f"g_{e}_pu", 0), branch.get(f"b_{e}_pu", 0)) for e in ("from", "to")
        )
        return (
            (through + inner * 0.5j * branch["b_pu"]) / turns.conjugate() + at_start * start,
            -through + end * 0.5j * branch["b_pu"] + at_end * end,
        )

    def passive_admittance(self):
        """Branches, shunts and loads."""
        matrix, unit_voltages = np.zeros((self.size, self.size), complex), np.eye(self.size)
        for branch in self.network["branches"]:
            for bus, current in zip(
                ("from_bus", "to_bus"), self.end_currents(branch, unit_voltages), strict=True
            ):
                matrix[self.position[branch[bus]]] += current
        own = [(shunt["bus"], complex(shunt["g_pu"], shunt["b_pu"])) for shunt in self.network["shunts"]]
        own += [(load["bus"], self.load_admittances[load["id"]]) for load in self.network["loads"]]
        for bus, admittance in own:
            matrix[self.position[bus], self.position[bus]] += admittance
        return matrix

    def voltage(self, sources):
        matrix, injected = self.passive_admittance(), np.zeros(self.size, complex)
        for unit, source in zip(self.network["generators"], sources, strict=True):
            bus = self.position[unit["bus"]]
            if unit["kind"] == "grid_following":
                injected[bus] += source
            else:
                injected[bus] += source / self.impedance(unit)
                matrix[bus, bus] += 1 / self.impedance(unit)
        return np.linalg.solve(matrix, injected)

    def observed(self, sources):
        """Every bus voltage, then both end currents of each branch."""
        voltage = self.voltage(sources)
        return np.append(voltage, [self.end_currents(branch, voltage) for branch in self.network["branches"]])

    @property
    def state(self):
        voltage, base = self.voltage(self.sources), self.network["base_mva"]
        generators, loads = [], []
        for unit, source in zip(self.network["generators"], self.sources, strict=True):
            terminal = voltage[self.position[unit["bus"]]]
            current = (
                source if unit["kind"] == "grid_following" else (source - terminal) / self.impedance(unit)
            )
            generators.append(_power(unit["id"], terminal * current.conjugate() * base))
        for load in self.network["loads"]:
            drawn = (
                abs(voltage[self.position[load["bus"]]]) ** 2 * self.load_admittances[load["id"]].conjugate()
            )
            loads.append(_power(load["id"], drawn * base))
        buses = [
            {"id": label, "vm_pu": float(abs(voltage[k])), "va_deg": float(np.angle(voltage[k], deg=True))}
            for label, k in self.position.items()
        ]
        return {"buses": buses, "generators": generators, "loads": loads, "tolerance_mva": 1e-6}


def _power(label, power):
    return {"id": label, "p_mw": float(power.real), "q_mvar": float(power.imag)}


def matrix(reply, name="frequency"):
    """The bus rows, then the branch rows, of a coefficient reply. Null becomes NaN."""
    return np.array(reply["buses"][name] + reply["branches"][name], dtype=float)
