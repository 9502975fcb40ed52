"""RAW files before version 27, and those whose `@!` lines name their columns."""

import numpy as np
import pytest

from tests.support.case_files import by_id, edited, example, load, refusal, voltages, warned
from tests.support.raw_files import branch, bus, generator, raw_text, transformer, winding
from tests.support.reference import shared_case

TABLE = ["1, 0.9,1.0, 1.1,2.0"]
BUS_NAMES = "@!  I,'NAME  ', BASKV, IDE,AREA,ZONE,OWNER, VM, VA"
UNIT_NAMES = "@! I,'ID',PG,QG,QT,QB,VS,IREG,NREG,MBASE,ZR,ZX,RT,XT,GTAP,STAT,RMPCT,PT,PB,BASLOD"


def old_text(version):
    """A load, a switched shunt and a phase shifter whose impedance is corrected."""
    buses = [
        "1, 3, 0, 0, 0, 0, 1, 1.0, 0.0,'BUS 1', 230, 1",
        "2, 1, 50, 10, 0, 0, 1, 1.0, 0.0,'BUS 2', 230, 1",
    ]
    return raw_text(
        version,
        bus=buses if version == 23 else [bus(1, 3, version=version), bus(2, version=version)],
        branch=["1, -2, 'T', 0.0, 0.1, -0.02, 90, 90, 90, 1.05, 3.0, 0, 0, 0, 0, 1"],
        transformer=["2, 1, 'T', 0, 1.1, 0.9, 1.1, 0.9, 0.01, 1"],
        switched=["2, 1, 1.1, 0.9, 0, 15.0, 1, 30.0"],
        correction=TABLE,
    )


@pytest.mark.parametrize(("version", "stated"), [(23, 23), (23, ""), (24, 24), (26, ""), (26, 27), (23, 26)])
def test_an_old_file_gives_the_network_of_its_version_33_twin(version, stated):
    twin = raw_text(
        branch=[],
        transformer=transformer(
            (1, 2), "0.0, 0.1, 100", winding(1.05, angle=3.0, table=1), "1.0, 0", magnetising="0, -0.02"
        ),
        switched=["2, 1, 0, 1, 1.1, 0.9, 0, 100, '', 15.0, 1, 30.0"],
        correction=TABLE,
    )
    imported = load(edited(old_text(version), f"100.0, {version},", f"100.0, {stated},"))
    assert imported.network == load(twin).network
    assert imported.network.branches[0].x_pu == pytest.approx(0.175)
    assert imported.report.version == str(version)
    assert ("assumed_version" in warned(imported)) == (stated != version)


def test_an_old_file_may_stop_after_its_switched_shunts_but_not_before():
    text = old_text(23)
    assert load(text[: text.index(TABLE[0])]).report.read.shunts == 1
    assert refusal(text[: text.index("2, 1, 1.1")]).code == "truncated_file"


def test_a_zone_or_owner_numbered_0_does_not_end_its_section():
    text = raw_text(zone=["0,'ZONE0'"], owner=["0,'OWNER0'", "1,'OWNER1'"])
    assert load(text).network == load(raw_text()).network


def test_public_version_23_is_its_version_33_twin():
    old, new = (load(shared_case(f"raw23/{name}.raw").read_bytes()) for name in ("IEEE14", "IEEE14_PTIv33"))
    assert voltages(old) == pytest.approx(voltages(new), abs=1e-9)
    np.testing.assert_allclose(*(each.point.topology.admittance.toarray() for each in (old, new)), atol=1e-12)


@pytest.mark.parametrize("name", ["case9", "IEEE_145bus_v23_PSLF"])
def test_public_version_23_keeps_its_stored_solution_and_the_frequency_on_its_title_line(name):
    imported = load(shared_case(f"raw23/{name}.raw").read_bytes())
    assert imported.report.power_flow.max_voltage_change_pu < 2e-5
    assert (imported.report.version, imported.network.name) == ("23", None)
    assert not {"assumed_version", "assumed_nominal_frequency"} & set(warned(imported))


def test_the_b_of_an_old_transformer_is_magnetising():
    """As line charging it would move the stored voltages by 0.0017 pu."""
    imported = load(shared_case("raw23/300bus_v23_no0imp_pslf.raw").read_bytes())
    assert imported.report.power_flow.max_voltage_change_pu < 2e-4


@pytest.mark.parametrize("version", [34, 35, 36, 37])
def test_named_columns_are_read_where_the_names_put_them(version):
    buses = [BUS_NAMES.replace("BASKV,", "'N E W', BASKV,"), "1,'BUS 1','x',230,3,1,1,1", "2,'BUS 2',7,230,1"]
    lines = ["@! I, J,'CKT', X, R, B,'N A M E', GI, BI, GJ, BJ, STAT", "@! 1, 2,'9', 0.5, 0.5"]
    text = raw_text(
        version,
        bus=buses,
        generator=[UNIT_NAMES, generator(1, version=35)],
        branch=[*lines, "1, 2,'1', 0.1, 0.01, 0.02"],
    )
    imported = load(text)
    assert imported.network == load(raw_text()).network
    assert ("newer_version" in warned(imported)) == (version > 36)


def test_names_that_skip_a_column_of_the_records_are_not_believed():
    names = edited(UNIT_NAMES, "QT,", "").replace("NREG,", "").replace(",BASLOD", "")
    assert load(raw_text(34, generator=[names, generator(1)])).network == load(raw_text()).network


def test_a_newer_version_needs_names_and_may_have_new_sections():
    assert refusal(raw_text(37)).code == "unsupported_version"
    text = raw_text(37, bus=[BUS_NAMES, bus(1, 3), bus(2)])
    new = "0 / END OF BUS DATA, BEGIN WEATHER DATA\n2, 'RAIN', 1\n"
    new += "0 / END OF WEATHER DATA, BEGIN LOAD DATA\n2,'1'"
    imported = load(edited(text, "0\n2,'1'", new))
    assert imported.network == load(raw_text()).network
    assert warned(imported)["unknown_sections"] == ["WEATHER"]


def test_version_36_without_names():
    unnamed = edited(branch(1, 2, "2", version=36), "1, 1, 0.0", "1, 1, 2, 0.0")
    text = raw_text(
        36,
        bus=[bus(1, 3), bus(2), bus(3), bus(4)],
        droop=["'A', 1, 0, 10.0, -50.0, 100.0"],
        ratings=["'SET', 'words', 90.0"],
        branch=[branch(1, 2, version=36), unnamed.replace("1, 2,", "2, 4,", 1)],
        breaker=["2, 3, '1', 0.01, 'SET', 0, 1, 1, 2", "2, 3, '2', 0.01, 'SET', 1, 0, 1, 2"],
        motor=["3, '1', 1, 1, 1, 1, 1, 1, 'a name', 1, 1, 5.0, 230, 2, 4.0"],
        types=["'TYPE', 'words'"],
    )
    imported = load(text)
    branches = by_id(imported.network.branches)
    assert (branches["2-3-1"].in_service, branches["2-3-2"].in_service) == (False, True)
    assert by_id(imported.state.loads)["3-IM1"].p_mw == pytest.approx(4)
    assert (
        warned(imported)["bypassed_branches"] == [each.id for each in imported.network.switches] == ["2-4-2"]
    )


@pytest.mark.parametrize(
    ("written", "name"),
    [
        *(("'4'' TAP   '", "4' TAP"), ("'TAP 4'''", "TAP 4'"), ("'4''/6'' A'", "4'/6' A")),
        *(("'O'BRIEN'", "O'BRIEN"), ("'TAP 4''", "TAP 4'"), ('"4"" TAP"', '4" TAP'), ("''", None)),
    ],
)
def test_quotes_in_a_name(written, name):
    read = load(edited(raw_text(), "'BUS 2'", written)).network.buses[1]
    assert (read.name, read.base_kv) == (name, 230)


def test_an_empty_first_line_asks_for_the_defaults():
    text = example("ninebus.raw").decode()
    assert load(text[text.index("\n") :]).network.branches == load(text).network.branches


def test_an_infeed_has_no_inertia_unless_a_file_gives_it_some():
    text = raw_text(generator=[generator(1, wmod=4), generator(2, p=5, wmod=4), generator(2, "2", wmod=4)])
    imported = load(text, "2 'GENCLS' 2 3.0 0 /")
    units = [(unit.kind, unit.inertia_s) for unit in imported.network.generators]
    assert units == [("grid_forming", None), ("grid_following", None), ("synchronous", 3.0)]
    assert warned(imported)["infeed_without_inertia"] == ["1-1", "2-1"]
