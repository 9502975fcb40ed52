"""Importing a case, and storing what it gives."""

from engine.dynamics.catalogue import layout_of
from engine.formats.cases import import_case
from engine.service.states import create_case
from engine.service.workspace import Workspace
from schemas.imports import ImportCreated, ImportOptions


def create_import(
    workspace: Workspace,
    case: bytes,
    dynamics: bytes | None,
    machines: bytes | None,
    options: ImportOptions,
    coordinates: bytes | None = None,
) -> ImportCreated:
    imported = import_case(case, dynamics, machines, options, workspace.limits, layout_of, coordinates)
    # How a file was saved says nothing about the state, or about any result for it.
    notices = [notice for notice in imported.warnings if notice.code != "assumed_encoding"]
    state = create_case(workspace, imported.network, imported.state, notices)
    return ImportCreated(
        network_id=state.network_id, state_id=state.id, warnings=imported.warnings, report=imported.report
    )
