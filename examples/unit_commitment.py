"""A day's unit commitment in PyPSA, with limits on the 500 ms RoCoF and on the nadir.

Three schedules are compared: without a frequency limit, with limits at the centre of inertia, and with limits
at every bus. Each figure is from a new power flow and response, never from a cut.

    pip install './clients/python[pypsa]' matplotlib
    python examples/unit_commitment.py RTS-GMLC/RTS_Data    # from https://github.com/GridMod/RTS-GMLC
    python examples/unit_commitment.py                      # a small invented grid in the same files

The data give inertia and reactances but no controllers, so exciters, governors and converters are typical.
"""

import argparse
import json
import logging
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from freqdiv_client import Client, FreqdivError, FreqdivWarning, Reply, State
from freqdiv_client.pypsa import add_cuts
from rts_gmlc import RtsGmlc

INFEEDS = 8  # the largest of each hour trip, one at a time
AIM = 0.97  # of the limits, so that small errors in the cuts need no further round
ALIKE = 0.2  # hours share their cuts' slopes while inertia and nadir differ by less than this
FREE_ROUNDS = 3  # after these, a committed unit stays committed, which ends the search
MOST_ROUNDS = 15
PLACES = {"coi": "the centre of inertia", "worst": "some bus"}
SIMULATION: Any = {"max_step_s": 1 / 120}
SOLVER = {"mip_rel_gap": 0.005, "time_limit": 120, "output_flag": False}


@dataclass
class Hour:
    time: pd.Timestamp
    dispatch: dict[str, Any]
    state: State
    inertia_mws: float
    responses: Reply

    def sizes(self, place: str) -> pd.DataFrame:
        """[tripped unit, quantity] at the `coi` or the `worst` bus. Infinite where the grid falls apart."""
        rows = {
            each.event.id: [each[place].largest_rocof_hz_s, each[place].nadir_deviation_hz]
            for each in self.responses.results
        }
        return pd.DataFrame(rows, ["rocof", "nadir"]).T.abs().fillna(float("inf"))

    def is_like(self, other: "Hour") -> bool:
        nadirs = (each.sizes("coi").nadir.max() for each in (self, other))
        return all(abs(a / b - 1) < ALIKE for a, b in [(self.inertia_mws, other.inertia_mws), tuple(nadirs)])


class Scheduler:
    def __init__(self, case: RtsGmlc, day: pd.Timestamp, client: Client, limits: pd.Series) -> None:
        self.case, self.limits, self.grid = case, limits, client.create_network(case.network())
        self.network = case.pypsa_network(day)
        self.thermal = self.network.generators.query("committable").index
        self.known_cuts: list[tuple[Hour, Reply]] = []
        self.rounds = 0
        model = self.network.optimize.create_model(include_objective_constant=False)

        # Every schedule has spinning reserve for its largest infeed, as is usual.
        output, on = model["Generator-p"], model["Generator-status"]
        units = case.units.loc[self.thermal].rename_axis("name")
        governing = units.loc[units["Fuel"] != "Nuclear", "PMax MW"]
        spare = on.sel(name=governing.index) * governing.to_xarray() - output.sel(name=governing.index)
        reserve = model.add_variables(0, coords=[self.network.snapshots], name="reserve")
        model.add_constraints(reserve <= spare.sum("name"), name="reserve-held")
        model.add_constraints(output <= reserve, name="reserve-needed")
        self.solve()

    def solve(self) -> None:
        _, condition = self.network.optimize.solve_model(solver_options=SOLVER, io_api="direct")
        if condition not in ("optimal", "time_limit"):
            raise SystemExit(f"No schedule meets the limits: the solver says {condition}.")
        self.hours = [self.check(time) for time in self.network.snapshots]

    def check(self, time: pd.Timestamp) -> Hour:
        output, units = self.network.generators_t.p.loc[time].round(3), self.case.units
        dispatch = self.case.state(time, output)
        state = self.grid.create_state(dispatch)
        inertia_mws = (units["Inertia MJ/MW"] * units["PMax MW"])[output > 0].sum()
        return Hour(time, dispatch, state, inertia_mws, state.responses("largest", INFEEDS, **SIMULATION))

    def over(self, hour: Hour, place: str) -> list[str]:
        """The units whose trip breaks a limit."""
        sizes = hour.sizes(place)
        return sizes.index[(sizes > self.limits).any(axis=1)].tolist()

    def limit(self, place: str) -> None:
        """Adds cuts and solves again, until the limits hold at that place in every hour."""
        for _ in range(MOST_ROUNDS):
            broken = [hour for hour in self.hours if self.over(hour, place)]
            so_far = f"${self.network.objective:,.0f} after {len(self.known_cuts)} requests for cuts"
            print(f"{so_far}: {len(broken)} hours over the limits at {PLACES[place]}", file=sys.stderr)
            if not broken:
                return
            for hour in broken:
                self.constrain(hour, place)
            self.rounds += 1
            if self.rounds > FREE_ROUNDS:
                status = self.network.model["Generator-status"]
                self.network.model.add_constraints(status >= status.solution.round())
            self.solve()
        raise SystemExit(f"Some hour still breaks the limits after {MOST_ROUNDS} rounds.")

    def constrain(self, hour: Hour, place: str) -> None:
        sizes, output = hour.sizes(place), self.network.model["Generator-p"]
        lost = sizes.index[sizes.rocof == float("inf")]
        for unit in lost:  # no slope is known, so try a smaller infeed
            at = output.sel(snapshot=hour.time, name=unit, drop=True)
            self.network.model.add_constraints(at <= 0.8 * at.solution)
        waiting = set(self.over(hour, place)) - set(lost)
        for cuts in self.cuts_for(hour, place, waiting):
            rocof, nadir = AIM * self.limits
            limits = {"rocof_limit_hz_s": rocof, "nadir_limit_hz": nadir, "at_centre": place == "coi"}
            add_cuts(self.network, cuts, hour.time, anchor=hour.responses, **limits)

    def cuts_for(self, hour: Hour, place: str, waiting: set[str]) -> Iterator[Reply]:
        """Cuts cost far more than responses, so a like hour's serve for their own trips and buses."""
        answered = [each for each in hour.responses.results if "error" not in each]
        buses = {each.event.id: {each.worst.rocof_bus, each.worst.nadir_bus} for each in answered}
        for source, cuts in reversed(self.known_cuts):
            served = {
                each.event.id
                for each in cuts.results
                if each.event.id in waiting and "error" not in each
                if place == "coi" or buses[each.event.id] <= set(each.buses.ids)
            }
            if served and source.is_like(hour):
                waiting -= served
                yield cuts
        if waiting:
            asked = {"buses": sorted(set().union(*buses.values())), "generators": self.thermal, "checks": 0}
            cuts = hour.state.response_cuts("largest", INFEEDS, **asked, **SIMULATION)
            self.known_cuts.append((hour, cuts))
            yield cuts

    def by_hour(self) -> pd.DataFrame:
        rows = [
            pd.concat({place: hour.sizes(place).max() for place in ("coi", "worst")}) for hour in self.hours
        ]
        return pd.DataFrame(rows, self.network.snapshots)

    def figures(self) -> dict[str, float]:
        worst, available = self.by_hour().max(), self.case.available_mw.loc[self.network.snapshots]
        return {
            "cost $": round(self.network.objective),
            "curtailed MWh": round((available - self.network.generators_t.p[available.columns]).sum().sum()),
            "RoCoF centre": worst["coi", "rocof"],
            "RoCoF bus": worst["worst", "rocof"],
            "nadir centre": worst["coi", "nadir"],
            "nadir bus": worst["worst", "nadir"],
            "hours over": sum(bool(self.over(hour, "worst")) for hour in self.hours),
        }

    def worst_hour(self) -> dict[str, Any]:
        """The network, state and event that come nearest to a limit."""
        shares = {k: (hour.sizes("worst") / self.limits).max(axis=1) for k, hour in enumerate(self.hours)}
        k, unit = pd.concat(shares).idxmax()
        state = self.hours[k].dispatch | {"name": str(self.hours[k].time)}
        return {
            "network": self.case.network(),
            "state": state,
            "event": {"kind": "generator_trip", "id": unit},
        }


def draw(path: Path, hourly: dict[str, pd.DataFrame], table: pd.DataFrame, limits: pd.Series) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 3.4), layout="constrained")
    titles = {"rocof": "Largest 500 ms RoCoF at any bus (Hz/s)", "nadir": "Deepest nadir at any bus (Hz)"}
    for axes, (quantity, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        for (name, values), style in zip(hourly.items(), ("C7.-", "C1x-", "C0.-"), strict=True):
            label = f"{name}, ${table.loc[name, 'cost $']:,}"
            axes.plot(values.index.hour, values["worst", quantity], style, label=label)
        axes.axhline(limits[quantity], color="black", linestyle=":", label="limit")
        axes.set(title=title, xlabel="Hour", ylim=(0, None))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, nargs="?", default=Path(__file__).parent / "small_grid")
    parser.add_argument("--url", default="http://127.0.0.1:8000", help="a key goes in FREQDIV_CLIENT_KEY")
    parser.add_argument("--day", type=pd.Timestamp, help="default: the one with most wind and sun")
    parser.add_argument("--rocof-limit", type=float, default=1.0, metavar="HZ_S")
    parser.add_argument("--nadir-limit", type=float, default=0.8, metavar="HZ")
    parser.add_argument("--picture", type=Path, default=Path("unit_commitment.png"))
    parser.add_argument("--worst-hour", type=Path, metavar="FILE", help="JSON for andes_replay.py")
    options = parser.parse_args()
    logging.disable(logging.INFO)
    warnings.simplefilter("ignore", FutureWarning)  # PyPSA's and linopy's
    warnings.simplefilter("ignore", FreqdivWarning)  # the assumed models are listed once, below

    case = RtsGmlc(options.data)
    limits = pd.Series({"rocof": options.rocof_limit, "nadir": options.nadir_limit})
    day = options.day or case.greenest_day()
    scheduler, hourly, figures = Scheduler(case, day, Client(options.url), limits), {}, {}
    for name, place in (("no limit", None), ("centre of inertia", "coi"), ("every bus", "worst")):
        if place:
            scheduler.limit(place)
        hourly[name], figures[name] = scheduler.by_hour(), scheduler.figures()

    table = pd.DataFrame.from_dict(figures, orient="index")
    assumed = sorted({each.instead for hour in scheduler.hours for each in hour.responses.substitutions})
    print(f"{day:%Y-%m-%d}: the worst after a trip of any of the {INFEEDS} largest infeeds of an hour.")
    print(f"The limits are {limits.rocof} Hz/s and {limits.nadir} Hz. Assumed: {', '.join(assumed)}.\n")
    print(table.to_string(float_format="{:.3f}".format))
    draw(options.picture, hourly, table, limits)
    if options.worst_hour:
        options.worst_hour.write_text(json.dumps(scheduler.worst_hour()))


if __name__ == "__main__":
    try:
        main()
    except (FreqdivError, FileNotFoundError, ValueError) as error:
        raise SystemExit(str(error)) from None
