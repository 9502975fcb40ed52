"""The example record as other programs export it. Each form must give the result of the clean file."""

import csv
import io
import json
import struct
import textwrap
import zipfile
from datetime import datetime, timedelta
from itertools import zip_longest

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.records import EXAMPLE_FILE
from tests.support.reference import EXAMPLES
from tests.support.service import accepted, new_database, serving, submit_reference
from tests.support.tables import as_csv, as_parquet, as_workbook

HEADER = EXAMPLE_FILE.read_text().split("\n")[0].split(",")
VALUES = np.loadtxt(EXAMPLE_FILE, delimiter=",", skiprows=1)
ROWS = VALUES.tolist()
FRAMES = np.round(30 * VALUES[:, 0]).astype(int).tolist()
UNITS = [title.rpartition("_")[2].replace("mw", "MW").replace("hz", "Hz") for title in HEADER]
PMU_FILE = EXAMPLES / "signals" / "ninebus_pmus.csv"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with new_database("sqlite", tmp_path_factory.mktemp("records")) as url, serving(url) as client:
        yield client


@pytest.fixture(scope="module")
def state(client):
    return submit_reference(client)


@pytest.fixture(scope="module")
def raw_state(client):
    files = {
        field: (EXAMPLES / "cases" / f"ninebus.{end}").read_bytes()
        for field, end in (("case", "raw"), ("dynamics", "dyr"))
    }
    return f"/v1/states/{accepted(client.post('/v1/imports', files=files))['state_id']}"


@pytest.fixture(scope="module")
def send(client, state):
    def post(files, route="estimates/upload", channel_map=None, at=state, **options):
        named = files if isinstance(files, dict) else {"record": files}
        parts = [("signals", each) for each in named.items()] + [("channel_map", channel_map)] * bool(
            channel_map
        )
        return client.post(f"{at}/{route}", files=parts, data={"options": json.dumps(options)})

    return post


@pytest.fixture(scope="module")
def clean(send):
    return hertz(send(EXAMPLE_FILE.read_bytes()))


def hertz(response):
    return np.array(accepted(response)["buses"]["frequency_deviation_hz"], dtype=float)


def warnings(response):
    return {notice["code"]: notice for notice in accepted(response)["warnings"]}


def stamped(stamp, title="Timestamp"):
    return [
        [title, *HEADER[1:]],
        *([stamp(frame), *row[1:]] for frame, row in zip(FRAMES, ROWS, strict=True)),
    ]


def with_cell(title, value, rows=(50,)):
    table = [HEADER, *map(list, ROWS)]
    for row in rows:
        table[1 + row][HEADER.index(title)] = value
    return as_csv(table)


def columns(table, keep, rename=str):
    kept = [0, *(k for k, title in enumerate(HEADER) if k and keep(title))]
    return [[rename(table[0][k]) for k in kept], *([row[k] for k in kept] for row in table[1:])]


def comtrade(kind, rate=30):
    """Voltages are secondary values behind a ratio of 100."""
    ratios = [100 if title.endswith("voltage_pu") else 1 for title in HEADER[1:]]
    kilovolts = [
        {"G1": 16.5, "G2": 18, "W1": 13.8}[t[:2]] if r > 1 else 1
        for t, r in zip(HEADER[1:], ratios, strict=True)
    ]
    values = VALUES[:, 1:] * kilovolts / ratios
    offsets, lines = values.mean(axis=0).tolist(), ["PLANT,1,2013", f"{len(ratios)},{len(ratios)}A,0D"]
    scales = (np.ptp(values, axis=0) / 1e9).tolist()
    for k, (title, unit) in enumerate(zip(HEADER[1:], UNITS[1:], strict=True)):
        unit = "kV" if ratios[k] > 1 else unit
        lines.append(
            f"{k + 1},{title.rpartition('_')[0]},,,{unit},{scales[k]},{offsets[k]},0,-1e9,1e9,{ratios[k]},1,S"
        )
    lines += [
        "60",
        "1",
        f"{rate},{len(values)}",
        *["13/09/2020,12:00:00.000000"] * 2,
        kind,
        "1",
        "0,0",
        "0,0",
    ]
    rows = [
        [k + 1, 0, *row] for k, row in enumerate(np.round((values - offsets) / scales).astype(int).tolist())
    ]
    dat = (
        as_csv(rows) if kind == "ASCII" else b"".join(struct.pack(f"<II{len(ratios)}i", *row) for row in rows)
    )
    return {"r.cfg": "\r\n".join(lines).encode(), "r.dat": dat}


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


DATED = stamped(lambda frame: datetime(2025, 3, 1) + timedelta(seconds=40_000 + frame / 30))
BINARY = comtrade("BINARY32")
FORMS = {
    "units": as_csv([HEADER, UNITS, *ROWS]),
    "units alone": as_csv([[title.rpartition("_")[0] for title in HEADER], UNITS, *ROWS]),
    "newest first": as_csv([HEADER, *ROWS[::-1]]),
    "dates, newest first": as_csv([DATED[0], *DATED[:0:-1]]),
    "workbook": as_workbook([["About"]], DATED),
    "parquet": as_parquet(DATED),
    "quoted": as_csv([[f'"{title.replace(".", " ")}"' for title in HEADER], *ROWS], " "),
    "file for each unit": {
        f"{unit}.csv": as_csv(
            columns(
                DATED, lambda title, unit=unit: title.startswith(unit), lambda title: title.split(".")[-1]
            )
        )
        for unit in ("G1", "G2", "W1")
    },
    "file for each quantity": zipped(
        {
            f"{name}.csv": as_csv(
                columns(
                    DATED, lambda title, name=name: title.endswith(name), lambda title: title.split(".")[0]
                )
            )
            for name in ("voltage_pu", "voltage_angle_deg", "p_mw", "q_mvar")
        }
    ),
    "one after another": {"b.csv": as_csv([DATED[0], *DATED[60:]]), "a.parquet": as_parquet(DATED[:60])},
    "comtrade": comtrade("ASCII"),
    "cff": b"--- file type: CFG ---\r\n%b\r\n--- file type: DAT BINARY32: 9996 ---\r\n%b"
    % tuple(BINARY.values()),
}


@pytest.mark.parametrize("form", FORMS)
def test_exported_forms(send, clean, form):
    reply = send(FORMS[form])
    assert_allclose(hertz(reply), clean, atol=2e-6)
    assert not warnings(reply)


@pytest.mark.parametrize(
    ("stamp", "unit"),
    [
        (lambda frame: 1600000000000 + round(frame * 1000 / 30), "milliseconds"),
        (lambda frame: 1600000000 * 10**6 + frame * 10**6 // 30, "microseconds"),
        (lambda frame: 1600000000 * 10**9 + frame * 10**9 // 30, "nanoseconds"),
        (lambda frame: 637355968000000000 + frame * 10**7 // 30, ".NET ticks"),
        (lambda frame: f"{44087.5 + frame / 30 / 86400:.8f}", "days"),
    ],
)
def test_counted_stamps(send, clean, stamp, unit):
    reply = send(as_csv(stamped(stamp)))
    assert_allclose(hertz(reply), clean, atol=1e-7)
    assert unit in warnings(reply)["assumed_time_unit"]["message"]
    assert accepted(reply)["time_origin"].startswith("2020-09-13T12:")


@pytest.mark.parametrize(
    ("value", "code"),
    [
        *((word, "unreadable_cells") for word in ("Non un numero", -9999, 3.4e38)),
        *((VALUES[50, 2] + step, "bad_samples") for step in (0.5, 180)),
    ],
)
def test_a_bad_cell_is_a_named_gap(send, clean, value, code):
    reply = send(with_cell("G1.voltage_angle_deg", value))
    assert warnings(reply)[code]["ids"][0].startswith("G1")
    assert_allclose(hertz(reply), np.where(np.arange(len(ROWS)) == 50, np.nan, clean), atol=2e-5)


@pytest.mark.parametrize("row", [0, 1, 2, len(ROWS) - 2, len(ROWS) - 1])
def test_a_bad_sample_is_found_at_the_ends(send, clean, row):
    reply = send(with_cell("G1.voltage_angle_deg", VALUES[row, 2] + 0.5, [row]))
    assert warnings(reply)["bad_samples"]["ids"] == ["G1"]
    assert np.nanmax(np.abs(hertz(reply) - clean)) < 1e-4


def test_a_step_is_kept(send):
    values = VALUES.copy()
    values[50:, [k for k, title in enumerate(HEADER) if title.endswith("deg")]] += 0.5
    assert set(warnings(send(as_csv([HEADER, *values.tolist()])))) == {"undeclared_event"}


@pytest.mark.parametrize(
    ("files", "code", "field"),
    [
        (as_csv([HEADER, ["s", "kV", *UNITS[2:]], *ROWS]), "contradicting_unit", "G1.voltage_pu"),
        (as_csv([HEADER, ["ms", *UNITS[1:]], *ROWS]), "contradicting_unit", "time_s"),
        (as_csv(stamped(lambda frame: f"{44087.5 + frame / 30 / 86400:.6f}")), "coarse_time", "Timestamp"),
        (with_cell("G1.p_mw", "Bad", range(80)), "not_a_number", "G1.p_mw"),
        ({"a.csv": as_csv(DATED), "b.csv": as_csv([HEADER, *ROWS])}, "times_do_not_meet", None),
        (
            {"a.csv": as_csv([HEADER, *ROWS]), "b.csv": with_cell("G1.p_mw", 80)},
            "duplicate_column",
            "G1.p_mw",
        ),
        (BINARY | {"r.dat": BINARY["r.dat"][:-100]}, "unreadable_comtrade", None),
        (
            {name: data.replace(b",deg,", b",V,") for name, data in comtrade("ASCII", 4800).items()},
            "not_phasors",
            None,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(send, files, code, field):
    fault = send(files).json()["errors"][0]
    assert (fault["code"], fault.get("field")) == (code, field)


@pytest.mark.parametrize("layout", ["txtout", "xlsout"])
def test_psse_layouts(send, layout):
    titles = ["Time(s)", "FREQ 7 [STATION A 230.00]", "VOLT 7 [STATION A 230.00]"]
    numbers, rows = ["", 1, 2], [[k / 10, -0.001, 1.015] for k in range(10)]
    if layout == "xlsout":
        data = as_workbook([["run.out"], ["A title"], numbers, titles, *rows])
    else:
        wrapped = zip_longest(*(textwrap.wrap(title, 14) for title in titles), fillvalue="")
        lines = ["".join(f"{cell:>15}" for cell in row) for row in (numbers, *wrapped, *rows)]
        data = "\n".join(["run.out", "A title", *lines]).encode()
    assert_allclose(hertz(send(data, buses=["7"])), -0.06, atol=1e-4)


def test_the_shipped_case_reads_the_shipped_record(send, raw_state):
    reply = send(EXAMPLE_FILE.read_bytes(), at=raw_state, buses=["4", "7", "9"])
    assert warnings(reply)["assumed_ids"]["ids"] == ["1-1", "2-1", "3-1"]
    assert np.abs(hertz(reply) + 60 - VALUES[:, -4:-1].T).mean() < 1e-4


def test_from_foreign_titles_by_a_draft_to_an_estimate(send, raw_state):
    data = PMU_FILE.read_bytes()
    refusal = send(data, at=raw_state)
    assert refusal.status_code == 422
    draft = send(data, "channel-maps?format=csv", at=raw_state).content
    assert draft.decode().splitlines() == refusal.json()["errors"][1]["message"].splitlines()
    rows = {row["channel"]: list(row.values())[2:] for row in csv.DictReader(io.StringIO(draft.decode()))}
    assert rows["BUS4:VM"] == ["bus", "4", "", "voltage", "kv", "guessed"]
    assert rows["BUS7:LINE5:IM"] == ["branch", "5-7-1", "to", "current", "a", "guessed"]

    reply = send(data, channel_map=draft, at=raw_state)
    assert not {"bad_channel", "unused_columns"}.intersection(warnings(reply))
    assert np.median(np.array(accepted(reply)["buses"]["standard_error_hz"], dtype=float)) < 5e-4
    entries = accepted(send(data, "channel-maps", at=raw_state))["channels"]
    scores = accepted(send(data, "comparisons/upload", at=raw_state, channel_map=draft))
    assert scores["methods"] == ["observer", "observer_left_out"]
    wrong = as_csv(
        [["channel", "element", "quantity", "unit"], [entries[0]["channel"], "bus.4", "voltage", "Hz"]]
    )
    fault = send(data, channel_map=wrong, at=raw_state).json()["errors"][0]
    assert (fault["id"], fault["field"]) == ("BUS4:VM", "unit")


def test_measurements_and_placements_as_json(client, state):
    """Every bus of a grid that turns steadily has that frequency."""
    time = np.arange(45) / 30
    buses = [
        {"id": "4", "voltage_angle_deg": (-18 * time).tolist()},
        {"id": "7", "frequency_hz": [59.95] * 45},
    ]
    body = {"time_s": time.tolist(), "measurements": {"buses": buses}}
    reply = client.post(f"{state}/estimates", json=body)
    assert_allclose(hertz(reply), -0.05, atol=1e-4)
    assert np.shape(accepted(reply)["buses"]["standard_error_hz"]) == hertz(reply).shape
    ranking = accepted(
        client.post(f"{state}/pmu-placements", json={"measured_buses": ["4", "7"], "count": 2})
    )
    assert len(set(ranking["buses"]) - {"4", "7"}) == 2
