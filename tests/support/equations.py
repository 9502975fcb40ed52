"""Random network equations, and their solution by dense linear algebra."""

import numpy as np
from scipy import sparse


def complexes(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def scattered(rng, rows, columns, per_line=2):
    """Some rows and columns are empty, and some have several entries."""
    count = per_line * min(rows, columns)
    places = rng.integers(max(rows, 1), size=count), rng.integers(max(columns, 1), size=count)
    return sparse.coo_array((complexes(rng, count), places), shape=(rows, columns))


def grid_matrix(rng, size):
    """Lossy branches with phase shifts, in one or more islands, and a load at every node."""
    start = np.flatnonzero(rng.random(size) < 0.95).repeat(2)
    end = (start + rng.integers(1, 12, len(start))) % max(size, 1)
    series = 1 / (rng.uniform(0.001, 0.02, len(start)) + 1j * rng.uniform(0.01, 0.2, len(start)))
    shift = np.exp(1j * rng.normal(0, 0.1, len(start)))
    values = np.concatenate([series, series, -series * shift, -series / shift])
    places = np.concatenate([start, end, start, end]), np.concatenate([start, end, end, start])
    branches = sparse.csc_array((values, places), shape=(size, size))
    return (branches + sparse.diags_array(rng.uniform(1, 2, size) - 0.5j)).tocsc()


def hollow_matrix(rng, size):
    """Well conditioned, with its large entries off the diagonal, so that it needs pivoting."""
    large = np.exp(2j * np.pi * rng.random(size)) * 10
    permuted = sparse.csc_array((large, (rng.permutation(size), np.arange(size))), shape=(size, size))
    return (permuted + scattered(rng, size, size) / 2).tocsc()


def dense_solve(matrix, conjugate, rhs):
    """x in  A x + c ∘ conj(x) = b,  from that equation and its conjugate."""
    a = matrix.toarray()
    c = np.diag(np.zeros(len(a)) if conjugate is None else conjugate)
    both = np.block([[a, c], [c.conj(), a.conj()]])
    return np.linalg.solve(both, np.concatenate([rhs, rhs.conj()]))[: len(a)]


def assert_same(actual, expected):
    assert actual.shape == expected.shape
    assert np.abs(actual - expected).max(initial=0) <= 1e-10 * max(1, np.abs(expected).max(initial=0))
