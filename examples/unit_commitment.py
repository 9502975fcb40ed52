"""A day's unit commitment on the 39-bus system with wind, with a limit on RoCoF at every bus.

The first schedule limits RoCoF at the centre of inertia, as schedulers usually do. The service shows where
buses still break the limit, and gives cuts that are added until none does. Costs and profiles are invented.

    python examples/unit_commitment.py --url http://127.0.0.1:8000
"""

import argparse
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import httpx
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

LIMIT_HZ_S = 1.0
MARGIN_HZ_S = 0.01  # cuts aim inside the limit, so that small errors in them need no further round
MOST_ROUNDS = 20
HOURS = np.arange(24)
LOAD = 0.55 + 0.15 * np.sin(np.pi * (HOURS - 9) / 12)  # of the example's state
WIND = 0.40 + 0.08 * np.cos(np.pi * (HOURS - 3) / 12)

# Each machine of the example becomes a plant of equal units. One always runs, to hold the voltage.
UNITS_PER_PLANT = 3
PRICE = {"G1": 22, "G2": 46, "G3": 30, "G4": 40, "G5": 18, "G6": 26}  # $/MWh
OUTPUT_RANGE = 0.2, 0.9  # of the rating
NO_LOAD_COST, START_COST = 3, 12  # $/h and $, per MVA of rating


def kron(first: np.ndarray | sparse.sparray, second: np.ndarray) -> sparse.sparray:
    return sparse.kron(sparse.coo_array(first), second)


class Service:
    def __init__(self, client: httpx.Client) -> None:
        self.client = client
        example = self.call("GET", "/examples/ieee39_converters.json")
        network, self.base = example["network"], example["state"]
        farms = [unit for unit in network["generators"] if unit["kind"] == "grid_following"]
        plants = [unit for unit in network["generators"] if unit not in farms]
        # The example's G6 stands for a neighbouring grid. Here it is a plant like the others.
        self.units = [
            plant
            | {"id": f"{plant['id']}-{k + 1}", "rating_mva": plant["rating_mva"] / UNITS_PER_PLANT}
            | {"r_pu": 0, "x_pu": 0.3, "inertia_s": min(plant["inertia_s"], 5)}
            for plant in plants
            for k in range(UNITS_PER_PLANT)
        ]
        self.price = np.repeat([PRICE[plant["id"]] for plant in plants], UNITS_PER_PLANT)
        self.nominal_hz = network["nominal_frequency_hz"]
        output = {unit["id"]: unit["p_mw"] for unit in self.base["generators"]}
        self.farms, self.wind_mw = farms, np.outer(WIND, [output[farm["id"]] for farm in farms])
        self.load_mw = LOAD * sum(load["p_mw"] for load in self.base["loads"])
        self.events = [{"kind": "generator_trip", "id": farm["id"]} for farm in farms]
        network["generators"] = self.units + farms
        network["shunts"] = [shunt for shunt in network["shunts"] if not shunt["g_pu"]]
        self.network_id = self.call("POST", "/v1/networks", network)["id"]

    def call(self, method: str, path: str, body: dict[str, Any] | None = None) -> Any:
        response = self.client.request(method, path, json=body)
        if response.is_error:
            raise SystemExit(f"{path}: {response.text}")
        return response.json()

    def solve(self, hour: int, on: np.ndarray, output_mw: np.ndarray) -> str:
        """The path of the hour's state. The committed units share the losses."""
        voltage = {bus["id"]: bus["vm_pu"] for bus in self.base["buses"]}
        running, outputs = [*on.tolist(), *[True] * len(self.farms)], [*output_mw, *self.wind_mw[hour]]
        dispatch = {
            "solve": True,
            "generators": [
                {"id": unit["id"], "in_service": is_on, "p_mw": mw, "vm_pu": voltage[unit["bus"]]}
                for unit, is_on, mw in zip(self.units + self.farms, running, outputs, strict=True)
            ],
            "loads": [
                {"id": load["id"], "p_mw": LOAD[hour] * load["p_mw"], "q_mvar": LOAD[hour] * load["q_mvar"]}
                for load in self.base["loads"]
            ],
            "slack_generators": [unit["id"] for unit, is_on in zip(self.units, on, strict=True) if is_on],
        }
        return "/v1/states/" + self.call("POST", f"/v1/networks/{self.network_id}/states", dispatch)["id"]

    def rocof(self, state: str) -> list[dict[str, Any]]:
        """For the trip of each wind farm, the centre of inertia and the worst bus."""
        return self.call("POST", f"{state}/rocof", {"buses": [], "events": self.events})["results"]

    def cut(self, state: str, result: dict[str, Any]) -> tuple[float, np.ndarray]:
        """At the worst bus of this result, RoCoF ≈ constant + terms · on."""
        body = {"buses": [result["worst_bus"]], "events": [result["event"]]}
        cut = self.call("POST", f"{state}/cuts", body)["results"][0]["buses"]
        return cut["constant_hz_s"][0], np.array(cut["commitment_hz_s"][0])


class Scheduler:
    """The variables are on, output and start, each [hour, unit]."""

    def __init__(self, service: Service) -> None:
        rating = np.array([unit["rating_mva"] for unit in service.units])
        inertia_mws = rating * [unit["inertia_s"] for unit in service.units]
        order = np.arange(len(rating)) % UNITS_PER_PLANT
        hourly, each = sparse.eye_array(len(HOURS)), sparse.eye_array(len(HOURS) * len(rating))
        low, high = (sparse.diags_array(np.tile(share * rating, len(HOURS))) for share in OUTPUT_RANGE)
        # The day repeats, so the hour before the first is the last.
        change = kron(np.eye(len(HOURS)) - np.roll(np.eye(len(HOURS)), 1, axis=0), np.eye(len(rating)))
        in_order = kron(hourly, (np.eye(len(rating), k=-1) - np.eye(len(rating)))[order > 0])
        net_load = service.load_mw - service.wind_mw.sum(axis=1)
        least_inertia = service.nominal_hz * service.wind_mw.max(axis=1) / (2 * LIMIT_HZ_S)

        self.size, self.constraints = each.shape[0], []
        self.require(net_load, net_load, output=kron(hourly, np.ones((1, len(rating)))))
        self.require(0, np.inf, on=-low, output=each)
        self.require(0, np.inf, on=high, output=-each)
        self.require(0, np.inf, on=-change, start=each)
        self.require(0, np.inf, on=in_order)
        self.require(least_inertia, np.inf, on=kron(hourly, inertia_mws[None]))

        def by_variable(*values: float | np.ndarray) -> np.ndarray:
            return np.concatenate(
                [np.tile(np.broadcast_to(each, len(rating)), len(HOURS)) for each in values]
            )

        self.cost = by_variable(NO_LOAD_COST * rating, service.price, START_COST * rating)
        self.bounds = Bounds(by_variable(order == 0, 0, 0), by_variable(1, rating, 1))
        self.integrality = by_variable(1, 0, 0)

    def require(
        self, lowest: float | np.ndarray, highest: float | np.ndarray, **blocks: sparse.sparray
    ) -> None:
        absent = sparse.csr_array(next(iter(blocks.values())).shape)
        matrix = sparse.hstack([blocks.get(name, absent) for name in ("on", "output", "start")])
        self.constraints.append(LinearConstraint(matrix, lowest, highest))

    def add_cut(self, hour: int, constant: float, terms: np.ndarray) -> None:
        row = kron((hour == HOURS)[None].astype(float), terms[None])
        self.require(MARGIN_HZ_S - LIMIT_HZ_S - constant, np.inf, on=row)

    def solve(self) -> tuple[float, np.ndarray, np.ndarray]:
        """The cost, and on and output as [hour, unit]."""
        found = milp(
            self.cost,
            constraints=self.constraints,
            integrality=self.integrality,
            bounds=self.bounds,
            options={"mip_rel_gap": 0.005},
        )
        if not found.success:
            raise SystemExit(f"No schedule: {found.message}")
        on, output, _ = found.x.reshape(3, len(HOURS), -1)
        return found.fun, on > 0.5, output


@dataclass
class Round:
    cost: float
    unit_hours: int
    states: list[str]  # by hour
    centre_hz_s: float  # the day's largest, as is the next
    bus_hz_s: float
    worst_bus: str
    hours_over: int


def rounds(service: Service) -> Iterator[Round]:
    """Schedules, checks each hour, and adds a cut for each trip that breaks the limit, until none does."""
    scheduler = Scheduler(service)
    for _ in range(MOST_ROUNDS):
        cost, on, output = scheduler.solve()
        states = [service.solve(hour, on[hour], output[hour]) for hour in HOURS]
        results = [(hour, result) for hour in HOURS for result in service.rocof(states[hour])]
        over = [(hour, result) for hour, result in results if abs(result["worst_rocof_hz_s"]) > LIMIT_HZ_S]
        centre = max(abs(result["coi_rocof_hz_s"]) for _, result in results)
        worst, bus = max((abs(result["worst_rocof_hz_s"]), result["worst_bus"]) for _, result in results)
        yield Round(cost, on.sum(), states, centre, worst, bus, len(dict(over)))
        if not over:
            return
        for hour, result in over:
            scheduler.add_cut(hour, *service.cut(states[hour], result))
    raise SystemExit(f"Some bus still breaks the limit after {MOST_ROUNDS} rounds.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--url", default="http://127.0.0.1:8000", help="a key goes in FREQDIV_CLIENT_KEY")
    key = os.environ.get("FREQDIV_CLIENT_KEY")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    with httpx.Client(base_url=parser.parse_args().url, headers=headers, timeout=300) as client:
        service, costs = Service(client), []
        print(f"Largest RoCoF of the day if a wind farm trips; the limit is {LIMIT_HZ_S} Hz/s.\n")
        print("round     cost $  unit-hours  centre Hz/s  worst Hz/s  at bus  hours over")
        for number, each in enumerate(rounds(service), 1):
            costs.append(each.cost)
            print(
                f"{number:5} {each.cost:10,.0f} {each.unit_hours:11} {each.centre_hz_s:12.3f} "
                f"{each.bus_hz_s:11.3f} {each.worst_bus:>7} {each.hours_over:11}"
            )
    extra = costs[-1] - costs[0]
    print(f"\nExtra cost of meeting the limit at every bus: ${extra:,.0f} ({extra / costs[0]:.2%})")


if __name__ == "__main__":
    try:
        main()
    except httpx.TransportError as error:
        raise SystemExit(f"No answer from the service ({error}). Start it with `freqdiv serve`.") from None
