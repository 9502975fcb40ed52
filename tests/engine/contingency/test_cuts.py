from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine.contingency.cuts import cuts
from engine.errors import InvalidInput, TooLarge
from engine.limits import Limits
from schemas.cuts import CutsRequest
from tests.support.commitments import WIND_TRIPS, Commitment, plants_of_four
from tests.support.events import AS_CONVERTER, bus_values, case_of, opening, step, trip, with_island
from tests.support.reference import prepare

EVENTS = [trip("W1"), trip("G3"), step("8", 200, 50), opening("Line_5")]


def cuts_of(case, *events, **request):
    return cuts(prepare(**case), CutsRequest(events=list(events), **request), Limits())


def foretold(reply, committed):
    return [each.buses.constant_hz_s + each.buses.commitment_hz_s @ committed for each in reply.results]


def with_spare(case, **fields):
    spare = {
        "id": "spare",
        "bus": "8",
        "kind": "synchronous",
        "x_pu": 0.1,
        "inertia_s": 9,
        "in_service": False,
    }
    case["network"]["generators"].append(spare | fields)
    return case


@pytest.mark.parametrize("converter_step", ["hold", "follow"])
@pytest.mark.parametrize("name", ["ieee39_converters", "ieee39_converters_zip"])
def test_a_cut_is_exact_for_one_unit_with_the_voltages_held(name, converter_step):
    case, option = with_spare(case_of(name)), {"converter_step": converter_step}
    reply = cuts_of(case, *EVENTS, generators=["spare", "G2", "G6"], **option)
    assert reply.generators.committed == [False, True, True]
    assert_allclose(foretold(reply, [0, 1, 1]), bus_values(case, *EVENTS, **option), atol=1e-7)

    committed = deepcopy(case)
    committed["state"]["generators"].append({"id": "spare", "in_service": True, "p_mw": 0, "q_mvar": 0})
    assert_allclose(foretold(reply, [1, 1, 1]), bus_values(committed, *EVENTS, **option), atol=1e-7)
    removed = case_of(name, G2=AS_CONVERTER)
    assert_allclose(foretold(reply, [0, 0, 1]), bus_values(removed, *EVENTS, **option), atol=1e-7)


def test_cuts_stay_within_the_stated_bound_after_a_new_dispatch():
    commitment = Commitment(*plants_of_four(), WIND_TRIPS)
    cut, old = np.hstack([commitment.errors([unit]) for unit in np.flatnonzero(commitment.free)])
    assert len(cut) == 96
    assert cut.max() < 0.075
    assert np.median(cut) < np.median(old) / 3


def test_added_inertia_follows_the_stated_law():
    case = case_of("ieee39_converters")
    slopes = [each.buses.inertia_hz_s_per_mws[:, 1] for each in cuts_of(case, *EVENTS).results]
    own, added = 3.03 * 836, 2 * 836
    change = bus_values(case_of("ieee39_converters", G2={"inertia_s": 5.03}), *EVENTS) - bus_values(
        case, *EVENTS
    )
    assert_allclose(np.array(slopes) * added * own / (own + added), change, atol=1e-8)


def test_without_the_unit_that_trips_there_is_no_event():
    reply = cuts_of(case_of("kundur_rocof"), trip("G2"))
    assert_allclose(foretold(reply, [1, 0, 1, 1]), 0, atol=1e-12)
    assert not reply.results[0].buses.inertia_hz_s_per_mws[:, 1].any()


def test_converters_and_other_islands_do_not_count():
    cut = cuts_of(with_island(case_of("wscc9_wind")), step("5"), generators=["W1", "GA"]).results[0].buses
    assert not cut.commitment_hz_s.any()
    assert not cut.inertia_hz_s_per_mws.any()


@pytest.mark.parametrize("inertia_s", [None, 0])
def test_a_unit_that_cannot_be_switched_is_null_and_named(inertia_s):
    reply = cuts_of(with_spare(case_of("wscc9_wind"), inertia_s=inertia_s), trip("G2"), buses=["5"])
    cut = reply.results[0].buses
    assert np.isnan(cut.commitment_hz_s[0]).tolist() == [True, False, True]
    assert_allclose(cut.constant_hz_s + cut.commitment_hz_s[:, 1], cut.rocof_hz_s)
    assert [(notice.code, notice.ids) for notice in reply.warnings] == [
        ("unit_not_switchable", ["G1", "spare"])
    ]


def test_failed_events_and_dead_buses_are_null_alone():
    case = with_island(case_of("kundur_rocof"), machine=False)
    reply = cuts_of(case, opening("Line_12"), step("8"), buses=["a", "8"])
    failed, fine = reply.results
    assert failed.error.code == "splits_grid"
    for field in ("rocof_hz_s", "constant_hz_s", "commitment_hz_s", "inertia_hz_s_per_mws"):
        assert np.isnan(getattr(failed.buses, field)).all()
        dead, live = getattr(fine.buses, field)
        assert np.isnan(dead).all()
        assert np.isfinite(live).all()
    assert [notice.code for notice in reply.warnings] == ["island_without_source", "splits_grid"]


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        ({"generators": ["G1", "G1"]}, "duplicate_id"),
        ({"buses": ["5", "5"]}, "duplicate_id"),
        ({"generators": ["G9"]}, "unknown_id"),
    ],
)
def test_wrong_lists_are_refused(request_, code):
    with pytest.raises(InvalidInput) as refusal:
        cuts_of(case_of("wscc9_wind"), step("5"), **request_)
    assert refusal.value.code == code


@pytest.mark.parametrize("limits", [Limits(scenarios=3), Limits(reply_values=100)])
def test_size_is_checked(limits):
    with pytest.raises(TooLarge):
        cuts(prepare(**case_of("wscc9_wind")), CutsRequest(events=[step("5"), step("8")]), limits)
