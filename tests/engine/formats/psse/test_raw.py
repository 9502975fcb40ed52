import codecs

import numpy as np
import pytest

from engine.limits import Limits
from tests.support.case_files import by_id, coefficients, edited, example, load, refusal, voltages, warned
from tests.support.raw_files import branch, bus, generator, raw_text, transformer, winding

RAW, DYR = example("ninebus.raw").decode(), example("ninebus.dyr").decode()
LINES = RAW.splitlines(keepends=True)


def every_element(version):
    switched = {29: "1.1, 0.9, 0, ''", 30: "1.1, 0.9, 0, 100, ''", 31: "1.1, 0.9, 0, 100, ''"}
    switched |= dict.fromkeys((27, 28), "1.1, 0.9, 0")
    switched |= dict.fromkeys((35, 36), "1, 0, 1, 1.1, 0.9, 0, 0, 100, ''")
    first = "'1'" if version >= 35 else "1"
    sections = {
        "bus": [bus(1, 3, version=version), bus(2, version=version), bus(3, 2, 20, version=version)],
        "generator": [
            generator(1, version=version),
            generator(3, "eg", 20, vs=1.02, mbase=50, z="0.01, 0.3", version=version),
            generator(3, "2", 5, status=0, version=version),
        ],
        "branch": [
            branch(1, -2, ends="0.01, 0.02, 0.03, 0.04", version=version),
            branch(1, 2, "b", status=0, version=version),
        ],
        "transformer": transformer(
            (2, 3), "0.0, 0.1, 100", winding(1.05, table=1, version=version), "1.0, 0"
        ),
        "correction": ["1, 0.9,1.0,0, 1.1,2.0,0, 0,0,0" if version >= 34 else "1, 0.9,1.0, 1.1,2.0"],
        "switched": [
            f"2, {first}, {switched.get(version, '0, 1, 1.1, 0.9, 0, 100, ' + repr(''))}, 15.0, 1, 30.0"
        ],
    }
    if version <= 30:
        sections["bus"][1] = "2, 'BUS 2', 230, 1, 1.0, -5.0, 1, 1, 1.0, 0.0, 1"
    else:
        sections["shunt"] = ["2, '1', 1, 1.0, -5.0"]
    return raw_text(version, **sections)


@pytest.mark.parametrize("version", range(27, 37))
def test_every_version_gives_the_same_network(version):
    imported = load(every_element(version))
    network = imported.network
    assert (imported.report.version, network.name) == (str(version), "A title")
    line, spare, step_up = network.branches
    assert (line.id, line.r_pu, line.x_pu, line.b_pu, line.in_service) == ("1-2-1", 0.01, 0.1, 0.02, True)
    assert (line.g_from_pu, line.b_from_pu, line.g_to_pu, line.b_to_pu) == (0.01, 0.02, 0.03, 0.04)
    assert (spare.id, spare.in_service) == ("1-2-B", False)
    assert (step_up.id, step_up.tap_ratio, step_up.x_pu) == ("2-3-T", 1.05, pytest.approx(0.175))
    assert [(s.id, s.g_pu, s.b_pu) for s in network.shunts] == [("2-1", 0.01, -0.05), ("2-SW1", 0, 0.15)]
    unit = by_id(network.generators)["3-EG"]
    assert (unit.rating_mva, unit.r_pu, unit.x_pu) == (50, 0.01, 0.3)
    assert [unit.in_service for unit in network.generators] == [True, True, False]
    assert abs(voltages(imported)["3"]) == pytest.approx(1.02)


@pytest.mark.parametrize("version", [28, 29, 30, 31, 33])
@pytest.mark.parametrize("header", ["0,,,,,", ",,,,,", " , , / a comment"])
def test_blank_header_fields_take_defaults_that_are_reported(version, header):
    text = every_element(version)
    imported = load(edited(text, f"0, 100.0, {version}, 0, 0, 60.0", header))
    assert imported.network.branches == load(text).network.branches
    assert {"assumed_base", "assumed_version", "assumed_nominal_frequency"} <= set(warned(imported))


@pytest.mark.parametrize(("written", "stated"), [(30, 33), (33, 30), (33, 35), (35, 33), (34, 35), (31, 33)])
def test_a_wrong_version_is_refused_not_misread(written, stated):
    assert refusal(edited(every_element(written), f"100.0, {written}", f"100.0, {stated}")).faults[0].line


def test_version_35_with_column_comments_and_solver_settings():
    text = raw_text(
        35,
        system=["GENERAL, THRSHZ=0.01, PQBRAK=0.7", 'RATING, 1, "RATE1", "A"'],
        breaker=[
            "1, 2, '@1', 0.005, " + "0, " * 12 + "0, 1, 1, 2, 'OPEN'",
        ],
    )
    imported = load("@!IC,SBASE,REV\n" + edited(text, "1, 'BUS 1'", "@!  I,'NAME'\n1, 'BUS 1'"))
    assert [(each.id, each.in_service) for each in imported.network.switches] == [("1-2-@1", False)]


RESAVED = {
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "latin-1": lambda text: text.replace("WSCC", "Réseau").encode("latin-1"),
    "lower case": str.lower,
    "double quotes": lambda text: text.replace("'", '"'),
    "blanks": lambda text: text.replace(",", " "),
    "tabs": lambda text: text.replace(",", "\t"),
    "mixed": lambda text: text.replace(", ", "  "),
    "no last line end": str.rstrip,
}


@pytest.mark.parametrize("resave", RESAVED.values(), ids=RESAVED)
def test_resaved_copies_give_identical_coefficients(resave):
    np.testing.assert_array_equal(coefficients(load(resave(RAW), resave(DYR))), coefficients(load(RAW, DYR)))


SPELLED = {
    "no titles": "".join(LINES[:1] + LINES[3:]),
    "one title": "".join(LINES[:2] + LINES[3:]),
    "numeric titles": "".join([LINES[0], "2024 5 1\n", "0\n", *LINES[3:]]),
    "no Q": "".join(LINES[:-1]),
    "early Q": RAW[: RAW.index("0 / END OF AREA")] + "Q\n",
    "bare zeros": "".join("0\n" if line.startswith("0 /") else line for line in LINES),
    "empty lines": "".join([*LINES[:5], "\n", " / a remark\n", *LINES[5:]]),
    "awkward name": edited(RAW, "'STEAM       '", "'O'NEIL, A/B'"),
    "fortran exponent": edited(RAW, "0.08500", "8.5D-2"),
    "defaults": edited(RAW, "5,'1 ',1, 1, 1,", "5,,,,,"),
}


@pytest.mark.parametrize("text", SPELLED.values(), ids=SPELLED)
def test_other_spellings_give_identical_coefficients(text):
    np.testing.assert_array_equal(coefficients(load(text, DYR)), coefficients(load(RAW, DYR)))


def test_a_file_cut_anywhere_before_its_last_shunt_is_refused():
    last = RAW.index("0 / END OF SWITCHED")
    for end in [*range(60, last, 41), *(k + 1 for k in range(last) if RAW[k] == "\n")]:
        assert refusal(RAW[:end]).faults[0].line, end
    assert refusal("".join(LINES[:20])).code == "truncated_file"


@pytest.mark.parametrize(
    ("old", "new", "code", "field"),
    [
        ("0.08500", "0.08x00", "invalid_field", "X"),
        ("0.08500", "nan", "invalid_field", "X"),
        ("0.08500", "", "missing_value", "X"),
        ("4, 5,'1 '", "4, 55,'1 '", "unknown_id", "J"),
        ("5,'1 ',1,", "5,'1 ',7,", "invalid_field", "STATUS"),
        ("9,'BUS 9 ", "8,'BUS 9 ", "duplicate_id", "I"),
        ("230.0000", "-230.0", "out_of_range", "base_kv"),
        ("0, 100.00, 33", "1, 100.00, 33", "change_case", "IC"),
        ("0, 100.00, 33", "0, 100.00, 22", "unsupported_version", "REV"),
    ],
)
def test_a_fault_names_its_line_and_field(old, new, code, field):
    fault = refusal(edited(RAW, old, new)).faults[0]
    assert (fault.code, fault.field, fault.line) == (code, field, RAW[: RAW.index(old)].count("\n") + 1)


def test_faults_of_several_records_are_listed_together():
    text = edited(edited(RAW, "125.000", "x"), "0.16100", "y")
    assert [fault.field for fault in refusal(text).faults] == ["PL", "X"]


def test_a_missing_section_end_is_refused():
    text = "".join(line for line in LINES if "END OF FIXED SHUNT" not in line)
    assert refusal(text).code == "section_out_of_order"


def test_the_limit_on_elements_stops_the_reader():
    assert refusal(RAW, limits=Limits(elements=5)).code == "too_many_elements"


def test_a_load_draws_its_parts_at_the_solved_voltage():
    text = raw_text(load=["2, '1', 1, 1, 1, 50, 10, 30, 6, 20, -4"])
    imported = load(text)
    v, drawn = abs(voltages(imported)["2"]), imported.state.loads[0]
    assert v < 0.98
    assert (drawn.p_mw, drawn.q_mvar) == pytest.approx((50 + 30 * v + 20 * v**2, 10 + 6 * v + 4 * v**2))
    assert (imported.network.loads[0].zip_p, warned(imported)["loads_as_impedances"]) == ([1, 0, 0], ["2-1"])
    assert load(text, load_model="file").network.loads[0].zip_q == pytest.approx([0.2, 0.3, 0.5])


def test_an_admittance_load_equals_a_shunt_of_the_same_signs():
    as_load = load(raw_text(load=["2, '1', 1, 1, 1, 0, 0, 0, 0, 20, -30"]))
    as_shunt = load(raw_text(load=[], shunt=["2, '1', 1, 20, -30"]))
    assert voltages(as_load)["2"] == pytest.approx(voltages(as_shunt)["2"])


def test_distributed_generation_in_a_load_record_is_a_converter():
    imported = load(raw_text(34, load=["2, '1', 1, 1, 1, 50, 10, 0, 0, 0, 0, 1, 1, 0, 8, 2, 1"]))
    assert by_id(imported.network.generators)["2-1-DG"].kind == "grid_following"
    assert by_id(imported.state.generators)["2-1-DG"].p_mw == 8


@pytest.mark.parametrize("x", [0, 0.0001])
def test_a_branch_without_impedance_is_a_switch_that_keeps_its_charging(x):
    lines = [branch(1, 3), branch(3, 2, r=0, x=x, b=0.1)]
    imported = load(raw_text(bus=[bus(1, 3), bus(2), bus(3)], branch=lines))
    merged = load(raw_text(shunt=["2, '1', 1, 0, 10"]))
    assert [switch.id for switch in imported.network.switches] == ["3-2-1"]
    assert voltages(imported)["2"] == voltages(imported)["3"] == pytest.approx(voltages(merged)["2"])


def test_a_short_line_that_was_solved_as_a_line_stays_one():
    text = raw_text(bus=[bus(1, 3), bus(2, va=-0.003)], branch=[branch(1, 2, r=0, x=0.0001)])
    assert load(text).network.branches[0].x_pu == 0.0001


def test_isolated_buses_and_several_islands():
    imported = load(
        raw_text(
            bus=[bus(1, 3), bus(2), bus(3, 4), bus(4, 3, va=20), bus(5), bus(6)],
            load=[f"{number}, '1', 1, 1, 1, 50, 10" for number in (2, 3, 5, 6)],
            generator=[generator(1), generator(3, p=10), generator(4)],
            branch=[branch(1, 2), branch(2, 3), branch(4, 5)],
        )
    )
    assert warned(imported)["island_without_source"] == ["3", "6"]
    voltage, alone = voltages(imported), voltages(load(raw_text()))["2"]
    assert (voltage["2"], voltage["5"]) == pytest.approx((alone, alone * np.exp(1j * np.radians(20))))


def test_repeated_ids_and_loops_are_reported():
    imported = load(raw_text(branch=[branch(1, 2), branch(1, 2), branch(1, 2), branch(2, 2)]))
    assert warned(imported)["duplicate_id_renamed"] == ["1-2-1~2", "1-2-1~3"]
    assert warned(imported)["self_loop"] == ["2-2-1"]
    assert sum(shunt.b_pu for shunt in imported.network.shunts) == pytest.approx(0.02)


def station(breaker_status):
    nodes = ["1, 'A', 2, 1", "2, 'B', 2, 1", "0", f"1, 2, '1', 'CB', 2, {breaker_status}, 1, 0", "0"]
    return raw_text(35, substation=["1, 'S', 0, 0, 0.1", *nodes, "2, 1, 'B', 1, '1'", "2, 2, 'L', '1'", "0"])


def test_breakers_that_contradict_the_buses_are_refused():
    assert "node_breaker_data" in warned(load(station(1)))
    assert refusal(station(0)).code == "split_bus"
    assert load(edited(station(0), "2,'1',1,1,1,50", "2,'1',0,1,1,50")).network.loads[0].in_service is False
