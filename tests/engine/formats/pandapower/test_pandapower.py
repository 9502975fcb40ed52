"""Against pandapower's own power flow."""

import json
import sys

import numpy as np
import pandapower as pp
import pytest
from pandapower import networks

from tests.support.case_files import by_id, load, refusal, voltages, warned

# pandapower warns about its own bundled networks and its use of pandas.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def every_element():
    net = pp.create_empty_network(sn_mva=10, f_hz=50)
    high = pp.create_buses(net, 5, 110, index=[7, 3, 1000, 4, 5])
    middle, low, spare = (
        pp.create_bus(net, 20),
        pp.create_bus(net, 10),
        pp.create_bus(net, 110, in_service=False),
    )
    pp.create_ext_grid(net, high[0], 1.02, 10, s_sc_max_mva=4000, rx_max=0.1)
    for start, end in ((7, 3), (3, 1000), (7, 1000), (4, spare)):
        pp.create_line(net, start, end, 20, "149-AL1/24-ST1A 110.0", parallel=2)
    pp.create_line(net, 7, 4, 9, "149-AL1/24-ST1A 110.0", in_service=False)
    pp.create_switch(net, 1000, 2, "l", closed=False)
    pp.create_switch(net, 1000, 4, "b")
    pp.create_switch(net, 3, 5, "b", z_ohm=2)
    pp.create_impedance(net, 7, 5, 0.01, 0.2, 50)
    pp.create_transformer(net, 3, middle, "40 MVA 110/20 kV", tap_pos=3)
    for tap in (-2, 1):
        pp.create_transformer3w(net, 4, middle, low, "63/25/38 MVA 110/20/10 kV", tap_pos=tap)
    net.trafo["shift_degree"] = 0.0
    pp.create_load(net, middle, 20, 5, scaling=0.9)
    pp.create_load(net, high[4], 8, 3, const_z_p_percent=30, const_i_q_percent=50)
    pp.create_motor(net, low, 2, 0.85, efficiency_percent=95)
    pp.create_asymmetric_load(net, low, 1, 2, 0.5, 0.3)
    pp.create_sgen(net, low, 6, 1)
    pp.create_storage(net, middle, 2, 10, q_mvar=0.5)
    pp.create_gen(net, low, 10, 1.01, sn_mva=30, xdss_pu=0.2, vn_kv=10.5)
    pp.create_shunt(net, middle, -2, 0.1, vn_kv=21, step=2, max_step=3)
    pp.create_ward(net, 3, 1, 2, 3, 4)
    pp.create_xward(net, 1000, 1, 2, 3, 4, 1, 50, 1.01)
    pp.create_dcline(net, 7, 3, 5, 2, 0.1, 1.02, 1.015)
    return net


def solved(net):
    pp.runpp(net, numba=False, calculate_voltage_angles=True, tolerance_mva=1e-9, max_iteration=50)
    return net


@pytest.fixture(scope="module")
def saved():
    return pp.to_json(solved(every_element()))


@pytest.mark.parametrize("build", [every_element, networks.example_multivoltage, networks.case39])
def test_the_power_flow_equals_pandapowers_with_and_without_its_results(build):
    net = build()
    pp.reset_results(net)
    before, after = pp.to_json(net), pp.to_json(solved(net))
    expected = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).fillna(0)
    for text in (before, after):
        imported = load(text)
        voltage = voltages(imported)
        np.testing.assert_allclose([voltage[str(index)] for index in expected.index], expected, atol=1e-7)
    assert imported.report.stored_solution.max_mismatch_mva < 1e-3


def test_ids_and_machine_data(saved):
    imported = load(saved)
    units = by_id(imported.network.generators)
    assert imported.network.nominal_frequency_hz == 50
    assert (units["ext_grid-0"].infinite_inertia, units["ext_grid-0"].rating_mva) == (True, 4000)
    assert (units["gen-0"].x_pu, units["sgen-0"].kind) == (pytest.approx(0.2 * 1.05**2), "grid_following")
    assert {"switch-0", "switch-1"} <= set(by_id(imported.network.switches))
    assert warned(imported)["assumed_machine_data"] == ["gen-0", "xward-0"]


def test_an_element_that_is_not_read_is_refused():
    net = every_element()
    pp.create_svc(net, 3, 1, -10, 1.0, 145)
    assert refusal(pp.to_json(net)).faults[0].id == "svc-0"


def test_no_module_is_imported_and_no_path_opened(saved, tmp_path, monkeypatch):
    (tmp_path / "named_in_upload.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    content = json.loads(saved)
    content["_object"]["name"] = {"_module": "named_in_upload", "_class": "Thing", "_object": "{}"}
    assert load(json.dumps(content)).network.name is None
    assert "named_in_upload" not in sys.modules
    (tmp_path / "bus.json").write_text(content["_object"]["bus"]["_object"])
    content["_object"]["bus"]["_object"] = str(tmp_path / "bus.json")
    assert refusal(json.dumps(content)).code == "damaged_file"


def test_without_the_extra_the_refusal_names_it(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower.converter.pypower", None)
    assert "extra `pandapower`" in refusal(saved).faults[0].remedy
