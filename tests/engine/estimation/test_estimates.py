"""Estimates from every form of signal, on records made by a dense solution of the network."""

from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from engine.errors import InvalidInput, TooLarge
from engine.limits import Limits
from tests.support.records import DenseGrid, codes, run
from tests.support.reference import prepare, reference

CASE = reference("wscc9_wind")
PREPARED, DENSE = prepare(CASE["network"], CASE["state"]), DenseGrid(CASE["network"], CASE["state"])
TIME = 0.8 + np.arange(60) / 60  # the angles wrap near 1.25 s
TERMINAL, TRUTH = DENSE.terminal_signals(TIME), DENSE.bus_hertz(TIME)


def tracked(signals=TERMINAL, time=TIME, **options):
    return run(PREPARED, time_s=time, signals=signals, **{"update": "tracking"} | options)


def steady(*hertz, samples=3):
    pairs = zip(("G1", "G2", "W1"), hertz, strict=False)
    signals = {label: {"frequency_deviation_hz": [value] * samples} for label, value in pairs}
    return {"time_s": list(range(samples)), "signals": signals}


def refusal(kind=InvalidInput, **request):
    with pytest.raises(kind) as caught:
        run(PREPARED, **request)
    return caught.value


@pytest.mark.parametrize("phasors", [False, True])
def test_terminal_measurements_give_the_sources_and_the_buses(phasors):
    reply = tracked(DENSE.terminal_signals(TIME, phasors), include=["source_signals"])
    assert_allclose(reply.buses.frequency_deviation_hz, TRUTH, atol=2e-6)
    assert reply.source_signals.forms == ["terminal"] * 3
    for name in ("frequency_deviation_hz", "amplitude_rate_pu_s"):
        expected = [signal[name] for signal in DENSE.source_signals(TIME).values()]
        assert_allclose(getattr(reply.source_signals, name), expected, atol=5e-6)
    assert codes(reply) == []


@pytest.mark.slow
def test_uneven_and_repeated_stamps_and_any_angle_reference():
    time = np.sort(np.append(TIME + np.random.default_rng(0).uniform(-0.006, 0.006, 60), [1.3] * 3))
    signals = DENSE.terminal_signals(time)
    for signal in signals.values():
        signal["voltage_angle_deg"] = (signal["voltage_angle_deg"] + 123) % 360
    reply = tracked(signals, time)
    assert_array_equal(reply.time_s, time)
    assert_allclose(reply.buses.frequency_deviation_hz, DENSE.bus_hertz(time), atol=5e-6)


def test_stamps_rounded_to_milliseconds_add_no_noise():
    assert_allclose(tracked(time=TIME.round(3)).buses.frequency_deviation_hz, TRUTH, atol=2e-6)


def test_a_converter_in_parts():
    current = np.array([DENSE.sources_at(time)[2] for time in TIME])
    pll_angle, pll_hertz = -2.4 * TIME + 0.1 * np.sin(3 * TIME), (-2.4 + 0.3 * np.cos(3 * TIME)) / (2 * np.pi)
    within = current * np.exp(-1j * pll_angle)
    parts = {
        "pll_frequency_deviation_hz": pll_hertz,
        "current_d_pu": within.real,
        "current_q_pu": within.imag,
    }
    reply = tracked(TERMINAL | {"W1": parts | {"pll_angle_deg": np.degrees(pll_angle)}})
    assert_allclose(reply.buses.frequency_deviation_hz, TRUTH, atol=2e-6)
    whole, returned = DENSE.source_signals(TIME)["W1"]["frequency_deviation_hz"], reply.converter_parts
    assert returned.ids == ["W1"]
    assert_allclose(returned.pll_frequency_deviation_hz[0], pll_hertz)
    assert_allclose(returned.current_frequency_deviation_hz[0], whole - pll_hertz, atol=5e-6)
    assert (
        refusal(time_s=TIME, signals=TERMINAL | {"W1": parts}, update="tracking").faults[0].field
        == "pll_angle_deg"
    )


@pytest.mark.slow
def test_a_converter_whose_current_reverses():
    dense = DenseGrid(CASE["network"], CASE["state"])
    dense.sources_at = lambda time: DENSE.sources_at(time) * [1, 1, time - TIME[30]]
    signals = dense.terminal_signals(TIME)
    assert_allclose(tracked(signals).buses.frequency_deviation_hz, dense.bus_hertz(TIME), atol=2e-6)
    assert codes(tracked(signals, update="fixed")) == ["far_from_state"]


def switched_record(time, first_after):
    dense = DenseGrid(CASE["network"], CASE["state"])
    before, after = time[:first_after], time[first_after:]
    early, truth = dense.terminal_signals(before), dense.bus_hertz(before)
    dense.add_branch(next(line for line in CASE["network"]["branches"] if line["id"] == "5-7"), -1)
    late = dense.terminal_signals(after)
    signals = {
        unit: {name: np.append(early[unit][name], late[unit][name]) for name in early[unit]} for unit in early
    }
    return signals, np.hstack([truth, dense.bus_hertz(after)])


TRIP = {"kind": "branch_trip", "id": "5-7"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("time", "declared_s", "unknown"),
    [
        (TIME, TIME[30] - 0.004, []),
        (np.insert(TIME, 30, TIME[29]), TIME[29] + 1e-4, []),
        (TIME, TIME[30], [30]),
    ],
    ids=["between samples", "written twice", "on a sample"],
)
def test_a_declared_event_changes_the_network_and_is_not_differentiated(time, declared_s, unknown):
    signals, truth = switched_record(time, 30)
    truth[:, unknown] = np.nan
    reply = tracked(signals, time, events=[TRIP | {"time_s": declared_s}])
    assert_allclose(reply.buses.frequency_deviation_hz, truth, atol=3e-6)
    assert codes(reply) == ["signal_gaps"] * len(unknown)


@pytest.mark.slow
def test_an_event_that_is_not_declared_is_pointed_out():
    signals, truth = switched_record(TIME, 30)
    assert codes(tracked(signals)) == ["undeclared_event", "signals_disagree_with_network"]
    parted = tracked(signals, event_times_s=[TIME[30] - 0.004], smoothing_window_s=0.07)
    assert codes(parted) == ["signals_disagree_with_network"]
    assert "1.3 s" in parted.warnings[0].message
    assert_allclose(parted.buses.frequency_deviation_hz[:, :30], truth[:, :30], atol=1e-3)
    early = tracked(signals, end_s=TIME[29], start_s=TIME[5])
    assert_allclose(early.buses.frequency_deviation_hz, truth[:, 5:30], atol=3e-6)
    assert codes(early) == []


def test_a_tripped_generator_needs_no_signal_afterwards():
    dense = DenseGrid(CASE["network"], CASE["state"])
    dense.tripped = {"G2"}
    late = dense.terminal_signals(TIME[30:])
    signals = {u: {name: np.append(TERMINAL[u][name][:30], late[u][name]) for name in late[u]} for u in late}
    signals["G2"]["p_mw"][30:] = np.nan
    trip = {"kind": "generator_trip", "id": "G2", "time_s": TIME[30] - 0.004}
    reply = tracked(signals, events=[trip], include=["contributions", "coi", "source_signals"])
    assert_allclose(reply.buses.frequency_deviation_hz[:, 30:], dense.bus_hertz(TIME[30:]), atol=3e-6)
    assert not reply.buses.contributions_hz[:, 1, 30:].any()
    assert_allclose(
        reply.coi_frequency_deviation_hz[30:], reply.source_signals.frequency_deviation_hz[0, 30:]
    )
    assert codes(reply) == []


def test_gaps_are_null_unless_they_may_be_filled():
    signals, truth = deepcopy(TERMINAL), TRUTH.copy()
    signals["G1"]["q_mvar"][10] = signals["W1"]["voltage_angle_deg"][24:40] = np.nan
    signals["G2"]["voltage_pu"][50] = 0
    truth[:, 24:40] = np.nan
    filled = tracked(signals, max_gap_s=0.04)
    assert_allclose(filled.buses.frequency_deviation_hz, truth, atol=2e-3)
    assert [(n.code, n.ids) for n in filled.warnings] == [
        ("gaps_interpolated", ["G2", "G1"]),
        ("signal_gaps", ["W1"]),
    ]
    truth[:, [10, 50]] = np.nan
    reply = tracked(signals, include=["contributions", "relative_amplitude_rate"])
    assert_allclose(reply.buses.frequency_deviation_hz, truth, atol=3e-6)
    assert_array_equal(np.isnan(reply.buses.contributions_hz[:, 0]), np.isnan(truth))
    assert_array_equal(np.isnan(reply.buses.relative_amplitude_rate_per_s), np.isnan(truth))


def test_a_gap_in_one_island_spares_the_other_and_a_dead_bus_is_null():
    network, state = deepcopy(CASE["network"]), deepcopy(CASE["state"])
    network["buses"] += [{"id": "far"}, {"id": "dead"}]
    network["generators"].append(
        {"id": "G9", "bus": "far", "kind": "grid_forming", "x_pu": 0.1, "inertia_s": 1}
    )
    state["buses"].append({"id": "far", "vm_pu": 1, "va_deg": 0})
    state["generators"].append({"id": "G9", "p_mw": 0, "q_mvar": 0})
    request = steady(0.1, 0.1, 0.1)
    request["signals"]["G9"] = {"frequency_deviation_hz": [0.3, None, 0.3]}
    for method in ("extended", "traditional", "amended"):
        options = {"method": method, "normalize": True, "include": ["coi"]}
        reply = run(prepare(network, state), **request, **options, buses=["7", "far", "dead"])
        assert_allclose(reply.buses.frequency_deviation_hz, [[0.1] * 3, [0.3, np.nan, 0.3], [np.nan] * 3])
        assert_allclose(reply.coi_frequency_deviation_hz, 0.1)
        assert {"island_without_source", "signal_gaps", "coi_of_one_island"} <= set(codes(reply))


def test_smoothing_lowers_noise():
    random, signals = np.random.default_rng(0), deepcopy(TERMINAL)
    for signal in signals.values():
        signal["voltage_angle_deg"] += random.normal(0, 0.03, len(TIME))
    rough, smooth = (tracked(signals, smoothing_window_s=window) for window in (None, 0.15))
    assert (
        np.abs(smooth.buses.frequency_deviation_hz - TRUTH).mean()
        < np.abs(rough.buses.frequency_deviation_hz - TRUTH).mean() / 3
    )
    assert codes(rough) == ["noise_dominates"]
    assert codes(smooth) == []


def test_which_part_of_a_signal_each_method_takes():
    signals = {label: signal | {"speed_deviation_pu": 0 * TIME + 0.001} for label, signal in TERMINAL.items()}
    assert_allclose(tracked(signals).buses.frequency_deviation_hz, TRUTH, atol=2e-6)
    for options in (
        {"machines": "rotor", "converters": "follow"},
        {"method": "traditional", "normalize": True},
    ):
        reply = run(PREPARED, time_s=TIME, signals=signals, **options)
        assert_allclose(reply.buses.frequency_deviation_hz, 0.06)
    del signals["G1"]["q_mvar"]
    reply = run(PREPARED, time_s=TIME, signals=signals, include=["source_signals", "coi"])
    assert reply.source_signals.forms == ["speed", "terminal", "terminal"]
    assert codes(reply) == ["incomplete_terminal_signal", "angles_look_relative"]
    assert_allclose(reply.coi_frequency_deviation_hz, 0.06)


def test_angles_against_a_reference_are_pointed_out():
    def against(reference_deg, **more):
        return {
            label: signal | more | {"voltage_angle_deg": signal["voltage_angle_deg"] - reference_deg}
            for label, signal in TERMINAL.items()
        }

    def named(signals):
        return [notice.ids for notice in tracked(signals).warnings if notice.code == "angles_look_relative"]

    assert named(against(TERMINAL["G2"]["voltage_angle_deg"])) == [["G2"]]
    assert named(against(-0.4 * 360 * TIME, frequency_hz=0 * TIME + 59.6)) == [["G1", "G2"]]
    assert named(against(0, frequency_hz=0 * TIME + 59.6)) == []
    assert named(against(0, speed_deviation_pu=[60.0])) == []


def test_centre_of_inertia():
    reply = run(PREPARED, **steady(0.1, -0.2, 5), include=["coi"])
    assert_allclose(reply.coi_frequency_deviation_hz, (23.64 * 0.1 - 6.4 * 0.2) / 30.04)
    network = deepcopy(CASE["network"])
    del network["generators"][1]["inertia_s"]
    reply = run(prepare(network, CASE["state"]), **steady(0.1, -0.2, 5), include=["coi"])
    assert np.isnan(reply.coi_frequency_deviation_hz).all()
    assert [(notice.code, notice.ids) for notice in reply.warnings] == [("missing_inertia", ["G2"])]
    network["generators"][1]["infinite_inertia"] = True
    reply = run(prepare(network, CASE["state"]), **steady(0.1, -0.2, 5), include=["coi"])
    assert_allclose(reply.coi_frequency_deviation_hz, -0.2)


def test_units_agree():
    units = {
        "G1": {"frequency_hz": [59.7]},
        "G2": {"speed_pu": [0.995]},
        "W1": {"speed_deviation_pu": [-0.005]},
    }
    reply = run(PREPARED, time_s=[0], signals=units, buses="all", branches="all")
    assert_allclose(reply.buses.frequency_deviation_hz, -0.3)
    assert_allclose(reply.branches.frequency_deviation_hz, -0.3)


@pytest.mark.parametrize(
    ("field", "value", "remedy"),
    [
        ("frequency_deviation_hz", 59.98, "frequency_hz"),
        ("frequency_deviation_hz", 49.9, "frequency_hz"),
        ("speed_deviation_pu", 0.999, "speed_pu"),
        ("speed_deviation_pu", 60.0, "frequency_hz"),
        ("frequency_hz", 50.0, "nominal frequency is 60 Hz"),
        ("frequency_hz", -0.02, "frequency_deviation_hz"),
        ("speed_pu", 0.0, "speed_deviation_pu"),
    ],
)
def test_a_value_in_another_unit_is_refused_with_the_remedy(field, value, remedy):
    request = steady(0, 0, 0)
    request["signals"]["G2"] = {field: [value, None, value]}
    (fault,) = refusal(**request).faults
    assert (fault.code, fault.id, fault.field) == ("wrong_unit", "G2", field)
    assert remedy in fault.remedy


def test_a_spike_is_no_wrong_unit():
    request = steady(0, 0, 0)
    request["signals"]["W1"] = {"frequency_deviation_hz": [0, 60, 0]}
    assert run(PREPARED, **request).buses.frequency_deviation_hz[:, 1].min() > 0


def test_every_fault_in_the_signals_is_listed():
    signals = {
        "G1": {"frequency_deviation_hz": [0]},
        "G2": {"speed_pu": [1, 1], "speed_deviation_pu": [0, 0]},
        "X": {},
    }
    faults = refusal(time_s=[0, 1], signals=signals).faults
    assert {(fault.code, fault.id) for fault in faults} == {
        ("length_mismatch", "G1"),
        ("conflicting_signals", "G2"),
        ("missing_signal", "W1"),
        ("unknown_id", "X"),
    }


@pytest.mark.parametrize(
    ("change", "code", "field"),
    [
        ({"update": "tracking"}, "missing_signal", "amplitude_pu"),
        ({"time_s": [0, 2, 1]}, "time_not_ascending", "time_s"),
        ({"time_s": []}, "no_samples", "time_s"),
        ({"start_s": 5}, "no_samples", "start_s"),
        ({"method": "amended", "update": "tracking"}, "method_without_tracking", "update"),
        (
            {"method": "traditional", "include": ["relative_amplitude_rate"]},
            "method_without_amplitudes",
            "include",
        ),
        ({"events": [TRIP | {"id": "nowhere", "time_s": 9}]}, "unknown_id", "id"),
    ],
)
def test_refusals(change, code, field):
    fault = refusal(**steady(0, 0, 0) | change).faults[0]
    assert (fault.code, fault.field) == (code, field)


def test_sizes_are_checked():
    assert refusal(TooLarge, limits=Limits(samples=2), **steady(0, 0, 0)).code == "too_many_samples"
    assert run(PREPARED, Limits(reply_values=30), **steady(0, 0, 0)).buses.frequency_deviation_hz.size == 30
    request = steady(0, 0, 0) | {"include": ["contributions"]}
    assert refusal(TooLarge, limits=Limits(reply_values=100), **request).code == "too_many_reply_values"


def test_the_request_is_left_as_it_was():
    signals = deepcopy(TERMINAL)
    signals["G1"] = {"frequency_hz": np.where(TIME[3] == TIME, 0, 60.0)}
    kept = deepcopy(signals)
    run(PREPARED, time_s=TIME, signals=signals, max_gap_s=1)
    np.testing.assert_equal(signals, kept)
