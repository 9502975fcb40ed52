"""The coefficients of random networks, against identities and a dense model written apart from the engine."""

import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.support.random_grids import matrix, random_case
from tests.support.service import accepted, new_database, serving, submit

pytestmark = pytest.mark.slow

EVERYTHING = {"buses": "all", "branches": "all"}
seeds = given(seed=st.integers(0, 10_000))


@pytest.fixture(scope="module")
def coefficients(tmp_path_factory):
    with new_database("sqlite", tmp_path_factory.mktemp("identities")) as url, serving(url) as client:

        def ask(network, state, **request):
            path = f"/v1/states/{submit(client, network, state)['id']}/coefficients"
            return accepted(client.post(path, json=request or EVERYTHING))

        yield ask


@seeds
def test_every_row_sums_to_one_even_for_a_rounded_state(coefficients, seed):
    case = random_case(seed)
    state = case.state | {"tolerance_mva": 50}
    for bus in state["buses"]:
        bus["vm_pu"], bus["va_deg"] = round(bus["vm_pu"], 4), round(bus["va_deg"], 2)
    rows = matrix(coefficients(case.network, state))
    defined = ~np.isnan(rows).all(axis=1)
    assert defined[: case.size].all()
    assert_allclose(rows[defined].sum(axis=1), 1, atol=1e-9)


@seeds
def test_transfer_equals_the_papers_block_elimination(coefficients, seed):
    case = random_case(seed, one_unit_per_bus=True)
    units = case.network["generators"]
    machines = [k for k, unit in enumerate(units) if unit["kind"] != "grid_following"]
    converters = [k for k in range(len(units)) if k not in machines]
    # G: the machines' internal nodes. F: converter terminals. N: all other buses.
    y = np.pad(case.passive_admittance(), (0, len(machines)))
    g = list(range(case.size, len(y)))
    for inner, k in zip(g, machines, strict=True):
        pair = [case.position[units[k]["bus"]], inner]
        y[np.ix_(pair, pair)] += np.array([[1, -1], [-1, 1]]) / case.impedance(units[k])
    f = [case.position[units[k]["bus"]] for k in converters]
    n = [bus for bus in range(case.size) if bus not in f]
    over_ff = y[np.ix_(n, f)] @ np.linalg.inv(y[np.ix_(f, f)])
    reduced_nn = y[np.ix_(n, n)] - over_ff @ y[np.ix_(f, n)]
    reduced_ng = y[np.ix_(n, g)] - over_ff @ y[np.ix_(f, g)]
    expected = np.empty((len(n), len(units)), complex)
    expected[:, machines + converters] = -np.linalg.solve(reduced_nn, np.hstack([reduced_ng, over_ff]))

    reply = coefficients(case.network, case.state, buses=[f"b{bus}" for bus in n], include=["transfer"])
    assert_allclose(
        matrix(reply, "transfer_real") + 1j * matrix(reply, "transfer_imag"), expected, atol=1e-10
    )
    shares = expected * case.sources / case.voltage(case.sources)[n, None]
    assert_allclose(matrix(reply), shares.real, atol=1e-10)


@seeds
def test_coefficients_equal_finite_differences_of_the_network_solution(coefficients, seed):
    case, step = random_case(seed), 1e-7
    reply = coefficients(case.network, case.state)
    flows = np.abs(case.observed(case.sources)) > 1e-3

    def angle_change(change):
        up, down = (case.observed(case.sources + sign * step * change)[flows] for sign in (1, -1))
        return np.angle(up / down) / (2 * step)

    for k, alone in enumerate(np.diag(case.sources)):
        assert_allclose(matrix(reply)[flows, k], angle_change(1j * alone), rtol=1e-5, atol=1e-5)
        by_amplitude = angle_change(alone / abs(case.sources[k])) / (2 * np.pi)
        assert_allclose(matrix(reply, "amplitude")[flows, k], by_amplitude, rtol=1e-5, atol=1e-5)


@seeds
def test_element_order_changes_nothing(coefficients, seed):
    case, rng = random_case(seed), np.random.default_rng(seed)
    original = coefficients(case.network, case.state)
    network, state = (
        {
            name: list(rng.permutation(value)) if isinstance(value, list) else value
            for name, value in part.items()
        }
        for part in (case.network, case.state)
    )
    ends = zip(original["branches"]["ids"], original["branches"]["ends"], strict=True)
    branches = [{"id": label, "end": end} for label, end in ends]
    shuffled = coefficients(network, state, buses=original["buses"]["ids"], branches=branches)
    assert shuffled["sources"] == [unit["id"] for unit in network["generators"]]
    columns = [shuffled["sources"].index(label) for label in original["sources"]]
    for name in ("frequency", "amplitude"):
        assert_allclose(matrix(shuffled, name)[:, columns], matrix(original, name), rtol=1e-8, atol=1e-9)


@given(seed=st.integers(0, 10_000), turn=st.floats(-720, 720))
def test_angle_reference_changes_nothing(coefficients, seed, turn):
    case = random_case(seed)
    turned = case.state
    for bus in turned["buses"]:
        bus["va_deg"] += turn
    original, other = coefficients(case.network, case.state), coefficients(case.network, turned)
    for name in ("frequency", "amplitude"):
        assert_allclose(matrix(other, name), matrix(original, name), rtol=1e-8, atol=1e-9)


@given(seed=st.integers(0, 10_000), ratio=st.sampled_from([0.01, 2.5, 10]))
def test_mva_base_changes_only_the_unit_of_a_converters_current(coefficients, seed, ratio):
    case = random_case(seed)
    network = copy.deepcopy(case.network)
    network["base_mva"] *= ratio
    for element in network["branches"] + network["shunts"]:
        for field in [field for field in element if field.endswith("_pu")]:
            element[field] *= ratio if field in ("r_pu", "x_pu") else 1 / ratio
    original, other = coefficients(case.network, case.state), coefficients(network, case.state)
    assert_allclose(matrix(other), matrix(original), rtol=1e-8, atol=1e-9)
    unit = [ratio if each["kind"] == "grid_following" else 1 for each in network["generators"]]
    assert_allclose(matrix(other, "amplitude") / unit, matrix(original, "amplitude"), rtol=1e-8, atol=1e-9)


@seeds
def test_selected_rows_equal_those_of_the_full_matrix(coefficients, seed):
    case, rng = random_case(seed, size=90), np.random.default_rng(seed)
    buses, ends = rng.integers(case.size, size=4), rng.integers(2 * len(case.network["branches"]), size=3)
    branches = [{"id": f"br{end // 2}", "end": ("from", "to")[end % 2]} for end in ends]
    some = coefficients(case.network, case.state, buses=[f"b{bus}" for bus in buses], branches=branches)
    full = coefficients(case.network | {"name": "so that nothing is cached"}, case.state)
    for name in ("frequency", "amplitude"):
        assert_allclose(
            matrix(some, name), matrix(full, name)[[*buses, *(case.size + ends)]], rtol=1e-9, atol=1e-10
        )


@seeds
def test_determinants_multiply_to_the_frequency_coefficient(coefficients, seed):
    case = random_case(seed)
    reply = coefficients(case.network, case.state, **EVERYTHING, include=["determinants"])
    factors = [matrix(reply, name) for name in ("transfer_magnitude", "amplitude_ratio", "angle_cosine")]
    assert_allclose(np.prod(factors, axis=0), matrix(reply), rtol=1e-9, atol=1e-10)
