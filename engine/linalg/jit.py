"""Numba kernels that are compiled once, for fixed argument types, and run without the GIL."""

import threading
from collections.abc import Callable
from typing import Any

import numba
from numba import types

_kernels: list["Kernel"] = []


def reads(dtype: Any, ndim: int = 1) -> Any:
    """The type of a contiguous array argument that may be read-only."""
    return types.Array(dtype, ndim, "C", readonly=True)


def writes(dtype: Any, ndim: int = 1) -> Any:
    return types.Array(dtype, ndim, "C")


class Kernel:
    """Arguments of another type raise a TypeError, so nothing compiles after `warm_up`."""

    def __init__(self, function: Callable[..., Any], signatures: tuple[tuple[Any, ...], ...]) -> None:
        self._function = function
        self._signatures = list(signatures)
        self._compiled: Callable[..., Any] | None = None
        self._compiling = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.compile())(*arguments)

    def compile(self) -> Callable[..., Any]:
        with self._compiling:
            if self._compiled is None:
                try:
                    self._compiled = self._jit(cache=True)
                except (RuntimeError, OSError):
                    # Numba can write neither beside the source, nor in NUMBA_CACHE_DIR or the user's cache.
                    self._compiled = self._jit(cache=False)
            return self._compiled

    def _jit(self, cache: bool) -> Callable[..., Any]:
        jit = numba.njit(self._signatures, nogil=True, cache=cache, error_model="numpy")
        return jit(self._function)


def kernel(*signatures: tuple[Any, ...]) -> Callable[[Callable[..., Any]], Kernel]:
    def register(function: Callable[..., Any]) -> Kernel:
        _kernels.append(Kernel(function, signatures))
        return _kernels[-1]

    return register


def warm_up() -> None:
    """Compile every kernel, or load it from the cache on disk. Otherwise its first use does."""
    for each in _kernels:
        each.compile()
