"""Files that other programs wrote: against the solution stored in them, and against a second reader."""

import numpy as np
import powerio
import pytest

from tests.support.case_files import by_id, coefficients, load, matpower_case, package_file, voltages
from tests.support.reference import shared_case

WECC = "wecc240_v32/240busWECC_2018_PSS32_fixed_shunts.raw"


def public(name):
    package, _, relative = name.partition(":")
    return package_file(package, relative) if relative else shared_case(name)


@pytest.mark.parametrize(
    "name",
    [
        WECC,
        "psid_14bus/14bus.raw",
        "psid_multigen/FourBusMulti.raw",
        "powsybl/IEEE_14_bus_delimiter.raw",
        "powsybl/IEEE_14_bus_nodeBreaker_rev35.raw",
        "powsybl/twoTerminalDc.raw",
        "andes:cases/npcc/npcc.raw",
        "andes:cases/wecc/wecc.raw",
        "andes:cases/wscc9/wscc9.raw",
        "matpower:lib/t/t_psse_case2.raw",
    ],
)
def test_the_stored_solution_is_reproduced_to_its_rounding(name):
    """Voltages have five decimals, angles four and powers three, and a row of Y amplifies their error."""
    imported = load(public(name).read_bytes())
    largest_row = np.abs(imported.point.topology.admittance).sum(axis=1).max()
    stored, change = imported.report.stored_solution, imported.report.power_flow
    assert stored.is_solved
    assert stored.max_mismatch_mva < 0.6e-5 * largest_row * imported.network.base_mva + 0.005
    assert change.max_voltage_change_pu < 2e-5


def test_the_psse_sample_with_every_kind_of_device_keeps_its_solution():
    """It has correction tables, open windings, three kinds of DC link, FACTS and a line without impedance."""
    report = load(public("matpower:lib/t/t_psse_case3.raw").read_bytes()).report
    assert report.stored_solution.max_mismatch_mva < 1
    assert report.power_flow.max_voltage_change_pu < 1e-4


@pytest.mark.parametrize(
    "name",
    [
        WECC,
        "powsybl/IEEE300Bus.raw",
        "powsybl/IEEE_14_bus_rev35.raw",
        "andes:cases/ieee39/ieee39.raw",
        "andes:cases/nordic44/N44_BC.raw",
        "andes:cases/kundur/kundur.raw",
        "matpower:data/case300.m",
        "matpower:data/case1354pegase.m",
    ],
)
def test_admittances_equal_powerios(name):
    ours, theirs = load(public(name).read_bytes()), powerio.parse(public(name)).value
    assert [str(bus["id"]) for bus in theirs.buses] == ours.point.grid.buses.ids
    difference = ours.point.topology.bus_admittance - theirs.calc_admittance_matrix()
    assert np.abs(difference).max() < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("name", ["powsybl/ThreeMIB_T3W_modified.raw", "powsybl/two_area_case_trf3w.raw"])
def test_three_winding_transformers_solve_as_in_powsybl(name):
    import pypowsybl

    network = pypowsybl.network.load(str(public(name)))
    # It would let go of the voltage at a swing bus whose reactive limits are both zero, as PSS/E does not.
    units = network.get_generators().index.tolist()
    network.update_generators(id=units, voltage_regulator_on=[True] * len(units))
    settings = pypowsybl.loadflow.Parameters(
        distributed_slack=False,
        use_reactive_limits=False,
        provider_parameters={"newtonRaphsonConvEpsPerEq": "1e-9"},
    )
    pypowsybl.loadflow.run_ac(network, settings)
    buses = network.get_bus_breaker_view_buses()
    kv = network.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()
    theirs = (buses.v_mag / kv * np.exp(1j * np.radians(buses.v_angle))).dropna()
    found = voltages(load(public(name).read_bytes(), hold_voltages="scheduled"))
    ours = np.array([found[label.removeprefix("B")] for label in theirs.index])
    np.testing.assert_allclose(ours / ours[0], theirs / theirs.iloc[0], atol=1e-8)


def test_wecc_240_has_its_converters_and_its_loads_draw_at_their_voltage():
    dynamics = shared_case("wecc240_v32/240busWECC_2018_PSS.dyr").read_bytes()
    imported = load(public(WECC).read_bytes(), dynamics, strict=True)
    units = by_id(imported.network.generators)
    assert (units["1032-C"].x_pu, units["1032-C"].inertia_s, units["1032-S"].kind) == (
        0.2,
        2.41,
        "grid_following",
    )
    at_one_per_unit = [each["p"] for each in powerio.parse(public(WECC)).value.loads]
    drawn = np.array([each.p_mw for each in imported.state.loads])
    assert np.abs(drawn - at_one_per_unit).max() == pytest.approx(617, abs=1)
    np.testing.assert_allclose(coefficients(imported).sum(axis=1), 1)


def test_case33bw_is_converted_from_ohms_and_has_its_published_loss():
    """202.7 kW and 0.913 pu, as commonly given for Baran and Wu's feeder."""
    imported = load(matpower_case("case33bw"))
    loss_mw = imported.state.generators[0].p_mw - sum(each.p_mw for each in imported.state.loads)
    assert (loss_mw, np.abs(imported.point.voltage).min()) == pytest.approx((0.2027, 0.913), abs=2e-4)


def test_case141_and_a_fractional_base():
    assert load(matpower_case("case141")).network.branches[0].r_pu == pytest.approx(0.0577 / (12.47**2 / 10))
    assert load(matpower_case("case533mt_hi")).network.base_mva == 50 / 3
