"""PyPSA's schedules as studies, and the service's cuts as constraints of its linopy model.

Needs the extra: `pip install 'freqdiv-client[pypsa]'`. `names` gives the service's id for each of PyPSA's
names that differs from it, or None for a component that the service's network does not have.
"""

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias, Unpack

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from freqdiv_client import options
from freqdiv_client.errors import FreqdivError, warn
from freqdiv_client.replies import Reply, event_name
from freqdiv_client.resources import State, Trip
from freqdiv_client.studies import Study

Names: TypeAlias = Mapping[str, str | None]
_MEASURED = {"rocof_hz_s": "largest_rocof_hz_s", "nadir_hz": "nadir_deviation_hz"}


def schedule(network: pypsa.Network, loads: bool = True) -> pd.DataFrame:
    """A row for each snapshot: generators' and storage units' outputs, commitments, and loads."""
    if network.generators_t.p.empty:
        raise FreqdivError("The network has no dispatch. Solve it first, with `optimize`.")
    units = network.generators
    output = network.generators_t.p.reindex(columns=units.index, fill_value=0)
    status = network.generators_t.status.reindex(columns=units.index[units.committable], fill_value=1)
    # A relaxed commitment is left as it is, for the service to refuse.
    status = status.fillna(1) * units.active[status.columns]
    stored = network.storage_units_t.p.reindex(columns=network.storage_units.index, fill_value=0)
    parts = [
        ("generator", "p_mw", output),
        ("generator", "p_mw", stored),
        ("generator", "in_service", status),
    ]
    if loads:
        parts.append(("load", "p_mw", network.loads_t.p.reindex(columns=network.loads.index, fill_value=0)))
    tables = [
        values.fillna(0).add_prefix(f"{kind}.").add_suffix(f".{field}") for kind, field, values in parts
    ]
    table = pd.concat(tables, axis=1)
    periods = [" ".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in table.index]
    return table.set_axis(pd.Index(periods, name="period"))


def study(
    state: State,
    network: pypsa.Network,
    *,
    loads: bool = True,
    trip: Trip = None,
    count: int = 1,
    **fields: Unpack[options.Study],
) -> Study:
    """Submits the solved network's schedule. A machine without a status is off while it has no output."""
    fields.setdefault("commitment_from_dispatch", True)
    fields.setdefault("slack_generators", "all")
    return state.study(schedule(network, loads), trip=trip, count=count, **fields)


def add_cuts(
    network: pypsa.Network,
    cuts: Reply,
    snapshot: Hashable,
    *,
    rocof_limit_hz_s: float | None = None,
    nadir_limit_hz: float | None = None,
    at_centre: bool = False,
    anchor: Reply | None = None,
    names: Names | None = None,
) -> int:
    """Limits one snapshot of `network.model` by a reply of `response_cuts`, and counts the new constraints.

    They hold at the reply's buses, or with `at_centre` at the centre of inertia. To reuse the cuts of a like
    snapshot, give as `anchor` this one's `responses` for the network's present solution: each cut is moved
    to pass through those values, and events that they lack are left out.
    """
    limits = {"rocof_hz_s": rocof_limit_hz_s, "nadir_hz": nadir_limit_hz}
    if rocof_limit_hz_s is None and nadir_limit_hz is None:
        raise TypeError("Give `rocof_limit_hz_s`, `nadir_limit_hz` or both.")
    units = _Units(network, cuts.generators, snapshot, names or {})
    measured = {event_name(each.event): each for each in anchor.results} if anchor else {}
    blocks, bounds = [], []
    for result in cuts.results:
        name = event_name(result.event)
        if anchor and name not in measured:
            continue
        if error := result.get("error") or measured.get(name, {}).get("error"):
            warn(error.code, f"{name} has no cuts, so nothing limits it. {error.message}")
            continue
        for quantity, limit in limits.items():
            if limit is not None:
                cut = (result.coi if at_centre else result.buses)[quantity]
                terms, constant = units.terms(result, cut)
                if anchor:
                    found = (measured[name].coi if at_centre else measured[name].buses)[_MEASURED[quantity]]
                    size = abs(found if at_centre else found[constant.index])
                    constant = size - terms @ units.solution()[terms.columns]
                blocks.append(terms[constant.notna()])
                bounds.append(limit - constant.dropna())
    if not sum(map(len, blocks)):
        return 0
    return units.constrain(pd.concat(blocks).fillna(0), np.concatenate(bounds))


class _Units:
    """The cuts' generators in one snapshot. A term is keyed by its variable and PyPSA's name for the unit."""

    def __init__(self, network: pypsa.Network, described: Reply, snapshot: Hashable, names: Names) -> None:
        self._network, self._snapshot = network, snapshot
        active = network.generators.index[network.generators.active]
        self._name = {names.get(name, name): name for name in active}
        table = described.table().assign(committed=np.array(described.committed, float))
        known = table.index.isin(list(self._name))
        if unknown := table.index[~known].tolist():
            text = f"{len(unknown)} of the cuts' units, such as '{unknown[0]}', are not PyPSA's generators"
            warn("unit_not_in_model", f"{text}, and count as they are in the state. See `names`.", unknown)
        self._all, self._known = table, table[known].rename(index=self._name)
        self._is_committable = network.generators.committable[self._known.index]
        self._stuck: set[str] = set()

    def terms(self, result: Reply, cut: Reply) -> tuple[pd.DataFrame, pd.Series]:
        """[place, term], and the constant with all that the model does not decide."""
        table, is_known = self._all, self._all.index.isin(list(self._name))
        is_null = cut.commitment[cut.value.notna()].isna().any()
        self._stuck |= {self._name[id] for id in table.index[is_null & is_known]}
        commitment, headroom = cut.commitment.fillna(0), cut.headroom.fillna(0)
        status = commitment.loc[:, is_known].rename(columns=self._name).loc[:, self._is_committable]
        is_fixed = ~table.index.map(self._name).isin(status.columns)
        usable = table[["headroom_mw", "useful_headroom_mw"]].min(axis=1)
        constant = cut.constant + commitment @ (table.committed * is_fixed) + headroom @ (usable * ~is_known)
        parts = {"status": status, "headroom": headroom.loc[:, is_known].rename(columns=self._name)}
        if result.event.kind != "generator_trip":
            constant = constant + cut.infeed * result.infeed_mw
        elif result.event.id in self._name:
            parts["p"] = cut.infeed.to_frame(self._name[result.event.id])
        else:
            text = f"'{result.event.id}' trips but is not a PyPSA generator, so its output counts as fixed."
            warn("unit_not_in_model", f"{text} See `names`.", [result.event.id])
            constant = constant + cut.infeed * result.infeed_mw
        return pd.concat(parts, axis=1), constant

    def solution(self) -> pd.Series:
        solved, known = self._network.generators_t, self._known
        output = solved.p.loc[self._snapshot]
        status = solved.status.loc[self._snapshot].reindex(known.index).round()
        on = status.where(self._is_committable, known.committed)
        usable = np.minimum(known.max_p_mw * on - output[known.index], known.useful_headroom_mw).clip(lower=0)
        return pd.concat({"status": on, "headroom": usable, "p": output})

    def constrain(self, terms: pd.DataFrame, bounds: Any) -> int:
        model = self._network.model
        label = f"freqdiv-{len(model.constraints)}"
        terms = terms.loc[:, terms.any()].reset_index(drop=True).rename_axis("cut")
        sums = [
            self._variable(kind, terms[kind].columns, label) * xr.DataArray(terms[kind], dims=["cut", "name"])
            for kind in terms.columns.unique(0)
        ]
        if not sums:
            raise FreqdivError("The cuts depend on none of the model's generators. See `names`.")
        total = sum((each.sum("name") for each in sums[1:]), sums[0].sum("name"))
        model.add_constraints(total <= xr.DataArray(bounds, [terms.index]), name=label)
        if stuck := [name for name in sorted(self._stuck) if self._is_committable[name]]:
            as_now = _by_name(self._known.committed[stuck])
            model.add_constraints(self._variable("status", stuck, label) == as_now, name=f"{label}-stuck")
        return len(terms)

    def _variable(self, kind: str, names: Any, label: str) -> Any:
        model, index = self._network.model, pd.Index(names, name="name")
        if kind != "headroom":
            return model[f"Generator-{kind}"].sel(snapshot=self._snapshot, drop=True).sel(name=index)
        units, decided = self._known.loc[index], self._is_committable[index]
        if larger := index[self._network.generators.p_nom[index] > units.max_p_mw * (1 + 1e-6)].tolist():
            text = f"{len(larger)} unit(s), such as '{larger[0]}', have a p_nom above the service's max_p_mw"
            warn("smaller_in_service", f"{text}. The cuts hold them to the smaller.", larger)
        most = units.useful_headroom_mw * (units.committed.astype(bool) | decided)
        usable = model.add_variables(0, _by_name(most), name=f"{label}-headroom")
        taken = usable + self._variable("p", index, label)
        if len(free := index[decided]):
            on, size = self._variable("status", free, label), units.loc[free]
            model.add_constraints(taken.sel(name=free) <= on * _by_name(size.max_p_mw), name=f"{label}-room")
            useful = on * _by_name(size.useful_headroom_mw)
            model.add_constraints(usable.sel(name=free) <= useful, name=f"{label}-useful")
        if len(fixed := index[~decided & (most > 0)]):
            top = _by_name(units.max_p_mw[fixed])
            model.add_constraints(taken.sel(name=fixed) <= top, name=f"{label}-fixed-room")
        return usable


def _by_name(values: pd.Series) -> xr.DataArray:
    return xr.DataArray(values.astype(float).rename_axis("name"))
