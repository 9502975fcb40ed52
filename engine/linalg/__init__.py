"""Factorisation and the blocked solve."""

from engine.linalg.factor import Factor
from engine.linalg.jit import warm_up

__all__ = ["Factor", "warm_up"]
