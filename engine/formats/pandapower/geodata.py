"""pandapower JSON: where its buses are."""

import json
from contextlib import suppress

from engine.errors import InvalidInput, TooLarge
from engine.formats.draft import Draft
from engine.formats.pandapower.tables import Row, Tables


def locate_buses(tables: Tables, buses: list[Row], draft: Draft) -> None:
    """From GeoJSON points, or the table of pandapower 2. No fault in them stops an import."""
    with suppress(InvalidInput, TooLarge):
        for row in tables.rows("bus_geodata"):
            draft.locate(str(row.index), row.cells.get("y"), row.cells.get("x"))
    for row in buses:
        if isinstance(point := row.cells.get("geo"), str):
            with suppress(ValueError, TypeError, LookupError, RecursionError):
                longitude, latitude, *_ = json.loads(point, parse_int=float)["coordinates"]
                draft.locate(str(row.index), latitude, longitude)
