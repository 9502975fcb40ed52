"""Spare threads for work that releases the GIL. NUMBA_NUM_THREADS limits how many share one job."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba

THREADS: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]

_pool = ThreadPoolExecutor(max(THREADS - 1, 1), thread_name_prefix="freqdiv-solve")


def together(job: Callable[[], object], threads: int) -> None:
    """Run `job` here and in up to `threads - 1` idle threads. Each run takes parts until none is left.

    The caller never waits for a thread that is busy with another request: it does that share itself.
    """
    others = [_pool.submit(job) for _ in range(min(threads, THREADS) - 1)]
    try:
        job()
    finally:
        for other in others:
            if not other.cancel():
                other.result()
