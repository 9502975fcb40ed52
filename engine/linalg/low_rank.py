"""Solves many small changes of one network equation at once, with its factor (Woodbury's identity).

Arrays over nodes are [node, case]. A case changes the equation at a few nodes, its ports.
"""

from collections.abc import Callable

import numpy as np

from engine.arrays import Complexes, Indices, Mask
from engine.linalg import Factor

# A change that cancels all but this part of a port's admittance would lose too many digits.
_SMALLEST_SINGULAR_RATIO = 1e-5
_TOLERANCE = 1e-9
_MOST_STEPS = 30


class UpdatedFactor:
    """In each case the ports draw the further current `direct @ x + conjugate ∘ conj(x)`."""

    def __init__(
        self, factor: Factor, is_linear: bool, ports: Indices, direct: Complexes, conjugate: Complexes
    ) -> None:
        """`ports` and `conjugate` are [case, port], and `direct` is [case, port, port].

        `is_linear` says that the factor has no conjugate part, which halves the solves.
        """
        count, width = ports.shape
        self._factor, self._is_linear = factor, is_linear
        self._at_ports = ports, np.arange(count)[:, None]
        self._direct, self._conjugate = direct, conjugate
        units = (1,) if is_linear else (1, 1j)
        self._columns = [self._column(ports[:, port], unit) for port in range(width) for unit in units]
        self._scratch = np.empty_like(self._columns[0])

        # In real terms, with the real and imaginary part of each port's current as unknowns: I + C Z.
        turns = (1, 1j) if is_linear else (1,)
        drawn = [self._drawn(turn * column[self._at_ports]) for column in self._columns for turn in turns]
        coupling = np.eye(2 * width) + np.stack([each.view(float) for each in drawn], axis=-1)
        singular = np.linalg.svd(coupling, compute_uv=False)
        self.is_accurate: Mask = singular[:, -1] > _SMALLEST_SINGULAR_RATIO * np.maximum(singular[:, 0], 1)
        coupling[~self.is_accurate] = np.eye(2 * width)
        self._inverse = np.linalg.inv(coupling)

    def from_ports(self, currents: Complexes) -> Complexes:
        """x for currents injected at the ports, [case, port]. Needs no solve."""
        return self._add_answer(np.zeros_like(self._scratch), currents)

    def solve(self, currents: Complexes) -> Complexes:
        x = self._factor.solve(currents)
        return self._add_answer(x, -self._drawn(x[self._at_ports]))

    def refine(self, x: Complexes, nodes: Indices, remainder: Callable[[Complexes], Complexes]) -> Mask:
        """Corrects a solution x in place for the current `remainder(x[nodes])` drawn at these nodes.

        This is the chord method, so the remainder must be small. Says which cases converged.
        """
        count = x.shape[1]
        currents, included = np.zeros_like(x), np.zeros((len(nodes), count), dtype=complex)
        done, going, previous = np.zeros(count, dtype=bool), self.is_accurate.copy(), np.full(count, np.inf)
        values = x[nodes]
        scale = np.abs(values).max(axis=0)
        for _ in range(_MOST_STEPS):
            drawn = remainder(values)
            currents[nodes], included = (included - drawn) * going, drawn
            step = self.solve(currents)
            x += step
            values, size = x[nodes], np.abs(step[nodes]).max(axis=0)
            done |= going & (size <= _TOLERANCE * scale)
            going &= ~done & (size < previous)
            previous = size
            if not going.any():
                break
        return done

    def _add_answer(self, x: Complexes, currents: Complexes) -> Complexes:
        """Adds, in place, the solution for these currents at the ports."""
        parts = np.einsum("cij,cj->ci", self._inverse, np.ascontiguousarray(currents).view(float))
        weights = (parts.view(complex) if self._is_linear else parts).T.astype(complex, order="C")
        for column, weight in zip(self._columns, weights, strict=True):
            x += np.multiply(column, weight, out=self._scratch)
        return x

    def _drawn(self, x: Complexes) -> Complexes:
        """[case, port], as is x."""
        return np.ascontiguousarray(np.einsum("cij,cj->ci", self._direct, x) + self._conjugate * x.conj())

    def _column(self, nodes: Indices, unit: complex) -> Complexes:
        currents = np.zeros((self._factor.size, len(nodes)), dtype=complex)
        currents[nodes, np.arange(len(nodes))] = unit
        return self._factor.solve(currents)
