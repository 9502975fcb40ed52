"""A CSV file of signals: a column of times, and a column for each quantity of a generator, bus or branch."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from engine.arrays import Reals
from engine.errors import InvalidInput
from engine.formats.records.columns import NO_UNIT, Column, ColumnReader, Owner
from engine.formats.records.stamps import DATE_TITLE, TIME_TITLES, read_time
from engine.formats.text.decoding import file_fault, file_refusal
from engine.formats.text.table import Table, column_key, read_table
from engine.grid.network import Grid
from engine.limits import Limits
from schemas.base import LARGEST_NUMBER
from schemas.comparison import BranchMeasurement, Measured, Measurement
from schemas.faults import printable
from schemas.problems import Notice, name_some
from schemas.signals import FileOptions, Signal

_NAME = "signals"
_HEADER = "a time column (time_s) and columns such as G1.frequency_hz"
_GAPS = frozenset(("nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-"))
_BUS_VOLTAGE = ("voltage_pu", "voltage_angle_deg")
_ANGLES = {"bus": ("voltage_angle_deg", "angle_deg"), "branch": ("current_angle_deg", "angle_deg")}


@dataclass(frozen=True, eq=False)
class SignalFile:
    time_s: Reals
    time_origin: str | None
    signals: dict[str, Signal]
    measured: Measured
    notices: list[Notice]


def read_signals(data: bytes, grid: Grid, options: FileOptions, limits: Limits) -> SignalFile:
    reader = ColumnReader(grid, options.unit)
    table = _find_table(data, reader, options, limits)
    columns = _columns(table, reader)
    if not table.rows:
        raise file_refusal(
            "no_samples", _NAME, table.header_line, "no row follows the header", "Add the samples."
        )
    if not any(character.isdigit() for character in "".join(table.rows[0])):
        what, remedy = (
            "the row holds units or titles, not samples",
            "Remove it; a column's title states its unit.",
        )
        raise file_refusal("second_header", _NAME, table.lines[0], what, remedy)
    time, origin = read_time(table)

    fields: dict[Owner, dict[str, Reals]] = defaultdict(dict)
    for column, values in zip(columns.values(), _values(table, columns), strict=True):
        fields[column.owner][column.field] = values
    for column in columns.values():
        # PSS/E passes its bus frequency through a filter, so the angle is nearer the truth.
        if column.is_psse and column.owner.kind == "bus" and column.field == "voltage_angle_deg":
            fields[column.owner].pop("speed_deviation_pu", None)
    notices = [*table.notices, *_unused(table, columns, reader)]
    return SignalFile(time, origin, _signals(grid, fields), _measured(grid, fields), notices)


def _find_table(data: bytes, reader: ColumnReader, options: FileOptions, limits: Limits) -> Table:
    """Prefers a header that states a unit, because PSS/E writes `time, 1, 2, ...` above its own."""

    def has_time(cells: list[str]) -> bool:
        return len(cells) > 1 and any(column_key(cell) in TIME_TITLES for cell in cells)

    def has_units(cells: list[str]) -> bool:
        return has_time(cells) and any(not cell.isdigit() and reader.read(cell) for cell in cells)

    read = partial(read_table, encoding=options.encoding, decimal=options.decimal, limit=(limits, "samples"))
    try:
        return read(data, _NAME, has_units, _HEADER)
    except InvalidInput as refusal:
        if refusal.code != "missing_header":
            raise
    return read(data, _NAME, has_time, _HEADER)


def _is_time(title: str) -> bool:
    return column_key(title) in (*TIME_TITLES, DATE_TITLE)


def _columns(table: Table, reader: ColumnReader) -> dict[int, Column]:
    """By position."""
    columns, faults = {}, []
    seen: dict[tuple[Owner, str], int] = {}
    for position, title in enumerate(table.header):
        if _is_time(title) or (column := reader.read(title)) is None:
            continue
        if column.field == NO_UNIT:
            remedy = (
                "End the title with frequency_hz, frequency_deviation_hz, speed_pu or speed_deviation_pu, or "
                "set the option `unit`."
            )
            what = f"column '{title}' does not state its unit"
            faults.append(file_fault("missing_unit", _NAME, table.header_line, what, remedy, field=title))
        elif np.isnan(column.scale):
            what = f"column '{title}' cannot be made per unit, because its bus has no base_kv"
            remedy = "Give the bus a base_kv in the network, or give voltage_pu and current_pu."
            faults.append(file_fault("missing_base_kv", _NAME, table.header_line, what, remedy, field=title))
        elif (first := seen.setdefault((column.owner, column.field), position)) == position:
            columns[position] = column
        elif table.texts(first) != table.texts(position):
            what = f"columns {first + 1} and {position + 1} both give {column.field} of '{column.owner.id}'"
            faults.append(
                file_fault("duplicate_column", _NAME, table.header_line, what, "Keep one.", field=title)
            )
    if faults:
        raise InvalidInput(faults[0].code, faults)
    if not any(column.owner.kind == "generator" for column in columns.values()):
        titles = name_some([title[:60] for title in table.header if not _is_time(title)])
        what = f"none of the columns {titles} gives a signal of a generator of this network"
        remedy = "Title them with a generator's id and a field, such as G1.frequency_hz or G1.p_mw."
        raise file_refusal("no_signal_columns", _NAME, table.header_line, what, remedy)
    return columns


def _values(table: Table, columns: dict[int, Column]) -> Reals:
    """[column, sample] in the fields' own units; NaN for an empty cell, however it is spelt."""
    try:
        values = table.matrix(list(columns), required=False)
    except InvalidInput:
        rows = [["" if cell.casefold() in _GAPS else cell for cell in row] for row in table.rows]
        values = replace(table, rows=rows).matrix(list(columns), required=False)
    scale = np.array([column.scale for column in columns.values()])[:, None]
    if len(huge := np.argwhere(np.abs(values) > LARGEST_NUMBER / scale)):
        column, row = list(columns)[huge[0, 0]], int(huge[0, 1])
        what = f"{table.header[column]} '{table.rows[row][column][:60]}' is beyond any physical value"
        fault = table.fault("out_of_range", row, column, what, "Leave the cell empty for a missing sample.")
        raise InvalidInput(fault.code, [fault])
    return values * scale


def _unused(table: Table, columns: dict[int, Column], reader: ColumnReader) -> list[Notice]:
    titles = [
        printable(title, 200)
        for position, title in enumerate(table.header)
        if title
        and position not in columns
        and not _is_time(title)
        and not reader.is_other_psse_channel(title)
    ]
    message = (
        f"Columns {name_some(titles)} name no known quantity of an element of this network, and are unused."
    )
    return [Notice(code="unused_columns", message=message, ids=titles)] if titles else []


def _signals(grid: Grid, fields: dict[Owner, dict[str, Reals]]) -> dict[str, Signal]:
    """A generator without a voltage of its own takes its bus's."""
    signals, units = {}, grid.generators
    for owner, own in fields.items():
        if owner.kind == "generator":
            bus = fields.get(Owner("bus", grid.buses.ids[units.bus[units.labels.index[owner.id]]]), {})
            signals[owner.id] = Signal(**{name: bus[name] for name in _BUS_VOLTAGE if name in bus} | own)
    return signals


def _measured(grid: Grid, fields: dict[Owner, dict[str, Reals]]) -> Measured:
    measured = Measured()
    for owner, own in fields.items():
        if owner.kind == "generator":
            continue
        candidates = [
            ("frequency_deviation_hz", "frequency_deviation_hz", 1.0),
            ("frequency_hz", "frequency_hz", 1.0),
            ("speed_deviation_pu", "frequency_deviation_hz", grid.nominal_frequency_hz),
            ("speed_pu", "frequency_hz", grid.nominal_frequency_hz),
            *((name, "angle_deg", 1.0) for name in _ANGLES[owner.kind]),
        ]
        for name, field, scale in [each for each in candidates if each[0] in own][:1]:
            series = {field: own[name] * scale}
            if owner.kind == "bus":
                measured.buses.append(Measurement.model_construct(None, id=owner.id, **series))
            else:
                measured.branches.append(
                    BranchMeasurement.model_construct(None, id=owner.id, end=owner.end, **series)
                )
    return measured
