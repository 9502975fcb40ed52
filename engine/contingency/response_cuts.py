"""Linear cuts on the windowed RoCoF and the nadir, from responses with one unit changed at a time.

A converter at the unit's bus makes up each change of its output. So no flow moves.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Indices, Mask, Reals
from engine.contingency.coefficient_sets import refuse_repeats
from engine.contingency.responses import Plan, responses
from engine.contingency.trust import SWITCHED, largest_outputs, measure, trust_notices
from engine.divider.prepared import PreparedState
from engine.dynamics import typical
from engine.dynamics.choice import choose_models
from engine.errors import InvalidInput
from engine.grid.events import AnyEvent
from engine.grid.network import with_generator
from engine.grid.point import OperatingPoint
from engine.grid.power_flow.dispatch import Dispatch
from engine.limits import Limits
from engine.linalg.threads import THREADS, together
from schemas.dynamics import DynamicModel
from schemas.events import GeneratorTrip, LoadStep
from schemas.network import Generator
from schemas.problems import Notice, name_some
from schemas.response_cuts import (
    LinearCut,
    PlaceCuts,
    ResponseCutGenerators,
    ResponseCutsReply,
    ResponseCutsRequest,
    ResponseCutsResult,
)
from schemas.responses import ResponseReply, ResponseRequest, ResponseSettings

_SMALLER_INFEED = 0.9
_AFTER_THE_PEAKS = 1.5  # of the time of the last one, which a changed unit may delay
_NEGLIGIBLE_PU = 1e-4
_CONSTANT_POWER = {
    "Kp": 34,
    "Ki": 355,
    "Tg": 0.05,
    "Imax": 9,
    "Kv": 0,
    "R": 0,
    "Tf": 0,
    "Pmax": 9,
    "Pmin": -9,
}


class Variant(NamedTuple):
    unit: int
    output: float | None  # pu, or None for a unit that is off


def response_cuts(
    prepared: PreparedState, base: Dispatch, request: ResponseCutsRequest, limits: Limits
) -> ResponseCutsReply:
    point, grid, units = prepared.point, prepared.grid, prepared.grid.generators
    named = request.generators
    chosen = np.flatnonzero(units.is_machine) if named is None else units.labels.positions(named)
    settings = {name: getattr(request, name) for name in ResponseSettings.model_fields}
    asked = ResponseRequest(buses="all" if request.buses is None else request.buses, **settings)
    plan = Plan(point, asked, limits)
    refuse_repeats(grid.buses, plan.selected.rows)
    refuse_repeats(units.labels, chosen)
    _check_size(plan, 2 * len(chosen) + len(SWITCHED) * request.checks, limits)

    reply, shape = responses(prepared, asked, limits), (2, len(plan.events), len(plan.selected.rows) + 1)
    shortened = {"events": plan.events, "duration_s": _duration_s(reply, asked)}
    cuts = _Cuts(point, chosen, asked.model_copy(update=shortened), limits, _sizes(reply, shape))

    def compare(other: OperatingPoint) -> tuple[Reals, Reals]:
        whole = asked.model_copy(update={"events": plan.events})
        return cuts.at(other), _sizes(responses(PreparedState(other), whole, limits), shape)

    free = np.setdiff1d(chosen[~cuts.is_stuck & cuts.is_live], cuts.tripped)
    trust = measure(base, free, units.is_machine, request.checks, compare)
    return ResponseCutsReply(
        period=request.period or prepared.state_id,
        generators=ResponseCutGenerators(
            ids=units.labels.at(chosen),
            committed=point.topology.generators[chosen].tolist(),
            max_p_mw=cuts.most * grid.base_mva,
            headroom_mw=cuts.headroom_in(point) * grid.base_mva,
            useful_headroom_mw=cuts.useful * grid.base_mva,
        ),
        results=[
            ResponseCutsResult(
                event=result.event,
                infeed_mw=cuts.infeeds_in(point)[k] * grid.base_mva,
                buses=cuts.of(k, slice(-1), plan.selected.bus_ids),
                coi=cuts.of(k, slice(-1, None), ["coi"]),
                error=result.error,
            )
            for k, result in enumerate(reply.results)
        ],
        trust=trust,
        substitutions=reply.substitutions,
        warnings=[*reply.warnings, *_stuck(units.labels.at(chosen[cuts.is_stuck])), *trust_notices(trust)],
    )


class _Cuts:
    """Values are [quantity, event, place], and terms have the units as a last axis. Powers are in pu."""

    def __init__(
        self, point: OperatingPoint, chosen: Indices, request: ResponseRequest, limits: Limits, value: Reals
    ) -> None:
        self._point, self._chosen, self._request, self._limits = point, chosen, request, limits
        self._events: list[AnyEvent] = request.events  # type: ignore[assignment]
        self._value, grid = value, point.grid
        index = grid.generators.labels.index
        self.tripped = np.array(
            [index[e.id] if isinstance(e, GeneratorTrip) else -1 for e in self._events], int
        )
        self.most, self.is_live = (
            largest_outputs(grid)[chosen],
            point.topology.live[grid.generators.bus[chosen]],
        )
        depth = np.nan_to_num(value[1]).max(initial=0) / grid.nominal_frequency_hz
        droops = np.array([_droop(point, unit) for unit in chosen])
        self.useful: Reals = np.maximum(self.most, 0) * np.minimum(depth / droops, 1)
        self.useful[self.useful < _NEGLIGIBLE_PU] = 0

        live = np.flatnonzero(self.is_live).tolist()
        self._known: dict[Variant, Reals] = {}
        self._evaluate([variant for k in live for variant in self._variants(k)])
        self._infeed = self._infeed_slopes()
        self._commitment, self._headroom = np.zeros((2, *value.shape, len(chosen))) + 0 * value[..., None]
        for k in live:
            self._commitment[..., k], self._headroom[..., k] = self._terms(k)
        self.is_stuck: Mask = np.isnan(self._commitment[~np.isnan(value)]).any(axis=0)
        self._constant = value - self._variable_part(point)

    def headroom_in(self, point: OperatingPoint) -> Reals:
        on = point.topology.generators[self._chosen]
        return np.maximum(self.most * on - point.generation.real[self._chosen], 0)

    def infeeds_in(self, point: OperatingPoint) -> Reals:
        steps = [
            each.p_mw / point.grid.base_mva if isinstance(each, LoadStep) else 0 for each in self._events
        ]
        return np.where(self.tripped >= 0, point.generation.real[self.tripped], steps)

    def at(self, point: OperatingPoint) -> Reals:
        return self._constant + self._variable_part(point)

    def of(self, event: int, places: slice, ids: list[str]) -> PlaceCuts:
        base = self._point.grid.base_mva
        rocof, nadir = (
            LinearCut(
                value=self._value[at],
                constant=self._constant[at],
                commitment=self._commitment[at],
                headroom=self._headroom[at] / base,
                infeed=self._infeed[at] / base,
            )
            for at in ((0, event, places), (1, event, places))
        )
        return PlaceCuts(ids=ids, rocof_hz_s=rocof, nadir_hz=nadir)

    def _variable_part(self, point: OperatingPoint) -> Reals:
        terms = self._commitment * point.topology.generators[self._chosen]
        terms = terms + self._headroom * np.minimum(self.headroom_in(point), self.useful)
        return np.nansum(terms, axis=-1) + self._infeed * self.infeeds_in(point)[:, None]

    def _now(self, unit: int) -> Variant:
        return Variant(
            unit, self._point.generation.real[unit] if self._point.topology.generators[unit] else None
        )

    def _variants(self, k: int) -> tuple[Variant, Variant, Variant]:
        """The unit off, on without headroom, and on with all that is useful. One is often as it is now."""
        unit, most, useful = self._chosen[k], self.most[k], self.useful[k]
        now, ample = self._now(unit).output, most - useful
        if not useful:
            full = ample = most if now is None else now
        elif now is None:
            full = most
        else:
            full, ample = now if now > most - _NEGLIGIBLE_PU else most, min(now, ample)
        return Variant(unit, None), Variant(unit, full), Variant(unit, ample)

    def _terms(self, k: int) -> tuple[Reals, Reals]:
        unit, useful = self._chosen[k], self.useful[k]
        off, full, ample = (self._known[variant] for variant in self._variants(k))
        # Noise aside, headroom cannot harm, and a scheduler would exploit a term that said so.
        slope = np.minimum(ample - full, 0) / (useful or 1)
        if self._now(unit).output is not None:
            full = self._value - slope * min(self.headroom_in(self._point)[k], useful)
        commitment = full - off
        # Without the unit that trips there is no event.
        own = self.tripped == unit
        commitment[:, own] = (self._value - self._infeed * self.infeeds_in(self._point)[:, None])[:, own]
        slope[:, own] = 0
        return commitment + 0 * slope, slope + 0 * commitment

    def _infeed_slopes(self) -> Reals:
        point, sizes = self._point, self.infeeds_in(self._point)
        change = np.where(abs(sizes) > _NEGLIGIBLE_PU, (_SMALLER_INFEED - 1) * sizes, 100 * _NEGLIGIBLE_PU)
        values = self._value.copy()
        if any(isinstance(each, LoadStep) for each in self._events):
            events = [
                each.model_copy(update={"p_mw": p_mw}) if isinstance(each, LoadStep) else each
                for each, p_mw in zip(self._events, (sizes + change) * point.grid.base_mva, strict=True)
            ]
            steps = [isinstance(each, LoadStep) for each in events]
            values[:, steps] = self._run(point, self._request.model_copy(update={"events": events}))[:, steps]
        trips = {k: Variant(unit, sizes[k] + change[k]) for k, unit in enumerate(self.tripped) if unit >= 0}
        self._evaluate(list(trips.values()))
        for k, variant in trips.items():
            values[:, k] = self._known[variant][:, k]
        return (values - self._value) / change[:, None] + 0.0

    def _evaluate(self, variants: list[Variant]) -> None:
        """A plant's like units share their responses."""
        records, twins = self._point.grid.generators.records, {}
        for variant in variants:
            unit = variant.unit
            record = records[unit].model_dump_json(exclude=None if unit in self.tripped else {"id"})
            now = np.round(self._point.generation[unit], 6), self._point.topology.generators[unit]
            twins[variant] = record, now, None if variant.output is None else round(variant.output, 6)
        found = {twins[each]: self._value for each in variants if each == self._now(each.unit)}
        waiting = iter({key: each for each, key in twins.items() if key not in found}.items())

        def work() -> None:
            for key, variant in waiting:
                found[key] = self._run(_changed(self._point, variant), self._request)

        together(work, THREADS)
        self._known |= {variant: found[key] for variant, key in twins.items()}

    def _run(self, point: OperatingPoint, request: ResponseRequest) -> Reals:
        try:
            return _sizes(responses(PreparedState(point), request, self._limits), self._value.shape)
        except InvalidInput:
            return np.full_like(self._value, np.nan)


def _changed(point: OperatingPoint, variant: Variant) -> OperatingPoint:
    unit, output = variant
    now, record = point.generation[unit], point.grid.generators.records[unit]
    own = 0j if output is None else complex(output, now.imag)
    converter = Generator.model_construct(
        id="",
        bus=record.bus,
        kind="grid_following",
        rating_mva=max(abs(now - own), 1) * point.grid.base_mva,
        dynamics=[DynamicModel(model="GFLPLL", parameters=dict(_CONSTANT_POWER))],
    )
    on, generation = np.append(point.topology.generators, True), np.append(point.generation, now - own)
    on[unit], generation[unit] = output is not None, own
    topology = replace(point.topology, grid=with_generator(point.grid, converter), generators=on)
    return replace(point, topology=topology, generation=generation)


def _droop(point: OperatingPoint, unit: int) -> float:
    """Infinite for a unit that does not govern."""
    units = point.grid.generators
    record, output = units.records[unit], point.generation[unit] * point.grid.base_mva
    models = choose_models(record, units.rating_mva[unit], output).models.values()
    is_idle = record.governs is False or (record.kind == "grid_following" and not typical.governs(record, 0))
    return (
        np.inf if is_idle or not any(model.droop for model, _ in models) else record.droop_pu or typical.DROOP
    )


def _sizes(reply: ResponseReply, shape: tuple[int, ...]) -> Reals:
    """Of the RoCoF and the nadir, at the buses and last the centre of inertia."""
    rows = [
        [[*getattr(each.buses, name), getattr(each.coi, name)] for each in reply.results]
        for name in ("largest_rocof_hz_s", "nadir_deviation_hz")
    ]
    return np.abs(np.array(rows, dtype=float).reshape(shape))


def _duration_s(reply: ResponseReply, request: ResponseRequest) -> float:
    times = [
        np.nanmax(np.array([0, *getattr(each.buses, name), getattr(each.coi, name)], dtype=float))
        for each in reply.results
        for name in ("largest_rocof_time_s", "nadir_time_s")
    ]
    return min(request.duration_s, _AFTER_THE_PEAKS * (max(times, default=0) + request.rocof_window_s))


def _check_size(plan: Plan, runs: int, limits: Limits) -> None:
    remedy, events = "Ask for fewer `generators`, `events`, `buses` or `checks` at a time.", len(plan.events)
    limits.check("response_work", runs * plan.work, f"units of work for {runs:,} responses", remedy)
    limits.check(
        "reply_values", 5 * runs * events * (len(plan.selected.rows) + 1), "numbers in the cuts", remedy
    )


def _stuck(ids: list[str]) -> Iterator[Notice]:
    if ids:
        message = f"Once {name_some(ids)} change, some event has no result. Keep these units as they are."
        yield Notice(code="unit_not_switchable", message=message, ids=ids)
