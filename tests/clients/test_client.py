import json
import pickle
from email.utils import formatdate

import httpx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from freqdiv_client import Client, FreqdivWarning, Problem, StudyStopped, Unreachable, transport
from tests.support.reference import EXAMPLES, reference
from tests.support.service import accepted, free_port

pytestmark = pytest.mark.filterwarnings("ignore::freqdiv_client.FreqdivWarning")
STEP = {"kind": "load_step", "bus": "8", "p_mw": 20}
RECORD = EXAMPLES / "signals" / "ninebus.csv"


def plain(http, state, route, **body):
    return accepted(http.post(f"/v1/states/{state.id}/{route}", json=body))


def test_coefficients_are_the_published_ones_by_label(state):
    published = reference("wscc9_wind")["published"]
    reply = state.coefficients(buses="all", branches="all")
    found = reply.table().loc[published["buses"], published["sources"]]
    assert_allclose(found, published["bus"]["frequency"], atol=0.01)
    assert reply.branches.frequency.loc[("4-5", "from")].sum() == pytest.approx(1)
    assert "G1" in repr(reply)


def test_a_case_imports_from_paths_bytes_and_open_files(service):
    raw, dyr = EXAMPLES / "cases" / "ninebus.raw", EXAMPLES / "cases" / "ninebus.dyr"
    state = service.import_case(str(raw), dyr)
    with dyr.open("rb") as file:
        assert service.import_case(raw.read_bytes(), file) == state == service.state(state.id)
    assert state.report.format == "psse_raw"
    outputs = state.read().generators.table().set_index("id").p_mw
    assert [each.event.id for each in state.responses(trip="largest").results] == [outputs.idxmax()]
    state.network.delete()
    with pytest.raises(Problem, match="404"):
        state.read()


def test_responses_are_those_of_the_json_reply(http, state):
    reply = state.responses("W1", events=[STEP], buses=pd.Index(["8", "5"]), include=["series", "units"])
    events = [{"kind": "generator_trip", "id": "W1"}, STEP]
    expected = plain(http, state, "responses", events=events, buses=["8", "5"], include=["series"])
    last = expected["results"][1]
    assert reply.table().loc[("load_step 8 20 MW", "5")].nadir_time_s == last["buses"]["nadir_time_s"][1]
    series = reply.results[1].buses.frequency_deviation_hz
    assert_array_equal(series.loc["5"], last["buses"]["frequency_deviation_hz"][1])
    assert_array_equal(series.columns, expected["time_s"])
    assert_array_equal(reply.results[1].coi.frequency_deviation_hz.index, expected["time_s"])
    assert reply.results.table().loc[1, "worst.rocof_bus"] == last["worst"]["rocof_bus"]


def test_trips(state):
    def tripped(*given, **more):
        return [each.event.id for each in state.rocof(*given, **more).results]

    assert tripped() == ["G2"]
    assert tripped("largest", count=2) == ["G2", "G1"]
    assert tripped("each") == ["G1", "G2", "W1"]
    assert tripped(np.array(["W1", "G1"])) == ["W1", "G1"]


def test_cuts_sets_and_placements_are_labelled(http, state):
    expected = plain(http, state, "cuts", events=[STEP], buses=["5", "8"])["results"][0]["buses"]
    found = state.cuts(events=[STEP], buses=["5", "8"]).results[0].buses
    assert found.commitment_hz_s.loc["8", "G1"] == expected["commitment_hz_s"][1][0]
    assert_allclose(state.coefficient_set().table().groupby("bus").value.sum(), 1)
    placed = state.place_pmus(measured_buses=["4"], count=2)
    assert list(placed.table().index) == placed.buses


@pytest.mark.parametrize(
    ("more", "media_type"), [({}, "application/x-npz"), ({"branches": [{"id": "4-5"}]}, "application/json")]
)
def test_estimates_from_arrays(http, state, more, media_type):
    together, sent = np.array([-0.1, np.nan, -0.3]), []
    signals = {label: pd.DataFrame({"frequency_deviation_hz": together}) for label in ("G1", "G2", "W1")}
    options = {"headers": {"Authorization": http.headers["Authorization"]}, "trust_env": False}
    with Client(f"{http.base_url}/v1/", event_hooks={"response": [sent.append]}, **options) as client:
        reply = client.state(state.id).estimates(
            time_s=np.arange(3), signals=signals, buses=pd.Index(["5"]), include=["contributions"], **more
        )
    assert sent[-1].request.headers["Content-Type"] == media_type
    assert sent[-1].headers["Content-Type"] == "application/x-npz"
    assert_allclose(reply.table().loc["5"], together)
    assert reply.buses.contributions_hz.loc["5"].xs(2.0, level="time_s").sum() == pytest.approx(-0.3)


def test_a_record_as_a_file_or_a_table(state):
    from_file = state.estimates(RECORD, buses=["5", "8"]).table()
    table = pd.read_csv(RECORD, index_col=0)
    assert from_file.shape == (2, len(table))
    assert_allclose(state.estimates(table, buses=["5", "8"]).table(), from_file)
    compared = state.compare([RECORD], include=["series"]).buses
    errors = compared.error_index_mhz
    assert compared.median_error_index_mhz["traditional"] == pytest.approx(errors["traditional"].median())


def test_a_problem_is_an_exception_with_its_remedy(http, state):
    with pytest.raises(Problem) as raised:
        state.coefficients(buses=["east"])
    problem = pickle.loads(pickle.dumps(raised.value))
    assert (problem.status, problem.code, problem.errors[0].id) == (422, "unknown_id", "east")
    assert problem.remedy and problem.remedy in str(problem)
    with Client(str(http.base_url), "wrong", trust_env=False) as client, pytest.raises(Problem, match="401"):
        client.state(state.id)


def test_a_warning_points_at_the_caller(http, state):
    with pytest.warns(FreqdivWarning) as caught:
        state.responses(events=[STEP])
    expected = plain(http, state, "responses", events=[STEP])["warnings"]
    assert [(each.message.code, each.message.ids) for each in caught] == [
        (each["code"], each["ids"]) for each in expected
    ]
    assert {each.filename for each in caught} == {__file__}


def answering(*responses, **options):
    waiting = list(responses)
    return Client(transport=httpx.MockTransport(lambda _: waiting.pop(0)), **options)


def test_a_busy_service_is_asked_again_when_it_says(monkeypatch):
    monkeypatch.setattr(transport.time, "sleep", (waits := []).append)
    later = formatdate(transport.time.time() + 30, usegmt=True)
    busy = [
        httpx.Response(429, headers={"Retry-After": "7"}),
        httpx.Response(503, headers={"Retry-After": later}),
    ]
    assert (
        answering(*busy, httpx.Response(200, json={"status": "ok"})).request("GET", "/readyz").status == "ok"
    )
    assert waits == [7, pytest.approx(30, abs=5)]
    problem = {"code": "busy", "errors": [{"code": "busy", "message": "Busy.", "remedy": "Wait."}]}
    with pytest.raises(Problem, match="Wait"):
        answering(httpx.Response(429, headers={"Retry-After": "7"}, json=problem), retry_s=5).state("s")


@pytest.mark.parametrize("status", [200, 502])
def test_another_server_is_not_taken_for_the_service(status):
    with pytest.raises(Unreachable, match="not as freqdiv"):
        answering(httpx.Response(status, text="<html>")).state("s")


def test_no_service():
    with Client(f"http://127.0.0.1:{free_port()}", trust_env=False) as client, pytest.raises(Unreachable):
        client.state("s")


@pytest.mark.slow
def test_a_study_shows_progress_and_gives_tables(http, state, capsys):
    schedule = pd.DataFrame({"load_scale": [0.9, 1.0, 50]}, pd.Index(["007", "=noon", "NA"], name="period"))
    with pytest.warns(FreqdivWarning, match="1 scenario.s. failed, first 'NA'"):
        study = state.study(schedule, trip="W1", response={"buses": ["5"], "nadir_limit_hz": 1e-3}).wait()
    assert "3/3 scenarios, completed" in capsys.readouterr().err
    table, expected = study.table(), accepted(http.get(f"/v1/studies/{study.id}/results"))["items"]
    assert table.status.to_dict() == {"007": "succeeded", "=noon": "succeeded", "NA": "failed"}
    assert table.nadir_deviation_hz["007"] == expected[0]["nadir_deviation_hz"]
    assert study.table("values").select_dtypes(float).shape == (4, 7)
    assert study.summary().response.nadir.over_limit_count == 2
    assert [each.id for each in study.results(limit=1)] == list(schedule.index)


@pytest.mark.slow
def test_a_study_of_scenarios(state):
    seen = []
    study = state.study(scenarios=[{"load_scale": np.float64(1)}], trip="each", rocof={"buses": ["5"]})
    (result,) = study.wait(seen.append).results()
    assert seen[-1].progress == 1
    alone = state.rocof("W1", buses=["5"]).results[0].buses.rocof_hz_s["5"]
    assert result.rocof.buses.rocof_hz_s.loc["5", "generator_trip W1"] == pytest.approx(alone, rel=1e-4)


def test_a_cancelled_study_is_no_result():
    stopped = json.dumps({"status": "cancelled"})
    with pytest.raises(StudyStopped, match="cancelled"):
        answering(httpx.Response(200, text=stopped)).study("s").wait(progress=False)
