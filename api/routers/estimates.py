"""Frequency series from generators' signals."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from fastapi import Response

from api.replies import ENCODED, Encoder, Table
from api.requests.files import ChannelMapFile, RecordFiles
from api.requests.forms import json_options
from api.requests.routing import StateId, TenantWorkspace, v1_router
from engine.arrays import Reals
from engine.estimation.estimates import estimate
from engine.estimation.observer.placement import place
from engine.formats.records.record import draft_channel_map
from engine.service.estimates import estimate_file, with_channel_map
from engine.service.states import load_state
from schemas.channel_map import ChannelEntry, ChannelMap
from schemas.estimates import BusSeries, EstimateFileOptions, EstimateRequest, Estimates, SeriesSummary
from schemas.measurements import Placement, PlacementRequest
from schemas.signals import FileOptions

router = v1_router("estimates")


@router.post("/states/{state_id}/estimates", response_model=Estimates, responses=ENCODED)
def get_estimates(
    state_id: StateId, body: EstimateRequest, workspace: TenantWorkspace, encoder: Encoder
) -> Response:
    """The frequency over time at the selected buses and branch ends, from generators' signals or PMUs."""
    reply = estimate(load_state(workspace, state_id), body, workspace.limits)
    return encoder.reply("estimates", reply, estimate_tables)


@router.post("/states/{state_id}/estimates/upload", response_model=Estimates, responses=ENCODED)
def get_estimates_from_file(
    state_id: StateId,
    signals: RecordFiles,
    workspace: TenantWorkspace,
    encoder: Encoder,
    options: Annotated[EstimateFileOptions, json_options(EstimateFileOptions)],
    channel_map: ChannelMapFile = None,
) -> Response:
    """The same as `estimates`, with the record in files."""
    options = with_channel_map(options, channel_map, workspace.limits)
    reply = estimate_file(load_state(workspace, state_id), signals, options, workspace.limits)
    return encoder.reply("estimates", reply, estimate_tables)


@router.post("/states/{state_id}/channel-maps", response_model=ChannelMap, responses=ENCODED)
def draft_channels(
    state_id: StateId,
    signals: RecordFiles,
    workspace: TenantWorkspace,
    encoder: Encoder,
    options: Annotated[FileOptions, json_options(FileOptions)],
    channel_map: ChannelMapFile = None,
) -> Response:
    """What each channel of a record's files means, or seems to. The CSV can be sent back as `channel_map`."""
    options = with_channel_map(options, channel_map, workspace.limits)
    reply = draft_channel_map(signals, load_state(workspace, state_id).grid, options, workspace.limits)
    return encoder.reply("channel_map", reply, _channel_tables)


@router.post("/states/{state_id}/pmu-placements", response_model=Placement, responses=ENCODED)
def rank_pmu_buses(
    state_id: StateId, body: PlacementRequest, workspace: TenantWorkspace, encoder: Encoder
) -> Response:
    """The buses at which further PMUs would cut the observer's error most."""
    reply = place(load_state(workspace, state_id), body, workspace.limits)
    return encoder.reply("pmu_placement", reply, _placement_tables)


def _channel_tables(reply: ChannelMap) -> Iterator[Table]:
    texts = {
        name: [getattr(each, name) or "" for each in reply.channels] for name in ChannelEntry.model_fields
    }
    yield Table(texts, [], np.empty((len(reply.channels), 0)))


def _placement_tables(reply: Placement) -> Iterator[Table]:
    yield Table({"bus": reply.buses}, ["error_ratio"], reply.error_ratio[:, None])


def estimate_tables(reply: Estimates) -> Iterator[Table]:
    """A row per sample and a column per series; or, if it was asked for, the summary."""
    if reply.buses.summary is not None:
        yield from _summary_tables(reply)
        return
    parts = list(_series(reply))
    titles = ["time_s", *(title for names, _ in parts for title in names)]
    yield Table({}, titles, np.vstack([reply.time_s, *(values for _, values in parts)]).T)


def _series(reply: Estimates) -> Iterator[tuple[list[str], Reals]]:
    """Titles as a signal file has them, and [series, sample]."""
    ends = zip(reply.branches.ids, reply.branches.ends, strict=True)
    yield from _at_places([f"bus.{label}" for label in reply.buses.ids], reply.buses, reply.sources)
    yield from _at_places([f"branch.{label}.{end}" for label, end in ends], reply.branches, reply.sources)
    if reply.coi_frequency_deviation_hz is not None:
        yield ["coi_frequency_deviation_hz"], reply.coi_frequency_deviation_hz[None]
    for group in (reply.source_signals, reply.converter_parts):
        for quantity, values in group or ():
            if group and isinstance(values, np.ndarray):
                yield [f"{label}.{quantity}" for label in group.ids], values


def _at_places(
    places: list[str], rows: BusSeries, sources: list[str] | None
) -> Iterator[tuple[list[str], Reals]]:
    for quantity in ("frequency_deviation_hz", "standard_error_hz", "relative_amplitude_rate_per_s"):
        if (values := getattr(rows, quantity)) is not None:
            yield [f"{place}.{quantity}" for place in places], values
    if (terms := rows.contributions_hz) is not None:
        titles = [f"{place}.contributions_hz.{source}" for place in places for source in sources or ()]
        yield titles, terms.reshape(len(titles), terms.shape[2])


def _summary_tables(reply: Estimates) -> Iterator[Table]:
    for element, rows in (("bus", reply.buses), ("branch", reply.branches)):
        count = len(rows.ids)
        places = {"element": [element] * count, "id": rows.ids, "end": getattr(rows, "ends", [""] * count)}
        figures = np.column_stack([values for _, values in rows.summary or ()])
        yield Table(places, list(SeriesSummary.model_fields), figures)
