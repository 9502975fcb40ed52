import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine.errors import InvalidInput
from engine.estimation.comparison import compare
from engine.limits import Limits
from schemas.comparison import ComparisonRequest
from tests.support.records import codes
from tests.support.reference import prepare, reference

CASE = reference("wscc9_wind")
PREPARED, TIME = prepare(CASE["network"], CASE["state"]), np.arange(5.0)
SPEEDS = {label: {"frequency_deviation_hz": [0.1] * 5} for label in ("G1", "G2")}


def compared(measured, signals=SPEEDS, **options):
    return compare(
        PREPARED, ComparisonRequest(time_s=TIME, signals=signals, measured=measured, **options), Limits()
    )


def test_error_index_median_and_improvement():
    buses = [
        {"id": "7", "frequency_hz": [60.101, 60.101, None, 60.099, 60.099]},
        {"id": "4", "frequency_deviation_hz": [0.104] * 5},
        {"id": "9", "angle_deg": (360 * 0.12 * TIME + 90 + 180) % 360 - 180},
    ]
    branches = [{"id": "4-5", "end": "to", "frequency_deviation_hz": [0.093] * 5}]
    reply = compared({"buses": buses, "branches": branches}, include=["series"])
    assert reply.methods == ["traditional", "traditional_normalized", "extended_follow"]
    assert set(codes(reply)) == {"method_skipped"}
    assert_allclose(reply.buses.error_index_mhz[:, 1:].T, [[1, 4, 20]] * 2)
    assert_allclose(reply.buses.median_error_index_mhz[1:], 4)
    traditional = np.median(reply.buses.error_index_mhz[:, 0])
    assert_allclose(reply.buses.improvement_percent, [0, *[100 - 400 / traditional] * 2])
    assert_allclose(reply.branches.error_index_mhz, [[np.nan, np.nan, 7]])
    assert_allclose(reply.buses.measured_deviation_hz[2], 0.12)
    assert_allclose(reply.buses.estimated_deviation_hz[:, 2], 0.1)


def test_methods_are_judged_on_the_same_samples():
    signals = SPEEDS | {"W1": {"frequency_deviation_hz": [0.1, 0.1, 0.1, 0.1, None]}}
    measured = {"buses": [{"id": "7", "frequency_deviation_hz": [0.1, 0.1, 0.1, 0.1, 5]}]}
    reply = compared(measured, signals, methods=["extended_follow", "extended_fixed"])
    assert_allclose(reply.buses.error_index_mhz[0, 1:], 0, atol=1e-9)


def test_a_location_without_samples_is_named_and_left_out_of_the_median():
    buses = [{"id": "7", "frequency_hz": [None] * 5}, {"id": "4", "frequency_hz": [60.102] * 5}]
    reply = compared({"buses": buses}, methods=["extended_follow"])
    assert [(notice.code, notice.ids) for notice in reply.warnings] == [("nothing_to_compare", ["7"])]
    assert_allclose(reply.buses.median_error_index_mhz[1], 2)


@pytest.mark.parametrize(
    ("bus", "options", "code"),
    [
        (None, {}, "nothing_measured"),
        ({"id": "3", "frequency_hz": [60] * 5}, {}, "unknown_id"),
        ({"id": "7"}, {}, "missing_signal"),
        ({"id": "7", "frequency_hz": [60]}, {}, "length_mismatch"),
        ({"id": "7", "frequency_deviation_hz": [60] * 5}, {}, "wrong_unit"),
        ({"id": "7", "frequency_hz": [60] * 5}, {"methods": ["extended_fixed"]}, "missing_signal"),
        ({"id": "7", "frequency_hz": [60] * 5}, {"signals": {}}, "missing_signal"),
    ],
)
def test_refusals(bus, options, code):
    with pytest.raises(InvalidInput) as caught:
        compared({"buses": [bus] if bus else []}, **options)
    assert caught.value.code == code
