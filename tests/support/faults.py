"""Fault runs against services on loopback. Each checks every answer, and returns what it counted.

The tests run them small, and benchmarks/faults.py in full.
"""

import itertools
import json
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import numpy as np

from tests.support.cluster import fill
from tests.support.forked import Replica
from tests.support.random_grids import random_case
from tests.support.responses import step
from tests.support.routes import FILES, bearer
from tests.support.service import accepted, is_ready, refused, submit, wait_until

_WRITERS = 4
_LONGEST_RUN_S = 900


class Sample:
    """A random grid, with its coefficients from a dense model that shares no code with the engine."""

    def __init__(self, seed, size):
        case = random_case(seed, size)
        self.network, self.state = case.network, case.state
        shares = np.column_stack([case.voltage(alone) for alone in np.diag(case.sources)])
        self._frequency = (shares / shares.sum(axis=1, keepdims=True)).real

    def check_coefficients(self, reply):
        np.testing.assert_allclose(reply["buses"]["frequency"], self._frequency, rtol=0, atol=1e-9)


def check_dynamics(client, state):
    """On the imported 9-bus case: a response, its cuts and the observer, each held to an identity."""
    asked = {"events": [step("8", 0), step("8", 10)], "duration_s": 1}
    still, moved = _json(client.post(f"{state}/responses", json=asked))["results"]
    cuts = _json(client.post(f"{state}/response-cuts", json=asked | {"generators": []}))["results"][1]
    assert abs(still["worst"]["nadir_deviation_hz"]) < 1e-5 < -moved["worst"]["nadir_deviation_hz"]
    depths = np.negative(moved["buses"]["nadir_deviation_hz"])
    np.testing.assert_allclose(cuts["buses"]["nadir_hz"]["value"], depths, rtol=1e-9)
    sensors = [{"id": bus, "frequency_deviation_hz": [-0.1] * 60} for bus in ("4", "7", "9")]
    record = {"time_s": [k / 30 for k in range(60)], "measurements": {"buses": sensors}}
    observed = _json(client.post(f"{state}/estimates", json=record))["buses"]["frequency_deviation_hz"]
    np.testing.assert_allclose(observed, -0.1, atol=1e-3)


class Ledger:
    """Writes without pause, notes what the service acknowledged, and then holds the database to it."""

    def __init__(self, url):
        self._url, self._sample = url, Sample(0, 60)
        self._kept, self._deleted = set(), set()  # paths
        self._names = itertools.count()
        self.counts, self._counting = Counter(), threading.Lock()

    @contextmanager
    def writing(self):
        stop = threading.Event()
        with ThreadPoolExecutor(_WRITERS) as pool:
            self._writers = [pool.submit(self._write_until, stop) for _ in range(_WRITERS)]
            try:
                yield
            finally:
                stop.set()
                for writer in self._writers:
                    writer.result()

    def wait_for(self, outcome, more=1):
        goal = self.counts[outcome] + more
        wait_until(lambda: self.counts[outcome] >= goal or any(w.done() for w in self._writers), outcome)

    def _write_until(self, stop):
        deadline = time.monotonic() + _LONGEST_RUN_S
        with httpx.Client(base_url=self._url, timeout=120, trust_env=False, verify=False) as client:
            while not stop.is_set() and time.monotonic() < deadline:
                try:
                    self._write(client, next(self._names))
                    continue
                except httpx.ConnectError:
                    pass
                except (httpx.NetworkError, httpx.RemoteProtocolError):
                    self._count("cut off")
                except httpx.HTTPStatusError as error:
                    self._count(refused(error.response, 503)["code"])
                    assert int(error.response.headers["retry-after"]) > 0
                time.sleep(0.02)

    def _write(self, client, number):
        if number % 4 == 0:
            options = {"options": json.dumps({"name": f"imported {number}"})}
            ids = _json(client.post("/v1/imports", files={"case": FILES["case"]}, data=options))
            self._note(self._kept, f"/v1/networks/{ids['network_id']}", f"/v1/states/{ids['state_id']}")
            check_dynamics(client, f"/v1/states/{ids['state_id']}")
            return
        created = client.post("/v1/networks", json=self._sample.network | {"name": str(number)})
        self._note(self._kept, network := f"/v1/networks/{_json(created)['id']}")
        created = client.post(f"{network}/states", json=self._sample.state)
        self._note(self._kept, state := f"/v1/states/{_json(created)['id']}")
        self._sample.check_coefficients(_json(client.post(f"{state}/coefficients")))
        if number % 4 == 1:
            self._kept.difference_update([network, state])  # either outcome is right until it is answered
            client.delete(network).raise_for_status()
            self._note(self._deleted, network, state)

    def _note(self, paths, *added):
        paths.update(added)
        self._count("acknowledged")

    def _count(self, outcome):
        with self._counting:
            self.counts[outcome] += 1

    def verify(self, client):
        """Also reads all that was stored without an acknowledgement, which must be whole."""
        stored, sample = set(), self._sample
        for network in _items(client, "/v1/networks"):
            stored.add(path := f"/v1/networks/{network['id']}")
            states = [f"/v1/states/{state['id']}" for state in _items(client, f"{path}/states")]
            stored.update(states)
            branches = accepted(client.get(path))["branches"]
            replies = [accepted(client.post(f"{state}/coefficients")) for state in states]
            if network["name"].startswith("imported"):
                assert (len(branches), len(states)) == (9, 1), "an import is half stored"
                continue
            assert all(
                a.items() >= b.items() for a, b in zip(branches, sample.network["branches"], strict=True)
            )
            for reply in replies:
                sample.check_coefficients(reply)
        assert not self._kept - stored, "acknowledged writes are lost"
        assert all(client.get(path).status_code == 404 for path in self._deleted), "deletions are undone"
        self.counts["stored"] = len(stored)


def _json(response):
    return response.raise_for_status().json()


def _items(client, path):
    query = {"limit": 1000}
    while True:
        page = accepted(client.get(path, params=query))
        yield from page["items"]
        if not page.get("next_cursor"):
            return
        query["cursor"] = page["next_cursor"]


def kill_during_writes(database_url, kills):
    delays = random.Random(0)
    with Replica(database_url) as replica:
        ledger = Ledger(replica.url)
        with ledger.writing():
            for _ in range(kills):
                replica.ready()
                ledger.wait_for("acknowledged", _WRITERS + 1)
                time.sleep(delays.uniform(0, 0.2))
                replica.kill()
                replica.start()
        ledger.verify(replica.ready().client)
    return ledger.counts


def restart_database(cluster, modes):
    """Also returns the longest time from the server's return to the service's being ready."""
    recoveries = []
    with Replica(cluster.url) as replica:
        client, ledger = replica.ready().client, Ledger(replica.url)
        with ledger.writing():
            for mode in modes:
                ledger.wait_for("acknowledged", 10)
                cluster.stop(mode)
                ledger.wait_for("database_unavailable", 10)
                refused(client.get("/readyz"), 503)
                accepted(client.get("/healthz"))
                cluster.start()
                start = time.monotonic()
                wait_until(lambda: is_ready(client), "the service to recover")
                recoveries.append(time.monotonic() - start)
            ledger.wait_for("acknowledged", 10)
        ledger.verify(client)
    assert not ledger.counts["cut off"]
    return ledger.counts, max(recoveries)


def fill_disk(database_url, disk, refusals):
    """While the disk is full, everything stored is read and checked."""
    with Replica(database_url) as replica:
        client, ledger = replica.ready().client, Ledger(replica.url)
        with ledger.writing():
            ledger.wait_for("acknowledged", 10)
            ballast = fill(disk, spare_bytes=500_000)
            ledger.wait_for("disk_full", refusals)
        ledger.verify(client)
        ballast.unlink()
        with ledger.writing():
            ledger.wait_for("acknowledged", 10)
        ledger.verify(client)
    assert not ledger.counts["cut off"]
    return ledger.counts


def crowd(database_url, clients, rounds):
    """Clients of four tenants use two replicas in turn, on grids of their own and on one that all submit."""
    keys = ",".join(f"tenant{number}:key{number}" for number in range(4))
    common, together = Sample(0, 30), threading.Barrier(clients, timeout=120)

    def run(number):
        ids, sent = set(), []
        options = {"headers": bearer(f"key{number % 4}"), "event_hooks": {"request": [sent.append]}}
        options |= {"timeout": 120, "trust_env": False, "verify": False}
        samples = [Sample(1 + number * rounds + turn, 30) for turn in range(rounds)]
        with httpx.Client(base_url=a.url, **options) as one, httpx.Client(base_url=b.url, **options) as other:
            together.wait()
            for turn, own in enumerate(samples):
                here, there = (one, other) if (number // 4 + turn) % 2 else (other, one)
                ids.add(_use(here, there, common)["id"])
                state = _use(here, there, own)
                here.delete(f"/v1/networks/{state['network_id']}").raise_for_status()
                refused(there.post(f"/v1/states/{state['id']}/coefficients"), 404)
            imported = accepted(one.post("/v1/imports", files={"case": FILES["case"]}))
            check_dynamics(other, f"/v1/states/{imported['state_id']}")
            assert (
                len(list(_items(one, f"/v1/networks/{_use(one, other, common)['network_id']}/states"))) == 1
            )
        return ids, len(sent)

    with Replica(database_url, api_keys=keys) as a, Replica(database_url, api_keys=keys) as b:
        a.ready(), b.ready()
        with ThreadPoolExecutor(clients) as pool:
            ids, requests = zip(*pool.map(run, range(clients)), strict=True)
    assert len(set.union(*ids)) == 4, "each tenant has one id for the common grid"
    return sum(requests)


def _use(here, there, sample):
    state = submit(here, sample.network, sample.state)
    for client in (there, here):
        sample.check_coefficients(accepted(client.post(f"/v1/states/{state['id']}/coefficients")))
    return state
