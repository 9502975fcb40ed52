"""Files of signals as one record: times, and a column for each quantity of a generator, bus or branch."""

import csv
import io
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Reals
from engine.errors import InvalidInput
from engine.formats.records.cells import read_cells
from engine.formats.records.channel_map import Meanings
from engine.formats.records.columns import NO_UNIT, UNITS, Column, ColumnReader, contradicts
from engine.formats.records.fields import Fields, measured_of, measurements_of, signals_of
from engine.formats.records.files import File, Samples, read_files
from engine.formats.records.guesses import draft_entries
from engine.formats.records.joining import join_times
from engine.formats.records.stamps import is_time
from engine.formats.text.decoding import file_fault
from engine.grid.network import Grid
from engine.limits import Limits
from schemas.channel_map import ChannelEntry, ChannelMap
from schemas.comparison import Measured
from schemas.faults import printable
from schemas.measurements import Measurements
from schemas.problems import Fault, Notice, name_some
from schemas.signals import FileOptions, Signal

Upload = bytes | Sequence[File]

_ROWS_OF_DRAFT = 200


@dataclass(frozen=True, eq=False)
class SignalFile:
    time_s: Reals
    time_origin: str | None
    signals: dict[str, Signal]
    measured: Measured
    measurements: Measurements
    notices: list[Notice]


def read_signals(upload: Upload, grid: Grid, options: FileOptions, limits: Limits) -> SignalFile:
    parts, meanings, notices = _open(upload, grid, options, limits)
    found = [_columns(part, meanings) for part in parts]
    if not any(found):
        raise InvalidInput("no_signal_columns", _no_channels(parts, meanings, grid))
    time, origin, places = join_times(parts, limits)
    series = len({(each.owner, each.field) for columns in found for each in columns.values()})
    limits.check("reply_values", series * len(time), "values in the files", "Send the record in parts.")

    fields: Fields = defaultdict(dict)
    for part, columns, at in zip(parts, found, places, strict=True):
        values, remarks = read_cells(
            part.table, list(columns), np.array([each.scale for each in columns.values()])
        )
        notices += [*remarks, *_unused(part, columns, meanings)]
        for (position, column), row in zip(columns.items(), values, strict=True):
            joined = fields[column.owner].setdefault(column.field, np.full(len(time), np.nan))
            if (np.abs(joined[at] - row) > 0).any():
                what = f"another column gives other values of {column.field} of '{column.owner.id}'"
                raise InvalidInput(
                    "duplicate_column", [_fault("duplicate_column", part, position, what, "Keep one.")]
                )
            joined[at] = np.where(np.isnan(row), joined[at], row)
    for column in (each for columns in found for each in columns.values()):
        # PSS/E passes its bus frequency through a filter, so the angle is nearer the truth.
        if column.is_psse and column.owner.kind == "bus" and column.field == "voltage_angle_deg":
            fields[column.owner].pop("speed_deviation_pu", None)
    forms = signals_of(grid, fields), measured_of(grid, fields), measurements_of(grid, fields)
    return SignalFile(time, origin, *forms, notices)


def draft_channel_map(upload: Upload, grid: Grid, options: FileOptions, limits: Limits) -> ChannelMap:
    parts, meanings, notices = _open(upload, grid, options, limits)
    return ChannelMap(channels=list(draft_entries(parts, meanings, grid)), units=UNITS, warnings=notices)


def _open(
    upload: Upload, grid: Grid, options: FileOptions, limits: Limits
) -> tuple[list[Samples], Meanings, list[Notice]]:
    meanings = Meanings(ColumnReader(grid, options.unit), options.channel_map)
    parts = read_files(
        [("", upload)] if isinstance(upload, bytes) else upload, options, meanings.is_known, limits
    )
    said = {each.message: each for part in parts for each in (*part.table.notices, *part.stamps.notices)}
    titles = [
        title
        for part in parts
        for k, title in enumerate(part.table.header)
        if not meanings.is_mapped(part, k)
    ]
    return parts, meanings, [*said.values(), *meanings.reader.adopt_short_names(titles)]


def _columns(part: Samples, meanings: Meanings) -> dict[int, Column]:
    """By position."""
    columns, faults = {}, []
    for position, title in enumerate(part.table.header):
        if position == part.time_column or is_time(title) or (column := meanings.of(part, position)) is None:
            continue
        if column.field == NO_UNIT:
            remedy = (
                "End the title with frequency_hz, frequency_deviation_hz, speed_pu or speed_deviation_pu, or "
                "set the option `unit`."
            )
            faults.append(_fault("missing_unit", part, position, "it does not state its unit", remedy))
        elif np.isnan(column.scale):
            what = "it cannot be made per unit, because its bus has no base_kv"
            remedy = "Give the bus a base_kv in the network, or give voltage_pu and current_pu."
            faults.append(_fault("missing_base_kv", part, position, what, remedy))
        elif contradicts(column.quantity, part.units[position]) and not meanings.is_mapped(part, position):
            what = f"the row of units says '{part.units[position]}'"
            faults.append(
                _fault("contradicting_unit", part, position, what, "Correct the title or the unit.")
            )
        columns[position] = column
    if faults:
        raise InvalidInput(faults[0].code, faults)
    return columns


def _fault(code: str, part: Samples, position: int, what: str, remedy: str) -> Fault:
    table, title = part.table, part.table.header[position]
    return file_fault(code, table.name, table.header_line, f"column '{title}': {what}", remedy, field=title)


def _no_channels(parts: list[Samples], meanings: Meanings, grid: Grid) -> list[Fault]:
    table, entries = parts[0].table, list(draft_entries(parts, meanings, grid))
    titles = name_some([each.channel[:60] for each in entries])
    what = f"none of the columns {titles} names a quantity of this network"
    remedy = "Title them like G1.p_mw or bus.7.voltage_angle_deg, or send a `channel_map`."
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(ChannelEntry.model_fields)
    writer.writerows(
        [f"'{cell}" if cell and cell[0] in "=+-@" else cell for _, cell in each]
        for each in entries[:_ROWS_OF_DRAFT]
    )
    draft = Fault(
        code="channel_map_draft",
        element="channel_map",
        message=text.getvalue(),
        remedy="Correct this draft and send it as `channel_map`. The route `channel-maps` gives all of it.",
    )
    return [file_fault("no_signal_columns", table.name, table.header_line, what, remedy), draft]


def _unused(part: Samples, columns: dict[int, Column], meanings: Meanings) -> list[Notice]:
    titles = [
        printable(title, 200)
        for position, title in enumerate(part.table.header)
        if title
        and position not in columns
        and not (
            is_time(title)
            or meanings.is_mapped(part, position)
            or meanings.reader.is_other_psse_channel(title)
        )
    ]
    message = (
        f"Columns {name_some(titles)} name no known quantity of an element of this network, and are unused. "
        "The route `channel-maps` drafts a map for them."
    )
    return [Notice(code="unused_columns", message=message, ids=titles)] if titles else []
