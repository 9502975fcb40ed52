"""Cuts, with the dispatch from which their checks start."""

from engine.contingency.cuts import cuts
from engine.contingency.response_cuts import response_cuts
from engine.divider.prepared import PreparedState
from engine.grid.power_flow.dispatch import Dispatch
from engine.service.states import get_state, load_state
from engine.service.workspace import Workspace
from engine.studies.scenarios import read_base
from schemas.cuts import CutsReply, CutsRequest
from schemas.response_cuts import ResponseCutsReply, ResponseCutsRequest
from schemas.studies import StudyOptions


def initial_cuts(workspace: Workspace, state_id: str, request: CutsRequest) -> CutsReply:
    prepared = load_state(workspace, state_id)
    return cuts(prepared, request, workspace.limits, _base(workspace, prepared) if request.checks else None)


def windowed_cuts(workspace: Workspace, state_id: str, request: ResponseCutsRequest) -> ResponseCutsReply:
    prepared = load_state(workspace, state_id)
    return response_cuts(prepared, _base(workspace, prepared), request, workspace.limits)


def _base(workspace: Workspace, prepared: PreparedState) -> Dispatch:
    state = get_state(workspace, prepared.state_id)
    return read_base(prepared.grid, state, StudyOptions.model_construct()).dispatch
