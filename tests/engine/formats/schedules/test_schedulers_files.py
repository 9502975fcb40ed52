"""Long tables, several tables, PyPSA's export and name maps. Each must give what the wide table gives."""

import io
import zipfile

import pandas as pd
import pytest

from engine.errors import InvalidInput, TooLarge
from engine.formats.schedules.name_map import read_name_map
from engine.formats.schedules.schedule import read_schedule
from engine.limits import Limits
from schemas.studies import ScheduleOptions
from tests.engine.formats.schedules.test_schedule import GRID


def read(files, limits=None, **options):
    files = {"schedule.csv": files} if isinstance(files, str | bytes) else files
    named = [(name, data if isinstance(data, bytes) else data.encode()) for name, data in files.items()]
    return read_schedule(named, GRID, ScheduleOptions(coefficient_sets={}, **options), limits or Limits())


def table(schedule):
    columns = map(str, schedule.meanings)
    return pd.DataFrame(schedule.values, schedule.periods, list(columns)).to_dict()


def warnings(schedule):
    return {each.code: each.ids for each in schedule.notices}


def refusal(files, **options):
    with pytest.raises(InvalidInput) as refused:
        read(files, **options)
    return refused.value.faults


def workbook(**sheets):
    with pd.ExcelWriter(file := io.BytesIO(), engine="openpyxl") as writer:
        for name, text in sheets.items():
            pd.read_csv(io.StringIO(text)).to_excel(writer, sheet_name=name, index=False)
    return file.getvalue()


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return file.getvalue()


EXPECTED = {
    "generators.G1.p_mw": {"9": 50.5, "10": 60},
    "generators.G2.p_mw": {"9": 0, "10": 70},
    "generators.G1.in_service": {"9": 1, "10": 1},
    "generators.G2.in_service": {"9": 0, "10": 1},
}
OUTPUT, STATUS = "hour,G1,G2\n9,50.5,0\n10,60,70", "hour,G2,G1\n10,1,1\n9,0,1"
LONG = "period,unit,p_mw,status\n9,G1,50.5,1\n9,G2,0,0\n10,G1,60,1\n10,G2,70,1"


@pytest.mark.parametrize(
    "files",
    [
        LONG,
        LONG.replace(",", ";").replace(".", ",").replace("unit", "Generator"),
        ",id,hour,MW,on\n0,G1,9,50.5,yes\n1,G1,10,60,yes\n2,G2,10,70,yes\n3,G2,9,0,no",
        "t,name,variable,value\n9,G1,p,50.5\n9,G1,on,1\n9,G2,p,0\n9,G2,on,0\n"
        "10,G1,p,60\n10,G1,on,1\n10,G2,p,70\n10,G2,on,1",
        {"dispatch.csv": OUTPUT, "Commitment.csv": STATUS},
        {"May generators-p (1).csv": OUTPUT, "generators_t.status.csv": STATUS},
        {"p.csv": OUTPUT, "status.csv": "hour,unit,value\n9,G1,1\n9,G2,0\n10,G1,1\n10,G2,1"},
        {"day.zip": zipped({"day/output.csv": OUTPUT, "day/status.csv": STATUS})},
        {"day.xlsx": workbook(Notes="Made by,on\nus,Monday", Dispatch=OUTPUT, Status=STATUS)},
        {"output.xlsx": workbook(Sheet1=OUTPUT), "status.xlsx": workbook(Sheet1=STATUS)},
        workbook(Sheet1=LONG),
    ],
)
def test_every_layout_gives_the_same_schedule(files):
    schedule = read(files)
    assert schedule.periods == ["9", "10"]
    assert table(schedule) == EXPECTED
    assert warnings(schedule)["unscheduled_units"] == ["W1"]


def test_a_lone_file_is_not_read_by_a_name_that_only_resembles_a_field():
    assert table(read({"q.csv": "hour,G1\n1,5"})) == {"generators.G1.p_mw": {"1": 5}}
    assert table(read({"loads-p_set.csv": "hour,W1,G1.p_mw\n1,5,6"})) == {
        "loads.W1.p_mw": {"1": 5},
        "generators.G1.p_mw": {"1": 6},
    }


def test_a_sheet_that_is_not_read_is_named():
    data = workbook(Dispatch=OUTPUT, Prices=OUTPUT, Notes="a,b\nc,d")
    assert refusal(data)[0].code == "duplicate_column"
    assert warnings(read(data, ignore_columns=["prices"]))["unread_tables"] == ["sheet Prices", "sheet Notes"]


def test_a_missing_row_is_refused_until_its_meaning_is_stated():
    sparse = "period,unit,value\n1,G1,5\n2,G1,6\n2,G2,7"
    assert [(each.code, each.field) for each in refusal(sparse)] == [("missing_value", "G2")]
    zero, base = (read(sparse, missing_values=each) for each in ("zero", "base"))
    assert table(zero)["generators.G2.p_mw"] == {"1": 0, "2": 7}
    assert warnings(zero) == {"assumed_zero": ["G2", "W1"]}
    assert next(base.scenarios())["generators"] == [{"id": "G1", "p_mw": 5}]
    assert warnings(base)["assumed_base_value"] == ["G2"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", ["folder", "workbook", "two files"])
def test_an_export_of_pypsa_gives_its_solution(form, tmp_path):
    """It leaves out the columns that hold only a default, and writes status 0 for a unit without one."""
    pypsa = pytest.importorskip("pypsa")
    network = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=3, freq="h"))
    network.add("Bus", "b")
    network.add("Load", "town", bus="b", p_set=[50, 90, 60])
    thermal = {"bus": "b", "p_nom": 100, "committable": True, "p_min_pu": 0.2}
    network.add("Generator", ["coal", "gas"], marginal_cost=[1, 5], **thermal)
    network.add("Generator", "wind", bus="b", p_nom=10)
    network.optimize(log_to_console=False)
    if form == "workbook":
        network.export_to_excel(tmp_path / "solved.xlsx")
    else:
        network.export_to_csv_folder(tmp_path)
    pattern = "generators-[ps]*[ps].csv" if form == "two files" else "*"
    paths = [*tmp_path.glob(pattern), *tmp_path.glob("generators-p.csv")]
    files = {path.name: path.read_bytes() for path in paths if "start_up" not in path.name}
    schedule = read(files, names={"coal": "G1", "gas": "G2", "wind": "W1", "town": "L5"})
    found = {title: list(values.values()) for title, values in table(schedule).items()}
    assert {title: values for title, values in found.items() if title.startswith("generators")} == {
        "generators.G1.p_mw": [40, 80, 50],
        "generators.G2.p_mw": [0, 0, 0],
        "generators.G2.in_service": [0, 0, 0],
        "generators.W1.p_mw": [10, 10, 10],
    }
    assert "G2" in warnings(schedule)["assumed_zero"]
    if form != "two files":
        assert found["loads.L5.p_mw"] == [50, 90, 60]
        assert list(map(pd.Timestamp, schedule.periods)) == list(network.snapshots)


def test_a_name_map_may_swap_ids_and_leave_names_out():
    names = read_name_map(b"Name;ID\nG1;G2\nG2;G1\nWind farm;generator.W1\nshedding;\n", None, Limits())
    schedule = read("hour,G1,G2.p_mw,wind  farm (MW),shedding\n1,1,2,3,4", names=names)
    assert table(schedule) == {
        f"generators.{id}.p_mw": {"1": p} for id, p in (("G2", 1), ("G1", 2), ("W1", 3))
    }
    assert warnings(schedule) == {"left_out_names": ["shedding"]}


def test_a_name_with_two_ids_is_refused():
    with pytest.raises(InvalidInput) as refused:
        read_name_map(b"name,id\na,G1\na,G2", None, Limits())
    assert refused.value.faults[0].line == 3


def test_every_unmatched_name_is_listed_with_the_nearest_ids():
    for files in ({"generators-p.csv": ",Gen 2,Wind 1\n0,1,2"}, "t,generator,value\n1,Gen 2,1\n1,Wind 1,2"):
        first, second = refusal(files)
        assert (first.code, first.field, second.field) == ("unknown_column", "Gen 2", "Wind 1")
        assert "nearest ids are 'G2'" in first.message
        assert "nearest ids are 'W1'" in second.message


@pytest.mark.parametrize(
    ("files", "options", "expected"),
    [
        ({"p.csv": OUTPUT, "status.csv": "hour,G1\n9,1\n11,1"}, {}, ("period_mismatch", "status.csv", None)),
        ({"p.csv": OUTPUT, "notes.txt": "nothing"}, {}, ("missing_header", "notes.txt", None)),
        ({"a.csv": OUTPUT, "b.csv": STATUS}, {}, ("duplicate_column", "b.csv", 1)),
        ({"generators-p.csv": "hour,L5\n1,1"}, {}, ("unknown_column", "schedule", 1)),
        (LONG + "\n9,G2,1,1", {}, ("duplicate_id", "schedule", 6)),
        (LONG + "\n11,G2,x,1", {}, ("not_a_number", "schedule", 6)),
        (LONG + "\n11,,1,1", {}, ("unknown_column", "schedule", 6)),
        ("hour,name,value,unit\n1,G1,5,kW", {}, ("unknown_column", "schedule", 1)),
        (OUTPUT, {"names": {"G1": "G9"}}, ("unknown_column", "schedule", 1)),
        (OUTPUT, {"names": {"G1": "G2"}}, ("duplicate_column", "schedule", 1)),
    ],
)
def test_faults_name_their_table_and_line(files, options, expected):
    fault = refusal(files, **options)[0]
    assert (fault.code, fault.element, fault.line) == expected


def test_the_limit_counts_a_long_tables_periods_and_not_its_rows():
    assert read(LONG, Limits(scenarios=2)).periods == ["9", "10"]
    with pytest.raises(TooLarge):
        read(LONG, Limits(scenarios=1))
