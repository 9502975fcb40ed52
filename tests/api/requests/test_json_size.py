"""What is counted in a body before it is parsed, against the parsed body."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from api.requests.bodies import parse_json
from api.requests.json_size import check_json_size
from api.settings import Settings
from engine.errors import TooLarge
from schemas.estimates import EstimateRequest

AWKWARD = st.text('"\\,[]{} é', max_size=4)
VALUES = st.recursive(
    st.none() | st.integers() | AWKWARD,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(AWKWARD, inner, max_size=3),
    max_leaves=8,
)


@given(
    st.lists(VALUES, min_size=2, max_size=5), st.lists(VALUES, max_size=2), VALUES, st.sampled_from([None, 2])
)
def test_elements_are_counted_exactly(buses, loads, other, indent):
    text = json.dumps({"name": {"buses": [other]}, "buses": buses, "loads": loads}, indent=indent).encode()
    check_json_size(text, Settings(max_elements=len(buses + loads)))
    with pytest.raises(TooLarge, match="FREQDIV_MAX_ELEMENTS"):
        check_json_size(text, Settings(max_elements=len(buses + loads) - 1))


def test_brackets_in_a_text_are_no_nesting():
    check_json_size(json.dumps([[[[[[[['\\"[[[[{{{{']]]]]]]]).encode(), Settings(max_json_depth=8))
    with pytest.raises(TooLarge, match="FREQDIV_MAX_JSON_DEPTH"):
        check_json_size(b"[" * 9, Settings(max_json_depth=8))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_samples_have_their_own_limit_and_do_not_count_as_values(encoding):
    body = json.dumps({"time_s": list(range(5_000)), "signals": {}}).encode(encoding)
    assert (
        len(parse_json(body, EstimateRequest, Settings(max_samples=5_000, max_json_values=9)).time_s) == 5_000
    )
    with pytest.raises(TooLarge, match="FREQDIV_MAX_SAMPLES"):
        parse_json(body, EstimateRequest, Settings(max_samples=4_999))


def test_a_long_list_of_bus_numbers_counts_as_values_and_not_as_samples():
    body = json.dumps({"time_s": [0], "signals": {}, "buses": list(range(5_000))}).encode()
    assert len(parse_json(body, EstimateRequest, Settings(max_samples=10)).buses) == 5_000
    with pytest.raises(TooLarge, match="FREQDIV_MAX_JSON_VALUES"):
        parse_json(body, EstimateRequest, Settings(max_json_values=4_000))
