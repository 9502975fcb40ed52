import json
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from sqlalchemy import func, select, update

from engine.errors import InvalidInput, NotFound, TooLarge
from engine.limits import Limits
from engine.service import studies as service
from engine.service.states import create_case
from engine.service.study_results import ResultReader
from engine.service.study_summary import summarise
from engine.store.study_leases import Leases
from engine.store.study_results import ResultFilter
from engine.store.tables import studies, study_results, study_scenarios
from engine.studies import solving
from schemas.network import Network
from schemas.state import State
from schemas.studies import StudyRequest
from tests.support.reference import reference
from tests.support.studies import ROCOF, hours, solve_next, workspace_with_example

pytestmark = pytest.mark.slow


@pytest.fixture
def example(database_url):
    with workspace_with_example(database_url) as opened:
        yield opened


def create(example, scenarios, **options):
    return service.create_study(*example, StudyRequest(scenarios=scenarios, **ROCOF, **options)).id


def stored(workspace, study_id):
    return list(ResultReader(workspace, study_id, ResultFilter()).stream(values=True))


def count_rows(workspace, table):
    with workspace.database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(table))


def test_results_delivered_often_and_in_any_order_are_stored_once(example):
    workspace = example[0]
    # Each twice, so that the summary has ties to settle.
    scenarios = [each | {"id": f"{each['id']}-{turn}"} for turn in range(2) for each in hours(3)]
    tidy, untidy = (create(example, scenarios, name=name) for name in ("tidy", "untidy"))
    ledger, outcomes = solve_next(workspace, tidy, 6)
    ledger.store(outcomes, workspace.limits)
    ledger, _ = solve_next(workspace, untidy, 0)
    ledger.store(outcomes[4:], workspace.limits)
    assert [each.position for each in ledger.unsolved(1, 10)] == [1, 2, 3]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda k: ledger.store(outcomes[k : k + 3], workspace.limits), [3, 2, 1, 0] * 2))

    one, other = (summarise(workspace, each) for each in (tidy, untidy))
    assert (other.study.status, other.study.succeeded_count) == ("completed", 6)
    assert other.model_dump(exclude={"study"}) == one.model_dump(exclude={"study"})
    assert all(bus.scenario.endswith("-0") for bus in other.buses)
    assert [each.position for each in stored(workspace, untidy)] == list(range(6))


def test_nothing_is_stored_after_cancelling_and_nothing_is_left_after_deleting(example):
    workspace, state_id = example
    study_id = create(example, hours(3))
    ledger, outcomes = solve_next(workspace, study_id, 3)
    ledger.store(outcomes[:1], workspace.limits)
    service.cancel_study(workspace, study_id)
    ledger.store(outcomes[1:], workspace.limits)
    download = ResultReader(workspace, study_id, ResultFilter()).stream(values=True)
    assert (next(download).id, count_rows(workspace, study_results)) == ("h0", 1)
    workspace.states.delete(state_id)
    ledger.store(outcomes, workspace.limits)
    assert [count_rows(workspace, table) for table in (studies, study_scenarios, study_results)] == [0] * 3
    with pytest.raises(NotFound):
        next(download)


def test_a_study_stops_at_the_storage_limit_and_resumes_when_there_is_room(example):
    workspace = example[0]
    study_id = create(example, hours(12))
    ledger, outcomes = solve_next(workspace, study_id, 12)
    for outcome in outcomes:
        ledger.store([outcome], Limits(storage_bytes=8000))
    study = service.get_study(workspace, study_id)
    assert (study.status, study.error.code) == ("failed", "too_many_storage_bytes")
    assert 0 < study.succeeded_count == len(stored(workspace, study_id)) < 12
    assert create(example, hours(12)) == study_id
    ledger.store(outcomes, workspace.limits)
    study = service.get_study(workspace, study_id)
    assert (study.status, study.succeeded_count, study.error) == ("completed", 12, None)


@pytest.mark.parametrize("limit", [{"scenarios": 9}, {"reply_values": 50}, {"storage_bytes": 3000}])
def test_a_study_that_is_too_large_is_refused_before_it_is_stored(example, limit):
    workspace, state_id = example
    with pytest.raises(TooLarge) as refusal:
        create((replace(workspace, limits=Limits(**limit)), state_id), hours(10))
    assert (refusal.value.code, count_rows(workspace, studies)) == (f"too_many_{next(iter(limit))}", 0)


def test_a_page_ends_early_at_the_reply_limit(example):
    study_id = create(example, hours(3))
    ledger, outcomes = solve_next(example[0], study_id, 3)
    ledger.store(outcomes, Limits())
    reader = ResultReader(replace(example[0], limits=Limits(reply_values=110)), study_id, ResultFilter())
    page = reader.page(100, None, values=True)
    assert [each.id for each in page.items] == ["h0", "h1"]
    assert [each.id for each in reader.page(100, page.next_cursor, values=True).items] == ["h2"]


def test_rocof_without_inertia_data_is_refused_at_once(example):
    case = reference("wscc9_wind")
    for unit in case["network"]["generators"]:
        unit.pop("inertia_s", None)
    state = create_case(example[0], Network(**case["network"]), State(**case["state"]))
    with pytest.raises(InvalidInput) as refusal:
        create((example[0], state.id), hours(1))
    assert [(fault.code, fault.id) for fault in refusal.value.faults] == [
        ("missing_inertia", g) for g in ("G1", "G2")
    ]


def test_a_bug_in_one_scenario_fails_it_alone(example, monkeypatch):
    solve = solving.solve_scenario
    monkeypatch.setattr(
        solving, "solve_scenario", lambda base, k, *rest: 1 / (k - 1) and solve(base, k, *rest)
    )
    _, outcomes = solve_next(example[0], create(example, hours(3)), 3)
    assert [[fault.code for fault in each.head.errors] for each in outcomes] == [[], ["internal_error"], []]


def test_another_tenant_cannot_see_a_study(example):
    study_id, other = create(example, hours(1)), example[0].of("other")
    for call in (
        service.get_study,
        service.cancel_study,
        summarise,
        stored,
        lambda *a: service.get_scenario(*a, 0),
    ):
        with pytest.raises(NotFound):
            call(other, study_id)
    assert not service.list_studies(other, 10, None, None, None).items


def test_leases(example):
    database = example[0].database
    here, neighbour, elsewhere = (Leases(database, name) for name in ("a/1", "a/2", "b/1"))
    assert not here.take()
    ids = [create(example, hours(1))]
    assert [each.take() for each in (here, neighbour, elsewhere, here)] == [True, False, False, True]
    ids += [create(example, hours(count)) for count in range(2, 6)]
    assert (neighbour.take(), elsewhere.take()) == (False, True)
    assert (here.held(), elsewhere.held()) == (ids[:1], ids[1:4]), "a tenant's fifth study waits"
    elsewhere.release()
    with database.writing() as connection:
        connection.execute(update(studies).where(studies.c.id == ids[0]).values(lease_end_us=1))
    assert neighbour.take()
    assert (neighbour.held(), here.take()) == (ids[:4], False)


def test_what_the_first_release_stored_can_be_read(example):
    """Never change these documents: add to them."""
    workspace, study_id = example[0], create(example, hours(1))
    event = {"kind": "generator_trip", "id": "W1"}
    head = {"id": "h0", "position": 0, "status": "succeeded", "worst_rocof_hz_s": -1.5, "worst_event": event}
    values = {
        "events": [{"event": event, "worst_bus": "2"}],
        "buses": {"ids": ["2", "5"], "rocof_hz_s": [[-1.5], [None]]},
    }
    tally = {"scenario_count": 1, "position": 0, "first_scenario": "h0", "message": "Text."}
    summary = {"value": [-1.5, None], "position": [0, 0], "scenario": ["h0", None], "cause": [event, None]}
    summary |= {"errors": {}, "warnings": {"slack_adjusted": tally}}
    options = {"rocof": {"buses": ["2", "5"], "events": [event]}}

    def packed(**documents):
        return {name: zlib.compress(json.dumps(each).encode()) for name, each in documents.items()}

    with workspace.database.writing() as connection:
        connection.execute(update(studies).values(packed(summary=summary, options=options, warnings=[])))
        row = {"study_id": study_id, "position": 0, "scenario_id": "h0", "status": "succeeded"}
        connection.execute(study_results.insert(), row | packed(head=head, document=values))
    (result,) = stored(workspace, study_id)
    assert json.loads(result.model_dump_json(exclude_unset=True)) == head | {"rocof": values}
    found = summarise(workspace, study_id).model_dump(exclude_none=True)
    assert found["buses"] == [{"id": "2", "scenario": "h0", "rocof_hz_s": -1.5, "event": event}, {"id": "5"}]
    assert found["scenario_warnings"][0]["first_scenario"] == "h0"
