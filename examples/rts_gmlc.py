"""RTS-GMLC's files as a freqdiv network and hourly data.

The data are by DOE, NREL and the Alliance for Sustainable Energy: https://github.com/GridMod/RTS-GMLC. The
folder may be its `RTS_Data`, or hold the files side by side. They give inertia and reactances but no
controllers, so the service assumes typical ones by fuel. The DC link is left out, the solar-thermal plant and
the battery stay off, and so do the three condensers, which have no machine data.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import pypsa

BASE_MVA = 100
_FUELS = {"NG": "gas"}
_LEFT_OUT = ("CSP", "STORAGE", "SYNC_COND")
_RESERVE_MW = 400
_LONG_AGO_H = 100  # so that each unit is free to stay on or to stop in the first hour


class RtsGmlc:
    def __init__(self, folder: Path) -> None:
        def read(name: str) -> pd.DataFrame:
            found = (path for path in folder.rglob(f"{name}.csv") if "FormattedData" not in path.parts)
            if (path := next(found, None)) is None:
                raise FileNotFoundError(f"{folder} has no {name}.csv")
            return pd.read_csv(path)

        def hourly(name: str) -> pd.DataFrame:
            table = read(f"DAY_AHEAD_{name}")
            time = pd.to_datetime(table[["Year", "Month", "Day"]]) + pd.to_timedelta(table["Period"] - 1, "h")
            return table.iloc[:, 4:].set_index(time)

        self.buses = read("bus").astype({"Bus ID": str}).set_index("Bus ID")
        self.branches = read("branch").astype({"From Bus": str, "To Bus": str}).set_index("UID")
        units = read("gen").astype({"Bus ID": str}).set_index("GEN UID")
        self.units = units[~units["Unit Type"].isin(_LEFT_OUT)]
        self.is_machine = self.units["Inertia MJ/MW"] > 0
        # [hour, unit]: the most that wind, sun and water can give.
        self.available_mw = pd.concat([hourly(name) for name in ("wind", "pv", "rtpv", "hydro")], axis=1)
        loaded = self.buses[self.buses["MW Load"] > 0]
        share = loaded["MW Load"] / loaded.groupby("Area")["MW Load"].transform("sum")
        # [hour, bus]
        self.load_mw = (
            hourly("regional_Load")[loaded["Area"].astype(str)].set_axis(loaded.index, axis=1) * share
        )

    def network(self) -> dict[str, Any]:
        return {
            "name": "RTS-GMLC",
            "base_mva": BASE_MVA,
            "nominal_frequency_hz": 60,
            "buses": [{"id": label, "base_kv": bus["BaseKV"]} for label, bus in self.buses.iterrows()],
            "branches": [
                {"id": label, "from_bus": row["From Bus"], "to_bus": row["To Bus"]}
                | {"r_pu": row["R"], "x_pu": row["X"], "b_pu": row["B"], "tap_ratio": row["Tr Ratio"] or 1}
                for label, row in self.branches.iterrows()
            ],
            "shunts": [
                {"id": label, "bus": label, "g_pu": 0, "b_pu": mvar / BASE_MVA}
                for label, mvar in self.buses["MVAR Shunt B"].items()
                if mvar
            ],
            "loads": [{"id": label, "bus": label} for label in self.load_mw],
            "generators": [{"id": label} | _generator(unit) for label, unit in self.units.iterrows()],
        }

    def state(self, hour: pd.Timestamp, output_mw: pd.Series) -> dict[str, Any]:
        """A dispatch to solve. Units without output are off; machines and wind farms hold their voltage."""
        units, loads = self.units, self.load_mw.loc[hour]
        holds, on = self.is_machine | (units["Fuel"] == "Wind"), output_mw > 0
        ratio, voltage = self.buses["MVAR Load"] / self.buses["MW Load"], self.buses["V Mag"]
        # Without them a small unit holds its voltage at any cost, and slips a pole at the first event.
        limits = (
            units[["QMin MVAR", "QMax MVAR"]].set_axis(["q_min_mvar", "q_max_mvar"], axis=1).astype(float)
        )
        return {
            "solve": True,
            "reactive_limits": True,
            "generators": [
                {"id": label, "p_mw": float(output_mw[label]), "in_service": bool(on[label])}
                | ({"vm_pu": voltage[bus]} if holds[label] else {"q_mvar": 0})
                | (limits.loc[label].to_dict() if self.is_machine[label] else {})
                for label, bus in units["Bus ID"].items()
            ],
            "loads": [{"id": bus, "p_mw": mw, "q_mvar": mw * ratio[bus]} for bus, mw in loads.items()],
            "slack_generators": units.index[self.is_machine & on].tolist(),
        }

    def greenest_day(self) -> pd.Timestamp:
        """The one on which wind and sun could meet the largest share of the load."""
        free = self.available_mw.loc[:, ~self.is_machine].sum(axis=1).resample("D").sum()
        return (free / self.load_mw.sum(axis=1).resample("D").sum()).idxmax()

    def pypsa_network(self, day: pd.Timestamp) -> "pypsa.Network":
        """The day's unit commitment, with line limits. Water must run; wind and sun may be curtailed.

        A thermal unit's cost is the straight line through those at its least and its largest output.
        """
        import pypsa

        available = self.available_mw[self.available_mw.index.normalize() == day]
        if available.empty:
            raise ValueError(f"The data have no hour on {day:%Y-%m-%d}.")
        network, lines, loaded = pypsa.Network(snapshots=available.index), self.branches, self.load_mw.columns
        network.add("Carrier", "AC")
        network.add("Bus", self.buses.index)
        ends = {"bus0": lines["From Bus"], "bus1": lines["To Bus"], "carrier": "AC"}
        impedance = {"r": lines["R"] / BASE_MVA, "x": lines["X"] / BASE_MVA}
        network.add("Line", lines.index, s_nom=lines["Cont Rating"], **ends, **impedance)
        network.add("Load", loaded, bus=loaded, p_set=self.load_mw.loc[available.index])

        free, thermal = self.units.loc[available.columns], self.units.drop(available.columns)
        most = available / free["PMax MW"]
        bounds = {"p_max_pu": most, "p_min_pu": most * self.is_machine[free.index]}
        network.add("Generator", free.index, bus=free["Bus ID"], p_nom=free["PMax MW"], **bounds)

        price = thermal["Fuel Price $/MMBTU"] / 1000
        least_mw, most_mw = thermal["PMin MW"], thermal["PMax MW"]
        steps = thermal.filter(like="Output_pct_").diff(axis=1).iloc[:, 1:].to_numpy()
        slope = price * np.nansum(steps * thermal.filter(like="HR_incr_"), axis=1) / np.nansum(steps, axis=1)
        network.add(
            "Generator",
            thermal.index,
            bus=thermal["Bus ID"],
            committable=True,
            p_nom=most_mw,
            p_min_pu=least_mw / most_mw,
            marginal_cost=slope + thermal["VOM"],
            stand_by_cost=(price * thermal["HR_avg_0"] - slope) * least_mw,
            start_up_cost=1000 * price * thermal["Start Heat Hot MBTU"] + thermal["Non Fuel Start Cost $"],
            min_up_time=np.ceil(thermal["Min Up Time Hr"]).astype(int),
            min_down_time=np.ceil(thermal["Min Down Time Hr"]).astype(int),
            up_time_before=_LONG_AGO_H,
        )
        return network

    def merit_order(self) -> pd.DataFrame:
        """[hour, unit], MW: a quick schedule for the year, with reserve but no line limits or start costs."""
        thermal = self.units.drop(self.available_mw.columns)
        thermal = thermal.loc[
            (thermal["Fuel Price $/MMBTU"] * thermal["HR_avg_0"]).sort_values(kind="stable").index
        ]
        least, most = thermal["PMin MW"].to_numpy(), thermal["PMax MW"].to_numpy()
        load, free = self.load_mw.sum(axis=1).to_numpy(), self.available_mw.sum(axis=1).to_numpy()
        wanted = np.maximum(load - free, 0.25 * load) + _RESERVE_MW
        on = most.cumsum() - most < wanted[:, None]
        used = np.minimum(free, load - on @ least)
        loading = ((load - used - on @ least) / (on @ (most - least))).clip(0, 1)
        outputs = on * (least + loading[:, None] * (most - least))
        renewable = self.available_mw.mul(used / free, axis=0)
        return renewable.join(pd.DataFrame(outputs, renewable.index, thermal.index))[self.units.index]


def _generator(unit: pd.Series) -> dict[str, Any]:
    common = {"bus": unit["Bus ID"], "rating_mva": unit["Base MVA"], "max_p_mw": unit["PMax MW"]}
    common["fuel"] = _FUELS.get(unit["Fuel"], unit["Fuel"].lower())
    if not unit["Inertia MJ/MW"]:
        return common | {"kind": "grid_following"}
    return common | {
        "kind": "synchronous",
        "x_pu": unit["Unit X p.u."] + unit["Transformer X p.u."],
        "inertia_s": unit["Inertia MJ/MW"] * unit["PMax MW"] / unit["Base MVA"],
    }
