"""Buses' latitude and longitude, and the `coordinates` CSV that gives them."""

import math
import re
from collections.abc import Iterator

from engine.errors import InvalidInput, TooLarge
from engine.formats.draft import Draft
from engine.formats.text.decoding import file_fault
from engine.formats.text.table import Table, column_key, read_table
from engine.limits import Limits
from schemas.problems import Fault, name_some

Places = dict[str, tuple[float, float]]  # each bus's latitude and longitude

_MOST_FAULTS = 50
_OF_ANOTHER_KIND = ("missing_header", "not_text", "empty_file", "undecodable_text")
_WHOLE_NUMBER = re.compile(r"^0*(\d+)(?:[.,]0{1,2})?$")  # as spreadsheets and data frames write an id
# The first that a table has counts: a table of buses may hold an `id` of its own beside `bus`.
_BUS_TITLES = ("bus_id", "bus_number", "bus_num", "busnum", "bus_no", "bus_i", "bus", "id", "number")
_LATITUDE = ("latitude", "latitude_deg", "lat", "lat_deg", "substation_latitude")
_LONGITUDE = ("longitude", "longitude_deg", "lon", "lng", "long", "lon_deg", "substation_longitude")


def give_coordinates(draft: Draft, places: Places) -> None:
    """Gives the buses those of the case file, and over them `places`."""
    if draft.off_the_globe:
        # A projection's metres are all left out, even those that happen to be small.
        message = "The case's coordinates were left out, since those of {} are no latitude and longitude."
        draft.remark("left_out", "coordinates_not_degrees", message, *draft.off_the_globe)
        draft.coordinates.clear()
    for bus in draft.buses:
        if place := places.get(bus["id"]) or draft.coordinates.get(bus["id"]):
            bus["latitude_deg"], bus["longitude_deg"] = place


def take_from_archive(draft: Draft, files: dict[str, bytes], encoding: str | None, limits: Limits) -> Places:
    """Removes from `files` the first table that locates buses. No fault in one stops an import."""
    for name, data in files.items():
        try:
            places = places_in_table(draft, data, name, encoding, limits)
        except (InvalidInput, TooLarge) as refusal:
            if refusal.code not in _OF_ANOTHER_KIND:
                draft.remark("left_out", "unreadable_coordinates", f"No coordinates were taken. {refusal}")
        else:
            del files[name]
            return places
    return {}


def places_in_table(draft: Draft, data: bytes, name: str, encoding: str | None, limits: Limits) -> Places:
    """Other columns are passed over, and so is a row that is empty or holds two zeros."""
    expected = "bus, latitude and longitude"
    table = read_table(data, name, _is_header, expected, encoding=encoding, limit=(limits, "elements"))
    bus = next(column for title in _BUS_TITLES if (column := table.find(title)) is not None)
    columns = [column for titles in (_LATITUDE, _LONGITUDE) if (column := table.find(*titles)) is not None]
    known = {each["id"] for each in draft.buses}
    labels = [_WHOLE_NUMBER.sub(r"\1", cell.strip("' ")) for cell in table.texts(bus)]
    values = table.matrix(columns, required=False).T.tolist()
    first_rows, unknown, faults = dict[str, int](), list[str](), list[Fault]()
    for row, (label, place) in enumerate(zip(labels, values, strict=True)):
        if all(map(math.isnan, place)) or not any(place):
            continue
        faults += _range_faults(table, row, columns, place)
        if label not in known:
            unknown.append(label)
        elif (first := first_rows.setdefault(label, row)) != row and values[first] != place:
            what = f"bus '{label}' has other coordinates on line {table.lines[first]}"
            faults.append(table.fault("duplicate_id", row, bus, what, "Give each bus one row."))
    if not first_rows:
        some = name_some([each["id"] for each in draft.buses], 3)
        what, remedy = "no row locates a bus of the case", f"Name buses by their ids, such as {some}."
        faults.append(file_fault("unknown_id", name, table.header_line, what, remedy, field="bus"))
    if faults:
        raise InvalidInput("invalid_coordinates", faults[:_MOST_FAULTS])
    if unknown:
        message = "The coordinates of {} were passed over: the case has no such bus."
        draft.remark("left_out", "unknown_buses", message, *unknown)
    return {label: tuple(values[row]) for label, row in first_rows.items()}


def _is_header(cells: list[str]) -> bool:
    keys = set(map(column_key, cells))
    return all(keys.intersection(titles) for titles in (_BUS_TITLES, _LATITUDE, _LONGITUDE))


def _range_faults(table: Table, row: int, columns: list[int], place: list[float]) -> Iterator[Fault]:
    for column, value, most in zip(columns, place, (90, 180), strict=True):
        if not abs(value) <= most:
            what = f"{table.header[column]} is {table.rows[row][column][:40] or 'empty'}"
            swapped = " Are the two columns swapped?" * (90 < abs(value) <= 180)
            yield table.fault(
                "out_of_range", row, column, what, f"Give degrees from -{most} to {most}.{swapped}"
            )
