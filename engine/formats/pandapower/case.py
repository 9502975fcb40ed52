"""pandapower JSON: its buses, and what connects them."""

import cmath
import math
from collections.abc import Iterator

from engine.formats.draft import Draft, tidy_name
from engine.formats.pandapower.branches import BUS_COLUMNS, PiSection, pi_sections
from engine.formats.pandapower.geodata import locate_buses
from engine.formats.pandapower.injections import Buses, read_injections
from engine.formats.pandapower.tables import Row, Tables
from engine.formats.text.decoding import Text
from engine.limits import Limits

_NOT_READ = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")
_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_SWITCH_IMPEDANCE_ANGLE = math.atan2(1, 2)  # pandapower's R/X of 2


def read_pandapower(text: Text, limits: Limits) -> Draft:
    tables = Tables(text, limits)
    settings = tables.settings
    base_mva = settings.number("sn_mva")
    if base_mva < 1e-9:
        raise settings.refusal("invalid_field", "sn_mva", "has no positive sn_mva", "Give the system base.")
    draft = Draft("pandapower", text.name, base_mva, nominal_frequency_hz=settings.number("f_hz"))
    draft.name, draft.version = (tidy_name(str(settings.cells.get(key) or "")) for key in ("name", "version"))
    _refuse_unread(tables)
    if tables.content.get("controller") and tables.rows("controller"):
        draft.remark(
            "left_out", "controllers", "The network's controllers were left out; taps stay as saved."
        )

    rows, buses = tables.rows("bus"), Buses(draft)
    results = {row.index: row for row in tables.rows("res_bus")}
    for row in rows:
        buses.add(row, results.get(row.index))
    branches = {table: tables.rows(table) for table in BUS_COLUMNS}
    for table, names in BUS_COLUMNS.items():
        for row in branches[table]:
            _check_branch(row, names, buses)
    open_ends = _read_switches(tables, buses)
    sections = iter(pi_sections(tables, rows, branches))
    for table, names in BUS_COLUMNS.items():
        for row in branches[table]:
            _read_branch(
                row, [_end(row, buses.of(row, name), buses, open_ends) for name in names], sections, buses
            )
    read_injections(tables, buses)
    draft.isolate(buses.out_of_service)
    locate_buses(tables, rows, draft)
    return draft


def _refuse_unread(tables: Tables) -> None:
    for row in (row for table in _NOT_READ for row in tables.rows(table) if row.in_service):
        remedy = "Replace it by a static generator or an impedance."
        raise row.refusal("unsupported_element", "in_service", "is of a kind that is not read", remedy)


def _check_branch(row: Row, bus_columns: tuple[str, ...], buses: Buses) -> None:
    for name in bus_columns:
        buses.of(row, name)
    cells = row.cells
    if (cells.get("rft_pu"), cells.get("xft_pu")) != (cells.get("rtf_pu"), cells.get("xtf_pu")):
        raise row.refusal("unsupported_element", "xtf_pu", "differs by direction", "Make it symmetric.")
    if cells.get("tap_dependent_impedance"):
        remedy = "Convert its characteristic to a trafo_characteristic_table."
        raise row.refusal(
            "unsupported_element", "tap_dependent_impedance", "has a spline characteristic", remedy
        )


def _read_switches(tables: Tables, buses: Buses) -> dict[tuple[str, str], str]:
    """Adds those between buses. Returns the open ones at the ends of branches, by branch and bus."""
    open_ends = {}
    for row in tables.rows("switch"):
        bus, kind, closed = buses.of(row, "bus"), row.cells.get("et"), bool(row.cells.get("closed", True))
        if kind == "b":
            size = max(row.number("z_ohm", 0.0), 0) / buses.base_ohm(bus)
            ends = bus, buses.of(row, "element")
            buses.draft.add_branch(row.label, None, ends, cmath.rect(size, _SWITCH_IMPEDANCE_ANGLE), closed)
        elif kind not in _SWITCHED_TABLES:
            raise row.refusal("invalid_field", "et", "has an unknown et", "Give b, l, t or t3.")
        elif not closed:
            open_ends[f"{_SWITCHED_TABLES[str(kind)]}-{int(row.number('element'))}", bus] = row.label
    return open_ends


def _end(row: Row, bus: str, buses: Buses, open_ends: dict[tuple[str, str], str]) -> str:
    """A branch that is open at one end is still charged from the other, so that end gets a bus of its own."""
    switch = open_ends.get((row.label, bus))
    if not switch and not (row.table in ("line", "trafo3w") and bus in buses.out_of_service):
        return bus
    end = buses.draft.add_inner_bus(f"{row.label}-at-{bus}", None)
    buses.draft.add_branch(switch or end, None, (bus, end), 0j, False)
    return end


def _read_branch(row: Row, ends: list[str], sections: Iterator[PiSection], buses: Buses) -> None:
    legs = [(row.label, ends[0], ends[1])]
    if len(ends) == 3:
        star = buses.draft.add_inner_bus(f"{row.label}-star", None)
        legs = [
            (f"{row.label}-hv", ends[0], star),
            (f"{row.label}-mv", star, ends[1]),
            (f"{row.label}-lv", star, ends[2]),
        ]
    for label, start, end in legs:
        section = next(sections)
        buses.draft.add_branch(
            label,
            None,
            (start, end),
            section.impedance,
            row.in_service,
            ratio=section.ratio,
            shift_deg=section.shift_deg,
            at_from=section.at_from,
            at_to=section.at_to,
        )
