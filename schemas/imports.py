"""Importing a case file: the options, and the report of what was done with it."""

from typing import Literal

from pydantic import ConfigDict

from schemas.base import Flag, Model, Name, Positive
from schemas.dynamics import GeneratorKind
from schemas.problems import Notice

CaseFormat = Literal["psse_raw", "matpower", "matpower_mat", "pandapower", "psse_rawx"]


class ImportOptions(Model):
    model_config = ConfigDict(json_schema_extra={"examples": [{"nominal_frequency_hz": 60, "strict": True}]})

    name: Name | None = None
    """Name of the network. Default: the title in the file."""
    strict: Flag = False
    """Refuse the import rather than assume machine data, the nominal frequency or a device's power."""
    nominal_frequency_hz: Positive | None = None
    """Nominal frequency, Hz, for a file that has none. Without either, 60 Hz is assumed."""
    reactive_limits: Flag = False
    """Whether the power flow lets a voltage go once its units reach their reactive limits."""
    hold_voltages: Literal["auto", "stored", "scheduled"] = "auto"
    """Which voltage a regulating unit holds: that `stored` for its bus, or its `scheduled` set-point.
    `auto` takes the stored one if the file holds a solution."""
    load_model: Literal["impedance", "file"] = "impedance"
    """How loads answer a disturbance: as impedances, or with the file's shares of constant impedance,
    current and power. The power flow always uses the file's."""
    encoding: Name | None = None
    """Code page of files that are not Unicode, such as `cp1251`. Default: Windows-1252, with a warning."""
    read_coordinates: Flag = False
    """Whether buses take coordinates from pandapower's geodata, a RAW's substations or a table in the zip.
    They are part of the network, so they change its id. A `coordinates` file implies it."""


class ElementCounts(Model):
    buses: int
    branches: int
    switches: int
    shunts: int
    loads: int
    generators: int


class MachineGroup(Model):
    """Units whose data came from the same place."""

    origin: str
    """A DYR model such as `GENROU`; `machines` for that table; `case` for the case file; or `assumed`."""
    kind: GeneratorKind
    ids: list[str]


class StoredSolution(Model):
    """How well the voltages and powers in the file satisfy the network as it was read."""

    is_solved: bool
    """False for a flat start, or where the mismatches sum to more than 5 % of the load."""
    max_mismatch_mva: float
    """Worst power mismatch at a bus, MVA."""
    worst_bus: str


class PowerFlowChange(Model):
    """How far the power flow moved the file's values."""

    iterations: int
    max_voltage_change_pu: float
    """Largest change of a voltage magnitude, pu."""
    max_angle_change_deg: float
    """Largest change of a voltage angle, degrees."""
    slack_change_mw: float
    """What the slack units added to their output, MW."""


class ImportReport(Model):
    format: CaseFormat
    """As detected from the content."""
    version: str | None = None
    """Of the format, such as `33`."""
    read: ElementCounts
    """Elements of the network, in service or not."""
    machines: list[MachineGroup]
    assumed: list[Notice]
    """Values that the files do not give."""
    left_out: list[Notice]
    """What the files hold and the network does not."""
    stored_solution: StoredSolution
    power_flow: PowerFlowChange


class ImportCreated(Model):
    network_id: str
    state_id: str
    warnings: list[Notice]
    report: ImportReport
