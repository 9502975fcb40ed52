"""The records of PSS/E RAW and RAWX files."""

from collections.abc import Callable
from functools import partial

from engine.errors import InvalidInput
from engine.formats.draft import Demand, Draft, Unit, tidy_name
from engine.formats.psse import raw_devices
from engine.formats.psse.fields import Record
from engine.formats.psse.raw_case import ISOLATED_BUS, LOAD_BUS, SWING_BUS, RawCase
from engine.formats.psse.raw_layout import NEWEST
from engine.formats.psse.raw_sections import Entry, RawFile
from engine.formats.psse.raw_substations import check_substations, locate_buses
from engine.formats.psse.raw_transformers import Tables, correction, read_correction_tables, read_transformer
from schemas.problems import Fault

_MOST_FAULTS = 50
# PSS/E's converter models ask for a ZSORCE this large, so that they act as current sources.
_CURRENT_SOURCE_X_PU = 999
_RENEWABLE_MODES = (1, 2, 3)
_INFEED_MODE = 4


def read_raw(raw: RawFile) -> Draft:
    draft = Draft(
        raw.format,
        raw.header.file,
        base_mva=raw.header.positive("SBASE", 100.0),
        version=str(raw.version),
        name=tidy_name(raw.title),
        nominal_frequency_hz=raw.header.number("BASFRQ") or None,
    )
    if not raw.version_is_stated:
        draft.remark(
            "assumed", "assumed_version", f"By its layout, the file was read as version {raw.version}."
        )
    if raw.version > NEWEST:
        message = f"Version {raw.version} is newer than {NEWEST}; it was read by the names of its columns."
        draft.remark("warning", "newer_version", message)
    for name in raw.unknown_sections:
        draft.remark(
            "left_out", "unknown_sections", "The sections {} are not known, and were left out.", name
        )
    if not raw.header.number("SBASE"):
        draft.remark("assumed", "assumed_base", "SBASE is blank; PSS/E's default of 100 MVA was taken.")
    case = RawCase(raw, draft)
    _read_sections(case, {"bus": _read_bus})
    tables = read_correction_tables(raw)
    table_numbers = {
        _circuit(record): record.integer("TABLE") for (record,) in raw.entries["transformer adjustment"]
    }
    readers: dict[str, Callable[[RawCase, Entry], None]] = {
        "load": _read_load,
        "fixed shunt": _read_fixed_shunt,
        "generator": _read_generator,
        "branch": partial(_read_branch, tables, table_numbers),
        "switching device": _read_switching_device,
        "transformer": partial(read_transformer, tables),
        "switched shunt": _read_switched_shunt,
        **raw_devices.READERS,
    }
    _read_sections(case, readers)
    draft.isolate({bus for bus, kind in case.bus_type.items() if kind == ISOLATED_BUS})
    check_substations(case)
    locate_buses(case)
    return draft


def _read_sections(case: RawCase, readers: dict[str, Callable[[RawCase, Entry], None]]) -> None:
    faults: list[Fault] = []
    for section, read in readers.items():
        for entry in case.raw.entries[section]:
            try:
                read(case, entry)
            except InvalidInput as refusal:
                faults += refusal.faults
            if len(faults) >= _MOST_FAULTS:
                raise InvalidInput("invalid_case", faults)
    if faults:
        raise InvalidInput("invalid_case", faults)


def _read_bus(case: RawCase, entry: Entry) -> None:
    (record,), draft = entry, case.draft
    label = str(abs(record.integer("I", None)))
    if label in case.bus_type:
        line = draft.lines["buses"].get(label)
        what = f"repeats bus {label}{f' of line {line}' if line else ''}"
        raise record.refusal("duplicate_id", "I", what, "Give each bus one record.")
    case.bus_type[label] = abs(record.choice("IDE", LOAD_BUS, -2, ISOLATED_BUS)) or LOAD_BUS
    case.base_kv[label] = record.number("BASKV")
    draft.add_bus(
        label,
        record.line,
        record.number("VM", 1.0),
        record.number("VA"),
        base_kv=case.base_kv[label] or None,
        name=tidy_name(record.text("NAME")),
        area=str(record.integer("AREA", 1)),
    )
    if shunt := complex(record.number("GL"), record.number("BL")):
        draft.add_shunt(f"{label}-1", record.line, label, shunt / draft.base_mva, True)
    if power := complex(record.number("PL"), record.number("QL")):
        draft.add_load(Demand(f"{label}-1", label, True, power), record.line)


def _read_load(case: RawCase, entry: Entry) -> None:
    (record,) = entry
    bus, number, on = case.bus(record, "I"), record.number, record.status("STATUS")
    load = Demand(
        f"{bus}-{record.label('ID')}",
        bus,
        on,
        power=complex(number("PL"), number("QL")),
        current=complex(number("IP"), number("IQ")),
        admittance=complex(number("YP"), -number("YQ")),  # YQ is a susceptance: negative is inductive
    )
    case.draft.add_load(load, record.line)
    if number("DGENP") or number("DGENQ"):
        on = on and record.integer("DGENF") != 0
        unit = Unit(f"{load.id}-DG", bus, number("DGENP"), number("DGENQ"), on, kind="grid_following")
        case.draft.add_unit(unit, record.line)


def _read_fixed_shunt(case: RawCase, entry: Entry) -> None:
    (record,) = entry
    bus = case.bus(record, "I")
    admittance = complex(record.number("GL"), record.number("BL")) / case.draft.base_mva
    case.draft.add_shunt(f"{bus}-{record.label('ID')}", record.line, bus, admittance, record.status("STATUS"))


def _read_switched_shunt(case: RawCase, entry: Entry) -> None:
    (record,) = entry
    bus, admittance = case.bus(record, "I"), 1j * record.number("BINIT") / case.draft.base_mva
    record.integer("ADJM")  # a voltage here shows that the record has an older version's layout
    case.draft.add_shunt(f"{bus}-SW{record.label('ID')}", record.line, bus, admittance, record.status("STAT"))


def _read_generator(case: RawCase, entry: Entry) -> None:
    (record,), base = entry, case.draft.base_mva
    bus, number = case.bus(record, "I"), record.number
    rating = record.positive("MBASE", base)
    unit = Unit(
        f"{bus}-{record.label('ID')}",
        bus,
        number("PG"),
        number("QG"),
        record.status("STAT"),
        q_min_mvar=number("QB", -9999.0),
        q_max_mvar=number("QT", 9999.0),
        p_max_mw=number("PT", 9999.0),
        is_slack=case.bus_type[bus] == SWING_BUS,
        regulates_remotely=str(abs(record.integer("IREG"))) not in ("0", bus),
        may_be_off=case.bus_type[bus] == LOAD_BUS,
        rating_mva=rating,
        source_impedance=complex(number("ZR"), number("ZX", 1.0)),
    )
    if step_up := complex(number("RT"), number("XT")):
        unit.step_up_impedance, unit.step_up_ratio = step_up * base / rating, record.positive("GTAP", 1.0)
    if number("WMOD") in _RENEWABLE_MODES or number("ZX") >= _CURRENT_SOURCE_X_PU:
        unit.likely_kind = "grid_following"
    if number("WMOD") == _INFEED_MODE:
        # Its file says nothing of the grid that it stands for. At the swing bus it must hold the voltage.
        unit.is_infeed, unit.likely_kind = True, "grid_forming" if unit.is_slack else "grid_following"
    fixed_output = unit.q_min_mvar == unit.q_max_mvar == unit.q_mvar
    if unit.is_slack or not (fixed_output or unit.may_be_off):
        unit.set_point = number("VS", 1.0)
    case.draft.add_unit(unit, record.line)


def _read_branch(tables: Tables, table_numbers: dict[str, int], case: RawCase, entry: Entry) -> None:
    """Up to version 26, a transformer is a branch with a ratio at its first bus."""
    (record,), number = entry, entry[0].number
    ends = case.bus(record, "I"), case.bus(record, "J")
    label, impedance = "-".join((*ends, record.label("CKT"))), complex(number("R"), number("X", None))
    ratio, shift = record.positive("RATIO", 1.0), number("ANGLE")
    charging, at_from = number("B"), complex(number("GI"), number("BI"))
    if number("RATIO") or shift:
        # Solutions stored in such files fit only if a transformer's B is magnetising, at its first bus.
        charging, at_from = 0.0, at_from + 1j * charging
        impedance *= correction(case, tables, label, table_numbers.get(_circuit(record), 0), ratio, shift)
    elif _is_bypassed(record, case.raw):
        impedance = 0j
        message = "The branches {} have BP = 1, which was taken to mean that their impedance is bypassed."
        case.draft.remark("assumed", "bypassed_branches", message, label)
    else:
        impedance = _series_impedance(case, ends, impedance)
    case.draft.add_branch(
        label,
        record.line,
        ends,
        impedance,
        record.status("ST"),
        charging=charging,
        ratio=ratio,
        shift_deg=shift,
        at_from=at_from,
        at_to=complex(number("GJ"), number("BJ")),
    )


def _circuit(record: Record) -> str:
    """The same from either end."""
    return f"{sorted(abs(record.integer(end)) for end in 'IJ')} {record.label('CKT')}"


def _is_bypassed(record: Record, raw: RawFile) -> bool:
    if "BP" in record.layout or raw.version < 36 or raw.format == "psse_rawx":
        return record.integer("BP") == 1
    # PSS/E 36 writes it between STAT and MET without naming it. The length then comes a place later.
    after = record.fields[record.layout.get("ST", len(record.fields)) + 1 :]
    return len(after) > 2 and after[0] == "1" and after[1] in ("1", "2") and "." in after[2]


def _read_switching_device(case: RawCase, entry: Entry) -> None:
    (record,) = entry
    ends = case.bus(record, "I"), case.bus(record, "J")
    impedance = _series_impedance(case, ends, 1j * record.number("X", 1e-4))
    closed = record.choice("STAT", 1, 0, 2) != 0  # 2 is stuck closed
    case.draft.add_branch("-".join((*ends, record.label("CKT"))), record.line, ends, impedance, closed)


def _series_impedance(case: RawCase, ends: tuple[str, str], impedance: complex) -> complex:
    """PSS/E joins buses across a tiny reactance. Unequal voltages show that the file's writer did not."""
    start, end = (case.draft.voltages[bus] for bus in ends)
    negligible = impedance.real == 0 and abs(impedance.imag) <= case.raw.zero_impedance_pu
    return 0j if negligible and start == end else impedance
