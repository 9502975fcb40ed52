"""Case files."""

from typing import Annotated

from fastapi import File, UploadFile
from pydantic.json_schema import SkipJsonSchema

from api.requests.forms import json_options
from api.requests.routing import TenantWorkspace, v1_router
from engine.service import imports
from schemas.imports import ImportCreated, ImportOptions

router = v1_router("imports")

_OptionalFile = UploadFile | SkipJsonSchema[None]


@router.post("/imports", status_code=201)
def import_case(
    workspace: TenantWorkspace,
    options: Annotated[ImportOptions, json_options(ImportOptions)],
    case: Annotated[
        UploadFile,
        File(description="PSS/E RAW or RAWX, MATPOWER `.m` or `.mat`, pandapower JSON, or a zip of files."),
    ],
    dynamics: Annotated[_OptionalFile, File(description="PSS/E DYR.")] = None,
    machines: Annotated[
        _OptionalFile, File(description="CSV of `id`, `kind`, `rating_mva`, `r_pu`, `x_pu` and `inertia_s`.")
    ] = None,
    coordinates: Annotated[
        _OptionalFile, File(description="CSV of `bus`, `latitude` and `longitude`, in degrees.")
    ] = None,
) -> ImportCreated:
    """Reads a case, solves its power flow, and stores the network and that state.

    The format is detected from the content. The same files give the same ids, so repeating it is safe.
    """
    files = case.file.read(), _content(dynamics), _content(machines)
    return imports.create_import(workspace, *files, options, _content(coordinates))


def _content(upload: UploadFile | None) -> bytes | None:
    """A browser's form sends a file without a name where none was chosen."""
    return upload.file.read() if upload and (upload.filename or upload.size) else None
