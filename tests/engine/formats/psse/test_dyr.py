import numpy as np
import pytest

from tests.support.case_files import coefficients, load, refusal, warned
from tests.support.raw_files import branch, bus, generator, raw_text, transformer, winding

ROUND = "6 0.05 0.5 0.06 3.5 0 1.8 1.7 0.3 0.55 0.21 0.1 0.03 0.4"
SALIENT = "6 0.05 0.06 3.5 0 1.8 1.7 0.3 0.21 0.1 0.03 0.4"
TWO_AXES = "6 0.05 0.5 0.06 3.5 0 1.8 1.7 0.3 0.55 0.21 0.22 0.1 0.03 0.4"
FIRST = "1 'GENCLS' 1 5 0 /\n"


def case(**unit):
    units = [generator(1), generator(2, "EG", **{"p": 30, "mbase": 80, "z": "0.004, 0.21"} | unit)]
    return raw_text(bus=[bus(1, 3), bus(2, 2)], generator=units)


def second_unit(dynamics, **unit):
    return load(case(**unit), dynamics).network.generators[1]


@pytest.mark.parametrize(
    "record",
    [
        f"'GENROU' EG {ROUND}",
        f"'GENROE' EG {ROUND}",
        f"'GENSAL' EG {SALIENT}",
        f"'GENSAE' EG {SALIENT}",
        f"'GENTPF' EG {TWO_AXES}",
        f"'GENTPJ1' EG {TWO_AXES} 0.02",
        f"'GENQEC' EG 1 {TWO_AXES} 0.2",
        f"'GENQEC' EG {TWO_AXES} 0.2",
        "'GENTRA' EG 6 3.5 0 1.8 1.7 0.21 0.03 0.4 0",
        f"'USRMDL' EG 'GENTPJU1' 1 1 0 16 6 1 {TWO_AXES} 0.02",
        f"'USRMDL' EG 'GENQECU' 1 1 1 16 6 1 2 {TWO_AXES} 0.2",
    ],
)
def test_each_synchronous_model_gives_its_reactance_and_inertia(record):
    imported = load(case(z="0.004, 0.3"), f"{FIRST}2 {record} /", strict=True)
    unit = imported.network.generators[1]
    assert (unit.kind, unit.rating_mva, unit.r_pu, unit.x_pu, unit.inertia_s) == (
        "synchronous",
        80,
        0.004,
        0.21,
        3.5,
    )
    assert warned(imported)["zsorce_differs"] == ["2-EG"]


@pytest.mark.parametrize(
    "model", ["REGCA1", "REGCB1", "REGC_A", "WT3G1", "WT3G2", "WT4G1", "PVGU1", "DER_A", "DERA1", "REGCAU1"]
)
@pytest.mark.parametrize("form", ["2 '{}' EG 1 0.02 /", "2 'USRMDL' EG '{}' 101 1 1 1 3 4 0 0.02 /"])
def test_converter_models(model, form):
    unit = load(case(), FIRST + form.format(model), strict=True).network.generators[1]
    assert (unit.kind, unit.x_pu, unit.inertia_s) == ("grid_following", None, None)


def test_models_without_a_reactance_take_zsorce():
    forming, classical = (
        second_unit(f"{FIRST}2 {each} /") for each in ("'REGFMA1' EG 1 0", "'GENCLS' EG 4 0")
    )
    assert (forming.kind, forming.x_pu, forming.inertia_s) == ("grid_forming", 0.21, None)
    assert (classical.kind, classical.x_pu, classical.inertia_s) == ("synchronous", 0.21, 4)


def test_gencls_without_inertia_is_an_infinite_bus():
    unit = second_unit(f"{FIRST}2 'GENCLS' EG 0 0 /")
    assert (unit.infinite_inertia, unit.inertia_s) == (True, None)


@pytest.mark.parametrize(
    "text",
    [
        f"2,'GENROU','EG',{ROUND.replace(' ', ',')},/",
        f"2\t'genrou'\t' eg '\t{ROUND.replace(' ', chr(9))}/",
        f"2 GENROU EG {ROUND.replace(' ', chr(10))}\n/",
        f"2 'GENROU '  \"EG\" {ROUND.replace(' ', ',' + chr(10))} / 2 'GENCLS' EG 9 0 /",
        f"2'GENROU''EG'{ROUND.replace('3.5', '0.35D+01')}/",
        f"// 2 'GENCLS' EG 9 0 /\n2 'GENROU' EG {ROUND[:6]} // times\n// more\n{ROUND[6:]} /",
        f"2 'GENROU' EG {ROUND} /\n/2 'GENCLS' EG 9 0 /\nREM 2 'GENCLS' EG 9 0 /\n@! 2 'GENCLS' EG 9 0 /",
        f"A title without a slash\n2 'GENROU' EG {ROUND} /",
        f"Line 'Toggle' Line_1 1.0 /\n0 'USRMDL' 0 'RELAY1' 8 0 1 0 0 0 7 /\n2 'GENROU' EG {ROUND} /",
        f"2 'SEXS' EG 0.1 10 100 0.1 0 3\n2 'GENROU' EG {ROUND} /",
        f"2 'SEXS' EG 0.1 10 100 0.1 0 3 2 'GENROU' EG {ROUND}",
        f"2 'GENCLS' EG 9 0 /\n2 'GENROU' EG {ROUND} /",
    ],
)
def test_spellings_of_a_record(text):
    unit = second_unit(FIRST + text)
    assert (unit.x_pu, unit.inertia_s) == (0.21, 3.5)


def test_a_missing_slash_does_not_swallow_the_next_machine():
    imported = load(case(), f"1 'GENCLS' 1 5 0\n2 'GENROU' EG {ROUND} /", strict=True)
    assert [unit.inertia_s for unit in imported.network.generators] == [5, 3.5]
    assert warned(imported)["unclosed_records"] == ["dynamics line 1"]


@pytest.mark.parametrize(
    "values", [ROUND[:-9], ROUND.replace("3.5", "x"), ROUND.replace("3.5", "0"), ROUND.replace("0.21", "-1")]
)
def test_a_faulty_record_names_its_line(values):
    fault = refusal(case(), f"{FIRST}\n2 'GENROU' EG {values} /").faults[0]
    assert (fault.element, fault.line, fault.id) == ("dynamics", 3, "2-EG")


@pytest.mark.parametrize(
    ("text", "code", "kind"),
    [
        ("", "no_dynamics_record", "synchronous"),
        ("2 'GENXYZ' EG 1 2 3 /", "unknown_machine_model", "synchronous"),
        ("2 'USRMDL' EG 'VENDOR' 101 1 0 1 0 0 5 /", "unknown_machine_model", "grid_following"),
        ("2 'VENDOR' EG 1 /\n2 'REECA1' EG 0 /", "unknown_machine_model", "grid_following"),
    ],
)
def test_a_unit_without_a_known_model_is_kept_and_listed(text, code, kind):
    imported = load(case(), FIRST + text)
    assert warned(imported)[code] == warned(imported)["assumed_machine_data"] == ["2-EG"]
    assert imported.network.generators[1].kind == kind
    assert refusal(case(), FIRST + text, strict=True).faults[0].id == "2-EG"


def test_records_for_no_unit_are_listed():
    assert warned(load(case(), f"{FIRST}77 'GENROU' 1 {ROUND} /"))["unmatched_dynamics"] == ["77-1"]


def test_a_file_that_is_no_dyr_is_refused():
    assert refusal(case(), "bus,h\n1,5\n").code == "unknown_format"


@pytest.mark.parametrize("unit", [{"wmod": 1}, {"z": "0, 9999"}])
def test_the_raw_file_alone_hints_at_a_converter(unit):
    assert second_unit(None, **unit).kind == "grid_following"


def test_a_step_up_in_the_generator_record_equals_an_explicit_one():
    dynamics = FIRST + "{} 'GENROU' EG " + ROUND + " /"
    explicit = load(
        raw_text(
            bus=[bus(1, 3), bus(2), bus(3, 2)],
            generator=[generator(1), generator(3, "EG", 30, mbase=80, z="0.004, 0.21")],
            branch=[branch(1, 2)],
            transformer=transformer((2, 3), "0.002, 0.12, 80", winding(1.05), "1, 0", codes="1, 2, 1"),
        ),
        dynamics.format(3),
    )
    voltage, transformer_branch = explicit.point.voltage, explicit.point.grid.branches.admittance[1]
    delivered = -voltage[1] * np.conj(transformer_branch[0] @ voltage[1:]) * 100
    implicit = load(
        case(p=delivered.real, vs=abs(voltage[1]), step_up="0.002, 0.12, 1.05"), dynamics.format(2)
    )
    np.testing.assert_allclose(coefficients(implicit), coefficients(explicit)[:2], atol=1e-9)
