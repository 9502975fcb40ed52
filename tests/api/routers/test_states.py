import pytest
from numpy.testing import assert_allclose

from tests.support.reference import reference
from tests.support.service import accepted, refused, submit


@pytest.fixture
def case(request):
    """The 9-bus case under a name of its own, so that it has no other test's states."""
    case = reference("wscc9_wind")
    case["network"]["name"] = request.node.name
    return case


@pytest.fixture
def states(client, case):
    return f"/v1/networks/{accepted(client.post('/v1/networks', json=case['network']))['id']}/states"


def dispatch_of(state):
    voltage = {bus["id"]: bus["vm_pu"] for bus in state["buses"]}
    first, second, wind = state["generators"]
    generators = [
        {"id": "G1", "p_mw": first["p_mw"] - 20, "vm_pu": voltage["1"]},
        {"id": "G2", "p_mw": second["p_mw"], "vm_pu": voltage["2"]},
        wind,
    ]
    return {"solve": True, "generators": generators, "loads": state["loads"], "slack_generators": ["G1"]}


def test_a_solved_state_comes_back_with_its_ids(client, case):
    created = submit(client, case["network"], case["state"])
    assert created["max_mismatch_mva"] < 1e-3
    stored = accepted(client.get(f"/v1/states/{created['id']}"))
    assert stored.items() >= (created | case["state"]).items()
    assert submit(client, case["network"], case["state"]) == created


def test_a_dispatch_is_solved_to_the_reference_voltages(client, case, states):
    created = accepted(client.post(states, json=dispatch_of(case["state"])))
    assert [warning["code"] for warning in created["warnings"]] == ["slack_adjusted"]
    solved = accepted(client.get(f"/v1/states/{created['id']}"))
    for name, field in (
        ("buses", "vm_pu"),
        ("buses", "va_deg"),
        ("generators", "p_mw"),
        ("generators", "q_mvar"),
    ):
        assert_allclose(
            *([each[field] for each in state[name]] for state in (solved, case["state"])), atol=1e-4
        )


def test_a_set_point_that_the_power_flow_assumed_is_repeated_by_results(client, case, states):
    dispatch = dispatch_of(case["state"])
    del dispatch["generators"][1]["vm_pu"]
    state_id = accepted(client.post(states, json=dispatch))["id"]
    (warning,) = accepted(client.post(f"/v1/states/{state_id}/coefficients", json={}))["warnings"]
    assert (warning["code"], warning["ids"]) == ("assumed_voltage_set_point", ["G2"])


def test_a_mismatch_is_refused_by_bus_unless_tolerated(client, case, states):
    state = case["state"]
    state["loads"][0]["p_mw"] += 5
    state["loads"][1]["q_mvar"] += 7
    faults = refused(client.post(states, json=state), 422)["errors"]
    assert [(f["code"], f["id"]) for f in faults] == [("power_mismatch", "6"), ("power_mismatch", "5")]
    assert accepted(client.get(states))["items"] == []
    created = accepted(client.post(states, json=state | {"tolerance_mva": 8}))
    assert created["max_mismatch_mva"] == pytest.approx(7, abs=1e-3)


def test_every_fault_of_a_state_is_listed_at_once(client, case, states):
    state = case["state"]
    state["buses"] = [bus for bus in state["buses"] if bus["id"] != "10"] + state["buses"][:1]
    state["generators"].append({"id": "G9", "p_mw": 0, "q_mvar": 0})
    del state["loads"][0]["q_mvar"]
    state["loads"][1]["p_mw"] += 50
    faults = refused(client.post(states, json=state), 422)["errors"]
    assert {(f["code"], f["element"], f["id"]) for f in faults} == {
        ("duplicate_id", "buses", "1"),
        ("missing_value", "buses", "10"),
        ("unknown_id", "generators", "G9"),
        ("missing_value", "loads", "L5"),
        ("power_mismatch", "buses", "6"),
    }


def test_a_dispatch_without_a_solution_is_refused_and_not_stored(client, case, states):
    dispatch = dispatch_of(case["state"])
    dispatch["loads"][0]["p_mw"] = 5000
    assert refused(client.post(states, json=dispatch), 422)["code"] == "power_flow_failed"
    assert accepted(client.get(states))["items"] == []


def test_states_are_listed_in_pages_and_deleted_one_by_one(client, case, states):
    ids = [accepted(client.post(states, json=case["state"] | {"name": name}))["id"] for name in "abc"]
    assert client.delete(f"/v1/states/{ids[1]}").status_code == 204
    first = accepted(client.get(states, params={"limit": 1}))
    second = accepted(client.get(states, params={"limit": 1, "cursor": first["next_cursor"]}))
    assert [item["name"] for item in first["items"] + second["items"]] == ["c", "a"]
    assert second["next_cursor"] is None
    refused(client.get(f"/v1/states/{ids[1]}"), 404)


def test_a_state_needs_its_network(client, case):
    assert (
        refused(client.post("/v1/networks/none/states", json=case["state"]), 404)["code"]
        == "network_not_found"
    )
