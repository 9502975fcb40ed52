"""Several processes on one database."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.support.faults import Sample
from tests.support.forked import Replica
from tests.support.service import accepted, new_database, refused, submit

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def replicas(request, tmp_path_factory):
    """Started at the same moment on an empty database."""
    with new_database(request.param, tmp_path_factory.mktemp("replicas")) as url, ExitStack() as running:
        started = [running.enter_context(Replica(url, max_storage_bytes=100_000)) for _ in range(4)]
        yield [replica.ready() for replica in started]


@pytest.fixture
def clients(replicas):
    yield [replica.client for replica in replicas]
    for network in accepted(replicas[0].client.get("/v1/networks"))["items"]:
        replicas[0].client.delete(f"/v1/networks/{network['id']}")


def together(job, clients, times=4):
    with ThreadPoolExecutor(times * len(clients)) as pool:
        return list(pool.map(job, times * clients, range(times * len(clients))))


def test_one_of_them_migrates(replicas):
    entries = [entry for replica in replicas for entry in replica.log]
    assert sum(entry["message"].startswith("migrated") for entry in entries) == 1
    assert {entry["level"] for entry in entries} == {"info"}


def test_identical_submissions_give_one_id(clients):
    sample = Sample(1, 20)
    states = together(lambda client, _: submit(client, sample.network, sample.state), clients)
    assert all(state == states[0] for state in states)
    assert len(accepted(clients[0].get("/v1/networks"))["items"]) == 1
    assert len(accepted(clients[0].get(f"/v1/networks/{states[0]['network_id']}/states"))["items"]) == 1


@pytest.mark.parametrize("deleted", ["/v1/states/{id}", "/v1/networks/{network_id}"])
def test_a_deletion_is_honoured_by_the_others_memory(clients, deleted):
    sample = Sample(2, 20)
    state = submit(clients[0], sample.network, sample.state)
    path, event = f"/v1/states/{state['id']}", {"events": [{"kind": "generator_trip", "id": "g1"}]}

    def ask(client):
        return client.get(path), client.post(f"{path}/coefficients"), client.post(f"{path}/rocof", json=event)

    assert all(response.is_success for client in clients for response in ask(client))
    assert clients[0].delete(deleted.format(**state)).status_code == 204
    assert all(refused(response, 404) for client in clients for response in ask(client))
    submit(clients[1], sample.network, sample.state)
    for client in clients:
        sample.check_coefficients(accepted(client.post(f"{path}/coefficients")))


def test_a_deletion_amid_other_requests_gives_each_a_right_answer_or_404(clients):
    sample = Sample(3, 20)

    def use(client, number):
        if number % 8 == 5:
            return client.delete(network)
        if number % 2:
            return client.post(f"{network}/states", json=sample.state | {"name": str(number)})
        if (response := client.post(f"/v1/states/{state['id']}/coefficients")).is_success:
            sample.check_coefficients(response.json())
        return response

    for turn in range(5):
        state = submit(clients[0], sample.network | {"name": str(turn)}, sample.state)
        network = f"/v1/networks/{state['network_id']}"
        responses = together(use, clients)
        assert {response.status_code for response in responses} <= {200, 201, 204, 404}
        assert sum(response.status_code == 204 for response in responses) == 1
        for created in (response.json() for response in responses if response.status_code == 201):
            refused(clients[0].get(f"/v1/states/{created['id']}"), 404)


def test_together_they_store_no_more_than_one_would(clients):
    network = Sample(4, 150).network

    def store(client, number):
        return client.post("/v1/networks", json=network | {"name": f"{number:03}"}).status_code

    statuses = together(store, clients)
    assert set(statuses) == {201, 413}
    for item in accepted(clients[0].get("/v1/networks"))["items"]:
        clients[0].delete(f"/v1/networks/{item['id']}")
    assert sorted(statuses) == [store(clients[0], number) for number in range(len(statuses))]
