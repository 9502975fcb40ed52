import pytest

from engine.errors import InvalidInput, TooLarge
from engine.formats.schedules.schedule import read_schedule
from engine.grid.network import build_grid
from engine.limits import Limits
from schemas.network import Network
from schemas.studies import Scenario, ScheduleOptions
from tests.support.reference import reference
from tests.support.studies import SCHEDULE

NETWORK = reference("wscc9_wind")["network"]
NETWORK["loads"] += [{"id": "W1", "bus": "10"}, {"id": "Süd.2", "bus": "9"}]
GRID = build_grid(Network(**NETWORK))


def read(text, limits=None, **options):
    data = text if isinstance(text, bytes) else text.encode()
    return read_schedule(
        [("", data)], GRID, ScheduleOptions(coefficient_sets={}, **options), limits or Limits()
    )


def scenarios(text, **options):
    return list(read(text, **options).scenarios())


def test_each_row_is_a_scenario():
    found = scenarios(SCHEDULE.replace(b"W1.", b"generator.W1."))
    assert [Scenario(**each).model_dump(exclude_defaults=True) for each in found] == found
    assert len(found) == 24
    assert found[1] == {
        "id": "01:00",
        "generators": [
            {"id": "G1", "p_mw": 58.5},
            {"id": "G2", "in_service": False, "p_mw": 0},
            {"id": "W1", "p_mw": 124},
        ],
        "loads": [{"id": "L5", "p_mw": 71}, {"id": "L6", "p_mw": 51.6}, {"id": "L8", "p_mw": 57.4}],
        "branches": [{"id": "4-6", "in_service": True}],
    }


@pytest.mark.parametrize(
    ("title", "kind", "entry"),
    [
        *(
            (title, "generators", {"id": "G1", "p_mw": 1})
            for title in ("G1", "G1 (MW)", "g1_P_MW", "generators.G1:p")
        ),
        ("G2 status", "generators", {"id": "G2", "in_service": True}),
        ("W1.vm_pu", "generators", {"id": "W1", "vm_pu": 1}),
        ("load.W1.q_mvar", "loads", {"id": "W1", "q_mvar": 1}),
        ("Süd.2.p_mw", "loads", {"id": "Süd.2", "p_mw": 1}),
        ("S10.on", "shunts", {"id": "S10", "in_service": True}),
    ],
)
def test_titles(title, kind, entry):
    assert scenarios(f"hour,{title}\n7,1") == [{"id": "7", kind: [entry]}]


@pytest.mark.parametrize(
    ("text", "periods"),
    [
        ("G1\n1\n2", ["1", "2"]),
        (",G1\n2030-01-01 00:00:00,1", ["2030-01-01 00:00:00"]),
        (",hour,G1\n0,7,1", ["7"]),
        ("Year,Month,Day,Period,G1\n2020,1,2,3,4", ["2020 1 2 3"]),
        ("G1,Time\n1,01/02/2030", ["01/02/2030"]),
    ],
)
def test_periods_are_text(text, periods):
    assert read(text).periods == periods


def test_a_european_spreadsheet():
    text = "Fahrplan;;\r\n\r\nHour;Süd.2;Load scale;Price\r\n1;1.234,5;0,5;12 €\r\n;;;\r\n"
    expected = [{"id": "1", "loads": [{"id": "Süd.2", "p_mw": 1234.5}], "load_scale": 0.5}]
    for encoding in ("utf-16", "cp1252"):
        assert scenarios(text.encode(encoding), ignore_columns=["price"]) == expected


def test_statuses_as_solvers_and_people_write_them():
    cells = ["1", "0.9999999", "TRUE", "on", "1,000", "-0.0", "1e-9", "False", "no"]
    found = scenarios("hour;G1.on\n" + "\n".join(f"{k};{cell}" for k, cell in enumerate(cells)))
    assert [each["generators"][0]["in_service"] for each in found] == [True] * 5 + [False] * 4


def test_an_empty_cell_keeps_the_base_value_and_is_reported():
    schedule = read("hour,G1,G2\n1,5,6\n2,7")
    assert list(schedule.scenarios())[1] == {"id": "2", "generators": [{"id": "G1", "p_mw": 7}]}
    notice, unscheduled = schedule.notices
    assert (unscheduled.code, unscheduled.ids) == ("unscheduled_units", ["W1"])
    assert (notice.code, notice.ids) == ("assumed_base_value", ["G2"])
    assert "line 3" in notice.message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("hour,G1,G7,L5.vm_pu\n1,1,1,1", [("unknown_column", 1, "G7"), ("unknown_column", 1, "L5.vm_pu")]),
        ("hour,A,B\n1,1,1", [("unknown_column", 1, "A"), ("unknown_column", 1, "B")]),
        ("hour,G1 (kW),G2\n1,1,1", [("unknown_column", 1, "G1 (kW)")]),
        ("hour,W1\n1,1", [("ambiguous_column", 1, "W1")]),
        ("hour,G1,G1.p_mw\n1,1,1", [("duplicate_column", 1, "G1.p_mw")]),
        ("hour,G1\n2,1\n2,1", [("duplicate_id", 3, "hour")]),
        ("hour,G1\n,1\nTotal,1", [("invalid_period", 2, "hour"), ("invalid_period", 3, "hour")]),
        ("hour,G1.on,G2\n1,0.5,1\n2,1,n/a", [("not_a_status", 2, "G1.on"), ("not_a_number", 3, "G2")]),
        ("load_scale,G1\n-1,1e13", [("out_of_range", 2, "load_scale"), ("out_of_range", 2, "G1")]),
        ("hour;G1\n1;1,234", [("ambiguous_number", 2, "G1")]),
        ("hour,G1\n", [("empty_file", 1, None)]),
        ("1,2,3\n4,5,6", [("missing_header", None, None)]),
    ],
)
def test_faults_name_their_line_and_column(text, expected):
    with pytest.raises(InvalidInput) as refusal:
        read(text)
    assert [(fault.code, fault.line, fault.field) for fault in refusal.value.faults] == expected


def test_too_many_rows():
    with pytest.raises(TooLarge):
        read("G1\n1\n2\n3", Limits(scenarios=2))
