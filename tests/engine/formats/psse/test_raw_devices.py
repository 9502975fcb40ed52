"""Devices whose power a RAW file does not state, and what its stored solution says about the rest."""

import numpy as np
import pytest

from tests.support.case_files import by_id, load, refusal, voltages, warned
from tests.support.raw_files import branch, bus, generator, raw_text

IMPEDANCE = 0.01 + 0.1j


def bridge(at, order=""):
    return f"{at}, 2, 20, 15, 0, 5, 230, 0.9, 1, 1.1, 0.9, 0.01{order}"


def radial(*stored, kind=1, **sections):
    """Buses 2, 3, ... each on a line from bus 1. Without voltages there are two, and the start is flat."""
    stored = stored or (1, 1)
    others = [bus(k, kind, vm=abs(v), va=np.angle(v, deg=True)) for k, v in enumerate(stored, 2)]
    lines = [branch(1, k + 2, b=0) for k in range(len(stored))]
    return raw_text(bus=[bus(1, 3), *others], branch=lines, **{"load": []} | sections)


def voltage_for(injection_mva):
    voltage = 1
    for _ in range(100):
        voltage = 1 + IMPEDANCE * np.conj(injection_mva / 100 / voltage)
    return voltage


def outputs(imported):
    return {unit.id: complex(unit.p_mw, unit.q_mvar) for unit in imported.state.generators}


@pytest.mark.parametrize(
    ("mode", "order", "sent", "received"), [(1, 102, 102, 100), (1, -100, 102, 100), (2, 200, 102, 100)]
)
def test_a_dc_link_follows_its_order(mode, order, sent, received):
    """200 A at 500 kV, through 50 ohms."""
    text = radial(dc=[f"'link', {mode}, 50, {order}, 500", bridge(2), bridge(3)])
    imported = load(text)
    rectifier, inverter = (outputs(imported)[f"{at}-DC-LINK"] for at in (2, 3))
    assert (rectifier.real, inverter.real) == pytest.approx((-sent, received))
    assert inverter.imag == pytest.approx(-100 * np.tan(np.radians(15)), rel=0.1)
    assert by_id(imported.network.generators)["3-DC-LINK"].kind == "grid_following"
    assert "assumed_device_power" in {notice.code for notice in imported.network.assumptions}
    assert refusal(text, "1 'GENCLS' 1 5 0 /", strict=True).code == "assumption_refused"


def test_a_blocked_link_is_out_of_service():
    imported = load(radial(dc=["'link', 0, 50, 100, 0", bridge(2), bridge(3)]))
    assert [unit.in_service for unit in imported.network.generators] == [True, False, False]


def test_a_stored_solution_gives_a_link_its_power_unless_it_contradicts_the_order():
    stored = voltage_for(-101 - 45j), voltage_for(99 - 50j)
    imported = load(radial(*stored, dc=["'a', 1, 50, 102, 500", bridge(2), bridge(3)]))
    assert [outputs(imported)[f"{at}-DC-A"] for at in (2, 3)] == pytest.approx(
        [-101 - 45j, 99 - 50j], abs=1e-5
    )
    assert "assumed_device_power" not in warned(imported)
    reordered = load(radial(*stored, dc=["'a', 1, 50, 51, 500", bridge(2), bridge(3)]))
    assert outputs(reordered)["2-DC-A"].real == pytest.approx(-51)


def test_a_multi_terminal_link_balances_at_the_converter_that_holds_its_voltage():
    converters = [bridge(2, ", 80, 1, 0, 1"), bridge(3, ", 500, 1, 0, 1"), bridge(4, ", -30, 1, 0, 1")]
    record = ["'m', 3, 2, 1, 1, 3, 0, 0", *converters, "1, 2", "2, 3", "1, 2, '1', 1, 5.0"]
    power = outputs(load(radial(1, 1, 1, mtdc=record)))
    assert [power[f"{at}-DC-M"].real for at in (2, 3, 4)] == pytest.approx([-80, 50, 30])


def test_a_voltage_source_link_has_losses_and_controls():
    record = ["'v', 1, 0", "2, 2, 2, 80, 0.8, 500, 0, 0", "3, 1, 1, 400, 1.01, 100, 1, 0"]
    imported = load(radial(vsc=record))
    assert outputs(imported)["2-DC-V"] == pytest.approx(80 + 60j)
    assert outputs(imported)["3-DC-V"].real == pytest.approx(-80.8)
    assert abs(voltages(imported)["3"]) == pytest.approx(1.01)


def test_facts_devices():
    statcom = load(radial(facts=["'s', 2, 0, 1, 0, 0, 1.03, 100"]))
    assert abs(voltages(statcom)["2"]) == pytest.approx(1.03)
    series = "'u', 2, 3, {}, 40, 5, 1.0, 0, 0, 0.9, 1.1, 1, 0, 0.05, 100, 1, 0.0, -0.02"
    power = outputs(load(radial(facts=[series.format(1)])))
    assert (power["2-FACTS-U"], power["3-FACTS-U"]) == pytest.approx((-40, 40 + 5j))
    assert load(radial(facts=[series.format(2)])).network.switches[0].id == "2-3-FACTS-U"
    assert load(radial(facts=[series.format(3)])).network.branches[-1].x_pu == -0.02


def test_induction_machines_and_user_devices_draw_what_the_solution_implies():
    motor = ["2, '1', 1, 1, 2, 1, 1, 1, 1, 1, 25, 230, 1, 20"]
    device = ["'g', 'MODEL', 1, 3, 11, 1, 0", "1, 1, 3", "0, " * 10, "0", "0"]
    imported = load(radial(voltage_for(-21 - 7j), voltage_for(30j), motor=motor, gne=device))
    drawn = {each.id: complex(each.p_mw, each.q_mvar) for each in imported.state.loads}
    assert drawn == pytest.approx({"2-IM1": 21 + 7j, "3-GNE-G": -30j}, abs=1e-5)
    assert {notice.code for notice in imported.report.left_out} == {
        "induction_machines",
        "user_defined_devices",
    }


@pytest.mark.parametrize(("injection", "running"), [(-50, False), (-20, True)])
def test_the_solution_decides_on_a_unit_at_a_load_bus(injection, running):
    units = [generator(1), generator(2, p=30)]
    imported = load(radial(voltage_for(injection), generator=units, load=["2, '1', 1, 1, 1, 50, 0"]))
    assert imported.point.topology.generators.tolist() == [True, running]
    assert warned(imported)["unit_at_load_bus"] == ["2-1"]
    assert imported.report.power_flow.max_voltage_change_pu < 1e-8


def test_a_solved_file_keeps_the_voltage_of_a_unit_at_its_limit():
    stored = voltage_for(-20 + 5j)
    units = [generator(1), generator(2, p=30, q=5, vs=1.05, limits="5, -5")]
    text = radial(stored, kind=2, generator=units, load=["2, '1', 1, 1, 1, 50, 0"])
    imported = load(text)
    assert imported.report.stored_solution.is_solved
    assert (voltages(imported)["2"], warned(imported)["stored_voltage_held"]) == (
        pytest.approx(stored),
        ["2-1"],
    )
    scheduled = load(text, hold_voltages="scheduled")
    assert abs(voltages(scheduled)["2"]) == pytest.approx(1.05)
    assert scheduled.report.power_flow.max_voltage_change_pu == pytest.approx(1.05 - abs(stored))
    assert "stored_solution_moved" in warned(scheduled)
    assert voltages(load(text, hold_voltages="scheduled", reactive_limits=True))["2"] == pytest.approx(stored)


def test_the_report_gives_the_stored_mismatch():
    text = radial(voltage_for(-50), load=["2, '1', 1, 1, 1, 51, 0"], generator=[generator(1, p=50.25, q=2.5)])
    report = load(text).report
    assert (report.stored_solution.worst_bus, report.stored_solution.max_mismatch_mva) == (
        "2",
        pytest.approx(1),
    )
    assert report.power_flow.slack_change_mw == pytest.approx(1, abs=0.05)


def test_remote_regulation_in_an_unsolved_file_is_reported():
    units = [generator(1), generator(2, vs=1.02, remote=3)]
    assert warned(load(radial(kind=2, generator=units)))["remote_regulation"] == ["2-1"]


def test_a_power_flow_without_solution_names_the_bus_and_its_line():
    fault = refusal(radial(load=["3, '1', 1, 1, 1, 900, 300"])).faults[0]
    assert (fault.code, fault.id, fault.line) == ("power_flow_failed", "3", 6)
