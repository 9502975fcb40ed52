"""Signal files as people save them."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

from engine.errors import InvalidInput, Refusal
from engine.formats.records.record import read_signals
from engine.grid.labels import Labels
from engine.limits import Limits
from engine.service.estimates import compare_file
from schemas.comparison import ComparisonFileOptions
from schemas.signals import FileOptions
from tests.support.records import EXAMPLE_FILE
from tests.support.reference import prepare, reference

CASE = reference("wscc9_wind")
PREPARED = prepare(CASE["network"], CASE["state"])
CLEAN = "time_s,G1.frequency_hz,G2.speed_deviation_pu\n0,60,0\n0.5,59.9875,-0.00025\n"


def read(text, grid=PREPARED.grid, **options):
    return read_signals(
        text if isinstance(text, bytes) else text.encode(), grid, FileOptions(**options), Limits()
    )


def fields(model):
    return {name: value for name, value in model if value is not None}


def fault(text, **options):
    with pytest.raises(InvalidInput) as caught:
        read(text, **options)
    return caught.value.faults[0]


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        ("Störung Süd\n\n" + CLEAN).encode("cp1252"),
        "time_s;G1.frequency_hz;G2.speed_deviation_pu\n0;60;0\n;;\n0,5;59,9875;-2,5E-04\n",
        CLEAN.upper().replace(",", "\t"),
        "g2_pu_deviation,Time (ms),G1 (Hz)\n0,0,60\n-0.00025,500,59.9875\n",
        "t,G1: Frequency [Hz],G2 frequency deviation (pu)\n0,60,0\n0.5,59.9875,-0.00025\n",
    ],
)
def test_saved_forms_give_the_clean_result(data):
    file = read(data)
    assert_equal(file.time_s, [0, 0.5])
    found = {label: fields(signal) for label, signal in file.signals.items()}
    assert_equal(found, {"G1": {"frequency_hz": [60, 59.9875]}, "G2": {"speed_deviation_pu": [0, -0.00025]}})


@pytest.mark.parametrize(
    ("title", "first", "second"),
    [
        ("timestamp", "2025-03-01T23:59:59.750Z", "2025-03-02T00:00:00.250Z"),
        ("time", "2025-03-30 01:59:59.75+01:00", "2025-03-30 03:00:00.25+02:00"),
        ("Time", "12:00:59.75", "12:01:00.25"),
        ("DateTime", "01/02/2025 11:59:59.75 AM", "01/02/2025 12:00:00.25 PM"),
        ("Date,Time", "2025-03-01,23:59:59.75", "2025-03-02,00:00:00.25"),
    ],
)
def test_time_stamps(title, first, second):
    file = read(f"{title},G1.frequency_hz\n{first},60\n{second},60\n")
    assert_equal(file.time_s, [0, 0.5])
    assert file.time_origin == first.replace(",", " ")


def test_units_of_a_pmu_become_per_unit():
    titles = "G1.voltage_kv,G1.current_a,G1.voltage_angle_rad,G2.voltage_ln_v,G2.p_pu"
    signals = read(f"t,{titles}\n0,16.5,3499.09,0.5,10392.3,1.5\n").signals
    g1, g2 = signals["G1"], signals["G2"]
    assert_allclose([g1.voltage_pu, g1.current_pu, g2.voltage_pu], 1, rtol=1e-5)
    assert_allclose([g1.voltage_angle_deg, g2.p_mw], [[28.64789], [150]])
    unknown = replace(PREPARED.grid, base_kv=np.zeros(10))
    assert fault(f"t,{titles}\n0,1,1,1,1,1\n", grid=unknown).code == "missing_base_kv"


def test_ids_alone_need_the_unit_option():
    assert "unit" in fault("time,G1,G2\n0,1,1\n").remedy
    assert_equal(fields(read("time,G1,G2\n0,1,0.5\n", unit="pu_speed").signals["G2"]), {"speed_pu": [0.5]})


def test_psse_channels():
    units = replace(PREPARED.grid.generators, labels=Labels("generators", ["1-1", "2-EG", "10-W"]))
    file = read(
        "time, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10\n"
        "Time(s), SPD 2[BUS 2 LV 20.000]EG, POWR 2[BUS 2 LV 20.000]EG, ANGL 2[BUS 2 LV 20.000]EG,"
        " VOLT 2 [BUS 2 LV 20.000], ANGL 2 [BUS 2 LV 20.000], FREQ 2 [BUS 2 LV 20.000],"
        " FREQ 7 [A [B] 230.00], SPD 10[WIND 13.800]W, VARS 10[WIND 13.800]W, SPD 99[OTHER 20.000]1\n"
        "0, 0.001, 1.5, 40, 1.02, 8, 0.002, -0.001, 0, 0.25, 0\n",
        replace(PREPARED.grid, generators=units),
    )
    machine = {"speed_deviation_pu": [0.001], "p_mw": [150], "voltage_pu": [1.02], "voltage_angle_deg": [8]}
    assert_equal({k: fields(v) for k, v in file.signals.items()}, {"2-EG": machine, "10-W": {"q_mvar": [25]}})
    measured = [{"id": "2", "angle_deg": [8]}, {"id": "7", "frequency_deviation_hz": [-0.06]}]
    assert_equal(list(map(fields, file.measured.buses)), measured)
    assert [(notice.code, notice.ids) for notice in file.notices] == [
        ("unused_columns", ["SPD 99[OTHER 20.000]1"])
    ]


def test_measured_columns_gaps_and_unused_columns():
    file = read(
        "t,G1.speed_pu,Bus 7 (Hz),branch.4-5.to.current_angle_deg,G1.tag\n0,NaN,,3,a\n1,1,60,#N/A,b\n"
    )
    assert_equal(file.signals["G1"].speed_pu, [np.nan, 1])
    assert_equal(fields(file.measured.buses[0]), {"id": "7", "frequency_hz": [np.nan, 60]})
    assert_equal(fields(file.measured.branches[0]), {"id": "4-5", "end": "to", "angle_deg": [3, np.nan]})
    assert file.notices[0].ids == ["G1.tag"]


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        ("G1.speed_pu,G2.speed_pu\n1,1\n", "missing_header", None),
        ("time,X.speed_pu\n0,1\n", "no_signal_columns", 1),
        ("time,G1.speed_pu\n", "no_samples", 1),
        ("time,G1.speed_pu\ns,Hz\n0,1\n", "contradicting_unit", 1),
        ("time,G1.speed_pu,g1 speed pu\n0,1,1.1\n", "duplicate_column", 1),
        ("time,G1.speed_pu\n0,1\n1,fast\n", "not_a_number", 3),
        ("time,G1.speed_pu\n0,1\n1,1e30\n", "out_of_range", 3),
        ("time,G1.speed_pu\n0,1\n,1\n", "missing_value", 3),
        ("time,G1.speed_pu\n1,1\n\n0,1\n2,1\n", "time_not_ascending", 4),
        ("time,G1.speed_pu\n00:01.5,1\n", "invalid_time", 2),
        ("time,G1.speed_pu\n2025-03-01T12:00:00Z,1\n2025-03-01T12:00:01,1\n", "invalid_time", 3),
        ("time,G1.speed_pu\n01/02/2025 23:59:59,1\n02/02/2025 00:00:00,1\n", "invalid_time", 3),
        ("timestamp,G1.speed_pu\n17408304000000,1\n", "wrong_unit", 2),
        ("timestamp,G1.speed_pu\n45717.5,1\n45717.5,1\n", "coarse_time", 2),
    ],
)
def test_a_refusal_names_its_cause_and_line(text, code, line):
    found = fault(text)
    assert (found.code, found.line) == (code, line)


SAMPLE = [line.split(",") for line in EXAMPLE_FILE.read_text().splitlines()[:7]]
CELLS = [
    "",
    "0",
    "-1",
    "1e11",
    "1e-300",
    "nan",
    "x",
    "12:00:00",
    "G1",
    "time",
    '"',
    "1;2",
    "0.1",
    "W1.current_d_pu",
]


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 19), st.sampled_from(CELLS)), max_size=4))
def test_a_damaged_file_is_refused_or_gives_finite_numbers(edits):
    rows = [list(row) for row in SAMPLE]
    for row, column, cell in edits:
        rows[row][column] = cell
    data = "\n".join(map(",".join, rows)).encode()
    with contextlib.suppress(Refusal):
        reply = compare_file(PREPARED, data, ComparisonFileOptions(include=["series"]), Limits())
        assert not np.isinf(reply.buses.estimated_deviation_hz).any()
