"""Buses' coordinates, from case files and from a table."""

import io
import json
import zipfile

import pytest

from tests.support.case_files import load, refusal, warned
from tests.support.raw_files import raw_text
from tests.support.reference import shared_case


def places(imported):
    located = (bus for bus in imported.network.buses if bus.latitude_deg is not None)
    return {bus.id: (bus.latitude_deg, bus.longitude_deg) for bus in located}


def with_substation(place):
    return raw_text(35, substation=[f"7, 'S', {place}, 0.1", "1, 'A', 2, 1", "0", "0", "0"])


def test_substation_locates_the_buses_of_its_nodes_only_on_request():
    raw = with_substation("48.1, -11.5")
    assert places(load(raw, read_coordinates=True)) == {"2": (48.1, -11.5)}
    assert load(raw).network == load(with_substation("0, 0")).network


@pytest.mark.parametrize("place", ["0, 0", ", ", "north, east", "5300000, 690000"])
def test_unusable_coordinates_never_stop_an_import(place):
    imported = load(with_substation(place), read_coordinates=True)
    assert places(imported) == {}
    assert ("coordinates_not_degrees" in warned(imported)) == place.startswith("53")
    assert "coordinates_not_degrees" not in warned(load(with_substation(place)))


def test_rawx_substations():
    case = json.loads(shared_case("powsybl/IEEE_14_bus_rev35.rawx").read_text())
    case["network"] |= {
        "sub": {"fields": ["isub", "name", "lati", "long", "srg"], "data": [[3, "S", 48.1, -11, 0.1]]},
        "subnode": {"fields": ["isub", "inode", "name", "ibus", "stat"], "data": [[3, 1, "A", 5, 1]]},
    }
    assert places(load(json.dumps(case), read_coordinates=True)) == {"5": (48.1, -11)}
    case["network"]["sub"] = {"fields": 3}
    assert places(load(json.dumps(case))) == {}


@pytest.mark.slow
def test_pandapower_points_and_the_table_of_version_2():
    import pandapower as pp
    import pandas as pd

    net = pp.create_empty_network()
    first, second = pp.create_bus(net, 110, geodata=(7.9, 48.4)), pp.create_bus(net, 110)
    pp.create_ext_grid(net, first)
    pp.create_line(net, first, second, 10, "149-AL1/24-ST1A 110.0")
    assert places(load(pp.to_json(net))) == {}
    net["bus_geodata"] = pd.DataFrame({"x": [8], "y": [48.5]}, index=[second])
    assert places(load(pp.to_json(net), read_coordinates=True)) == {"0": (48.4, 7.9), "1": (48.5, 8)}


def test_table_comes_before_the_case_and_names_what_it_passes_over():
    table = "Bus;Name;Longitude;Latitude\n1;A;10,25;50,5\n2;B;;\n9;C;1;1\n"
    imported = load(with_substation("48.1, -11.5"), coordinates=table)
    assert places(imported) == {"1": (50.5, 10.25), "2": (48.1, -11.5)}
    assert warned(imported)["unknown_buses"] == ["9"]
    assert places(load(with_substation("48.1, -11.5"), coordinates="bus,lat,lon\n2,1,2"))["2"] == (1, 2)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("1,-113.8,33.4", "lat is -113.8"),
        ("1,33.4,", "lon is empty"),
        ("1,33.4,5\n1,33.5,5", "other coordinates on line 2"),
        ("A,33.4,5", "no row locates a bus"),
        ("1,33°N,5", "not a finite number"),
    ],
)
def test_faulty_table_is_refused(rows, words):
    assert words in refusal(raw_text(), coordinates=f"bus,lat,lon\n{rows}\n").faults[0].message


def zipped(row):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("case.raw", raw_text())
        archive.writestr("notes.txt", "Winter peak.")
        archive.writestr("bus.csv", f"Bus ID,lat,lng\n{row}\n")
    return data.getvalue()


def test_table_in_a_zip_is_read_only_on_request():
    case = zipped("1,33.4,-113.8")
    assert warned(load(case))["unused_files"] == ["notes.txt", "bus.csv"]
    imported = load(case, read_coordinates=True)
    assert (places(imported), warned(imported)["unused_files"]) == ({"1": (33.4, -113.8)}, ["notes.txt"])


@pytest.mark.parametrize("row", ["1,5300000,690000", "1,north,east", "1,2,3,4", "A,1,2"])
def test_faulty_table_in_a_zip_is_only_reported(row):
    imported = load(zipped(row), read_coordinates=True)
    assert imported.network == load(raw_text()).network
    (notice,) = (each for each in imported.warnings if each.code == "unreadable_coordinates")
    assert "bus.csv" in notice.message


def test_ids_as_spreadsheets_write_them_and_zeros_for_no_place():
    assert places(load(raw_text(), coordinates="bus,lat,lon\n01.0,0,5\n2,0,0\n")) == {"1": (0, 5)}


def test_rts_gmlc():
    raw, table = (shared_case(f"rts_gmlc/{name}").read_text() for name in ("RTS-GMLC.RAW", "bus.csv"))
    found = places(load(raw, coordinates=table))
    assert (len(found), found["101"]) == (73, (33.3961032628, -113.835641977))
