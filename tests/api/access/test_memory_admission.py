"""Requests against the memory budget, and the budget against the container's limit."""

import gc
import gzip
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from api import settings as settings_module
from api.access.machine_memory import process_limit_bytes
from api.settings import Settings
from engine import budget
from engine.budget import Budget, no_room, reserve
from engine.contingency import responses
from engine.service import coefficients
from tests.support.service import accepted, refused, serving, submit_reference, wait_until

pytestmark = pytest.mark.slow

MIB = 1 << 20
TRIP = {"kind": "generator_trip", "id": "G2"}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    with serving(f"sqlite:///{tmp_path_factory.mktemp('small')}/db", work_bytes=20 * MIB) as client:
        yield client, submit_reference(client)


def long_record(**channels):
    return {"time_s": [k / 50 for k in range(20_000)], "branches": "all", **channels}


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("responses", {"events": [TRIP] * 100, "include": ["series"]}),
        ("rocof", {"events": [TRIP] * 10_000}),
        ("estimates", long_record(signals={"G1": {"speed_pu": [1] * 20_000}}, include=["contributions"])),
        ("estimates", long_record(measurements={"buses": [{"id": "4", "frequency_hz": [60] * 20_000}]})),
    ],
)
def test_work_that_can_never_fit_is_refused(small, route, body):
    client, path = small
    assert refused(client.post(f"{path}/{route}", json=body), 413)["code"] == "too_much_memory"
    accepted(client.post(f"{path}/rocof", json={"events": [TRIP]}))


def test_a_small_file_of_many_cells_is_refused_before_they_are_made(small):
    text = "time_s,G1.speed_pu" + ",x" * 500 + "\n" + "".join(f"{k},1\n" for k in range(1000))
    response = small[0].post(f"{small[1]}/estimates/upload", files={"signals": text.encode()})
    assert refused(response, 413)["code"] == "too_much_memory"


@pytest.mark.parametrize("way", ["declared", "chunked", "packed", "form"])
def test_a_body_counts_however_it_comes(small, way):
    body = b" " * 8 * MIB
    options = {
        "declared": {"content": body},
        "chunked": {"content": iter([body])},
        "packed": {"content": gzip.compress(body), "headers": {"Content-Encoding": "gzip"}},
        "form": {"files": {"case": body}},
    }
    response = small[0].post("/v1/imports" if way == "form" else "/v1/networks", **options[way])
    assert refused(response, 413)["code"] == "too_much_memory"


def test_a_request_gets_429_while_another_holds_the_memory(small, monkeypatch):
    client, path = small
    request, grow, held, done = {"events": [TRIP] * 4000, "buses": []}, Budget.grow, [], []

    def hold(self, claim, *arguments):
        grow(self, claim, *arguments)
        if not held and claim.held_bytes > 10 * MIB:
            held.append(claim)
            wait_until(lambda: done, "the second request")

    monkeypatch.setattr(budget, "_LONGEST_WAIT_S", 0.01)
    monkeypatch.setattr(Budget, "grow", hold)
    with ThreadPoolExecutor() as threads:
        first = threads.submit(client.post, f"{path}/rocof", json=request)
        wait_until(lambda: held or first.done(), "the first request")
        done.append(second := client.post(f"{path}/rocof", json=request))
    assert (refused(second, 429)["code"], second.headers["retry-after"]) == ("memory_busy", "5")
    accepted(first.result())
    accepted(client.post(f"{path}/rocof", json=request))


def test_a_response_counts_a_batch_for_each_thread(small, monkeypatch):
    monkeypatch.setattr(responses, "THREADS", 64)
    body = {"events": [TRIP] * 512, "rocof_window_s": 10}
    assert refused(small[0].post(f"{small[1]}/responses", json=body), 413)["code"] == "too_much_memory"


def test_an_allocation_that_fails_all_the_same_is_no_internal_error(small, monkeypatch):
    monkeypatch.setattr(coefficients, "select", lambda *_: bytearray(1 << 60))
    assert refused(small[0].post(f"{small[1]}/coefficients"), 429)["code"] == "memory_busy"


@pytest.mark.parametrize("error", [MemoryError, no_room])
def test_a_large_request_that_fails_leaves_no_array_behind(small, monkeypatch, error):
    made = []

    def fail(*_):
        reserve("array", 10 * MIB)
        cycle = [np.empty(MIB)]
        cycle.append(cycle)
        made.append(weakref.ref(cycle[0]))
        raise error()

    monkeypatch.setattr(coefficients, "select", fail)
    gc.disable()
    try:
        refused(small[0].post(f"{small[1]}/coefficients"), 429)
        wait_until(lambda: made[0]() is None, "the array to be freed", timeout_s=5)
    finally:
        gc.enable()


@pytest.mark.parametrize(
    "files",
    [
        {"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": f"{512 * MIB}\n"},
        {
            "proc/self/cgroup": "0::/pod/service\n",
            "sys/fs/cgroup/pod/service/memory.max": "max\n",
            "sys/fs/cgroup/pod/memory.max": f"{512 * MIB}\n",
        },
        {
            "proc/self/cgroup": "5:cpu:/docker/a\n4:memory:/docker/a\n",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{512 * MIB}\n",
        },
    ],
    ids=["version 2", "a pod's", "version 1"],
)
def test_workers_share_the_limit_of_their_container(tmp_path, monkeypatch, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setenv("WEB_CONCURRENCY", "2")
    assert process_limit_bytes(tmp_path) == 256 * MIB


def test_what_is_kept_and_what_works_fit_the_limit_together(monkeypatch):
    monkeypatch.setattr(settings_module, "process_limit_bytes", lambda: 2048 * MIB)
    for settings in (Settings(), Settings(memory_bytes=1024 * MIB)):
        assert 1024 * MIB < settings.kept_bytes + settings.work_budget_bytes < 1700 * MIB
    assert Settings(memory_bytes=1024 * MIB).kept_bytes == 1024 * MIB
