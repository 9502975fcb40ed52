"""What stands in for missing or unknown models, and how the reply says so."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine.divider.prepared import PreparedState
from engine.errors import InvalidInput
from tests.support.case_files import example, load, matpower_case, package_file, refusal, warned
from tests.support.dynamics import VALUES, dyr_with, ninebus, record
from tests.support.reference import shared_case
from tests.support.responses import imported, respond, step

EVENT = step("8", 10)
TOTAL_MVA = 247.5 + 192 + 128


def told(reply):
    return {(each.action, each.model, each.instead): each.ids for each in reply.substitutions}


def test_the_example_needs_no_stand_in():
    reply = respond(ninebus(example("ninebus.dyr")), EVENT, strict=True)
    assert (reply.substitutions, reply.warnings) == ([], [])


def test_the_records_are_kept_by_name_and_unknown_ones_by_position():
    units = load(example("ninebus.raw"), dyr_with("TGOV1") + "2 'LCFB1' 1 1 'A' 0.5 /").network.generators
    models = {each.model: each.parameters for each in units[1].dynamics}
    assert models["TGOV1"] == {"R": 0.05, "T1": 0.5, "VMAX": 1, "VMIN": 0, "T2": 2.1, "T3": 7, "Dt": 0}
    assert models["LCFB1"] == {"1": 1, "2": "A", "3": 0.5}


def test_unknown_models_are_replaced_or_left_out_and_their_share_is_given():
    dyr = dyr_with("GENROU").replace(
        record(2, "SEXS"), "2 'AC7B' 1 1 2 /\n2 'PSS2A' 1 1 2 /\n2 'PIDGOV' 1 1 /\n"
    )
    reply = respond(ninebus(dyr), EVENT)
    assert told(reply) == {
        ("replaced", "AC7B", "a typical SEXS"): ["2-1"],
        ("replaced", "PIDGOV", "a typical TGOV1"): ["2-1"],
        ("left_out", "PSS2A", ""): ["2-1"],
    }
    assert [each.capacity_share for each in reply.substitutions] == pytest.approx([192 / TOTAL_MVA] * 3)
    assert {each.code for each in reply.warnings if "33.8%" in each.message} == {
        "replaced_dynamics",
        "dynamics_left_out",
    }
    with pytest.raises(InvalidInput, match="'2-1': without `strict`") as caught:
        respond(ninebus(dyr), EVENT, strict=True)
    assert (caught.value.code, len(caught.value.faults)) == ("assumption_refused", 3)


@pytest.mark.parametrize(
    ("own", "other"),
    [
        (
            "GENROU",
            "2 'GENTPJ' 1 6 0.05 0.535 0.05 3.3333 0 1.72 1.66 0.3 0.45 0.23 0.25 0.1 0.08 0.35 0 /\n",
        ),
        ("TGOV1", f"2 'TGOV1DU' 1 {VALUES['TGOV1']} 0 0 0 /\n"),
        ("REGCA1", f"3 'USRMDL' 1 'REGCAU1' 101 1 1 14 3 4 {VALUES['REGCA1']} /\n"),
    ],
)
def test_a_near_relative_keeps_its_parameters(own, other):
    dyr = dyr_with(own)
    expected, found = (
        respond(ninebus(each), EVENT) for each in (dyr, dyr.replace(record(other[0], own), other))
    )
    assert [each.instead for each in found.substitutions] == [f"{own} with its parameters"]
    assert_allclose(found.results[0].buses.nadir_deviation_hz, expected.results[0].buses.nadir_deviation_hz)


def test_a_remote_bus_and_an_exciter_without_a_field_are_reported():
    assert ("adapted", "IEEEST", "the unit's own terminal in place of a remote bus") in told(
        respond(ninebus(dyr_with("IEEEST", IB=7)), EVENT)
    )
    assert ("left_out", "SEXS", "") in told(respond(ninebus(dyr_with("GENCLS") + record(2, "SEXS")), EVENT))


@pytest.mark.parametrize(
    ("dyr", "field", "words"),
    [
        (dyr_with("TGOV1", R=0), "dynamics.TGOV1.R", "R is 0"),
        (dyr_with("SEXS", TE=-1), "dynamics.SEXS.TE", "TE is -1"),
        (dyr_with("GENROU") + "2 'TGOV1' 1 0.05 /", "dynamics.TGOV1.T1", "it lacks 'T1'"),
        (dyr_with("GENROU", Xdp=2), "dynamics.GENROU", "reactances must fall"),
        (dyr_with("IEEEST", MODE=9), "dynamics.IEEEST", "MODE must be one of"),
        (dyr_with("ESST4B", KP=0), "dynamics.GENROU with ESST4B", "cannot start at rest"),
    ],
)
def test_a_bad_record_imports_and_is_refused_when_a_response_needs_it(dyr, field, words):
    prepared = ninebus(dyr)
    with pytest.raises(InvalidInput, match=words) as caught:
        respond(prepared, EVENT)
    assert (caught.value.faults[0].id, caught.value.faults[0].field) == ("2-1", field)


def test_a_unit_that_starts_outside_its_limit_is_named_and_stays_there():
    prepared = ninebus(dyr_with("TGOV1", VMAX=0.5))
    reply = respond(prepared, EVENT, step("8", 0), include=["units"])
    assert [(each.code, each.ids) for each in reply.warnings] == [("starts_outside_limits", ["2-1"])]
    assert_allclose(reply.results[0].units.mechanical_power_mw[1], 163, atol=1e-6)
    assert np.abs(reply.results[1].buses.nadir_deviation_hz).max() < 1e-5


def settled(prepared, p_mw=10):
    """Each unit's change of mechanical power in MW, and the frequency's in pu."""
    units = (
        respond(prepared, step("8", p_mw), include=["units"], duration_s=200, sample_rate_hz=1)
        .results[0]
        .units
    )
    return units.mechanical_power_mw[:2, -1] - units.mechanical_power_mw[:2, 0], units.speed_deviation_hz[
        0, -1
    ] / 60


def test_a_case_without_a_dyr_gets_typical_models_by_fuel():
    prepared = PreparedState(
        load(example("ninebus.m"), None, example("machines.csv"), nominal_frequency_hz=60).point
    )
    assert {key[2]: ids for key, ids in told(respond(prepared, EVENT)).items()} == {
        "a typical GENSAL": ["1-1"],
        "a typical HYGOV": ["1-1"],
        "a typical GENROU": ["2-1"],
        "a typical TGOV1": ["2-1"],
        "a typical SEXS": ["1-1", "2-1"],
        "a typical GFLPLL": ["3-1"],
    }


@pytest.mark.parametrize("fuel", ["coal", "gas", "hydro"])
def test_the_machines_table_sets_droop_on_the_largest_power(fuel):
    table = f"id,h,fuel,droop,pmax,governs\n1-1,9.5,{fuel},0.04,200,\n2-1,3.3,coal,,,no\n"
    power, frequency = settled(ninebus(None, table))
    assert power == pytest.approx([-frequency / 0.04 * 200, 0], rel=0.02)


def test_the_machines_table_also_binds_the_governors_of_a_dyr():
    power, frequency = settled(ninebus(dyr_with("IEEEG1"), "id,droop,max_p_mw\n1-1,2.5,\n2-1,,164\n"), 30)
    assert power == pytest.approx([-frequency / 0.025 * 247.5, 1], rel=0.01)


def test_the_machines_table_names_what_it_cannot_use():
    raw = example("ninebus.raw")
    assert warned(load(raw, None, "id,fuel\n1-1,peat\n"))["unknown_fuel"] == ["peat"]
    assert "droop_pu is -1" in str(refusal(raw, None, "id,droop_pu\n1-1,-1\n"))
    assert "governs is 'maybe'" in str(refusal(raw, None, "id,governs\n1-1,maybe\n"))


PUBLIC = {
    "nordic44": lambda: imported(
        *(package_file("andes", f"cases/nordic44/N44_BC.{end}") for end in ("raw", "dyr"))
    ),
    "psid_14bus": lambda: imported(
        shared_case("psid_14bus/14bus.raw"), shared_case("psid_14bus/dyn_data.dyr")
    ),
    "wecc240": lambda: imported(
        *(shared_case(f"wecc240_v32/240busWECC_2018_PSS{end}") for end in ("32_fixed_shunts.raw", ".dyr"))
    ),
    "activsg2000": lambda: imported(
        *(shared_case(f"activsg2000/ACTIVSg2000{end}") for end in (".RAW", "_dynamics.dyr"))
    ),
    "case118": lambda: PreparedState(load(matpower_case("case118")).point),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * ("2000" in name)) for name in PUBLIC]
)
def test_public_cases_rest_and_answer_with_their_own_models(name):
    prepared = PUBLIC[name]()
    bus = prepared.grid.buses.ids[prepared.grid.loads.bus[0]]
    reply = respond(prepared, step(bus, 0), step(bus, 10))
    rest, moved = (each.buses for each in reply.results)
    assert np.nanmax(np.abs([rest.nadir_deviation_hz, rest.zenith_deviation_hz])) < 1e-5
    assert np.nanmax(moved.nadir_deviation_hz) < 0
    assert {each.action for each in reply.substitutions} <= {"assumed"}
