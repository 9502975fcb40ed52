import json

import numpy as np
import pytest

from api.replies.problems import Malformed
from api.requests.bodies import parse_json
from api.requests.series_json import Outline
from api.settings import Settings
from engine.errors import InvalidInput, TooLarge
from schemas.estimates import EstimateRequest

SAMPLES = 2_000


def record(**changes):
    """Long enough to be outlined."""
    values = np.random.default_rng(0).normal(size=SAMPLES).tolist()
    signals = {"G1": {"frequency_deviation_hz": [None, *values[1:]]}, "time_s": {"p_mw": values}}
    return {"time_s": list(range(SAMPLES)), "signals": signals} | changes


def parse(content, **settings):
    text = content if isinstance(content, str | bytes) else json.dumps(content)
    return parse_json(text, EstimateRequest, Settings(**settings))


def test_series_become_arrays_and_other_lists_stay_as_they_are():
    sent = record(buses=list(range(500)), event_times_s=[0.5] * 100, other=[[None] * 100, ["a"]])
    content = Outline(json.dumps(sent).encode(), EstimateRequest, Settings()).content()
    for series in (content["time_s"], content["signals"]["G1"]["frequency_deviation_hz"]):
        assert isinstance(series, np.ndarray)
    for name in ("buses", "event_times_s", "other"):
        assert json.dumps(content[name]) == json.dumps(sent[name])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("indent", [None, 2])
def test_the_request_is_that_of_an_ordinary_parser(encoding, indent):
    sent = record(buses=list(range(500)))
    found = parse(json.dumps(sent, indent=indent).encode(encoding))
    assert found.model_dump_json() == EstimateRequest(**sent).model_dump_json()


@pytest.mark.parametrize("wrong", [None, 1e13, float("inf"), "1", True])
def test_a_wrong_sample_is_refused_by_its_field(wrong):
    sent = record()
    sent["time_s"][700] = wrong
    with pytest.raises(InvalidInput) as refusal:
        parse(sent)
    assert [fault.field for fault in refusal.value.faults] == ["time_s"]


def test_a_syntax_error_after_a_series_has_its_true_line():
    text = json.dumps(record(), indent=0)[:-1] + ",\n?}"
    with pytest.raises(Malformed) as refusal:
        parse(text)
    assert refusal.value.faults[0].line == text.count("\n") + 1


def test_a_list_is_no_key():
    with pytest.raises(Malformed):
        parse(f"{{{list(range(5_000))}: 1}}")


def test_a_body_that_is_one_list_is_refused():
    with pytest.raises(InvalidInput):
        parse(list(range(5_000)))


def test_lists_count_towards_the_limit_on_values():
    with pytest.raises(TooLarge, match="FREQDIV_MAX_JSON_VALUES"):
        parse(record(), max_json_values=5)
