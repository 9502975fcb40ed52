"""Coefficients, estimates and RoCoF, as pure functions on arrays."""
