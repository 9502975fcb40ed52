"""A record's series as the parts of a request."""

from engine.arrays import Reals
from engine.formats.records.columns import Owner
from engine.grid.network import Grid
from schemas.comparison import BranchMeasurement, Measured, Measurement
from schemas.measurements import BranchChannels, BusChannels, Measurements
from schemas.signals import Signal

Fields = dict[Owner, dict[str, Reals]]  # by owner and by field of `Signal`

_BUS_VOLTAGE = ("voltage_pu", "voltage_angle_deg")
_ANGLES = {"bus": ("voltage_angle_deg", "angle_deg"), "branch": ("current_angle_deg", "angle_deg")}


def signals_of(grid: Grid, fields: Fields) -> dict[str, Signal]:
    """A generator without a voltage of its own takes its bus's."""
    signals, units = {}, grid.generators
    for owner, own in fields.items():
        if owner.kind == "generator":
            bus = fields.get(Owner("bus", grid.buses.ids[units.bus[units.labels.index[owner.id]]]), {})
            signals[owner.id] = Signal(**{name: bus[name] for name in _BUS_VOLTAGE if name in bus} | own)
    return signals


def measured_of(grid: Grid, fields: Fields) -> Measured:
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


def measurements_of(grid: Grid, fields: Fields) -> Measurements:
    generators: dict[str, Signal] = {}
    buses, branches = [], []
    for owner, own in fields.items():
        if owner.kind == "generator":
            generators[owner.id] = Signal(**own)
            continue
        series = {
            _ANGLES[owner.kind][0] if name == "angle_deg" else name: values for name, values in own.items()
        }
        for speed, frequency in (
            ("speed_pu", "frequency_hz"),
            ("speed_deviation_pu", "frequency_deviation_hz"),
        ):
            if speed in series:
                series.setdefault(frequency, series[speed] * grid.nominal_frequency_hz)
        if "frequency_deviation_hz" in series:
            series.pop("frequency_hz", None)
        model = BusChannels if owner.kind == "bus" else BranchChannels
        given = {name: values for name, values in series.items() if name in model.model_fields}
        if given and owner.kind == "bus":
            buses.append(BusChannels(id=owner.id, **given))
        elif given:
            branches.append(BranchChannels(id=owner.id, end=owner.end, **given))
    return Measurements(buses=buses, branches=branches, generators=generators)
