"""Programs written against a release keep working. tests/engine/store guards what users stored."""

import json
from copy import deepcopy
from functools import reduce
from operator import getitem

import pytest

from tests.promises.breaks import breaks
from tests.promises.contract import RELEASED, contract

FIRST = json.loads((RELEASED / "0.1.0.json").read_text())
ROCOF = "POST /v1/states/{state_id}/rocof"
GONE = object()


@pytest.mark.parametrize("file", sorted(RELEASED.glob("*.json")), ids=lambda file: file.stem)
def test_nothing_that_was_released_is_taken_back(file):
    found = breaks(json.loads(file.read_text()), contract())
    assert not found, "\n".join(found)


def changed(path, value):
    now = deepcopy(FIRST)
    *parents, last = path.split("|")
    holder = reduce(getitem, parents, now)
    if value is GONE:
        del holder[last]
    else:
        holder[last] = value
    return now


@pytest.mark.parametrize(
    ("path", "value", "told"),
    [
        (f"operations|{ROCOF}", GONE, "rocof is gone"),
        ("operations|GET /docs", GONE, "/docs is gone"),
        (f"operations|{ROCOF}|id", "rocof", "lost its operation id"),
        (f"operations|{ROCOF}|request|properties|query format", GONE, "query format is gone"),
        (f"operations|{ROCOF}|reply|properties|200|properties|text/csv", GONE, "text/csv is gone"),
        ("schemas|Signal|properties|p_mw", GONE, "signals[]: p_mw is gone"),
        ("schemas|LoadStep|properties|q_mvar", GONE, "q_mvar is gone"),
        ("schemas|LoadStep|properties|q_mvar|default", 1, "q_mvar has another default"),
        ("schemas|LoadStep|properties|q_mvar|minimum", 0, "q_mvar has a stricter minimum"),
        ("schemas|LoadStep|properties|q_mvar|type", "string", "q_mvar is no longer number"),
        ("schemas|Network|properties|switches|default", None, "switches has another default"),
        ("schemas|CoefficientRequest|required", ["method"], "method is now required"),
        ("schemas|CoefficientRequest|properties|method|enum", ["extended"], "lost the value 'amended'"),
        ("schemas|CoefficientReply|properties|sources", GONE, "sources is gone"),
        ("schemas|CoefficientReply|required", [], "sources may now be left out"),
        ("schemas|CoefficientReply|properties|sources|type", ["array", "null"], "sources may now be null"),
        ("schemas|Fault|properties|remedy", GONE, "remedy is gone"),
        ("commands|freqdiv study", GONE, "freqdiv study is gone"),
        ("commands|freqdiv rocof|properties|-o", GONE, "-o is gone"),
        ("commands|freqdiv rocof|properties|--strict|nargs", None, "number of arguments"),
        ("commands|freqdiv serve|properties|--port|default", 80, "--port has another default"),
        ("commands|freqdiv serve|required", ["--host"], "--host is now required"),
        ("settings|environment|properties|FREQDIV_DRAIN_S", GONE, "FREQDIV_DRAIN_S is gone"),
        ("settings|environment|properties|FREQDIV_DRAIN_S|default", 5, "DRAIN_S has another default"),
    ],
)
def test_a_break_is_told(path, value, told):
    assert told in "\n".join(breaks(FIRST, changed(path, value)))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("operations|GET /v1/more", {}),
        ("schemas|Signal|properties|more", {"type": "number"}),
        ("schemas|EstimateRequest|required", []),
        ("schemas|CoefficientRequest|properties|method|enum", ["extended", "traditional", "amended", "more"]),
        ("commands|freqdiv serve|properties|--more", {"nargs": 0}),
    ],
)
def test_an_addition_is_no_break(path, value):
    assert breaks(FIRST, changed(path, value)) == []
