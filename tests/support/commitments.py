"""Changes a commitment as a scheduler would, with a new power flow, to see how well cuts foretell it."""

from copy import deepcopy

import numpy as np

from engine.contingency.cuts import cuts
from engine.contingency.response_cuts import response_cuts
from engine.contingency.rocof import rocof
from engine.divider.prepared import PreparedState
from engine.grid.network import build_grid
from engine.grid.power_flow.solve import solve_state
from engine.limits import Limits
from engine.studies.scenarios import read_base
from schemas.cuts import CutsRequest
from schemas.network import Network
from schemas.response_cuts import ResponseCutsRequest
from schemas.rocof import RocofRequest
from schemas.state import State
from schemas.studies import StudyOptions
from tests.support.reference import reference
from tests.support.responses import respond

OUTPUT_WHEN_COMMITTED = 0.3  # of the rating
WIND_TRIPS = [{"kind": "generator_trip", "id": farm} for farm in ("W1", "W2", "W3", "W4")]


def plants_of_four():
    """The 39-bus case with each machine as four units, of which three run. Its network and dispatch."""
    case = reference("ieee39_converters")
    network, state = case["network"], case["state"]
    voltage = {bus["id"]: bus["vm_pu"] for bus in state["buses"]}
    units, outputs = [], []
    for unit, output in zip(network["generators"], state["generators"], strict=True):
        setting = {"vm_pu": voltage[unit["bus"]]}
        if unit["kind"] == "grid_following":
            units.append(unit)
            outputs.append(output | setting)
            continue
        size = {"rating_mva": unit["rating_mva"] / 4, "r_pu": 0, "x_pu": 0.3}
        for k in range(4):
            label = {"id": f"{unit['id']}-{k + 1}"}
            units.append(unit | label | size | {"inertia_s": min(unit["inertia_s"], 5), "in_service": k < 3})
            outputs.append(label | setting | {"p_mw": output["p_mw"] / 3})
    return network | {"generators": units}, state | {"generators": outputs, "solve": True}


class Commitment:
    """`dispatch` lists every generator in the network's order. The units that trip keep their output."""

    def __init__(self, network, dispatch, events):
        self.grid, self.dispatch, self.events = build_grid(Network(**network)), dispatch, events
        units = self.grid.generators
        self.free = units.is_machine & ~np.isin(units.labels.ids, [event.get("id") for event in events])
        request = CutsRequest(events=events, generators=units.labels.ids)
        self.cuts = [result.buses for result in cuts(self.solved([]), request, Limits()).results]

    def committed(self, switched):
        units = self.grid.generators
        return units.in_service ^ np.isin(np.arange(len(units.labels)), switched)

    def solved(self, switched):
        """The other machines share the change in output by rating."""
        units, dispatch, on = self.grid.generators, deepcopy(self.dispatch), self.committed(switched)
        for k in switched:
            output = OUTPUT_WHEN_COMMITTED * float(units.rating_mva[k])
            dispatch["generators"][k] |= {"in_service": bool(on[k]), "p_mw": output}
        dispatch["slack_generators"] = units.labels.at(self.free & on & units.in_service)
        return PreparedState(solve_state(self.grid, State(**dispatch)).point)

    def errors(self, switched):
        """Per event, the cut's largest error at any bus and that of keeping the old values, over the peak."""
        results = rocof(self.solved(switched), RocofRequest(events=self.events), Limits()).results
        true = np.array([result.buses.rocof_hz_s for result in results])
        foretold = [cut.constant_hz_s + cut.commitment_hz_s @ self.committed(switched) for cut in self.cuts]
        old = [cut.rocof_hz_s for cut in self.cuts]
        return np.abs([foretold - true, old - true]).max(axis=2) / np.abs(true).max(axis=1)


class ResponseCommitment:
    """The same for the windowed RoCoF and the nadir, from nothing but the reply's documented formula."""

    def __init__(self, network, dispatch, events):
        self.grid, self.dispatch = build_grid(Network(**network)), dispatch
        solution = solve_state(self.grid, State(**dispatch))
        base = read_base(self.grid, solution.state, StudyOptions.model_construct()).dispatch
        request = ResponseCutsRequest(events=events)
        self.reply = response_cuts(PreparedState(solution.point), base, request, Limits())

    def solved(self, shares):
        """By id: None stops a unit, and a number scales its output, or its largest if it is off."""
        dispatch, units = deepcopy(self.dispatch), self.grid.generators
        for output, record in zip(dispatch["generators"], units.records, strict=True):
            if (share := shares.get(record.id, 1)) != 1:
                size = output["p_mw"] if output.get("in_service", record.in_service) else record.max_p_mw
                output |= {"in_service": share is not None, "p_mw": size * (share or 0)}
        dispatch["slack_generators"] = [x for x in dispatch["slack_generators"] if x not in shares]
        return solve_state(self.grid, State(**dispatch)).point

    def errors(self, shares):
        """[cut or old values, RoCoF or nadir, event]: the largest at any bus, over the peak."""
        point, units, labels = self.solved(shares), self.reply.generators, self.grid.generators.labels
        output, chosen = point.generation.real * self.grid.base_mva, labels.positions(units.ids)
        on = point.topology.generators[chosen]
        usable = np.clip(units.max_p_mw * on - output[chosen], 0, units.useful_headroom_mw)
        truths = respond(PreparedState(point), *(each.event for each in self.reply.results)).results
        errors = np.empty((2, 2, len(truths)))
        for k, (result, truth) in enumerate(zip(self.reply.results, truths, strict=True)):
            cuts = result.buses.rocof_hz_s, result.buses.nadir_hz
            for j, true in enumerate(
                np.abs([truth.buses.largest_rocof_hz_s, truth.buses.nadir_deviation_hz])
            ):
                cut, lost = cuts[j], output[labels.index[result.event.id]]
                terms = np.nansum(cut.commitment * on + cut.headroom * usable, axis=1) + cut.infeed * lost
                errors[:, j, k] = (
                    np.abs([cut.constant + terms - true, cut.value - true]).max(axis=1) / true.max()
                )
        return errors
