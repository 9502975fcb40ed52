"""From uploaded files to a network, its solved state and a report."""

from dataclasses import dataclass

import numpy as np

from engine.errors import InvalidInput
from engine.formats.assembly import build_dispatch, build_network, located
from engine.formats.detection import read_files
from engine.formats.draft import Draft
from engine.formats.machine_data import complete_machines, machine_faults, machine_groups, machine_notices
from engine.formats.stored_solution import consult_stored_solution, measure_change
from engine.formats.text.decoding import file_fault, file_refusal
from engine.grid.network import build_grid
from engine.grid.point import OperatingPoint
from engine.grid.power_flow.dispatch import control_faults, read_dispatch, solved_state
from engine.grid.power_flow.solve import solve_dispatch
from engine.grid.state import check_solved
from engine.limits import Limits
from schemas.dynamics import Layouts
from schemas.imports import ElementCounts, ImportOptions, ImportReport
from schemas.network import Network
from schemas.problems import Notice, name_some
from schemas.state import State

ASSUMED_FREQUENCY_HZ = 60.0
_MOST_FAULTS = 200
_NOTABLE_CHANGE_PU, _NOTABLE_CHANGE_DEG = 0.005, 0.25


@dataclass(frozen=True, eq=False)
class ImportedCase:
    network: Network
    state: State  # solved
    point: OperatingPoint  # of that state
    report: ImportReport
    warnings: list[Notice]


def import_case(
    case: bytes,
    dynamics: bytes | None,
    machines: bytes | None,
    options: ImportOptions,
    limits: Limits,
    layouts: Layouts,
    coordinates: bytes | None = None,
) -> ImportedCase:
    """`layouts` knows the dynamic models."""
    draft = read_files(case, dynamics, machines, options, limits, layouts, coordinates)
    counts = _count(draft, limits)
    complete_machines(draft)
    network = build_network(draft, options, _frequency_hz(draft, options))
    grid = build_grid(network)
    stored = read_dispatch(grid, build_dispatch(draft, options))
    if not stored.topology.live.any():
        what = "no synchronous or grid-forming unit is in service, so nothing sets a frequency"
        raise file_refusal("no_voltage_source", draft.file, None, what, "Check the units' status and kind.")
    dispatch, verdict, estimated = consult_stored_solution(draft, stored, options)
    # The grid shares this list.
    network.assumptions.extend(_assumptions(draft, options, estimated))
    try:
        if faults := list(control_faults(dispatch)):
            raise InvalidInput("invalid_case", faults[:_MOST_FAULTS])
        # Absurd values overflow on their way to a refusal.
        with np.errstate(all="ignore"):
            flow = solve_dispatch(dispatch)
    except InvalidInput as refusal:
        raise InvalidInput(refusal.code, [located(draft, fault) for fault in refusal.faults]) from None
    state = solved_state(flow.dispatch, flow.point, None)

    _remark_on_loads(draft, options)
    report = ImportReport(
        format=draft.format,
        version=draft.version,
        read=counts,
        machines=machine_groups(draft),
        assumed=[*network.assumptions, *draft.remarks("assumed")],
        left_out=draft.remarks("left_out"),
        stored_solution=verdict,
        power_flow=measure_change(stored.start, flow),
    )
    warnings = [
        *report.assumed,
        *(notice for notice in report.left_out if notice.code != "unused_models"),
        *draft.notices,
        *draft.remarks("warning"),
        *_change_notices(report),
        *flow.notices,
        *flow.point.topology.notices,
    ]
    return ImportedCase(network, state, check_solved(grid, state), report, warnings)


def _count(draft: Draft, limits: Limits) -> ElementCounts:
    lists = {name: getattr(draft, name) for name in ("buses", "branches", "switches", "shunts", "loads")}
    counts = {name: len(items) for name, items in lists.items()} | {"generators": len(draft.units)}
    limits.check("elements", sum(counts.values()), "elements in the case", "Import a part of the network.")
    for name in ("buses", "generators"):
        if not counts[name]:
            raise file_refusal(
                "empty_case", draft.file, None, f"the case has no {name}", "Send a whole case."
            )
    return ElementCounts(**counts)


def _frequency_hz(draft: Draft, options: ImportOptions) -> float:
    in_file, wanted = draft.nominal_frequency_hz, options.nominal_frequency_hz
    if in_file and wanted and in_file != wanted:
        message = f"The file states {in_file:g} Hz; the option's {wanted:g} Hz was taken instead."
        draft.remark("warning", "nominal_frequency_overridden", message)
    return wanted or in_file or ASSUMED_FREQUENCY_HZ


def _assumptions(draft: Draft, options: ImportOptions, estimated: list[str]) -> list[Notice]:
    """What every later result repeats, or `strict` refuses."""
    notices, faults = list(machine_notices(draft)), list(machine_faults(draft))[:_MOST_FAULTS]
    if not (draft.nominal_frequency_hz or options.nominal_frequency_hz):
        what, remedy = "no nominal frequency is given", "Set the option `nominal_frequency_hz`."
        message = f"The file gives no nominal frequency; {ASSUMED_FREQUENCY_HZ:g} Hz is assumed. {remedy}"
        notices.append(Notice(code="assumed_nominal_frequency", message=message))
        faults.append(
            file_fault("missing_value", draft.file, None, what, remedy, field="nominal_frequency_hz")
        )
    if estimated:
        what = f"no stored solution gives the power of {name_some(estimated)}"
        message = f"The power of {name_some(estimated)} is estimated from set-points."
        notices.append(Notice(code="assumed_device_power", message=message, ids=estimated))
        faults.append(
            file_fault("missing_value", draft.file, None, what, "Solve the case, and save it again.")
        )
    if options.strict and faults:
        raise InvalidInput("assumption_refused", faults)
    return notices


def _remark_on_loads(draft: Draft, options: ImportOptions) -> None:
    """Constant power is only a power flow's convention, but a constant-current part is a statement."""
    stated = [load.id for load in draft.loads if load.current or (load.admittance and load.power)]
    if stated and options.load_model == "impedance":
        message = (
            "The loads {} depend on voltage in the file. They draw accordingly, but answer a disturbance as "
            "impedances. Set `load_model` to `file` to keep their shares."
        )
        draft.remark("assumed", "loads_as_impedances", message, *stated)


def _change_notices(report: ImportReport) -> list[Notice]:
    change, stored = report.power_flow, report.stored_solution
    if (
        change.max_voltage_change_pu < _NOTABLE_CHANGE_PU
        and change.max_angle_change_deg < _NOTABLE_CHANGE_DEG
    ):
        return []
    message = (
        f"The file's voltages are no solution: the worst mismatch is {stored.max_mismatch_mva:.4g} MVA, at "
        f"bus '{stored.worst_bus}'. With taps and switched shunts held, the power flow moved them by up to "
        f"{change.max_voltage_change_pu:.3g} pu and {change.max_angle_change_deg:.3g} degrees."
    )
    return [Notice(code="stored_solution_moved", message=message, ids=[stored.worst_bus])]
