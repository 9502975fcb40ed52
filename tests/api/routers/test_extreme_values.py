"""Valid requests with absurd numbers reach the mathematics, which random requests seldom do."""

import os
import random

import numpy as np
import pytest

from tests.support.reference import reference
from tests.support.service import new_database, serving

ROUNDS = int(os.environ.get("FREQDIV_TEST_FUZZ_ROUNDS", "100"))
EXTREMES = [0, 1e-300, 1e-12, 1e-9, 1e-4, 1e3, 1e6, 1e12]
SAMPLES = {
    "voltage_pu": [1.0, 1.01, 1.0],
    "voltage_angle_deg": [5, 6, 8],
    "p_mw": [70, 71, 72],
    "q_mvar": [5, 5, 6],
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with new_database("sqlite", tmp_path_factory.mktemp("extremes")) as url, serving(url) as client:
        yield client


def places_of_numbers(value):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(item, dict | list):
            yield from places_of_numbers(item)
        elif type(item) in (int, float):
            yield value, key


def spoil(document, chance):
    places = list(places_of_numbers(document))
    for holder, key in chance.sample(places, min(len(places), chance.randint(0, 2))):
        holder[key] = chance.choice(EXTREMES) * chance.choice([1, 1, -1])
    return document


def analyses(chance):
    events = [{"kind": "load_step", "bus": "8", "p_mw": 30, "q_mvar": 5}, {"kind": "each_generator_trip"}]
    signals = {label: {name: list(each) for name, each in SAMPLES.items()} for label in ("G1", "G2", "W1")}
    record = {"time_s": [0, 0.02, 0.04], "signals": signals}
    yield "coefficients", {"branches": "all", "buses": "all", "include": ["transfer", "determinants"]}
    yield "coefficients", {"method": chance.choice(["traditional", "amended"])}
    yield "estimates", record | {"update": chance.choice(["fixed", "tracking"]), "branches": "all"}
    yield "rocof", {"events": [*events, {"kind": "each_branch_trip"}], "converter_step": "follow"}
    yield "cuts", {"events": events}
    yield "coefficient-sets", {"tolerance": 0.1}


@pytest.mark.slow
def test_each_gives_a_result_or_a_refusal(service):
    def post(path, body):
        response = service.post(path, json=spoil(body, chance))
        assert response.status_code in (200, 201, 413, 422), (seed, path, response.text)
        return response.is_success and response.json()

    results = 0
    for seed in range(ROUNDS):
        chance, case = random.Random(seed), reference("wscc9_wind")
        if seed % 3 == 0:
            case["network"]["loads"][0]["zip_p"] = [0.2, 0.3, 0.5]
        state = case["state"] | ({"solve": True} if seed % 2 else {"tolerance_mva": 1e12})
        network = post("/v1/networks", case["network"])
        if not (stored := network and post(f"/v1/networks/{network['id']}/states", state)):
            continue
        for route, request in analyses(chance):
            if (reply := post(f"/v1/states/{stored['id']}/{route}", request)) and "include" in request:
                rows = np.array(reply["buses"]["frequency"], dtype=float)
                error = np.abs(rows.sum(axis=1) - 1) / np.maximum(np.abs(rows).sum(axis=1), 1)
                assert not (error > 1e-3).any(), seed
                results += 1
    assert results > ROUNDS / 4
