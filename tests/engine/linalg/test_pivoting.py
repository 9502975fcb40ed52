import numpy as np
import pytest
from scipy import sparse

from engine.errors import InvalidInput, TooLarge
from engine.linalg import Factor, elimination, pivoting
from tests.support.equations import assert_same, complexes, dense_solve, scattered


def floating_ring(size):
    """No path to ground: singular, though rounding leaves the last pivot short of zero."""
    series = 1 / (0.01 + 1j * np.random.default_rng(size).uniform(0.01, 0.3, size))
    incidence = sparse.csr_array(np.eye(size) - np.roll(np.eye(size), 1, axis=1))
    return incidence.T @ sparse.diags_array(series) @ incidence


def assert_refused(matrix, conjugate=None):
    with pytest.raises(InvalidInput) as refusal:
        Factor(sparse.csc_array(matrix), conjugate)
    assert refusal.value.code == "singular_network"


@pytest.mark.parametrize(
    "matrix",
    [[[0]], [[1, 0], [0, 0]], [[1, 1], [0, 0]], [[1j, -1j], [-1j, 1j]], [[np.nan]], [[1, np.inf], [1, 1]]],
)
def test_singular_and_undefined_matrices_are_refused(matrix):
    assert_refused(np.array(matrix, dtype=complex))


@pytest.mark.parametrize("size", [3, 10, 57, 400])
def test_a_zero_pivot_hidden_by_rounding_is_refused(size):
    assert_refused(floating_ring(size))


def test_a_conjugate_term_can_make_or_mend_a_singular_equation():
    assert_refused([[1 + 2j]], np.array([2 - 1j]))
    assert_same(
        Factor(sparse.csc_array((1, 1)), np.array([2j])).solve(np.array([2 + 4j])), np.array([2 + 1j])
    )


def test_sparse_random_matrices_are_refused_exactly_if_they_lack_rank():
    rng = np.random.default_rng(4)
    singular = 0
    for size in rng.integers(2, 14, 300):
        matrix, rhs = scattered(rng, size, size, per_line=3), complexes(rng, size)
        if np.linalg.matrix_rank(matrix.toarray()) < size:
            singular += 1
            assert_refused(matrix)
        else:
            assert_same(Factor(matrix).solve(rhs), dense_solve(matrix, None, rhs))
    assert 50 < singular < 250


def test_the_smallest_impedance_allowed_is_solved():
    tie, line, machine = -1e9j, -10j, -4j
    matrix = [[machine + tie, -tie, 0], [-tie, tie + line, -line], [0, -line, line + 1]]
    current = 1 / (1 / machine + 1 / tie + 1 / line + 1)
    voltage = Factor(sparse.csc_array(matrix)).solve(np.array([machine, 0, 0]))
    assert voltage[2] == pytest.approx(current, rel=1e-6)


def test_growth_from_small_pivots_leads_to_stronger_pivoting(monkeypatch):
    """Each diagonal pivot passes the first threshold, and multiplies the last row by 500."""
    size = 4
    matrix = 0.002 * np.eye(size) + np.eye(size, k=-1) + 0j
    matrix[:, -1] = 1 + 0.3j
    matrix += 1e-9  # a full pattern, in which no order is preferred
    rng = np.random.default_rng(5)
    thresholds, eliminate = [], pivoting.eliminate
    monkeypatch.setattr(
        pivoting, "eliminate", lambda *given: thresholds.append(given[2]) or eliminate(*given)
    )
    for _ in range(30):
        order, rhs = rng.permutation(size), complexes(rng, size)
        shuffled = sparse.csc_array(matrix.T[order][:, order])
        assert np.abs(Factor(shuffled).solve(rhs) - dense_solve(shuffled, None, rhs)).max() < 1e-11
    assert max(thresholds) > min(thresholds)


def test_exact_cancellation_never_crashes_the_process():
    """SuperLU does not survive these."""
    rng = np.random.default_rng(6)
    for size in rng.integers(2, 40, 300):
        matrix = scattered(rng, size, size)
        matrix.data = np.sign(matrix.data.real) * 1j
        if np.linalg.matrix_rank(matrix.toarray()) < size:
            assert_refused(matrix)


def test_fill_is_given_room_up_to_a_limit(monkeypatch):
    rng = np.random.default_rng(7)
    matrix, rhs = scattered(rng, 400, 400, per_line=4) + 9 * sparse.eye_array(400), complexes(rng, 400)
    assert_same(Factor(matrix).solve(rhs), dense_solve(matrix, None, rhs))
    monkeypatch.setattr(elimination, "_MOST_TERMS", 15_000)
    with pytest.raises(TooLarge, match="15,000 entries"):
        Factor(matrix)
