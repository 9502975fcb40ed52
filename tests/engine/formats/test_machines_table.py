import numpy as np
import pytest

from tests.support.case_files import coefficients, edited, example, load, refusal, warned
from tests.support.raw_files import generator, raw_text

RAW, DYR, CASE, TABLE = (
    example(name).decode() for name in ("ninebus.raw", "ninebus.dyr", "ninebus.m", "machines.csv")
)


def test_the_two_examples_are_one_case():
    from_table = load(CASE, None, TABLE, strict=True, nominal_frequency_hz=60)
    assert from_table.warnings == []
    np.testing.assert_allclose(coefficients(from_table), coefficients(load(RAW, DYR)), atol=1e-12)
    for_responses = {"dynamics", "max_p_mw"}
    by_dyr, by_table = (case.network.generators for case in (load(CASE, DYR), from_table))
    assert [u.model_dump(exclude=for_responses) for u in by_dyr] == [
        u.model_dump(exclude=for_responses) for u in by_table
    ]


@pytest.mark.parametrize(
    "table",
    [
        TABLE.encode("utf-16"),
        TABLE.upper().replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", ";").replace(".", ","),
        "Données\n\n".encode("cp1252") + TABLE.replace(",", "\t").replace("grid_f", "Grid-F").encode(),
        edited(TABLE, "id,kind,rating_mva,x_pu,inertia_s", "Generator,Kind,Rating (MVA),X (pu),H (s)"),
        edited(TABLE, "id,", "bus,id,").replace("-1,", ",1,"),
        edited(TABLE, "id,", "bus,").replace("-1,", ","),
    ],
)
def test_resaved_copies_give_identical_coefficients(table):
    np.testing.assert_array_equal(
        coefficients(load(CASE, None, table)), coefficients(load(CASE, None, TABLE))
    )


def test_a_cell_overrides_the_dynamics_and_an_empty_one_keeps_them():
    table = "id,kind,x_pu,inertia_s,notes\n1-1,,,7,a\n2-1,grid_following,,\n3-1,grid_forming,0.12,\n"
    imported = load(RAW, DYR, table, strict=True)
    assert [
        (unit.kind, unit.rating_mva, unit.x_pu, unit.inertia_s) for unit in imported.network.generators
    ] == [
        ("synchronous", 247.5, 0.1505, 7),
        ("grid_following", 192, None, None),
        ("grid_forming", 128, 0.12, None),
    ]
    assert warned(imported) == {"unused_columns": ["notes"]}
    assert {group.origin for group in imported.report.machines} == {"machines"}


def test_a_given_reactance_stays_on_the_files_base_even_where_that_is_a_default():
    case = edited(CASE, "\t192\t", "\t100\t")
    assert load(case).network.generators[1].rating_mva == pytest.approx(192)
    assert load(case, None, "id,x_pu\n2-1,0.12").network.generators[1].rating_mva == 100


def test_a_step_up_keeps_its_ohms_under_a_new_rating():
    case = raw_text(generator=[generator(1, mbase=100, step_up="0, 0.1, 1")])
    assert load(case, None, "id,rating_mva,x_pu\n1-1,200,0.3").network.generators[0].x_pu == pytest.approx(
        0.5
    )


def test_what_the_table_leaves_open_is_still_assumed():
    imported = load(CASE, None, "id,x_pu,inertia_s,infinite_inertia\n1-1,0.2,,yes\n2-1,0.2,,\n")
    assert imported.network.generators[0].infinite_inertia
    assert warned(imported)["assumed_machine_data"] == ["2-1"]


def test_every_faulty_row_is_named():
    rows = ["9-1,,0.2", "1-1,steam,", "2-1,,-0.2", "2-1,,0.2", "3-1,,0.2"]
    faults = refusal(CASE, None, "\n".join(["id,kind,x_pu", *rows])).faults
    codes = ["unknown_id", "unknown_choice", "out_of_range", "duplicate_id", "not_applicable"]
    assert [(fault.line, fault.code) for fault in faults] == list(enumerate(codes, 2))


def test_a_bus_with_two_units_needs_an_id():
    fault = refusal(raw_text(generator=[generator(1), generator(1, "2")]), None, "bus,x_pu\n1,0.2").faults[0]
    assert "'1-1', '1-2'" in fault.remedy


def test_a_case_of_converters_only_is_refused():
    assert refusal(CASE, None, "id,kind\n1-1,gfl\n2-1,gfl").code == "no_voltage_source"
