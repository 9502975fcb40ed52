"""The fields of the API's requests, for editors and type checkers. The service's `/docs` describes each."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

Ids: TypeAlias = Iterable[str | int]
Object: TypeAlias = Mapping[str, Any]
ConverterStep: TypeAlias = Literal["hold", "follow"]


class Import(TypedDict, total=False):
    name: str
    strict: bool
    nominal_frequency_hz: float
    reactive_limits: bool
    hold_voltages: Literal["auto", "stored", "scheduled"]
    load_model: Literal["impedance", "file"]
    encoding: str
    read_coordinates: bool


class _Buses(TypedDict, total=False):
    buses: Ids | Literal["all"]


class _Places(_Buses, total=False):
    branches: Sequence[Object] | Literal["all"]


class _Divider(_Places, total=False):
    method: Literal["extended", "traditional", "amended"]
    converters: Literal["measured", "follow"]
    normalize: bool


class Coefficients(_Divider, total=False):
    include: Sequence[Literal["transfer", "determinants"]]


class CoefficientSet(_Buses, total=False):
    tolerance: float
    event: Object
    converter_step: ConverterStep
    period: str


class _Events(_Buses, total=False):
    events: Sequence[Object]


class Rocof(_Events, total=False):
    machines: bool
    converter_step: ConverterStep


class _Simulation(_Events, total=False):
    duration_s: float
    frequency_window_s: float
    rocof_window_s: float
    sample_rate_hz: float
    max_step_s: float
    conventions: Literal["psse", "andes"]
    strict: bool


class Responses(_Simulation, _Places, total=False):
    include: Sequence[Literal["series", "units"]]


class _Decisions(_Events, total=False):
    generators: Ids
    checks: int
    period: str


class Cuts(_Decisions, total=False):
    converter_step: ConverterStep


class ResponseCuts(_Simulation, _Decisions, total=False):
    pass


class _TextFile(TypedDict, total=False):
    encoding: str
    decimal: Literal[".", ","]


class _Record(_TextFile, total=False):
    time_s: Iterable[float]
    signals: Mapping[str, Any]
    measurements: Object
    start_s: float
    end_s: float
    events: Sequence[Object]
    event_times_s: Sequence[float]
    smoothing_window_s: float
    max_gap_s: float
    noise: Object
    unit: Literal["hz", "hz_deviation", "pu_speed", "pu_deviation"]
    estimator: Literal["divider", "observer"]


class Estimates(_Record, _Divider, total=False):
    update: Literal["fixed", "tracking"]
    line_dynamics: bool
    machines: Literal["emf", "rotor"]
    include: Sequence[Literal["contributions", "coi", "relative_amplitude_rate", "summary", "source_signals"]]
    rocof_window_s: float


class Comparison(_Record, total=False):
    measured: Object
    methods: Sequence[str]
    include: Sequence[str]
    leave_one_out: bool


class Placement(TypedDict, total=False):
    measured_buses: Ids
    candidates: Ids
    count: int
    noise: Object


class Study(_TextFile, total=False):
    name: str
    scenarios: Sequence[Object]
    response: Object
    rocof: Object
    coefficient_sets: Object
    slack_generators: Ids | Literal["all"]
    reactive_limits: bool
    commitment_from_dispatch: bool
    names: dict[str, str | None]
    missing_values: Literal["base", "zero"]
    ignore_columns: Sequence[str]
