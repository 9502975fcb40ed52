"""Events, and small changes of the reference cases, for the tests of RoCoF."""

import numpy as np

from engine.contingency.rocof import rocof
from engine.limits import Limits
from schemas.rocof import RocofRequest
from tests.support.reference import prepare, reference

AS_CONVERTER = {"kind": "grid_following", "r_pu": None, "x_pu": None, "inertia_s": None}
EVERY_TRIP = [{"kind": "each_generator_trip"}, {"kind": "each_branch_trip"}]


def step(bus, p_mw=50, q_mvar=0):
    return {"kind": "load_step", "bus": bus, "p_mw": p_mw, "q_mvar": q_mvar}


def trip(generator):
    return {"kind": "generator_trip", "id": generator}


def opening(branch):
    return {"kind": "branch_trip", "id": branch}


def case_of(name, **generators):
    """`network` and `state` of a reference case, with these fields of these generators changed."""
    case = reference(name)
    for unit in case["network"]["generators"]:
        unit.update(generators.get(unit["id"], {}))
    return {"network": case["network"], "state": case["state"]}


def with_island(case, machine=True):
    """Adds the buses 'a' and 'b', joined by the branch 'a-b' and to nothing else."""
    network, state = case["network"], case["state"]
    network["buses"] = [{"id": "a"}, {"id": "b"}, *network["buses"]]
    network["branches"].append({"id": "a-b", "from_bus": "a", "to_bus": "b", "r_pu": 0, "x_pu": 0.1})
    unit = {"id": "GA", "bus": "a", "kind": "synchronous", "x_pu": 0.2, "inertia_s": 5, "in_service": machine}
    network["generators"].insert(0, unit)
    state["buses"] += [{"id": bus, "vm_pu": 1, "va_deg": 0} for bus in "ab"]
    state["generators"].append({"id": "GA", "p_mw": 0, "q_mvar": 0})
    return case


def with_switched_feeder(case, bus, far_bus):
    """Doubles the branch between these buses: two of twice the impedance, one reached through a switch."""
    network, state = case["network"], case["state"]
    line = next(each for each in network["branches"] if (each["from_bus"], each["to_bus"]) == (bus, far_bus))
    line.update(r_pu=2 * line["r_pu"], x_pu=2 * line["x_pu"], b_pu=line["b_pu"] / 2)
    network["buses"].append({"id": "bay"})
    network["branches"].append(line | {"id": "feeder", "from_bus": "bay"})
    network["switches"] = [{"id": "breaker", "from_bus": bus, "to_bus": "bay"}]
    state["buses"].append(next(each for each in state["buses"] if each["id"] == bus) | {"id": "bay"})
    return case


def answer(case, *events, **options):
    return rocof(prepare(**case), RocofRequest(events=list(events), **options), Limits())


def bus_values(case, *events, **options):
    """[event, bus]."""
    return np.array([result.buses.rocof_hz_s for result in answer(case, *events, **options).results])
