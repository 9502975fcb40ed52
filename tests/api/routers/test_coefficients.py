"""Selection, switching, islands and the places that have no frequency."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.random_grids import DenseCase, matrix, random_case
from tests.support.reference import reference
from tests.support.service import accepted, refused, serving, submit, submit_reference

EVERYTHING = {"buses": "all", "branches": "all"}


def ask(client, network, state, **request):
    return accepted(
        client.post(f"/v1/states/{submit(client, network, state)['id']}/coefficients", json=request)
    )


def warned(reply):
    return {warning["code"]: warning["ids"] for warning in reply["warnings"]}


def test_no_selection_gives_all_buses_in_network_order(client):
    reply = accepted(client.post(f"{submit_reference(client)}/coefficients", json={}))
    assert reply["buses"]["ids"] == [bus["id"] for bus in reference("wscc9_wind")["network"]["buses"]]
    assert reply["branches"] == {"ids": [], "ends": [], "frequency": [], "amplitude": []}
    assert reply["warnings"] == []


def test_rows_come_in_the_order_asked_and_integers_are_ids(client):
    request = {"buses": [11, "4", 11], "branches": [{"id": "2-7", "end": "to"}, {"id": "1-4"}]}
    reply = accepted(client.post(f"{submit_reference(client)}/coefficients", json=request))
    assert reply["buses"]["ids"] == ["11", "4", "11"]
    assert (reply["branches"]["ids"], reply["branches"]["ends"]) == (["2-7", "1-4"], ["to", "from"])
    assert_allclose(matrix(reply)[:, 0], [0.47, 0.73, 0.47, 0.30, 2.55], atol=0.01)


def test_every_unknown_id_is_named(client):
    request = {"buses": ["4", "x", "y"], "branches": [{"id": "z"}]}
    problem = refused(client.post(f"{submit_reference(client)}/coefficients", json=request), 422)
    named = [(fault["element"], fault["id"]) for fault in problem["errors"]]
    assert named == [("buses", "x"), ("buses", "y"), ("branches", "z")]


@pytest.mark.parametrize(("field", "value"), [("branches", "all"), ("include", ["transfer"])])
def test_the_traditional_divider_refuses_what_it_lacks(client, field, value):
    response = client.post(
        f"{submit_reference(client)}/coefficients", json={"method": "traditional", field: value}
    )
    assert refused(response, 422)["errors"][0]["field"] == field


def test_switching_in_a_state_equals_a_network_without_those_elements(client):
    whole = random_case(3)
    network = whole.network
    less = network | {name: network[name][:-1] for name in ("branches", "shunts", "loads", "generators")}
    case = DenseCase(less, whole.load_admittances, whole.sources[:-1])
    state = case.state
    for name in ("branches", "shunts", "loads", "generators"):
        state[name] = [*state.get(name, []), {"id": network[name][-1]["id"], "in_service": False}]
    switched, built = ask(client, network, state, **EVERYTHING), ask(client, less, case.state, **EVERYTHING)
    assert switched["sources"] == built["sources"]
    assert_allclose(matrix(switched)[:-2], matrix(built), atol=1e-9)
    assert switched["branches"]["frequency"][-1] == [None] * len(built["sources"])
    assert warned(switched)["branch_not_energised"] == [network["branches"][-1]["id"]]


def test_islands_are_solved_apart_and_one_without_a_machine_is_named(client):
    nine, other = reference("wscc9_wind"), random_case(1)
    network, state = nine["network"], nine["state"]
    alone = [matrix(ask(client, network, state)), matrix(ask(client, other.network, other.state))]
    for name in ("buses", "branches", "shunts", "loads", "generators"):
        network[name] += other.network[name]
    for name in ("buses", "loads", "generators"):
        state[name] += other.state[name]
    network["buses"].append({"id": "dark"})
    network["generators"].append({"id": "pv", "bus": "dark", "kind": "grid_following"})

    reply = ask(client, network, state, include=["transfer"])
    rows = matrix(reply)
    assert_allclose(rows[:10], np.pad(alone[0], ((0, 0), (0, len(other.sources) + 1))), atol=1e-10)
    assert_allclose(rows[10:-1], np.pad(alone[1], ((0, 0), (3, 1))), atol=1e-10)
    assert np.isnan(rows[-1]).all()
    assert np.isnan(matrix(reply, "transfer_real")[-1]).all()
    assert warned(reply) == {"island_without_source": ["dark"]}


@pytest.mark.parametrize("off", [["G1", "G2"], ["G1", "G2", "W1"]])
def test_a_grid_without_any_machine_is_all_null(client, off):
    case = reference("wscc9_wind")
    for unit in case["state"]["generators"]:
        unit["in_service"] = unit["id"] not in off
    reply = ask(client, case["network"], case["state"], **EVERYTHING, include=["transfer", "determinants"])
    assert reply["buses"]["frequency"] == [[None] * (3 - len(off))] * 10
    assert len(warned(reply)["island_without_source"]) == 10


def test_a_branch_without_current_is_null_with_a_warning(client):
    case = reference("wscc9_wind")
    network, state = case["network"], case["state"]
    network["buses"].append({"id": "end"})
    network["branches"].append({"id": "stub", "from_bus": "1", "to_bus": "end", "r_pu": 0, "x_pu": 0.1})
    state["buses"].append(state["buses"][0] | {"id": "end"})
    reply = ask(client, network, state, buses=["1", "end"], branches=[{"id": "stub"}])
    assert reply["branches"]["frequency"] == reply["branches"]["amplitude"] == [[None] * 3]
    assert warned(reply) == {"zero_current": ["stub"]}
    assert_allclose(*reply["buses"]["frequency"], atol=1e-12)


def test_a_closed_switch_joins_buses_and_carries_what_lies_behind_it(client):
    case = reference("wscc9_wind")
    network, state = case["network"], case["state"]
    plain = ask(client, network, state, buses=["4", "4"], branches=[{"id": "4-5"}])
    network["buses"].append({"id": "4b"})
    network["switches"] = [{"id": "coupler", "from_bus": "4", "to_bus": "4b"}]
    next(branch for branch in network["branches"] if branch["id"] == "4-5")["from_bus"] = "4b"
    state["buses"].append(next(bus for bus in state["buses"] if bus["id"] == "4") | {"id": "4b"})
    split = ask(client, network, state, buses=["4", "4b"], branches=[{"id": "coupler"}])
    assert_allclose(matrix(split), matrix(plain), atol=1e-10)


def test_assumptions_of_a_network_are_repeated(client):
    case = reference("wscc9_wind")
    assumption = {"code": "assumed_machine_data", "message": "Typical values.", "ids": ["G1"]}
    reply = ask(client, case["network"] | {"assumptions": [assumption]}, case["state"])
    assert reply["warnings"] == [assumption]


def test_determinants_say_when_they_are_not_the_whole_story(client):
    request = {"converters": "follow", "include": ["determinants"]}
    reply = accepted(client.post(f"{submit_reference(client)}/coefficients", json=request))
    assert "transfer_of_impedance_model" in warned(reply)


def test_a_reply_over_the_limit_is_refused_with_the_rows_that_fit(sqlite_url):
    with serving(sqlite_url, max_reply_values=30) as client:
        path = f"{submit_reference(client)}/coefficients"
        fault = refused(client.post(path, json={}), 413)["errors"][0]
        assert "FREQDIV_MAX_REPLY_VALUES" in fault["message"]
        assert "at most 5 rows" in fault["remedy"]
        assert len(accepted(client.post(path, json={"buses": [4, 5, 6, 7, 8]}))["buses"]["frequency"]) == 5
