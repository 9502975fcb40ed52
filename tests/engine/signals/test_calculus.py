import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import savgol_filter

from engine.limits import Limits
from engine.signals.calculus import bridge, derivative, smooth, unwrap
from engine.signals.summary import summarise, time_average
from engine.signals.timeline import read_timeline
from schemas.signals import RecordOptions

NAN = np.nan


def timeline(time, **options):
    return read_timeline(np.array(time, dtype=float), RecordOptions(**options), Limits())


@pytest.mark.parametrize(("window_s", "degree"), [(None, 4), (0.5, 2), (1e-6, 2)])
@pytest.mark.parametrize("origin", [0, 1.7e9])
def test_polynomials_are_exact_on_uneven_samples(window_s, degree, origin):
    time = origin + np.cumsum(np.random.default_rng(1).uniform(0.02, 0.08, 50))
    curve = np.polynomial.Polynomial([3, -1, 0.5, 0.2, -0.1][: degree + 1])
    line, values = timeline(time, smoothing_window_s=window_s), curve(time - origin)[None]
    assert_allclose(derivative(line, values)[0], curve.deriv()(time - origin), atol=1e-9)
    assert_allclose(smooth(line, values), values, atol=1e-9)


def test_smoothing_even_samples_is_savitzky_golay():
    line = timeline(np.arange(60) / 50, smoothing_window_s=0.2)
    values = np.random.default_rng(2).normal(size=(2, 60))
    assert_allclose(smooth(line, values), savgol_filter(values, 11, 2), atol=1e-10)
    assert_allclose(derivative(line, values), savgol_filter(values, 11, 2, 1, 0.02), atol=1e-9)


@pytest.mark.parametrize("window_s", [None, 100])
@pytest.mark.parametrize(
    ("time", "declared"),
    [([0, 1, 2, 3, 4, 5, 6, 7], [3.5]), ([0, 1, 2, 3, 3, 4, 5, 6], []), ([0, 1, 2, 3, 50, 51, 52, 53], [])],
    ids=["declared", "repeated stamp", "hole"],
)
def test_nothing_crosses_a_break(time, declared, window_s):
    line = timeline(time, event_times_s=declared, smoothing_window_s=window_s)
    values = np.array([[0.0, 1, 2, 3, 40, 38, 36, 34]])
    assert_allclose(derivative(line, values), [[1] * 4 + [-2] * 4])
    assert_allclose(smooth(line, values), values, atol=1e-9)


def test_a_growing_step_is_no_hole():
    assert not timeline(np.cumsum(1e-4 * 1.8 ** np.arange(15))).breaks.any()


def test_rows_keep_their_own_gaps_and_a_lone_sample_has_no_rate():
    values = np.array([[0, 2, NAN, 6, 8, 10, 12, 14, 16], [5, *[NAN] * 6, 0, 3], [NAN] * 9])
    expected = [[2, 2, NAN, 2, 2, 2, 2, 2, 2], [*[NAN] * 7, 3, 3], [NAN] * 9]
    assert_allclose(derivative(timeline(range(9)), values), expected)


def test_angles_unwrap_across_a_gap():
    assert_allclose(np.degrees(unwrap(np.array([[170, NAN, -170, -150]]))), [[170, NAN, 190, 210]])


def test_only_short_gaps_without_an_event_are_filled():
    values = np.array([[NAN, 1, NAN, 3, NAN, NAN, 6, NAN, 8, NAN]])
    assert bridge(timeline(range(10), max_gap_s=2, event_times_s=[7.5]), values).all()
    assert_allclose(values, [[NAN, 1, 2, 3, NAN, NAN, 6, NAN, 8, NAN]])


def test_summary_of_a_sine():
    time = np.arange(0, 3.9, 0.003)
    found = summarise(timeline(time), np.array([-0.2 * np.sin(np.pi * time / 2), time * NAN]), 0.5)
    steepest = 0.2 * 2 * np.sin(np.pi * 0.25 / 2) / 0.5
    assert_allclose(found.nadir_deviation_hz, [-0.2, NAN], atol=1e-6)
    assert_allclose(found.zenith_deviation_hz, [0.2, NAN], atol=1e-6)
    assert_allclose(found.largest_rocof_hz_s, [steepest, NAN], atol=1e-5)
    times = [found.nadir_time_s, found.zenith_time_s, found.largest_rocof_time_s]
    assert_allclose(times, [[1, NAN], [3, NAN], [1.75, NAN]], atol=0.003)


@pytest.mark.parametrize("time", [[0, 1, 2, 3, 4, 5], [0, 1, 2, 2, 3, 4]])
def test_rocof_does_not_span_an_event(time):
    line = timeline(time, event_times_s=[(time[2] + time[3]) / 2])
    series = np.array([[0, 0.1, 0.2, -9, -9.3, -9.6]])
    assert_allclose(summarise(line, series, 1.5).largest_rocof_hz_s, -0.3)
    assert_allclose(summarise(line, series, 2).largest_rocof_hz_s, -0.3)
    assert np.isnan(summarise(line, series, 2.5).largest_rocof_hz_s).all()


def test_time_average_weights_by_duration():
    values = np.array([[0, 2, 2, 2], [1, 3, NAN, 9], [NAN, 4, NAN, 6], [NAN] * 4])
    assert_allclose(time_average(timeline([0, 1, 4, 5]), values), [9 / 5, 2, 5, NAN])
