import threading

import numba
import numpy as np
import pytest
from numba.core import event
from scipy import sparse

from engine.linalg import Factor, warm_up
from engine.linalg.jit import Kernel, reads, writes
from engine.linalg.threads import THREADS, together
from tests.support.equations import complexes, grid_matrix


def _first(values):
    return values[0]


def test_nothing_compiles_after_warm_up():
    warm_up()
    rng = np.random.default_rng(0)
    every = sparse.eye_array(50, format="csr")
    with event.install_recorder("numba:compiler_lock") as compiler:
        for conjugate in (None, complexes(rng, 50) / 9):
            factor = Factor(grid_matrix(rng, 50), conjugate)
            for count in (1, 40):
                factor.solve(complexes(rng, 50, count))
                factor.transfer(every[:count], every[:, :9])
                factor.response(every, every, rng.normal(size=(50, count)))
    assert not compiler.buffer


def test_a_kernel_works_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    first = Kernel(_first, ((reads(numba.float64),),))
    assert first(np.array([3.0])) == 3
    with pytest.raises(TypeError):
        first(np.array([3]))


def _wait_for_answer(flags):
    flags[0] = 1
    for turn in range(2_000_000_000):  # noqa: SIM110 (Numba compiles no generator)
        if flags[1 + turn % (len(flags) - 1)]:
            return True
    return False


def test_a_kernel_lets_other_threads_run(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    wait, flags = Kernel(_wait_for_answer, ((writes(numba.int64),),)).compile(), np.zeros(3, dtype=np.int64)

    def answer():
        while not flags[0]:
            pass
        flags[1:] = 1

    other = threading.Thread(target=answer)
    other.start()
    assert wait(flags)
    other.join()


def test_a_job_does_not_wait_for_threads_that_are_busy():
    entered, release, done = threading.Semaphore(0), threading.Event(), []
    busy = threading.Thread(target=together, args=(lambda: (entered.release(), release.wait()), THREADS))
    busy.start()
    for _ in range(THREADS):
        entered.acquire()
    together(lambda: done.append(threading.current_thread()), THREADS)
    release.set()
    busy.join()
    assert done == [threading.current_thread()]
