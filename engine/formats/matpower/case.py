"""MATPOWER cases, once their tables are read from a `.m` or a `.mat` file."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.arrays import Reals
from engine.errors import InvalidInput
from engine.formats.draft import Demand, Draft, Unit, tidy_name
from engine.formats.machine_data import FUELS
from engine.formats.text.decoding import file_refusal
from schemas.base import LARGEST_NUMBER
from schemas.imports import CaseFormat

_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
    # As PowerModels defines them.
    "storage": "STORAGE_BUS PS QS ENERGY RATE_ENERGY RATE_CHARGE RATE_DISCHARGE CHARGE_EFFICIENCY "
    "DISCHARGE_EFFICIENCY RATE_THERMAL QMIN QMAX R X",
}
_NOT_READ = (
    "bus3p",
    "line3p",
    "buslink",
    "busdc",
    "convdc",
    "branchdc",
    "dcbus",
    "dcconv",
    "dcbranch",
)
FIELDS = (*_COLUMNS, "baseMVA", "bus_name", "genfuel", "gentype", "freq", *_NOT_READ)
_MAY_BE_UNKNOWN = ("QM", "PM", "RATE", "MBASE", "BASE_KV")
_WHOLE = ("BUS_I", "BUS_TYPE", "GEN_BUS", "F_BUS", "T_BUS", "BUS_AREA", "STORAGE_BUS")
_PQ, _REFERENCE, _ISOLATED = 1, 3, 4
_STORAGE_COLUMNS, _STORAGE_COLUMNS_WITH_POWER = 17, 16
_CONVERTER_FUELS = ("wind", "solar", "ess")
# Wind turbines, photovoltaics, batteries and fuel cells.
_CONVERTER_TYPES = ("wt", "ws", "w1", "w2", "w3", "w4", "pv", "ba", "fc")


@dataclass(frozen=True)
class MatpowerCase:
    file: str
    values: dict[str, Reals | list[str]]
    lines: dict[str, list[int]]  # of each table's rows
    name: str | None

    def line(self, field: str, row: int = 0) -> int | None:
        lines = self.lines.get(field, [])
        return lines[min(row, len(lines) - 1)] if lines else None

    def refusal(self, code: str, field: str, row: int, what: str, remedy: str) -> InvalidInput:
        return file_refusal(code, self.file, self.line(field, row), what, remedy, field=field)

    def scalar(self, field: str) -> float:
        value = self.values.get(field)
        if (
            value is None
            or isinstance(value, list)
            or value.size != 1
            or not 1e-9 < value.item() < LARGEST_NUMBER
        ):
            raise self.refusal(
                "missing_value", field, 0, f"{field} is no positive number", f"Set mpc.{field}."
            )
        return float(value.item())

    def rows(self, field: str) -> Iterator[tuple[int | None, list[float]]]:
        """Each row's line, and the columns that are read."""
        table, names = self.values.get(field), _COLUMNS[field].split()
        if table is None or isinstance(table, list):
            remedy = "Upload the whole file: a case has the tables bus, gen and branch."
            raise self.refusal("missing_table", field, 0, f"the case has no table mpc.{field}", remedy)
        if table.size == 0:
            return
        if table.shape[1] < len(names):
            what = f"mpc.{field} has {table.shape[1]} columns, and needs {len(names)}"
            raise self.refusal("missing_column", field, 0, what, f"Add the columns up to {names[-1]}.")
        for name, column in zip(names, table.T, strict=False):
            wrong = ~(np.abs(column) <= LARGEST_NUMBER) & (not name.startswith(_MAY_BE_UNKNOWN))
            wrong |= (name in _WHOLE) & (column != np.floor(column))
            wrong |= (name == "BUS_TYPE") & ((column < _PQ) | (column > _ISOLATED))
            for row in np.flatnonzero(wrong).tolist():
                what = f"{name} in row {row + 1} of mpc.{field} is {column[row]:g}"
                raise self.refusal("invalid_field", field, row, what, "Correct the value.")
        for row, values in enumerate(table[:, : len(names)].tolist()):
            yield self.line(field, row), values

    def texts(self, field: str, table: str) -> list[str]:
        """One for each row of the table, empty where the case has none."""
        texts, count = self.values.get(field), len(self.values.get(table, []))
        if not isinstance(texts, list) or (field == "bus_name" and len(texts) != count):
            return [""] * count
        if len(texts) != count:
            what = f"mpc.{field} has {len(texts)} entries for {count} rows of mpc.{table}"
            raise self.refusal("length_mismatch", field, 0, what, "Give one entry for each row.")
        return texts


def read_matpower(case: MatpowerCase, kind: CaseFormat) -> Draft:
    for field in _NOT_READ:
        if len(case.values.get(field, [])):
            what = f"mpc.{field} extends the network in a way that is not read"
            raise case.refusal(
                "unsupported_element", field, 0, what, "Replace those elements by loads or units."
            )
    draft = Draft(kind, case.file, case.scalar("baseMVA"), name=tidy_name(case.name or ""))
    if "freq" in case.values:
        draft.nominal_frequency_hz = case.scalar("freq")
    types = _read_buses(case, draft)
    _read_units(case, draft, types)
    parallel: Counter[frozenset[str]] = Counter()
    for line, (start, end, r, x, b, *_, ratio, shift, status) in case.rows("branch"):
        ends = _label(start), _label(end)
        parallel[frozenset(ends)] += 1
        label = f"{ends[0]}-{ends[1]}-{parallel[frozenset(ends)]}"
        draft.add_branch(
            label, line, ends, complex(r, x), status != 0, charging=b, ratio=ratio or 1.0, shift_deg=shift
        )
    if "dcline" in case.values:
        _read_links(case, draft)
    if "storage" in case.values:
        _read_storage(case, draft)
    draft.isolate({bus for bus, kind in types.items() if kind == _ISOLATED})
    return draft


def _label(number: float) -> str:
    return str(int(number))


def _read_buses(case: MatpowerCase, draft: Draft) -> dict[str, float]:
    types = {}
    for (line, row), name in zip(case.rows("bus"), case.texts("bus_name", "bus"), strict=False):
        number, kind, p, q, g, b, area, vm, va, kv = row
        label = _label(number)
        types[label] = kind
        draft.add_bus(
            label, line, vm, va, base_kv=kv if kv > 0 else None, name=tidy_name(name), area=_label(area)
        )
        if p or q:
            draft.add_load(Demand(f"{label}-1", label, True, complex(p, q)), line)
        if g or b:
            draft.add_shunt(f"{label}-1", line, label, complex(g, b) / draft.base_mva, True)
    return types


def _read_units(case: MatpowerCase, draft: Draft, types: dict[str, float]) -> None:
    count: Counter[str] = Counter()
    fuels, movers = (case.texts(field, "gen") for field in ("genfuel", "gentype"))
    for (line, row), fuel, mover in zip(case.rows("gen"), fuels, movers, strict=False):
        number, p, q, q_max, q_min, set_point, rating, status, p_max = row
        bus = _label(number)
        count[bus] += 1
        unit = Unit(
            f"{bus}-{count[bus]}", bus, p, q, status > 0, q_min_mvar=q_min, q_max_mvar=q_max, p_max_mw=p_max
        )
        unit.set_point = None if types.get(bus) == _PQ else set_point
        unit.is_slack = types.get(bus) == _REFERENCE
        unit.rating_mva = rating if 0 < rating < LARGEST_NUMBER else None
        unit.fuel = FUELS.get(fuel.strip().lower()) or FUELS.get(mover.strip().lower())
        if fuel.strip().lower() in _CONVERTER_FUELS or mover.strip().lower() in _CONVERTER_TYPES:
            unit.kind = "grid_following"
        draft.add_unit(unit, line)


def _read_storage(case: MatpowerCase, draft: Draft) -> None:
    """PS and QS are drawn from the grid; the oldest tables have neither. The status follows the losses."""
    count: Counter[str] = Counter()
    table = np.asarray(case.values["storage"])
    for row, (line, (number, p, q, *_, discharge, _, _, rating, _, _, _, _)) in enumerate(
        case.rows("storage")
    ):
        bus = _label(number)
        count[bus] += 1
        label = f"{bus}-ST{count[bus]}"
        if table.shape[1] < _STORAGE_COLUMNS_WITH_POWER or not (p or q):
            draft.remark("left_out", "idle_storage", "The storage units {} are at zero power.", label)
            continue
        on = bool(table[row, min(table.shape[1], _STORAGE_COLUMNS) - 1] > 0)
        unit = Unit(label, bus, -p, -q, on, p_max_mw=discharge, kind="grid_following", fuel="storage")
        unit.rating_mva = rating if 0 < rating < LARGEST_NUMBER else None
        draft.add_unit(unit, line)


def _read_links(case: MatpowerCase, draft: Draft) -> None:
    for number, (line, row) in enumerate(case.rows("dcline"), 1):
        start, end, status, sent, _, q_start, q_end, v_start, v_end, _, _, *limits, loss, loss_share = row
        for bus, p, q, set_point, (low, high) in (
            (start, -sent, q_start, v_start, limits[:2]),
            (end, sent - loss - loss_share * sent, q_end, v_end, limits[2:]),
        ):
            unit = Unit(
                f"{_label(bus)}-DC-{number}", _label(bus), p, q, status > 0, q_min_mvar=low, q_max_mvar=high
            )
            unit.set_point = set_point if low < high else None
            draft.add_terminal(unit, line)
