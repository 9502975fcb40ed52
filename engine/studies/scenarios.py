"""From a base state and a scenario's changes to the dispatch that a power flow solves."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.arrays import Mask, Reals
from engine.errors import InvalidInput
from engine.formats.schedules.gaps import NO_OUTPUT_MW
from engine.grid.labels import Labels
from engine.grid.network import Grid
from engine.grid.power_flow.dispatch import Dispatch, control_faults, read_dispatch
from engine.grid.state import element_fault, energised
from engine.grid.topology import Topology
from schemas.problems import Fault, Notice, name_some
from schemas.state import State
from schemas.studies import StudyOptions

# A `Scenario` as plain JSON values. A year of them would be millions of models.
Changes = Mapping[str, Any]
CHANGEABLE = ("generators", "loads", "branches", "shunts")


@dataclass(frozen=True, eq=False)
class Base:
    dispatch: Dispatch  # whose power flow gives the base state back
    options: StudyOptions
    notices: list[Notice]


def read_base(grid: Grid, state: State, options: StudyOptions) -> Base:
    """A solved state need not say which units hold a voltage. If it names none, its machines do."""
    given, units = read_dispatch(grid, state), grid.generators
    running, has_set_point = energised(given.topology, "generators"), ~np.isnan(given.set_point)
    assumed = running & units.is_machine & (not (has_set_point & running).any())
    # Only a reactive limit explains a set-point that differs from the solved voltage.
    as_solved = assumed | (running & has_set_point & (not given.reactive_limits))
    slack = options.slack_generators
    if slack is None:
        is_slack = given.is_slack
    elif slack == "all":
        is_slack = units.is_machine
    else:
        is_slack = np.isin(np.arange(len(units.labels)), units.labels.positions(slack))
    dispatch = replace(
        given,
        q=np.where(units.is_machine & ~running, np.nan, given.q),
        set_point=np.where(as_solved, np.abs(given.start[units.bus]), given.set_point),
        is_slack=is_slack,
        reactive_limits=given.reactive_limits if options.reactive_limits is None else options.reactive_limits,
    )
    text = "The base state has no set-points, so {} hold their voltage in it unless a scenario gives another."
    return Base(dispatch, options, list(_notice("assumed_voltage_set_point", units.labels, assumed, text)))


def apply_changes(base: Base, changes: Changes) -> tuple[Dispatch, list[Notice]]:
    """Refuses a scenario that contradicts itself or lacks a value."""
    before, grid = base.dispatch, base.dispatch.grid
    units = grid.generators

    def given(kind: str, field: str) -> Reals:
        index = getattr(grid, kind).labels.index
        column = np.full(len(index), np.nan)
        for entry in changes.get(kind, ()):
            if field in entry:
                column[index[entry["id"]]] = entry[field]
        return column

    p_mw, q_mvar, vm_pu, committed = (
        given("generators", f) for f in ("p_mw", "q_mvar", "vm_pu", "in_service")
    )
    producing = np.abs(p_mw) > NO_OUTPUT_MW
    idle = units.is_machine & (np.abs(p_mw) <= NO_OUTPUT_MW) & np.isnan(committed)
    implied = (before.topology.generators | producing) & ~(idle & base.options.commitment_from_dispatch)
    status = {
        kind: _or(given(kind, "in_service"), getattr(before.topology, kind)) == 1
        for kind in ("branches", "shunts", "loads")
    }
    topology = Topology(grid, generators=_or(committed, implied) == 1, **status)

    load_p, load_q = (given("loads", field) / grid.base_mva for field in ("p_mw", "q_mvar"))
    drawn, scale = before.demand[:, 0], changes.get("load_scale", 1)
    growth = np.divide(load_p, drawn.real, out=np.full(len(drawn), np.nan), where=drawn.real != 0)
    demand = np.zeros_like(before.demand)
    demand[:, 0].real = _or(load_p, scale * drawn.real)
    demand[:, 0].imag = _or(load_q, _or(growth, scale) * drawn.imag)
    dispatch = replace(
        before,
        topology=topology,
        p=_or(p_mw / grid.base_mva, changes.get("generation_scale", 1) * before.p),
        q=_or(q_mvar / grid.base_mva, before.q),
        set_point=_or(vm_pu, np.where(np.isnan(q_mvar), before.set_point, np.nan)),
        demand=demand,
    )
    if faults := [*_faults(dispatch, producing), *control_faults(dispatch)]:
        raise InvalidInput("invalid_scenario", faults)
    spinning = (
        "{} have no output and no in_service, and were taken to stay committed with their inertia. "
        "If they are off, say so or set `commitment_from_dispatch`."
    )
    unknown_q = ~np.isnan(load_p) & np.isnan(load_q) & topology.loads
    return dispatch, [
        *_notice("assumed_commitment", units.labels, idle & topology.generators, spinning),
        *_notice(
            "assumed_power_factor",
            grid.loads.labels,
            unknown_q,
            "No q_mvar is given for {}, which keep the base state's power factor.",
        ),
    ]


def _or(values: Reals, default: Reals | Mask | float) -> Reals:
    return np.where(np.isnan(values), default, values)


def _notice(code: str, labels: Labels, concerned: Mask, text: str) -> Iterator[Notice]:
    if ids := labels.at(concerned):
        yield Notice(code=code, message=text.format(name_some(ids)), ids=ids)


def _faults(dispatch: Dispatch, producing: Mask) -> Iterator[Fault]:
    topology = dispatch.topology
    units, loads = dispatch.grid.generators.labels, dispatch.grid.loads.labels
    if not topology.live.any():
        message = "No synchronous or grid-forming unit is in service, so no bus has a frequency."
        yield Fault(code="no_voltage_source", element="generators", message=message, remedy="Commit one.")
    for label in units.at(producing & ~topology.generators):
        what, remedy = "it is out of service but has an output", "Commit it, or set its p_mw to 0."
        yield element_fault("output_while_off", units, label, "p_mw", what, remedy)
    for labels, field, values in (
        (units, "p_mw", dispatch.p),
        (loads, "p_mw", dispatch.demand[:, 0].real),
        (loads, "q_mvar", dispatch.demand[:, 0].imag),
    ):
        for label in labels.at(energised(topology, labels.element) & np.isnan(values)):
            what = f"it is in service, but neither the scenario nor the base state has its {field}"
            yield element_fault("missing_value", labels, label, field, what, f"Add {field} to the scenario.")
