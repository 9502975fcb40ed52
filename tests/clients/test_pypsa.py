import pandas as pd
import pytest

from freqdiv_client import FreqdivError, FreqdivWarning
from tests.support.reference import reference

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::freqdiv_client.FreqdivWarning"),
    pytest.mark.filterwarnings("ignore::Warning:pypsa", "ignore:numpy.ndarray size changed"),
]
NAMES = {"Coal": "G1", "Gas": "G2", "Wind": "W1", "Shedding": None}
SOLVER = {"solver_options": {"output_flag": False}}


@pytest.fixture
def bridge():
    from freqdiv_client import pypsa

    return pypsa


@pytest.fixture
def grid(service):
    network = reference("wscc9_wind")["network"]
    for unit, most_mw in zip(network["generators"], (250, 200, 150), strict=True):
        unit["max_p_mw"] = most_mw
    return service.create_network(network)


@pytest.fixture
def model(bridge):
    """At night the coal unit and the wind suffice."""
    network = bridge.pypsa.Network(snapshots=pd.to_datetime(["2030-01-01 03:00", "2030-01-01 18:00"]))
    network.add("Carrier", "AC")
    network.add("Bus", "all")
    network.add("Load", "L5", bus="all", p_set=[70, 220])
    network.add("Load", ["L6", "L8"], bus="all", p_set=90)
    network.add("Generator", "Coal", bus="all", p_nom=250, marginal_cost=20)
    network.add("Generator", "Gas", bus="all", p_nom=200, marginal_cost=50, committable=True, p_min_pu=0.1)
    network.add("Generator", "Wind", bus="all", p_nom=150, p_max_pu=0.6)
    network.add("Generator", "Shedding", bus="all", p_nom=500, marginal_cost=1e4)
    return network


def state_at(grid, model, snapshot):
    output, loads = model.generators_t.p.loc[snapshot], model.loads_t.p.loc[snapshot]
    units = [
        {"id": id, "p_mw": output[name], "vm_pu": 1.02, "in_service": output[name] > 1e-6}
        for name, id in NAMES.items()
        if id
    ]
    demand = [{"id": id, "p_mw": mw, "q_mvar": 0.3 * mw} for id, mw in loads.items()]
    return grid.create_state({"solve": True, "generators": units, "loads": demand})


def test_a_solved_network_becomes_a_study(bridge, model, state):
    with pytest.raises(FreqdivError, match="Solve it first"):
        bridge.schedule(model)
    model.optimize(include_objective_constant=False, **SOLVER)
    study = bridge.study(state, model, names=NAMES, trip="W1").wait(progress=False)
    inertia = study.table().inertia_mws.to_dict()
    assert inertia == {"2030-01-01 03:00:00": pytest.approx(2364), "2030-01-01 18:00:00": pytest.approx(3004)}
    assert study.table().slack_mw.abs().max() < 15  # the losses


@pytest.mark.parametrize("quantity", ["rocof_limit_hz_s", "nadir_limit_hz"])
@pytest.mark.parametrize("is_anchored", [False, True])
def test_cuts_bring_a_new_response_to_the_limit(bridge, grid, model, quantity, is_anchored):
    def size(state):
        worst = state.responses("W1").results[0].worst
        return abs(worst.largest_rocof_hz_s if quantity == "rocof_limit_hz_s" else worst.nadir_deviation_hz)

    model.optimize(include_objective_constant=False, **SOLVER)
    evening, cost = model.snapshots[1], model.objective
    before = state_at(grid, model, evening)
    limit, cuts = 0.9 * size(before), before.response_cuts("W1", checks=0)
    anchor = before.responses("W1") if is_anchored else None
    assert bridge.add_cuts(model, cuts, evening, names=NAMES, anchor=anchor, **{quantity: limit}) == len(
        cuts.results[0].buses.ids
    )
    model.optimize.solve_model(**SOLVER)
    assert size(state_at(grid, model, evening)) == pytest.approx(limit, rel=0.03)
    assert model.objective > cost


def test_units_that_the_model_lacks_are_reported(bridge, grid, model):
    model.optimize(include_objective_constant=False, **SOLVER)
    cuts = state_at(grid, model, model.snapshots[1]).response_cuts("W1", checks=0)
    with pytest.warns(FreqdivWarning, match="not PyPSA's generators") as caught:
        bridge.add_cuts(model, cuts, model.snapshots[1], rocof_limit_hz_s=1, names={"Wind": "W1"})
    assert caught[0].message.ids == ["G1", "G2"]
