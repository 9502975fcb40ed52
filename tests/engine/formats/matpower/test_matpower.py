import io
import struct
import zlib

import numpy as np
import pytest
from scipy.io import savemat

from engine.limits import Limits
from tests.support.case_files import by_id, edited, example, load, matpower_case, refusal, voltages, warned
from tests.support.power_flow_cases import plain_tables

CASE = example("ninebus.m").decode()
LAST_LINE = CASE.count("\n") + 1
NETWORK = load(CASE).network


def test_ids_kinds_and_assumptions():
    assert [(unit.id, unit.kind) for unit in NETWORK.generators] == [
        ("1-1", "synchronous"),
        ("2-1", "synchronous"),
        ("3-1", "grid_following"),
    ]
    assert [(unit.x_pu, unit.inertia_s) for unit in NETWORK.generators[:2]] == [(0.25, 4)] * 2
    assert [(notice.code, notice.ids) for notice in NETWORK.assumptions] == [
        ("assumed_machine_data", ["1-1", "2-1"]),
        ("assumed_nominal_frequency", []),
    ]
    assert [fault.id for fault in refusal(CASE, strict=True).faults] == ["1-1", "2-1", None]


def test_parallel_branches_and_units_are_counted_in_order():
    more = "mpc.branch = [mpc.branch; 5 4 0 0 0 0 0 0 0 0 0 0 0]; mpc.gen = [mpc.gen; mpc.gen(2, :)];"
    network = load(edited(CASE, "'wind'}", "'wind'; 'solar'}") + more + "mpc.gen(end, 8) = 0;").network
    assert (network.switches[0].id, network.generators[-1].id) == ("5-4-2", "2-2")


SPELLED = {
    "a fraction": edited(CASE, "= 100;", "= 2*(150/3);"),
    "cells with arithmetic": edited(CASE, "\t125\t50\t", "\t130 - 5\tsqrt(2500) +"),
    "powers and signs": edited(CASE, "\t125\t", "\t(-5^2 + 150*2^-1*2)\t"),
    "commas": CASE.replace("\n\t", "\n").replace("\t", ", "),
    "no semicolons": CASE.replace(";\n", "\n"),
    "one line": CASE.replace(";\n\t", "; "),
    "continued": edited(CASE, "\t125\t", "\t125 ... the load\n"),
    "comments": edited(CASE, "mpc.gen = [", "%{\nmpc.baseMVA = 1;\n%}\nmpc.gen = [ % it's ]\n%\t9 9\n"),
    "another name": CASE.replace("mpc", "grid"),
    "version 1": edited(CASE, "function mpc", "function [baseMVA, bus, gen, branch]").replace("mpc.", ""),
    "unused statements": CASE
    + "mpc.gencost = [2 0 0 f(1)';\n 3 ']'];\nnote = which('x');\ndisp('done')\nend\n",
    "branches": CASE
    + "a = 0;\nif a\n  if 1, run_me; end\nelseif a + 1\n  b = 2;\nelse\n  mpc.baseMVA = 1;\nend\n",
    "after return": CASE + "return\nmpc.baseMVA = 1;",
    "a copy": CASE + "saved = mpc.bus; mpc.bus(:, 3) = 0; mpc.bus = saved;",
}


@pytest.mark.parametrize("text", SPELLED.values(), ids=SPELLED)
def test_other_spellings_give_the_same_case(text):
    imported = load(text)
    assert (imported.network, imported.state) == (NETWORK, load(CASE).state)


@pytest.mark.parametrize(
    "names", ["define_constants;", "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD] = idx_bus;"]
)
def test_a_change_of_units_is_followed(names):
    change = (
        "ohms = mpc.bus(4, 10)^2 / mpc.baseMVA;\nmpc.branch(:, 3:4) = mpc.branch(:, [3 4]) * 500 / ohms;\n"
    )
    imported = load(f"{CASE}{names}\n{change}mpc.bus(:, QD) = mpc.bus(:, PD) * tan(acos(0.8));")
    assert imported.network.branches[0].x_pu == pytest.approx(0.085 * 500 / 529)
    assert by_id(imported.state.loads)["8-1"].q_mvar == pytest.approx(75)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, 3) = rand(9, 1);",
        "mpc.bus(mpc.bus(:, 2) == 1, 3) = 0;",
        "mpc.bus(12, 3) = 1;",
        "mpc.branch(2, :) = [];",
        "for k = 1:9, mpc.bus(k, 3) = 0; end",
        "system('touch x');",
        "adjust_loads",
        "factor = input('x'); mpc.baseMVA = factor;",
        "mpc.baseMVA = " + "(" * 500 + "1" + ")" * 500,
        "a = 1:1e9; mpc.baseMVA = a;",
        "a = [1 1]; " + "a = [a a; a a]; " * 40 + "mpc.baseMVA = a;",
        "mpc.busdc = [1 2 3];",
    ],
)
def test_what_is_not_data_is_refused_by_line(statement):
    assert refusal(CASE + statement).faults[0].line == LAST_LINE


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("\t125\t50\t", "\t125\t", "ragged_row"),
        ("\t0.085\t", "\t0,085\t", "ragged_row"),
        ("\t125\t", "\tNaN\t", "invalid_field"),
        ("\t4\t5\t0.01", "\t4\t55\t0.01", "unknown_id"),
        ("\t2\t163", "\t22\t163", "unknown_id"),
        ("\t1.025\t192", "\t18\t192", "out_of_range"),
        ("'coal'; ", "", "length_mismatch"),
    ],
)
def test_a_fault_names_its_line(old, new, code):
    text = edited(CASE, old, new)
    fault = refusal(text, hold_voltages="scheduled").faults[0]
    assert (fault.code, fault.line) == (code, CASE[: CASE.index(old)].count("\n") + 1)


def test_a_file_cut_inside_a_table_is_refused():
    for end in range(CASE.index("mpc.bus"), CASE.rindex("]"), 23):
        assert refusal(CASE[:end]).code in ("truncated_file", "missing_table", "unsupported_statement")


def test_a_dc_line_is_two_converters():
    link = "mpc.dcline = [5 8 1 20 0 0 0 1.01 1.0 0 50 -99 99 0 0 1 0.05];"
    imported = load(edited(CASE, "\t125\t50\t", "\t25\t50\t") + link)
    units = by_id(imported.state.generators)
    assert (units["5-DC-1"].p_mw, units["8-DC-1"].p_mw) == (-20, 18)
    assert abs(voltages(imported)["5"]) == pytest.approx(1.01)


def test_an_isolated_bus_takes_its_branches_with_it():
    assert warned(load(edited(CASE, "\t3\t2\t0", "\t3\t4\t0")))["island_without_source"] == ["3"]


def mat_file(variables, **options):
    file = io.BytesIO()
    savemat(file, variables, **options)
    return file.getvalue()


@pytest.mark.parametrize("compressed", [False, True])
def test_a_mat_file_gives_the_same_case(compressed):
    tables = plain_tables(CASE) | {"genfuel": np.array([["hydro"], ["coal"], ["wind"]], dtype=object)}
    tables |= {"baseMVA": np.uint8(100), "extra": {"nested": [1j]}}
    for variables in ({"mpc": tables, "other": 1.0}, tables):
        imported = load(mat_file(variables, do_compression=compressed), name="ninebus")
        assert (imported.report.format, imported.network) == ("matpower_mat", NETWORK)


def test_mat_files_that_are_refused():
    whole = mat_file({"mpc": plain_tables(CASE)})
    assert refusal(whole[:900]).code == "damaged_file"
    assert refusal(whole[:124] + b"\x00\x02IM").code == "unsupported_version"
    assert refusal(mat_file({"x": 1.0})).code == "unknown_format"
    zeros = zlib.compress(bytes(1 << 20))
    swelling = whole[:128] + struct.pack("<II", 15, len(zeros)) + zeros
    assert refusal(swelling, limits=Limits(unpacked_bytes=1 << 16)).code == "too_many_unpacked_bytes"


def test_running_storage_is_a_converter_and_idle_storage_is_listed():
    """PowerModels counts PS and QS as drawn, so the voltages are those with a load of that size."""
    rest = "20 100 50 70 0.8 0.9 80 -50 70 0.1 0 0 0"
    rows = f"5 0 0 {rest} 1; 5 -30 4 {rest} 1; 7 9 0 {rest} 0"
    case = matpower_case("case9").decode()
    imported = load(f"{case}\nmpc.storage = [{rows}];")
    units = [(u.id, u.kind, u.rating_mva, u.in_service) for u in imported.network.generators[3:]]
    assert units == [("5-ST2", "grid_following", 80, True), ("7-ST1", "grid_following", 80, False)]
    assert warned(imported)["idle_storage"] == ["5-ST1"]
    assert voltages(imported) == pytest.approx(voltages(load(edited(case, "1\t90\t30", "1\t60\t34"))))
    oldest = load(f"{case}\nmpc.storage = [5 20 100 50 70 0.8 0.9 80 -50 70 0.1 0 0 1];")
    assert warned(oldest)["idle_storage"] == ["5-ST1"]
