"""The dividers' errors against measured frequencies."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from fastapi import Response

from api.replies import ENCODED, Encoder, Table
from api.requests.files import ChannelMapFile, RecordFiles
from api.requests.forms import json_options
from api.requests.routing import StateId, TenantWorkspace, v1_router
from engine.estimation.comparison import compare
from engine.service.estimates import compare_file, with_channel_map
from engine.service.states import load_state
from schemas.comparison import Comparison, ComparisonFileOptions, ComparisonRequest

router = v1_router("comparisons")


@router.post("/states/{state_id}/comparisons", response_model=Comparison, responses=ENCODED)
def compare_methods(
    state_id: StateId, body: ComparisonRequest, workspace: TenantWorkspace, encoder: Encoder
) -> Response:
    """Each method's error index at the buses and branch ends whose frequency was measured."""
    reply = compare(load_state(workspace, state_id), body, workspace.limits)
    return encoder.reply("comparison", reply, comparison_tables)


@router.post("/states/{state_id}/comparisons/upload", response_model=Comparison, responses=ENCODED)
def compare_methods_from_file(
    state_id: StateId,
    signals: RecordFiles,
    workspace: TenantWorkspace,
    encoder: Encoder,
    options: Annotated[ComparisonFileOptions, json_options(ComparisonFileOptions)],
    channel_map: ChannelMapFile = None,
) -> Response:
    """The same as `comparisons`, with the signals and the measurements in files."""
    options = with_channel_map(options, channel_map, workspace.limits)
    reply = compare_file(load_state(workspace, state_id), signals, options, workspace.limits)
    return encoder.reply("comparison", reply, comparison_tables)


def comparison_tables(reply: Comparison) -> Iterator[Table]:
    """A row per location, then the median and the improvement; a column per method."""
    for element, rows in (("bus", reply.buses), ("branch", reply.branches)):
        if count := len(rows.ids):
            texts = {
                "quantity": [*["error_index_mhz"] * count, "median_error_index_mhz", "improvement_percent"],
                "element": [element] * (count + 2),
                "id": [*rows.ids, "", ""],
                "end": [*getattr(rows, "ends", [""] * count), "", ""],
            }
            values = np.vstack([rows.error_index_mhz, rows.median_error_index_mhz, rows.improvement_percent])
            yield Table(texts, reply.methods, values)
