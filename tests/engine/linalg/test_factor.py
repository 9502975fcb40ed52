from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import splu

from engine.grid.power_flow.solve import solve_state
from engine.linalg import Factor
from tests.support.equations import assert_same, complexes, dense_solve, grid_matrix, hollow_matrix, scattered
from tests.support.power_flow_cases import as_models, read_tables

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)
# Around the edges of both block widths.
counts = st.sampled_from([0, 1, 2, 7, 8, 9, 16, 17, 31, 32, 33, 70])


@st.composite
def equations(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size = draw(st.sampled_from([0, 1, 2, 3, 5, 12, 40]))
    matrix = draw(st.sampled_from([grid_matrix, hollow_matrix]))(rng, size)
    conjugate = complexes(rng, size) * (rng.random(size) < 0.6) / 5 if draw(st.booleans()) else None
    return rng, matrix, conjugate


def ends(rng, matrix, rows, columns):
    size = matrix.shape[0]
    return scattered(rng, rows, size).tocsr(), scattered(rng, size, columns).tocsc()


@seeded
@given(equations(), st.none() | counts)
def test_solve_equals_dense_algebra(equation, columns):
    rng, matrix, conjugate = equation
    rhs = complexes(rng, matrix.shape[0], *([] if columns is None else [columns]))
    assert_same(Factor(matrix, conjugate).solve(rhs), dense_solve(matrix, conjugate, rhs))


@seeded
@given(equations(), counts, counts)
def test_transfer_equals_dense_algebra(equation, rows, columns):
    rng, matrix, conjugate = equation
    outputs, inputs = ends(rng, matrix, rows, columns)
    real, imaginary = ((outputs @ dense_solve(matrix, conjugate, z * inputs.toarray())).imag for z in (1j, 1))
    assert_same(Factor(matrix, conjugate).transfer(outputs, inputs), real + 1j * imaginary)


@seeded
@given(equations(), counts, counts, counts)
def test_response_equals_dense_algebra(equation, rows, columns, count):
    rng, matrix, conjugate = equation
    outputs, inputs = ends(rng, matrix, rows, columns)
    samples = rng.normal(size=(columns, count))
    expected = (outputs @ dense_solve(matrix, conjugate, inputs @ samples)).imag
    assert_same(Factor(matrix, conjugate).response(outputs, inputs, samples), expected)


@pytest.fixture(scope="module")
def texas():
    point = solve_state(*as_models(read_tables("case_ACTIVSg2000"))).point
    return point.system_admittance, point.source_placement


@pytest.mark.parametrize("count", [512, 301], ids=["rows on cache lines", "rows across cache lines"])
def test_large_results_equal_scipy(texas, count):
    matrix, inputs = texas
    factor, every = Factor(matrix), sparse.eye_array(matrix.shape[0], format="csr")
    samples = np.random.default_rng(1).normal(size=(inputs.shape[1], count))
    expected = splu(matrix).solve(inputs @ samples)
    assert_same(factor.solve(inputs @ samples), expected)
    for rows in (slice(None), slice(5, 1000, 100)):
        assert_same(factor.response(every[rows], inputs, samples), expected[rows].imag)
        assert_same(factor.transfer(every[rows], inputs) @ samples, expected[rows])


def test_concurrent_calls_give_the_results_of_single_ones(texas):
    matrix, inputs = texas
    every = sparse.eye_array(matrix.shape[0], format="csr")

    def job(factor, seed):
        samples = np.random.default_rng(seed).normal(size=(inputs.shape[1], 96))
        return factor.transfer(every[seed : seed + 70], inputs), factor.response(every, inputs, samples)

    shared, private = Factor(matrix), Factor(matrix)
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda seed: job(shared, seed), range(18)))
    for seed, result in enumerate(results):
        for together, alone in zip(result, job(private, seed), strict=True):
            np.testing.assert_array_equal(together, alone)


def test_any_layout_and_type_is_read_and_left_unchanged():
    rng = np.random.default_rng(2)
    matrix = grid_matrix(rng, 20).imag.tocsr()
    outputs, inputs = (scattered(rng, 20, 20).real for _ in range(2))
    samples = np.asfortranarray(rng.integers(9, size=(20, 18)))[:, ::2]
    samples.flags.writeable = False
    before = matrix.copy()
    factor, expected = Factor(matrix), np.linalg.solve(matrix.toarray(), samples)
    assert_same(factor.solve(samples), expected)
    through = outputs @ np.linalg.solve(matrix.toarray(), inputs @ samples)
    assert_same(factor.response(1j * outputs, inputs, samples), through)
    assert (matrix != before).nnz == 0


def test_a_gap_stays_in_its_own_column():
    rng = np.random.default_rng(3)
    matrix, rhs = grid_matrix(rng, 30), complexes(rng, 30, 40)
    expected = dense_solve(matrix, None, rhs)
    rhs[4, 7] = np.nan
    found = Factor(matrix).solve(rhs)
    assert np.isnan(found[4, 7])
    assert_same(np.delete(found, 7, axis=1), np.delete(expected, 7, axis=1))


def test_wrong_shapes_never_reach_a_kernel():
    factor, fitting, other = Factor(sparse.eye_array(3)), sparse.eye_array(3), sparse.eye_array(4)
    for call in (
        lambda: factor.solve(np.ones(2)),
        lambda: factor.transfer(other, fitting),
        lambda: factor.transfer(fitting, other),
        lambda: factor.response(fitting, fitting, np.ones((2, 1))),
    ):
        with pytest.raises(ValueError, match=" for "):
            call()
