"""The commands that analyse a case, on a private service and on a named one."""

import csv
import json
import re
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

from api.cli import main
from api.examples import EXAMPLES
from tests.support.reference import ROOT, reference
from tests.support.service import FREQDIV, environment, free_port, new_database, serving

NINE_BUS = EXAMPLES["wscc9_wind"]
RAW, DYR, MATPOWER = (ROOT / "examples" / "cases" / f"ninebus.{ending}" for ending in ("raw", "dyr", "m"))
SIGNALS, SCHEDULE = (ROOT / "examples" / kind / "ninebus.csv" for kind in ("signals", "schedules"))
PNG = b"\x89PNG"


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli")
    with new_database("sqlite", folder) as database, serving(database, api_keys="grid:secret") as client:
        yield str(client.base_url)


@pytest.fixture
def freqdiv(capsys, monkeypatch, tmp_path):
    """Runs a command in a scratch folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FREQDIV_CLIENT_KEY", "secret")
    monkeypatch.setenv("NO_PROXY", "*")

    def run(*arguments, status=0):
        try:
            main(list(map(str, arguments)))
            ended = 0
        except SystemExit as exit:
            ended = exit.code
        printed = capsys.readouterr()
        assert ended == status, printed.err
        return printed

    return run


def numbers_after(start, text):
    line = next(line for line in text.splitlines() if line.startswith(start))
    return [float(each) for each in re.findall(r"-?\d+\.\d+", line)]


def write_case(folder, case):
    path = folder / "case.json"
    path.write_text(json.dumps(case))
    return path


def test_coefficients_print_the_papers_values(freqdiv):
    printed = freqdiv("coefficients", NINE_BUS, "--buses", "4,7", "--branches", "1-4,2-7:to").out
    assert_allclose(numbers_after("bus 4", printed), [0.73, 0.24, 0.03], atol=0.01)
    assert_allclose(numbers_after("branch 1-4 from", printed), [2.55, -1.11, -0.44], atol=0.01)
    assert_allclose(numbers_after("branch 2-7 to", printed), [0.30, 0.85, -0.16], atol=0.01)


def test_many_sources_are_printed_as_the_largest_and_the_rest(freqdiv, url):
    printed = freqdiv("coefficients", EXAMPLES["ieee39_converters"], "--rows", 3, "--url", url).out
    assert sum(numbers_after("bus 3", printed)) == pytest.approx(1, abs=2e-4)
    assert "36 more rows" in printed


def test_both_ways_write_the_same_file(freqdiv, url, tmp_path):
    arguments = ["--branches", "all", "--converters", "follow", "--include", "transfer"]
    freqdiv("coefficients", RAW, DYR, *arguments, "-o", "private.json")
    printed = freqdiv("coefficients", RAW, "--dynamics", DYR, *arguments, "-o", "named.json", "--url", url)
    freqdiv(
        "coefficients", re.search(r"state_\w+", printed.err)[0], *arguments, "-o", "id.json", "--url", url
    )
    private, named, by_id = (
        json.loads((tmp_path / f"{n}.json").read_text()) for n in ("private", "named", "id")
    )
    assert private == named == by_id
    assert "transfer_real" in private["branches"]


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.npz", b"PK"), ("a.MAT", b"MATLAB"), ("a.csv", b"quantity,"), ("a.parquet", b"PAR1")],
)
def test_the_ending_chooses_the_format(freqdiv, url, tmp_path, name, start):
    assert freqdiv("coefficients", NINE_BUS, "-o", name, "--rows", 0, "--url", url).out == ""
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert (tmp_path / name).read_bytes().startswith(start)


def test_assumptions_are_printed_once_and_strict_refuses_them(freqdiv, url):
    warnings = re.findall(r"warning: .*", freqdiv("coefficients", MATPOWER, "--url", url).err)
    assert len(warnings) == len(set(warnings)) >= 2
    assert "error:" in freqdiv("coefficients", MATPOWER, "--strict", "--url", url, status=1).err


def test_estimate_prints_the_nadir_that_the_file_measured(freqdiv, url, tmp_path):
    arguments = ["--signals", SIGNALS, "--buses", "7", "--plot", "-o", "series.npz", "--url", url]
    printed = freqdiv("estimate", NINE_BUS, *arguments).out
    with SIGNALS.open() as file:
        measured = [float(row["bus.7.frequency_hz"]) - 60 for row in csv.DictReader(file)]
    assert numbers_after("bus 7", printed)[0] == pytest.approx(1000 * min(measured), abs=0.5)
    with np.load(tmp_path / "series.npz") as arrays:
        assert arrays["buses.frequency_deviation_hz"].shape == (1, len(measured))
    assert (tmp_path / "estimate.png").read_bytes().startswith(PNG)


def test_rocof_prints_the_simulators_values(freqdiv, url, tmp_path):
    case = reference("kundur_rocof")
    step = f"8:{case['event']['p_mw']}"
    printed = freqdiv("rocof", write_case(tmp_path, case), "--load-step", step, "--plot", "--url", url).out
    for bus, expected in case["truth"]["rocof_hz_s"].items():
        assert numbers_after(f"{bus} ", printed)[0] == pytest.approx(expected, abs=1e-4)
    assert (tmp_path / "rocof.png").read_bytes().startswith(PNG)


def test_rocof_trips_each_unit_by_default_and_writes_every_bus(freqdiv, url, tmp_path):
    printed = freqdiv("rocof", NINE_BUS, "-o", "trips.json", "--url", url).out
    assert sorted(re.findall(r"trip of generator (\w+)", printed)) == ["G1", "G2", "W1"]
    results = json.loads((tmp_path / "trips.json").read_text())["results"]
    assert [len(result["buses"]["ids"]) for result in results] == [10] * 3


def test_names_stay_text_in_tables_and_plots(freqdiv, url, tmp_path):
    case, name = reference("wscc9_wind"), r"[bold]$\frac$" + "\x9b"
    for part in ("network", "state"):
        case[part]["generators"][0]["id"] = name
    printed = freqdiv("coefficients", write_case(tmp_path, case), "--url", url).out
    assert r"[bold]$\frac$?" in printed
    for part in ("network", "state"):
        case[part]["generators"][0]["id"] = name[:-1]
    freqdiv("coefficients", write_case(tmp_path, case), "--plot", "map.svg", "--url", url)
    assert r"[bold]$\frac$" in (tmp_path / "map.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["coefficients", NINE_BUS, "--buses", "99"], "'99' is not among the network's buses"),
        (["coefficients", "missing.raw"], "Cannot read missing.raw"),
        (["coefficients", NINE_BUS, DYR], "apply to case files"),
        (["rocof", NINE_BUS, "--trip-branch", "1-4"], "splits the grid"),
        (["rocof", NINE_BUS, "--load-step", "8:nan"], "finite"),
        (["study", NINE_BUS, "--schedule", SCHEDULE, "--tolerance", 0.1], "--coefficient-sets"),
    ],
)
def test_a_failure_exits_with_its_reason_and_leaves_the_output_alone(
    freqdiv, url, tmp_path, arguments, words
):
    (tmp_path / "kept.csv").write_text("earlier")
    assert words in freqdiv(*arguments, "-o", "kept.csv", "--url", url, status=1).err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_wrong_key_or_address_is_explained(freqdiv, url, monkeypatch):
    nowhere = f"http://127.0.0.1:{free_port()}"
    assert f"No answer from {nowhere}" in freqdiv("rocof", NINE_BUS, "--url", nowhere, status=1).err
    monkeypatch.setenv("FREQDIV_CLIENT_KEY", "wrong")
    assert "FREQDIV_CLIENT_KEY" in freqdiv("rocof", NINE_BUS, "--url", url, status=1).err


def test_an_unknown_ending_is_refused_before_any_work(freqdiv):
    assert ".parquet" in freqdiv("coefficients", "missing.raw", "-o", "a.xlsx", status=2).err


@pytest.mark.slow
def test_a_study_of_coefficient_sets_writes_rows_that_sum_to_one(freqdiv, url, tmp_path):
    arguments = ["--schedule", SCHEDULE, "--coefficient-sets", "--buses", "5,8", "-o", "sets.csv", "--plot"]
    assert "24/24" in freqdiv("study", NINE_BUS, *arguments, "--url", url).err
    sums = {}
    with (tmp_path / "sets.csv").open() as file:
        for row in csv.DictReader(file):
            sums[row["period"], row["bus"]] = sums.get((row["period"], row["bus"]), 0) + float(row["value"])
    assert list(sums.values()) == [pytest.approx(1)] * 48


@pytest.mark.slow
def test_a_study_reads_a_folder_of_tables_by_a_name_map(freqdiv, url, tmp_path):
    (folder := tmp_path / "solved").mkdir()
    (folder / "generators-p.csv").write_text(",coal,gas,W1\n0,60,0,100\n1,50,40,100")
    (folder / "generators-status.csv").write_text(",gas\n0,0\n1,1")
    (folder / "snapshots.csv").write_text(",snapshot\n0,night\n1,noon")
    (tmp_path / "names.csv").write_text("name,id\ncoal,G1\ngas,G2")
    arguments = ["--schedule", folder, "--name-map", "names.csv", "--coefficient-sets", "-o", "sets.csv"]
    freqdiv("study", NINE_BUS, *arguments, "--url", url)
    with (tmp_path / "sets.csv").open() as file:
        found = {(row["period"], row["generator"]) for row in csv.DictReader(file)}
    assert found == {("night", "G1"), ("noon", "G1"), ("noon", "G2")}


@pytest.mark.slow
def test_a_study_needs_no_server_and_leaves_no_data_behind(tmp_path):
    unused = tmp_path / "unused.sqlite3"
    variables = environment(database_url=f"sqlite:///{unused}") | {"TMPDIR": str(tmp_path)}
    arguments = [
        "study",
        NINE_BUS,
        "--schedule",
        SCHEDULE,
        "--load-step",
        "8:30",
        "--plot",
        tmp_path / "day.png",
    ]
    done = subprocess.run([*FREQDIV, *arguments], env=variables, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    worst = [abs(float(each)) for each in re.findall(r"(-\d+\.\d+) +\+30 MW at bus 8", done.stdout)]
    assert len(worst) == 24
    assert worst == sorted(worst, reverse=True)
    assert [path.name for path in tmp_path.rglob("*") if path.is_file() and path.stat().st_size] == [
        "day.png"
    ]


def test_response_ranks_the_trips_and_draws_the_worst(freqdiv, url, tmp_path):
    printed = freqdiv("response", RAW, DYR, "--url", url, "--buses", "5,8", "--plot", "-o", "all.json").out
    results = {
        each["event"]["id"]: each for each in json.loads((tmp_path / "all.json").read_text())["results"]
    }
    assert re.findall(r"trip of generator (\S+)", printed) == ["2-1", "1-1", "3-1", "2-1"]
    assert f"{results['2-1']['worst']['largest_rocof_hz_s']:.4f}" in printed
    assert re.search(rf"bus 8 +\S+ +{results['2-1']['buses']['nadir_deviation_hz'][1]:.4f}", printed)
    assert (tmp_path / "response.png").read_bytes().startswith(PNG)
    assert (
        "after the load_step"
        in freqdiv("response", RAW, DYR, "--url", url, "--load-step", "5:9000", status=1).err.lower()
    )
