"""The memory budget: who waits, and who is refused."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from engine import budget
from engine.budget import Budget, reserve
from engine.errors import Busy, TooLarge
from tests.support.service import wait_until

MIB = 1 << 20


def work(shared, *sizes_mib, between=lambda: None):
    with shared.claim() as claim:
        for part, size in enumerate(sizes_mib):
            reserve(str(part), size * MIB)
            if part == 0:
                between()
        return claim.held_bytes // MIB


def test_parts_add_up_and_a_repeated_part_counts_at_its_largest():
    with Budget(100 * MIB).claim() as claim:
        for part, size in (("body", 30), ("reply", 60), ("reply", 70), ("reply", 20)):
            reserve(part, size * MIB)
        assert claim.held_bytes == 100 * MIB
        with pytest.raises(TooLarge, match=r"about 101 MiB .* has 100 MiB .*FREQDIV_WORK_BYTES"):
            reserve("more", MIB)


def test_large_work_waits_its_turn_and_small_work_does_not():
    shared = Budget(100 * MIB)
    with ThreadPoolExecutor() as threads:
        with shared.claim():
            reserve("all", 100 * MIB)
            large = threads.submit(work, shared, 60)
            wait_until(lambda: len(shared._claims) == 2, "the second claim")
            assert threads.submit(work, shared, 1).result() == 0
            assert not large.done()
        assert large.result() == 60


def test_a_long_wait_ends_in_a_refusal_that_frees_what_was_held(monkeypatch):
    monkeypatch.setattr(budget, "_LONGEST_WAIT_S", 0.01)
    shared = Budget(100 * MIB)
    with ThreadPoolExecutor() as threads, shared.claim():
        reserve("half", 50 * MIB)
        with pytest.raises(Busy):
            threads.submit(work, shared, 40, 20).result()
        assert threads.submit(work, shared, 50).result() == 50


def test_of_requests_that_wait_for_each_other_only_as_many_give_way_as_must(monkeypatch):
    monkeypatch.setattr(budget, "_LONGEST_WAIT_S", 600)
    shared, all_hold = Budget(100 * MIB), threading.Barrier(3)
    with ThreadPoolExecutor(3) as threads:
        jobs = [threads.submit(work, shared, 30, 40, between=all_hold.wait) for _ in range(3)]
    assert sorted(type(job.exception() or job.result()).__name__ for job in jobs) == ["Busy", "int", "int"]


def test_memory_that_earlier_work_left_resident_is_not_promised_again(monkeypatch):
    monkeypatch.setattr(budget, "_LONGEST_WAIT_S", 0.01)
    shared = Budget(100 * MIB, free_bytes=lambda: 50 * MIB)
    with pytest.raises(Busy):
        work(shared, 60)
    assert work(shared, 50) == 50
