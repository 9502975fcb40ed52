"""PSS/E's own runs in ../shared/cases, beside ours. A line opens at 1 s in each."""

import re

import numpy as np

from engine.divider.prepared import PreparedState
from engine.grid.network import build_grid
from engine.grid.state import check_solved
from tests.support.case_files import load
from tests.support.reference import shared_case
from tests.support.responses import extremes, opening, over_peak, respond

RATE_HZ = 200
_THREE, _RENEWABLE = ("ThreeBusMulti.raw", "101-102-1"), ("ThreeBusRenewable.raw", "101-103-1")
_TVC = "TVC_System_32.raw", "1-4-1"
# Folder, DYR, CSV, the RAW and its line, and the unit's quantity in each column after the time.
RUNS = [
    *(
        ("GENROU", f"ThreeBus_GENROU{v}", f"TEST_GENROU{v}", _THREE, "angle")
        for v in ("", "_HIGH_SAT", "_NO_SAT")
    ),
    *(("GENROE", f"ThreeBus_GENROE{v}", f"TEST_GENROE{v}", _THREE, "angle") for v in ("", "_HIGH_SAT")),
    *((name, f"ThreeBus_{name}", f"TEST_{name}", _THREE, "angle") for name in ("GENSAL", "GENSAE")),
    ("TGOV1", "ThreeBus_TGOV1", "TEST_TGOV1", _THREE, "angle efd"),
    ("GAST", "ThreeBus_GAST", "GAST_TEST", _THREE, "angle efd"),
    *(("AC1A", f"ThreeBus_ESAC1A{v}", f"TEST_ESAC1A{v}", _THREE, "angle vt") for v in ("", "_SAT")),
    ("SEXS", "ThreeBus_SEXS", "SEXS_RESULTS", _THREE, "vt - - - - efd"),
    ("SEXS", "ThreeBus_SEXS_noTE", "SEXS_RESULTS_NoTE", _THREE, "vt - - - - efd"),
    ("HYGOV", "ThreeBus_HYGOV", "HYGOV_RESULTS", _THREE, "vt angle speed"),
    ("IEEEST", "ThreeBus_IEEEST", "IEEEST_SEXS_RESULTS_NOFILT", _THREE, "efd vt"),
    ("IEEEST", "ThreeBus_IEEEST_with_filter", "IEEEST_SEXS_RESULTS_FILT", _THREE, "efd vt"),
    *(("LOAD", "ThreeBus_GENROU", f"constant{v}", _THREE, "vt 102 - 103") for v in ("current", "power")),
    ("RENA", "ThreeBus_REN_A_DEFAULT_FLAG", "TEST_RENA_DEFAULT_FLAGS", _RENEWABLE, "p q vt"),
    ("RENA", "ThreeBus_REN_A_FREQ_FLAG", "TEST_RENA_FREQ_FLAG", _RENEWABLE, "p q vt"),
    *(
        (
            "RENA",
            f"ThreeBus_REN_A_NOFREQFLAG_with_REF_FLAG{v}",
            f"TEST_RENA_NOFREQ_REF_FLAG{v}",
            _RENEWABLE,
            "103 vt",
        )
        for v in ("", "_Q_FLAG")
    ),
    ("EXST1", "TVC_System", "results_PSSe", _TVC, "- vt - - speed efd"),
    ("ESST1A", "TVC_System", "results_PSSe", _TVC, "vt - speed efd"),
    ("EXAC1", "TVC_System", "results_PSSe", _TVC, "- vt - - speed"),
]


# That folder's DYR holds an EXST1. These are the values with which its source project repeats the run.
_ESST1A = "2 'ESST1A' 1 1 1 0.01 5 -5 14.142 20 14.142 20 200 0.1 6.3 2.1 6 0 0.5 0.01 0.01 0.01 2.8 /"
# Samples of 5 ms left out after the jump. PSS/E's outputs that should jump come late: an exciter without a
# lag, and the converter, show part of their jump and then part of the rest at each further step.
_SKIPPED, _SKIPPED_WITH_CONVERTER = 5, 10


def single_model_errors(folder, dyr, csv, case, columns):
    """By column, the largest error as a share of the trace's swing. A bus's id stands for its angle."""
    raw, line = case
    raw, dyr, csv = (
        shared_case(f"psse_models/{folder}/{name}") for name in (raw, f"{dyr}.dyr", f"{csv}.csv")
    )
    found = load(raw.read_bytes(), dyr.read_text() + f"\n{_ESST1A}" * (folder == "ESST1A"))
    for each in found.network.loads:
        each.zip_p = each.zip_q = {"constantcurrent": [0, 1, 0], "constantpower": [0, 0, 1]}.get(
            csv.stem, [1, 0, 0]
        )
    table = np.loadtxt(csv, delimiter=",", encoding="utf-8-sig", comments="t")
    ours, after = _ours(
        PreparedState(check_solved(build_grid(found.network), found.state)), line, table[:, 0]
    )
    errors = {}
    for name, trace in zip(columns.split(), table[:, 1:].T, strict=False):
        if name != "-":
            error = (ours[name][-1] - after(trace))[
                _SKIPPED_WITH_CONVERTER if folder == "RENA" else _SKIPPED :
            ]
            # Our angles and speeds count from the start, and a bus's angle from after the jump.
            offset = (
                -error[0] if name.isdecimal() else {"angle": trace[0], "speed": round(trace[0])}.get(name, 0)
            )
            errors[name] = np.abs(error + offset).max() / np.ptp(trace)
    return errors


class Multigen:
    """Nine units of four kinds on four buses."""

    def __init__(self):
        names = "FourBusMulti.raw", "FourBus_multigen.dyr", "line_trip_results.csv"
        raw, dyr, csv = (shared_case(f"psid_multigen/{name}") for name in names)
        self._files = raw.read_bytes(), dyr.read_bytes()
        self._titles = csv.read_text().splitlines()[1].split(",")
        self._table = np.loadtxt(csv, delimiter=",", skiprows=2)

    def channels(self, pattern):
        return self._table[:, [bool(re.match(pattern, title.strip())) for title in self._titles]].T

    def imbalance(self):
        """PSS/E's generation less its load, and the large plant's frequency, in pu. Lines are lossless."""
        (voltage,), (angle,) = self.channels("VOLT 104"), self.channels(r"ANGL 102 \[")
        surplus = self.channels("POWR").sum(axis=0) - 47 * (voltage / voltage[0]) ** 2
        return surplus[210:], (np.gradient(angle) * RATE_HZ / 360 / 60)[210:]

    def step_loss(self):
        """The pu lost for 1 pu of frequency if the converters' ZSORCE is cancelled one step late."""
        (voltage,) = self.channels("VOLT 102")
        admittance = (1146 + 3210) / 100 / 0.2  # their MBASE and ZSORCE in the RAW
        return admittance * voltage[0] ** 2 * 2 * np.pi * 60 / RATE_HZ

    def errors(self, damping=0):
        """Of the RoCoF and the nadir, over the peak. The plant loses `damping` pu for 1 pu of speed."""
        imported = load(*self._files)
        plant = [
            unit for unit in imported.network.generators if unit.bus == "102" and unit.kind == "synchronous"
        ]
        for unit in plant:
            unit.dynamics[0].parameters["D"] += damping * 100 / sum(each.rating_mva for each in plant)
        ours, after = _ours(PreparedState(imported.point), "101-103-1", self._table[:, 0])
        theirs = np.array([after(angle) - after(angle)[0] for angle in self.channels(r"ANGL \d+ \[")])
        found = np.vstack([ours[bus] for bus in imported.point.grid.buses.ids])
        pairs = zip(extremes(found / 360, RATE_HZ), extremes(theirs / 360, RATE_HZ), strict=True)
        return np.array([over_peak(*pair) for pair in pairs])


def _ours(prepared, line, time):
    """Our traces [unit, sample] in PSS/E's units, and what takes one of PSS/E's to the same samples."""
    first = np.flatnonzero(time < 1.0001)[-1]
    options = {"sample_rate_hz": RATE_HZ, "frequency_window_s": 1 / RATE_HZ, "include": ["series", "units"]}
    reply = respond(prepared, opening(line), duration_s=time[-1] - 1.001, **options)
    units, buses = reply.results[0].units, reply.results[0].buses
    angles = 360 * np.cumsum(buses.frequency_deviation_hz, axis=1)[:, None] / RATE_HZ
    traces = {
        "angle": units.angle_change_deg,
        "speed": units.speed_deviation_hz / prepared.grid.nominal_frequency_hz,
    }
    traces |= {
        "p": units.p_mw / 100,
        "q": units.q_mvar / 100,
        "vt": units.voltage_pu,
        "efd": units.field_voltage_pu,
    }
    traces |= zip(buses.ids, angles, strict=True)
    return traces, lambda trace: np.interp(reply.time_s, time[first:] - time[first], trace[first:])
