import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from engine.contingency import coefficient_sets
from engine.contingency.coefficient_sets import coefficient_set, sparsify
from engine.errors import InvalidInput, TooLarge
from engine.limits import Limits
from schemas.coefficient_sets import CoefficientSetRequest
from tests.support.events import answer, case_of, opening, step, trip, with_island
from tests.support.reference import prepare, reference


def set_of(case, **request):
    return coefficient_set(prepare(**case), CoefficientSetRequest(**request), Limits())


def as_matrix(found):
    matrix, entries = np.zeros((len(found.buses.ids), len(found.generators))), found.entries
    rows, columns = map(found.buses.ids.index, entries.bus), map(found.generators.index, entries.generator)
    matrix[list(rows), list(columns)] = entries.value
    return matrix


def test_rotor_speeds_give_the_simulated_bus_frequencies():
    case = reference("kundur_classical")
    found = set_of(case_of("kundur_classical"))
    speeds = np.array([case["rotor_deviation_hz"][machine] for machine in found.generators])
    truth = np.array([case["truth"]["buses"][bus] for bus in found.buses.ids])
    assert np.median(np.abs(as_matrix(found) @ speeds - truth).mean(axis=1)) < 2e-6


def test_converters_are_folded_into_the_machines():
    case = case_of("ieee39_converters")
    prepared = prepare(**case)
    full = prepared.extended().coefficients(np.arange(39)).frequency
    terminals = full[prepared.grid.generators.bus[6:]]
    following = np.linalg.solve(np.eye(4) - terminals[:, 6:], terminals[:, :6])
    found = set_of(case)
    assert found.generators == [f"G{k}" for k in range(1, 7)]
    assert_allclose(as_matrix(found), full[:, :6] + full[:, 6:] @ following, atol=1e-12)
    assert not found.buses.error_bound.any()


@pytest.mark.parametrize("tolerance", [0.01, 0.2, 1])
def test_rows_sum_to_one_and_the_bound_is_the_worst_error(tolerance, monkeypatch):
    case = case_of("ieee39_converters_zip")
    exact = as_matrix(set_of(case))
    monkeypatch.setattr(coefficient_sets, "_VALUES_PER_BLOCK", 100)
    found = set_of(case, tolerance=tolerance)
    assert len(found.entries.value) < exact.size
    assert_allclose(as_matrix(found).sum(axis=1), 1, atol=1e-12)
    # The worst machine frequencies within a spread of 1 are 1 where an entry grew, and 0 elsewhere.
    worst = np.maximum(as_matrix(found) - exact, 0).sum(axis=1)
    assert_allclose(found.buses.error_bound, worst, atol=1e-12)
    assert worst.max() <= tolerance


@given(st.lists(st.floats(-2, 2), max_size=8), st.floats(0, 1), st.integers(0, 1000))
def test_the_bound_holds_for_entries_of_either_sign(entries, tolerance, seed):
    row = np.array([*entries, 1.0 - sum(entries)])
    (thinned,), (bound,) = sparsify(row[None], tolerance)
    values = np.random.default_rng(seed).normal(60, 1, len(row))
    assert thinned.sum() == pytest.approx(1)
    assert abs((thinned - row) @ values) <= bound * np.ptp(values) + 1e-11
    assert bound <= tolerance + 1e-12


@pytest.mark.parametrize("converter_step", ["hold", "follow"])
@pytest.mark.parametrize("event", [trip("G3"), trip("W1"), step("8"), opening("Line_5")])
def test_the_set_after_an_event_turns_machine_rocof_into_bus_rocof(event, converter_step):
    case = case_of("ieee39_converters")
    result = answer(case, event, converter_step=converter_step).results[0]
    found = set_of(case, event=event, converter_step=converter_step)
    machines = dict(zip(result.machines.ids, result.machines.rocof_hz_s, strict=True))
    assert_allclose(
        as_matrix(found) @ [machines[each] for each in found.generators], result.buses.rocof_hz_s, atol=1e-8
    )


@pytest.mark.parametrize("request_", [{}, {"event": step("5")}])
def test_a_dead_bus_has_no_entries(request_):
    found = set_of(with_island(case_of("wscc9_wind"), machine=False), buses=["a", "5"], **request_)
    assert found.entries.bus == ["5", "5"]
    assert_allclose(found.buses.error_bound, [np.nan, 0])
    assert [notice.code for notice in found.warnings] == ["island_without_source"]


def test_buses_that_an_event_cuts_off_are_named():
    found = set_of(with_island(case_of("wscc9_wind")), buses=["a", "b"], event=opening("a-b"))
    assert (found.entries.bus, found.entries.generator) == (["a"], ["GA"])
    assert [notice.ids for notice in found.warnings] == [["b"]]


def test_a_network_without_machines_has_an_empty_set():
    found = set_of(case_of("wscc9_wind", G1={"in_service": False}, G2={"in_service": False}))
    assert found.generators == found.entries.bus == []
    assert np.isnan(found.buses.error_bound).all()


def test_a_set_needs_no_inertia():
    assert set_of(case_of("wscc9_wind", G1={"inertia_s": None}), event=trip("W1")).generators == ["G1", "G2"]


def test_a_bus_listed_twice_is_refused():
    with pytest.raises(InvalidInput, match=r"'5'.*more than once"):
        set_of(case_of("wscc9_wind"), buses=["5", "8", "5"])


def test_size_is_checked():
    with pytest.raises(TooLarge):
        coefficient_set(prepare(**case_of("wscc9_wind")), CoefficientSetRequest(), Limits(reply_values=29))
