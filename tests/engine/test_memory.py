import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from engine.memory import Memory


def test_the_least_recently_used_goes_first():
    memory = Memory(10)
    memory.keep("a", 1, 4)
    memory.keep("b", 2, 4)
    memory.find("a")
    memory.keep("c", 3, 4)
    assert [memory.find(key) for key in "abc"] == [1, None, 3]
    assert memory.used_bytes == 8


def test_a_value_over_the_budget_is_returned_but_displaces_nothing():
    memory = Memory(10)
    memory.keep("small", 1, 4)
    assert memory.get("large", lambda: b"x" * 11, len) == b"x" * 11
    assert (memory.find("large"), memory.find("small")) == (None, 1)


def test_threads_build_a_missing_value_once():
    memory, builds, together = Memory(10), [], threading.Barrier(8)

    def build():
        builds.append(1)
        threading.Event().wait(0.05)
        return b"value"

    def get(_):
        together.wait()
        return memory.get("key", build, len)

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(get, range(8))) == {b"value"}
    assert len(builds) == 1


def test_a_failed_build_is_tried_again():
    memory = Memory(10)
    with pytest.raises(ZeroDivisionError):
        memory.get("key", lambda: 1 / 0)
    assert memory.get("key", lambda: b"ok", len) == b"ok"
