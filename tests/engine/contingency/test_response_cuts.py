"""Cuts on the windowed RoCoF and the nadir, against responses after a new dispatch and power flow."""

import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

from api.examples import read_example
from tests.support.commitments import WIND_TRIPS, ResponseCommitment, plants_of_four
from tests.support.responses import step
from tests.support.service import accepted, refused, submit

pytestmark = pytest.mark.slow


def with_headroom(full, share):
    """The plants named have none, and the others this share of their output."""
    network, dispatch = plants_of_four()
    for unit, output in zip(network["generators"], dispatch["generators"], strict=True):
        if unit["kind"] == "synchronous":
            unit["max_p_mw"] = output["p_mw"] * (1 if unit["id"][:2] in full else 1 + share)
    dispatch["slack_generators"] = ["G1-1", "G1-2", "G1-3", "G6-1", "G6-2", "G6-3"]
    return ResponseCommitment(network, dispatch, WIND_TRIPS[:2])


@pytest.fixture(scope="module")
def plants():
    return with_headroom(["G2"], 1)


def test_the_cuts_are_exact_in_their_own_state(plants):
    assert plants.errors({})[0].max() < 1e-5


@pytest.mark.parametrize(
    "shares",
    [{"G3-4": 0.5, "G5-4": 0.5}, {"G5-1": None}, {"G2-1": 0.7, "G2-2": 0.7}, {"W1": 0.8, "W2": 0.8}],
    ids=["committed", "removed", "headroom", "infeed"],
)
def test_each_kind_of_term_foretells_most_of_the_change_in_nadir(plants, shares):
    cut, old = (each[1].max() for each in plants.errors(shares))
    assert cut < old / 2


def test_only_headroom_that_is_short_counts(plants):
    units = plants.reply.generators
    binds = dict(zip(units.ids, units.headroom_mw < units.useful_headroom_mw, strict=True))
    assert (binds["G2-1"], binds["G5-1"]) == (True, False)


def test_the_reply_measures_its_own_error(plants):
    rows = plants.reply.trust
    assert [(row.units_switched, row.draws) for row in rows] == [(1, 3), (2, 3), (4, 3), (8, 3)]
    assert 0 < rows[0].nadir_error < 0.1


def test_cuts_warn_where_headroom_runs_out():
    strained = with_headroom(["G2", "G3", "G4"], 0.5)
    assert strained.errors({"G5-1": None})[0].max() > 0.1
    assert strained.reply.warnings[-1].code == "cuts_unreliable"


@pytest.fixture(scope="module")
def path(client):
    case = read_example("wscc9_dynamics")
    return f"/v1/states/{submit(client, case['network'], case['state'])['id']}"


def test_a_load_step_scales_and_the_table_holds_every_term(client, path):
    body = {"events": [step("8", 10), step("8", 12)], "buses": ["5"], "period": "=h17"}
    small, large = accepted(client.post(f"{path}/response-cuts", json=body))["results"]
    for quantity in ("rocof_hz_s", "nadir_hz"):
        cut = small["buses"][quantity]
        assert_allclose(cut["value"][0] + 2 * cut["infeed"][0], large["buses"][quantity]["value"], rtol=5e-3)
    text = client.post(f"{path}/response-cuts?format=csv", json=body).content.decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert len(rows) == 2 * 2 * 2 * (3 + 2 * 2)
    wanted = {"event": "0", "quantity": "nadir_hz", "term": "commitment", "bus": "", "generator": "G2"}
    (row,) = (row for row in rows if wanted.items() <= row.items())
    assert float(row["value"]) == pytest.approx(small["coi"]["nadir_hz"]["commitment"][0][1])


def test_without_its_unit_an_event_is_nothing_and_a_needed_unit_is_named(client, path):
    body = {"events": [{"kind": "generator_trip", "id": "G2"}, step("5", 9000)], "duration_s": 1, "checks": 0}
    reply = accepted(client.post(f"{path}/response-cuts", json=body))
    cut, lost = reply["results"][0]["coi"]["nadir_hz"], reply["results"][1]
    assert (cut["commitment"][0][0], cut["constant"]) == (None, [pytest.approx(0, abs=1e-9)])
    assert [each["ids"] for each in reply["warnings"] if each["code"] == "unit_not_switchable"] == [["G1"]]
    assert np.isnan(
        np.array([*lost["coi"]["nadir_hz"]["commitment"][0], *lost["coi"]["nadir_hz"]["constant"]], float)
    ).all()


def test_lists_may_be_empty_but_not_wrong(client, path):
    body = {"events": [step("8", 10)], "duration_s": 1}
    empty = accepted(client.post(f"{path}/response-cuts", json=body | {"buses": [], "generators": []}))
    assert (empty["trust"], empty["results"][0]["coi"]["nadir_hz"]["commitment"]) == ([], [[]])
    for listed, code in ((["G1", "G1"], "duplicate_id"), (["G9"], "unknown_id")):
        problem = refused(client.post(f"{path}/response-cuts", json=body | {"generators": listed}), 422)
        assert problem["code"] == code


def test_cuts_on_the_initial_rocof_measure_their_error_only_when_asked(client):
    path = f"/v1/states/{submit(client, *plants_of_four())['id']}/cuts"
    plain, checked = (
        accepted(client.post(path, json={"events": WIND_TRIPS} | x)) for x in ({}, {"checks": 20})
    )
    assert "trust" not in plain
    assert checked["results"] == plain["results"]
    assert checked["trust"][0]["rocof_error"] < 0.1 < checked["trust"][-1]["rocof_error"]
    assert checked["warnings"][-1]["code"] == "cuts_unreliable"
