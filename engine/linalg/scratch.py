"""Large blocks of memory, used again. The system clears each new page, which takes as long as a solve."""

import weakref
from collections import deque
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

# The allocator reuses smaller blocks by itself, and larger ones are too much to keep.
_SMALLEST_BYTES, _LARGEST_BYTES = 4 << 20, 64 << 20
_MOST_WASTE = 0.25
_spare: deque[NDArray[np.uint8]] = deque(maxlen=4)


class _Loan:
    """The base of every view of a lent block, so that it outlives them all."""

    def __init__(self, block: NDArray[np.uint8]) -> None:
        self.__array_interface__ = block.__array_interface__
        weakref.finalize(self, _spare.append, block).atexit = False


def scratch(size: int) -> NDArray[np.uint8]:
    """As `np.empty`, in bytes."""
    if not _SMALLEST_BYTES <= size <= _LARGEST_BYTES:
        return np.empty(size, np.uint8)
    return np.asarray(_Loan(_fitting_block(size)))[:size]


def _fitting_block(size: int) -> NDArray[np.uint8]:
    # A deque's steps are atomic. A lock could deadlock, since a block may come back at any moment.
    with suppress(IndexError):
        for _ in range(len(_spare)):
            block = _spare.popleft()
            if size <= len(block) <= size * (1 + _MOST_WASTE):
                return block
            _spare.append(block)
    return np.empty(size, np.uint8)
