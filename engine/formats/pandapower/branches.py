"""pandapower's lines, transformers and impedances in per unit. The only module that imports pandapower."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.formats.pandapower.tables import Row, Tables
from engine.formats.text.decoding import file_refusal
from schemas.faults import printable

# Each table, in the order of pandapower's branch matrix, with its bus columns.
BUS_COLUMNS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
}
_FLAGS = ("tap_dependency_table", "tap_at_star_point")


@dataclass(frozen=True, slots=True)
class PiSection:
    impedance: complex
    ratio: float
    shift_deg: float
    at_from: complex
    at_to: complex


def pi_sections(tables: Tables, buses: list[Row], branches: dict[str, list[Row]]) -> list[PiSection]:
    """One for each row in turn. A three-winding transformer has three: hv to star, star to mv, star to lv."""
    try:
        from pandapower.converter.pypower import to_ppc
    except ImportError:
        what, remedy = (
            "this service has no pandapower",
            "Install the extra `pandapower`, or export the case as MATPOWER.",
        )
        raise file_refusal("unsupported_format", tables.file, None, what, remedy) from None
    if not any(branches.values()):
        return []
    characteristics = tables.rows("trafo_characteristic_table")
    try:
        net = _bare_network(tables.settings, buses, branches, characteristics)
        with np.errstate(all="ignore"):
            case = to_ppc(net, init="flat", mode="pf", check_connectivity=False)
    except Exception as error:  # it raises all kinds for data that it cannot use
        what = f"pandapower cannot model the branches: {printable(error, 200)}"
        raise file_refusal(
            "invalid_case", tables.file, None, what, "Check that runpp works on the network."
        ) from None

    r, x, b, ratio, shift = case["branch"][:, [2, 3, 4, 8, 9]].real.T
    g, g_more, b_more = (case.get(f"branch_{name}", 0 * r) for name in ("g", "g_asym", "b_asym"))
    ratio = np.where(ratio == 0, 1, ratio)
    with np.errstate(all="ignore"):
        columns = r + 1j * x, ratio, shift, (g + 1j * b) / 2 / ratio**2, (g + g_more + 1j * (b + b_more)) / 2
    sections = [PiSection(*values) for values in zip(*(each.tolist() for each in columns), strict=True)]
    # pandapower lists all hv legs, then all mv legs, then all lv legs.
    first, count = len(branches["line"]) + len(branches["trafo"]), len(branches["trafo3w"])
    legs = [sections[first + k + count * side] for k in range(count) for side in range(3)]
    return [*sections[:first], *legs, *sections[first + 3 * count :]]


def _bare_network(
    settings: Row, buses: list[Row], branches: dict[str, list[Row]], characteristics: list[Row]
) -> Any:
    """Everything in service and no switches, so that each element keeps its row."""
    import pandapower
    import pandas

    net = pandapower.create_empty_network(f_hz=settings.number("f_hz"), sn_mva=settings.number("sn_mva"))
    pandapower.create_buses(net, len(buses), [bus.number("vn_kv") for bus in buses])
    pandapower.create_ext_grid(net, 0)
    place = {bus.index: number for number, bus in enumerate(buses)}
    for table, rows in branches.items():
        if rows:
            records = [
                _current_cells(row) | {name: place[int(row.number(name))] for name in BUS_COLUMNS[table]}
                for row in rows
            ]
            net[table] = pandas.DataFrame(records).assign(in_service=True)
    if characteristics:
        net["trafo_characteristic_table"] = pandas.DataFrame([_current_cells(row) for row in characteristics])
    return net


def _current_cells(row: Row) -> dict[str, Any]:
    """With the columns that pandapower 3 added, where the file is older."""
    cells: dict[str, Any] = {name: np.nan if cell is None else cell for name, cell in row.cells.items()}
    if row.table in ("trafo", "trafo3w"):
        cells |= {name: bool(row.cells.get(name)) for name in _FLAGS}
        cells.setdefault("tap_changer_type", "Ideal" if row.cells.get("tap_phase_shifter") else "Ratio")
        cells.pop("tap_dependent_impedance", None)
    if row.table == "impedance":
        cells = dict.fromkeys(("gf_pu", "bf_pu", "gt_pu", "bt_pu"), 0.0) | cells
    return cells
