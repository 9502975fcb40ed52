from concurrent.futures import ThreadPoolExecutor

import numpy as np

from engine.linalg.scratch import scratch

SIZE = 63 << 20


def test_a_block_is_lent_again_only_when_its_last_view_is_gone():
    whole = scratch(SIZE)
    address, view = whole.ctypes.data, whole.view(float).reshape(-1, 8)[5:].T[:, ::2][0][:1].data
    del whole
    other = scratch(SIZE)
    assert other.ctypes.data != address
    del view
    assert address in [each.ctypes.data for each in [scratch(SIZE) for _ in range(4)]]


def test_threads_never_share_a_block():
    def keeps_its_own(mark):
        block = scratch(5 << 20)
        block[:] = mark
        return bool(np.all(block == mark))

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(keeps_its_own, range(200)))
