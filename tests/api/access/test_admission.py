"""Rates, places and slow clients."""

import asyncio
import select

import httpx
import pytest

from api.access import admission
from api.access.admission import Admission
from api.settings import Settings
from tests.support.faults import Sample
from tests.support.routes import bearer
from tests.support.service import accepted, refused, serving, submit, submit_reference
from tests.support.wire import read_reply, send_head, start_post

pytestmark = pytest.mark.slow

KEYS = "north:n,south:s"


def test_a_tenant_over_its_rate_is_told_how_long_to_wait_and_others_go_on(sqlite_url):
    with serving(sqlite_url, api_keys=KEYS, max_requests_per_minute=3) as client:
        *allowed, response = [client.get("/v1/networks", headers=bearer("n")) for _ in range(4)]
        assert [each.status_code for each in allowed] == [200] * 3
        assert "FREQDIV_MAX_REQUESTS_PER_MINUTE" in refused(response, 429)["detail"]
        assert 1 <= int(response.headers["retry-after"]) <= 60
        accepted(client.get("/v1/networks", headers=bearer("s")))
        accepted(client.get("/readyz"))


def test_the_rate_starts_afresh_each_window(sqlite_url, monkeypatch):
    monkeypatch.setattr(admission, "_WINDOW_S", 0)
    with serving(sqlite_url, max_requests_per_minute=1) as client:
        assert [client.get("/v1/networks").status_code for _ in range(3)] == [200] * 3


def test_requests_beyond_the_places_wait_and_beyond_the_queue_are_refused(sqlite_url):
    with serving(sqlite_url, max_concurrent_requests=1, max_waiting_requests=1) as client:
        port, path = client.base_url.port, f"{submit_reference(client)}/coefficients"
        with start_post(port, path, 2) as running, send_head(port, path, 0) as waiting:
            accepted(client.get("/v1/networks"))  # reading has places of its own
            response = client.post(path)
            assert "FREQDIV_MAX_CONCURRENT_REQUESTS" in refused(response, 429)["detail"]
            assert response.headers["retry-after"] == "1"
            running.sendall(b"{}")
            assert accepted(read_reply(running)) == accepted(read_reply(waiting))


def test_a_client_that_leaves_frees_its_place(sqlite_url):
    with serving(sqlite_url, max_concurrent_requests=1) as client:
        port, path = client.base_url.port, f"{submit_reference(client)}/coefficients"
        with start_post(port, path, 2), send_head(port, path, 2):
            accepted(client.get("/v1/networks"))
        accepted(client.post(path))


def admitted(tenants, places, cancelled=()):
    """The order in which requests that all arrive at once are let in, the oldest finishing first."""
    order, finishes = [], []

    async def work(scope, *_):
        order.append(scope["name"])
        finishes.append(asyncio.Event())
        await finishes[-1].wait()

    async def run():
        layer = Admission(work, Settings(api_keys=KEYS, max_concurrent_requests=places))
        scopes = [{"method": "POST", "tenant": name[0], "name": name} for name in tenants.split()]
        tasks = {scope["name"]: asyncio.create_task(layer(scope, None, None)) for scope in scopes}
        await asyncio.sleep(0)
        order.append("|")
        for name in cancelled:
            tasks[name].cancel()
        for finish in finishes:
            finish.set()
            for _ in range(3):
                await asyncio.sleep(0)

    asyncio.run(run())
    return " ".join(order)


def test_one_tenant_cannot_take_every_place():
    assert admitted("n1 n2 n3 n4 s1", places=3) == "n1 n2 s1 | n3 n4"


def test_waiting_tenants_take_turns():
    assert admitted("n1 n2 n3 n4 s1 s2", places=1) == "n1 | n2 s1 n3 s2 n4"


def test_a_cancelled_request_loses_no_place():
    assert admitted("n1 n2 n3", places=1, cancelled=["n2"]) == "n1 | n3"


@pytest.mark.parametrize("trickles", [False, True])
def test_a_body_that_stops_or_trickles_is_given_up(sqlite_url, trickles):
    with (
        serving(sqlite_url, max_body_pause_s=1) as client,
        start_post(client.base_url.port, "/v1/networks", 1000) as slow,
    ):
        for _ in range(300 * trickles):
            if not select.select([slow], [], [], 0.1)[0]:
                slow.sendall(b" ")
        assert "FREQDIV_MAX_BODY_PAUSE_S" in refused(read_reply(slow), 408)["detail"]


def test_a_client_that_does_not_read_its_reply_loses_its_place(sqlite_url):
    sample, samples = Sample(0, 100), 20_000
    signals = {
        unit["id"]: {"frequency_deviation_hz": [0.1] * samples} for unit in sample.network["generators"]
    }
    with serving(sqlite_url, max_concurrent_requests=1, max_body_pause_s=1) as client:
        path = f"/v1/states/{submit(client, sample.network, sample.state)['id']}"
        request = {"time_s": list(range(samples)), "signals": signals}
        with client.stream("POST", f"{path}/estimates?format=csv", json=request) as unread:
            assert unread.status_code == 200
            accepted(client.post(f"{path}/coefficients"))
            with pytest.raises(httpx.RemoteProtocolError):  # half a reply does not pass for a whole one
                unread.read()
