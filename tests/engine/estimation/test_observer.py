"""The observer against ANDES's record of the 39-bus system with converters, and against EMT."""

import tracemalloc
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine.errors import InvalidInput, TooLarge
from engine.estimation.comparison import compare
from engine.estimation.observer import fit
from engine.estimation.observer.footprint import peak_bytes
from engine.estimation.observer.placement import place
from engine.estimation.observer.smoother import Knots, Smoother, Term
from engine.limits import Limits
from schemas.comparison import ComparisonRequest
from schemas.measurements import PlacementRequest
from tests.support.emt import SCORED_FROM_S, emt_comparison, emt_record, emt_truth
from tests.support.pmus import (
    Truth,
    currents,
    interpolation_error_mhz,
    pmus,
    random_buses,
    recorded,
    ringing,
    score,
    with_elements,
)
from tests.support.records import EXAMPLE_FILE, codes, run
from tests.support.reference import prepare, reference

CASE = reference("ieee39_converters")
PREPARED = prepare(CASE["network"], CASE["state"])
TRUTH = recorded(PREPARED, CASE)
BUSES = random_buses(TRUTH.grid, 0.25, seed=1)
ALWAYS = TRUTH.time_s > TRUTH.time_s[2]
BASELINE_MHZ = interpolation_error_mhz(TRUTH, BUSES, pmus(TRUTH, BUSES), ALWAYS)


def observe(measurements, **options):
    return run(PREPARED, time_s=TRUTH.time_s, measurements=measurements, **options)


def named(reply, code):
    return [label for notice in reply.warnings if notice.code == code for label in notice.ids]


def series(entry):
    return [values for values in entry.values() if isinstance(values, np.ndarray)]


def assert_good(reply, gain=5):
    error, covered = score(reply.buses, TRUTH, BUSES, ALWAYS)
    assert error < BASELINE_MHZ / gain
    assert 0.9 < covered < 0.995


def test_the_smoother_solves_its_least_squares():
    random, knots, time = np.random.default_rng(0), Knots(0.0, 0.25, 4), np.linspace(0, 1, 13)
    target = random.standard_normal((13, 5))
    target[3], target[7, 1] = np.nan, np.nan
    operator = {order: random.standard_normal((5, 2)) for order in (0, 2)}
    term = Term(knots, time, operator, target, random.uniform(1, 2, 5), random.uniform(1, 2, 13))
    root = np.sqrt(term.weight).ravel()
    dense = root[:, None] * sum(np.kron(knots.design(time, d).toarray(), a) for d, a in operator.items())
    smoother, covariance = Smoother(knots, [term]), np.linalg.inv(dense.T @ dense)
    best = np.linalg.lstsq(dense, root * np.nan_to_num(target).ravel())[0]
    assert_allclose(smoother.improve(np.zeros((7, 2))).ravel(), best, atol=1e-7)
    for interval, block in smoother.covariances():
        own = slice(2 * interval, 2 * interval + 8)
        assert_allclose(block, covariance[own, own], atol=1e-7)


@pytest.mark.parametrize("ratio_error", [0, 0.005])
def test_few_pmus_give_every_bus_and_branch(ratio_error):
    reply = observe(pmus(TRUTH, BUSES, ratio_error=ratio_error), buses="all", branches="all")
    assert_good(reply)
    assert codes(reply) == ["assumed_noise"]
    error = np.abs(reply.branches.frequency_deviation_hz - TRUTH.branch_hz.reshape(-1, len(ALWAYS)))
    assert np.mean(error < 2 * reply.branches.standard_error_hz) > 0.85


def test_gaps_are_bridged_with_a_wider_error():
    measurements, random = pmus(TRUTH, BUSES), np.random.default_rng(0)
    for position, entry in enumerate([*measurements["buses"], *measurements["branches"]]):
        for values in series(entry):
            values[random.random(len(values)) < 0.05] = np.nan
            values[2 * position : 2 * position + 15], values[50:62] = np.nan, np.nan
    reply = observe(measurements)
    assert_good(reply, gain=3)
    assert (reply.buses.standard_error_hz[:, 56] > reply.buses.standard_error_hz[:, 75]).all()


def test_staggered_gaps_cost_little():
    """Hardly any sample is in every channel."""
    measurements = pmus(TRUTH, BUSES)
    entries = [*measurements["buses"], *measurements["branches"]]
    for start, entry in zip(np.linspace(1, len(ALWAYS) - 20, len(entries)).astype(int), entries, strict=True):
        for values in series(entry):
            values[start : start + 20] = np.nan
    reply = observe(measurements)
    assert_good(reply)
    assert codes(reply) == ["assumed_noise"]


@pytest.mark.parametrize("events", [[], [(TRUTH.time_s[59] + TRUTH.time_s[60]) / 2]])
def test_a_sample_within_a_jump_has_a_result(events):
    measurements = pmus(TRUTH, BUSES)
    for entry in [*measurements["buses"], *measurements["branches"]]:
        series(entry)[1][60:] += np.append(1, np.full(len(ALWAYS) - 61, 2))
    reply = observe(measurements, event_times_s=events)
    assert_good(reply)
    assert codes(reply) == ["assumed_noise", *["undeclared_event"] * (not events)]


@pytest.mark.parametrize("sees_the_line", [True, False])
def test_an_undeclared_islanding_is_found_or_warned_of(sees_the_line):
    """Line 2-7 opens. G2 then speeds up at 1 Hz/s, and the rest slows down at 0.2 Hz/s."""
    case, time = reference("wscc9_wind"), np.arange(75) / 30
    prepared, since = prepare(case["network"], case["state"]), np.maximum(time - 0.51, 0)
    grid, point = prepared.grid, prepared.point
    line, is_apart = grid.branches.labels.index["2-7"], np.array(grid.buses.ids) == "2"
    admittance = grid.branches.admittance.copy()
    admittance[line] = 0
    opened = with_elements(prepared, branches=replace(grid.branches, admittance=admittance)).point
    network = point.system_admittance - point.topology.admittance + opened.topology.admittance
    after = np.linalg.solve(network.toarray(), point.source_placement @ point.source_phasors)
    slope = np.where(is_apart, 1, -0.2)[:, None]
    voltage = np.where(since > 0, after[:, None], point.voltage[:, None]) * np.exp(
        1j * np.pi * slope * since**2
    )
    current = currents(grid, voltage)
    current[line, :, since > 0] = 0
    measurements = pmus(
        Truth(grid, time, voltage, current, None, None), grid.buses.positions(["2", "4", "7"])
    )
    measurements["branches"] = [x for x in measurements["branches"] if sees_the_line or x["id"] != "2-7"]
    reply = run(prepared, time_s=time, measurements=measurements)
    if sees_the_line:
        assert named(reply, "assumed_trip") == ["2-7"]
        assert_allclose(reply.buses.frequency_deviation_hz, slope * since, atol=0.005)
    else:
        assert "2" in named(reply, "poor_fit")


def test_a_long_silence_is_null():
    measurements = {"buses": pmus(TRUTH, BUSES)["buses"]}
    for entry in measurements["buses"]:
        entry["voltage_angle_deg"][30:70] = np.nan
    reply = observe(measurements)
    assert np.flatnonzero(np.isnan(reply.buses.frequency_deviation_hz).any(axis=0)).tolist() == [
        *range(30, 70)
    ]
    assert "not_observed" in codes(reply)


@pytest.mark.parametrize("count", [1, 10])
def test_frequency_sensors_alone_give_honest_errors(count):
    noise = 1e-3 * np.random.default_rng(0).standard_normal(TRUTH.bus_hz.shape)
    sensors = [
        {"id": TRUTH.grid.buses.ids[k], "frequency_hz": 60 + (TRUTH.bus_hz + noise)[k]} for k in BUSES[:count]
    ]
    error, covered = score(observe({"buses": sensors}).buses, TRUTH, BUSES[:count], ALWAYS)
    assert covered > 0.85
    assert error < 1000 * np.median(np.abs(TRUTH.bus_hz - (TRUTH.bus_hz + noise)[BUSES[0]]).mean(axis=1))


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["sign", "end", "sample", "clock", "turned", "frozen"])
def test_a_fault_is_named_and_does_no_harm(fault):
    measurements, lines = pmus(TRUTH, BUSES), TRUTH.grid.branches
    line = max(measurements["branches"], key=lambda each: each["current_pu"][0])
    code, expected = "bad_channel", {line["id"]}
    if fault == "sign":
        line["current_angle_deg"] += 180
    elif fault == "end":
        measurements["branches"] = [
            each for each in measurements["branches"] if each is line or each["id"] != line["id"]
        ]
        line["end"] = {"from": "to", "to": "from"}[line["end"]]
    elif fault == "sample":
        line["current_angle_deg"][40] += 0.5
        code = "bad_samples"
    else:
        at = {"from": lines.from_bus, "to": lines.to_bus}
        own = [
            each
            for each in measurements["branches"]
            if at[each["end"]][lines.labels.index[each["id"]]] == BUSES[3]
        ]
        own.append(measurements["buses"][3])
        for size, angle in map(series, own):
            if fault == "turned":
                angle += 360 * 60 * 0.001  # by a clock that is a millisecond off
                continue
            for values in (size, angle):
                values[:] = values[0] if fault == "frozen" else np.append(values[1:], np.nan)
        expected = {entry["id"] for entry in own}
    reply = observe(measurements)
    assert set(named(reply, code)) == expected
    assert_good(reply)


@pytest.mark.slow
def test_a_long_record_and_a_reduced_model_stay_within_the_foreseen_memory(monkeypatch):
    monkeypatch.setattr(fit, "_MOST_COORDINATES", 16)
    truth = ringing(PREPARED, seconds=25)
    measurements = pmus(truth, BUSES)
    run(PREPARED, time_s=truth.time_s, measurements=measurements, end_s=1)
    tracemalloc.start()
    reply = run(PREPARED, time_s=truth.time_s, measurements=measurements)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    everywhere = truth.time_s >= 0
    error, covered = score(reply.buses, truth, BUSES, everywhere)
    assert error < interpolation_error_mhz(truth, BUSES, measurements, everywhere) / 2
    assert covered > 0.9
    assert "reduced_model" in codes(reply)
    shape = 39, len(PREPARED.source_ids), sum(map(len, measurements.values())), 39, len(truth.time_s), 25
    assert peak < peak_bytes(*shape) < 5 * peak


def test_an_island_without_a_pmu_is_null_and_missing_inertia_is_reported():
    case = deepcopy(reference("wscc9_wind"))
    del case["network"]["generators"][0]["inertia_s"]
    time, trip = np.arange(30) / 30, {"kind": "branch_trip", "id": "2-7", "time_s": -1}
    sensors = {"buses": [{"id": "4", "frequency_deviation_hz": np.full(30, -0.05)}]}
    reply = run(
        prepare(case["network"], case["state"]),
        time_s=time,
        measurements=sensors,
        events=[trip],
        buses=["2", "5"],
    )
    assert (named(reply, "not_observed"), named(reply, "assumed_inertia")) == (["2"], ["G1"])
    assert_allclose(reply.buses.frequency_deviation_hz, [[np.nan] * 30, [-0.05] * 30], atol=1e-4)


def test_refusals():
    good = pmus(TRUTH, BUSES)
    with pytest.raises(TooLarge, match="memory for the observer"):
        observe(good, limits=Limits(reply_values=50_000))
    for measurements, options, code in [
        ({"buses": [{"id": "nowhere"}]}, {}, "unknown_id"),
        ({"buses": good["buses"] * 2}, {}, "duplicate_id"),
        ({"buses": [{"id": "1", "voltage_angle_deg": [0.0]}]}, {}, "length_mismatch"),
        ({"buses": [{"id": "1", "voltage_pu": np.ones(len(ALWAYS))}]}, {}, "nothing_measured"),
        (good, {"method": "traditional"}, "not_for_measurements"),
    ]:
        with pytest.raises(InvalidInput) as refusal:
            observe(measurements, **options)
        assert refusal.value.code == code


def test_leaving_a_pmu_out_is_estimating_without_it():
    few, label = BUSES[:3], TRUTH.grid.buses.ids[BUSES[0]]
    measurements = {"buses": pmus(TRUTH, few)["buses"]}
    request = ComparisonRequest(
        time_s=TRUTH.time_s, measurements=measurements, leave_one_out=True, include=["series"]
    )
    reply = compare(PREPARED, request, Limits())
    assert (reply.methods, reply.buses.ids) == (["observer", "observer_left_out"], TRUTH.grid.buses.at(few))
    without = observe({"buses": measurements["buses"][1:]}, buses=[label])
    assert_allclose(reply.buses.estimated_deviation_hz[0, 1], without.buses.frequency_deviation_hz[0])


def test_ranked_buses_beat_random_ones():
    def mean_error(buses):
        return np.abs(observe(pmus(TRUTH, buses)).buses.frequency_deviation_hz - TRUTH.bus_hz).mean()

    ranking = place(PREPARED, PlacementRequest(count=4), Limits())
    assert (np.diff([1, *ranking.error_ratio]) < 0).all()
    by_chance = [mean_error(random_buses(TRUTH.grid, 0.1, seed)) for seed in range(4)]
    assert mean_error(TRUTH.grid.buses.positions(ranking.buses)) < min(by_chance)


def emt_errors(name, as_simulated):
    """[method, buses or branches], and the warnings."""
    record, prepared = emt_record(name, as_simulated)
    methods = ["extended_tracking", "extended_line_dynamics"]
    reply = compare(prepared, ComparisonRequest(**emt_comparison(record), methods=methods), Limits())
    errors = np.transpose([reply.buses.median_error_index_mhz, reply.branches.median_error_index_mhz])
    return errors[1:], codes(reply)


@pytest.mark.parametrize(("name", "published_mhz"), [("ninebus", [0.093, 1.1]), ("wecc240", [0.088, 0.64])])
def test_tracking_against_emt(name, published_mhz):
    (static, _), warnings = emt_errors(name, as_simulated=False)
    assert_allclose(static, published_mhz, rtol=0.05)
    assert not {"angles_look_relative", "bad_samples", "noise_dominates"}.intersection(warnings)


@pytest.mark.parametrize("name", ["ninebus", "wecc240"])
def test_line_dynamics_gain_against_emt(name):
    (static, dynamic), warnings = emt_errors(name, as_simulated=True)
    assert (dynamic < static * [0.5, 0.2]).all()
    assert "signals_disagree_with_network" not in warnings


@pytest.mark.parametrize("declared", ["events", "event_times_s"])
def test_a_tripped_unit_does_not_look_relative(declared):
    record, prepared = emt_record("ninebus")
    event = {declared: record["events"] if declared == "events" else [0]}
    assert "angles_look_relative" not in codes(
        run(prepared, time_s=record["time_s"], signals=record["signals"], **event)
    )


@pytest.mark.parametrize(
    ("name", "gain"), [("ninebus", 5), pytest.param("wecc240", 2, marks=pytest.mark.slow)]
)
def test_the_observer_across_an_undeclared_trip_in_emt(name, gain):
    record, prepared = emt_record(name)
    truth = emt_truth(record, prepared.grid)
    buses, scored = random_buses(truth.grid, 0.25, seed=0), truth.time_s >= SCORED_FROM_S
    measurements = pmus(truth, buses, with_currents=name == "ninebus")
    reply = run(prepared, time_s=truth.time_s, measurements=measurements)
    assert "undeclared_event" in codes(reply)
    assert (
        score(reply.buses, truth, buses, scored)[0]
        < interpolation_error_mhz(truth, buses, measurements, scored) / gain
    )


def test_noisy_signals_warn_and_the_observer_beats_their_smoothing():
    case, random = reference("wscc9_wind"), np.random.default_rng(0)
    prepared, columns = (
        prepare(case["network"], case["state"]),
        np.genfromtxt(EXAMPLE_FILE, delimiter=",", names=True, deletechars=""),
    )
    sizes = {"voltage_pu": 2e-4, "voltage_angle_deg": 0.01, "p_mw": 0.03, "q_mvar": 0.03}
    signals = {
        unit: {name: random.normal(columns[f"{unit}.{name}"], size) for name, size in sizes.items()}
        for unit in prepared.source_ids
    }

    def error(**request):
        reply = run(prepared, time_s=columns["time_s"], buses=["4", "7", "9"], **request)
        truth = [columns[f"bus.{label}.frequency_hz"] - 60 for label in reply.buses.ids]
        return np.abs(reply.buses.frequency_deviation_hz - truth).mean(), codes(reply)

    assert "noise_dominates" in error(signals=signals)[1]
    smoothed = min(error(signals=signals, smoothing_window_s=span)[0] for span in (0.1, 0.2, 0.4))
    assert error(measurements={"generators": signals})[0] < smoothed
