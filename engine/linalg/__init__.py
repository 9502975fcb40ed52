"""Factorisation and the blocked solve."""

from engine.linalg.factor import Factor

__all__ = ["Factor"]
