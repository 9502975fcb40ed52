"""Choosing pivots: the sparsest elimination that solves a trial equation accurately."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Complexes, Sparse
from engine.errors import InvalidInput
from engine.linalg.blocks import Blocks, as_blocks, positions
from engine.linalg.elimination import Elimination, eliminate
from engine.linalg.ordering import elimination_order
from engine.linalg.playback import play_complex
from engine.linalg.tape import Tape

# Diagonal pivots first, which nearly every grid allows; then partial pivoting.
_PIVOT_THRESHOLDS = (1e-3, 0.1, 1.0)
# Of each equation, relative to the size of its terms.
_GOOD_RESIDUAL = 1e-13
# Rounding can hide a zero pivot. The residual is then small, but the solution is not the known one.
_LARGEST_ERROR = 1e-4


class _Trial(NamedTuple):
    residual: float
    error: float
    elimination: Elimination
    whole: Tape


def checked_elimination(matrix: Sparse, conjugate: Complexes | None) -> tuple[Elimination, Tape]:
    """Also the tape of a solve from every node to every node. Refuses a singular equation."""
    matrix = matrix.tocsr()
    blocks, order = _as_blocks(matrix, conjugate), elimination_order(matrix)
    trials = []
    for threshold in _PIVOT_THRESHOLDS:
        elimination = eliminate(blocks, order, threshold)
        if elimination and (trial := _try(elimination, matrix, conjugate)).error <= _LARGEST_ERROR:
            trials.append(trial)
            if trial.residual <= _GOOD_RESIDUAL:
                break
    if not trials:
        raise InvalidInput.of(
            "singular_network",
            "The network equations have no unique solution, or rounding would swamp it.",
            "Look for reactances or shunts that cancel exactly, and for impedances that are "
            "a million million times smaller than those beside them.",
        )
    best = min(trials, key=lambda trial: trial.residual)
    return best.elimination, best.whole


def _as_blocks(matrix: Sparse, conjugate: Complexes | None) -> Blocks:
    linear = Blocks(positions(matrix.indptr), positions(matrix.indices), as_blocks(matrix.data))
    if conjugate is None:
        return linear
    nodes = np.flatnonzero(conjugate)
    values = np.concatenate([linear.values, as_blocks(conjugate[nodes]) * [1, -1]])
    return Blocks.of(np.append(linear.rows(), nodes), np.append(linear.columns, nodes), values, linear.height)


def _try(elimination: Elimination, matrix: Sparse, conjugate: Complexes | None) -> _Trial:
    steps, entries, exits = elimination
    whole = Tape.of(Blocks.identity(entries), steps, Blocks.identity(exits))
    own = 0 if conjugate is None else conjugate
    known = np.exp(1j * np.arange(len(entries), dtype=float))  # magnitude 1, and no two alike
    # Overflow and NaN end in an error that is not accepted.
    with np.errstate(all="ignore"):
        rhs = matrix @ known + own * known.conj()
        found = play_complex(whole, rhs)
        terms = np.add.reduceat(np.append(np.abs(matrix.data), 0), matrix.indptr[:-1]) + np.abs(own)
        residual = np.abs(rhs - matrix @ found - own * found.conj()) / terms
        return _Trial(residual.max(initial=0), np.abs(found - known).max(initial=0), elimination, whole)
