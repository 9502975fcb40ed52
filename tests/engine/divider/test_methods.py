"""Each divider against finite differences of a dense solution of the network, or against its definition."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine.divider.base import SourceRates
from engine.divider.extended import ExtendedDivider
from schemas.selection import DividerOptions
from tests.support.records import DenseGrid, codes, run
from tests.support.reference import prepare, reference

TIMES = np.array([0.0, 0.3, 0.9, 1.7])
BUSES = np.arange(10)
VARIANTS = pytest.mark.parametrize(
    ("zip_loads", "converters"),
    [(False, "measured"), (True, "measured"), (False, "follow"), (True, "follow")],
)


def nine_bus(zip_loads=False, converters="measured"):
    case = reference("wscc9_wind")
    network, state = case["network"], case["state"]
    if zip_loads:
        network["loads"][0] |= {"zip_p": [0.2, 0.3, 0.5], "zip_q": [0.0, 1.0, 0.0]}
        network["loads"][2] |= {"zip_p": [0.0, 0.0, 1.0], "zip_q": [1.5, -1.0, 0.5]}
    return prepare(network, state), DenseGrid(network, state, follow=converters == "follow")


@VARIANTS
def test_coefficients_are_derivatives_of_the_network_solution(zip_loads, converters):
    prepared, dense = nine_bus(zip_loads, converters)
    found = prepared.divider(DividerOptions(converters=converters)).coefficients(BUSES)

    def slope(change):
        return np.angle(dense.voltage(dense.sources + change) / dense.voltage(dense.sources - change)) / 2e-5

    nudges = 1e-5 * np.diag(dense.sources)
    assert_allclose(found.frequency.T, [slope(1j * nudge) for nudge in nudges], atol=1e-7)
    per_amplitude = np.array([slope(nudge) for nudge in nudges]).T / np.abs(dense.sources) / (2 * np.pi)
    assert_allclose(found.amplitude, per_amplitude, atol=1e-7)
    assert_allclose(found.frequency.sum(axis=1), 1, atol=1e-12)


@VARIANTS
def test_tracking_follows_the_network_solution_and_fixed_starts_on_it(zip_loads, converters):
    prepared, dense = nine_bus(zip_loads, converters)
    truth = np.array([dense.complex_frequency(time) for time in TIMES]).T
    request = {"time_s": TIMES, "signals": dense.source_signals(TIMES), "converters": converters}
    request["include"] = ["relative_amplitude_rate", "contributions"]
    for update, exact in (("tracking", slice(None)), ("fixed", slice(1))):
        buses = run(prepared, **request, update=update).buses
        assert_allclose(buses.frequency_deviation_hz[:, exact], truth.imag[:, exact] / (2 * np.pi), atol=1e-7)
        assert_allclose(buses.relative_amplitude_rate_per_s[:, exact], truth.real[:, exact], atol=1e-7)
        assert_allclose(buses.contributions_hz.sum(axis=1), buses.frequency_deviation_hz, atol=1e-9)
    assert np.abs(buses.frequency_deviation_hz - truth.imag / (2 * np.pi)).max() > 1e-4


@pytest.mark.parametrize("update", ["fixed", "tracking"])
def test_a_contribution_is_the_result_of_that_source_alone(update):
    prepared, dense = nine_bus(zip_loads=True)
    signals = dense.source_signals(TIMES)
    reply = run(prepared, time_s=TIMES, signals=signals, update=update, include=["contributions"])
    for label in ("G1", "W1"):
        signals[label] |= {"frequency_deviation_hz": 0 * TIMES, "amplitude_rate_pu_s": 0 * TIMES}
    alone = run(prepared, time_s=TIMES, signals=signals, update=update).buses.frequency_deviation_hz
    assert_allclose(reply.buses.contributions_hz[:, reply.sources.index("G2")], alone, atol=1e-10)


def test_tracking_reaches_solutions_far_from_the_state():
    prepared, dense = nine_bus(zip_loads=True)
    near = dense.sources_at
    dense.sources_at = lambda time: near(time) * [0.85, 0.85 * np.exp(0.9j), 0.5]
    reply = run(prepared, time_s=TIMES, signals=dense.source_signals(TIMES), update="tracking")
    assert_allclose(reply.buses.frequency_deviation_hz, dense.bus_hertz(TIMES), atol=1e-7)


def test_a_sample_without_a_solution_is_null_and_spares_the_others():
    prepared, dense = nine_bus(zip_loads=True)
    signals = dense.source_signals(TIMES)
    for signal in signals.values():
        signal["amplitude_pu"][2] = 0.1
    reply = run(prepared, time_s=TIMES, signals=signals, update="tracking")
    expected = dense.bus_hertz(TIMES)
    expected[:, 2] = np.nan
    assert_allclose(reply.buses.frequency_deviation_hz, expected, atol=1e-7)
    assert codes(reply) == ["no_network_solution"]
    assert "0.9 s" in reply.warnings[0].message


def susceptances(dense):
    """B_BB + B_B0, and B_BG."""
    to_machines = np.zeros((10, 2))
    for column, unit in enumerate(dense.units[:2]):
        to_machines[dense.at[unit["bus"]], column] = 1 / unit["x_pu"]
    return dense.admittance.imag - np.diag(to_machines.sum(axis=1)), to_machines


@pytest.mark.parametrize("normalize", [False, True])
def test_traditional_is_its_definition(normalize):
    prepared, dense = nine_bus(zip_loads=True)
    expected = -np.linalg.solve(*susceptances(dense))
    expected /= expected.sum(axis=1, keepdims=True) if normalize else 1
    found = prepared.divider(DividerOptions(method="traditional", normalize=normalize)).coefficients(BUSES)
    assert_allclose(found.frequency, np.column_stack([expected, np.zeros(10)]), atol=1e-10)
    assert not found.amplitude.any()


def test_amended_is_a_single_converter_equivalent_and_then_a_boundary():
    prepared, dense = nine_bus()
    between, to_machines = susceptances(dense)
    terminal, current = dense.at["10"], dense.sources[2]
    reactance, shares = (
        -np.linalg.inv(between)[terminal, terminal],
        -np.linalg.solve(between, to_machines)[terminal],
    )
    emf = dense.start[terminal] - 1j * reactance * current
    speeds, own, growth, pll_rocof = np.array([0.03, -0.05]), 0.2, 0.7, 4.0

    def voltage(time):
        turned = (abs(current) + growth * time) * np.exp(1j * (np.angle(current) + 2 * np.pi * own * time))
        behind = emf * np.exp(2j * np.pi * time * shares @ speeds / shares.sum())
        return behind + 1j * reactance * (1 + pll_rocof * time / 60) * turned

    expected = np.full(10, np.angle(voltage(1e-5) / voltage(-1e-5)) / (2 * np.pi * 2e-5))
    rest = np.delete(BUSES, terminal)
    driven = to_machines[rest] @ speeds + between[rest, terminal] * expected[terminal]
    expected[rest] = -np.linalg.solve(between[np.ix_(rest, rest)], driven)

    time, ones = np.array([-0.1, 0, 0.1]), np.ones(3)
    signals = {
        label: {"frequency_deviation_hz": speed * ones}
        for label, speed in zip(("G1", "G2"), speeds, strict=True)
    }
    signals["W1"] = {"frequency_deviation_hz": own * ones, "amplitude_rate_pu_s": growth * ones}
    signals["W1"]["pll_frequency_deviation_hz"] = pll_rocof * time
    reply = run(prepared, time_s=time, signals=signals, method="amended", include=["contributions"])
    assert_allclose(reply.buses.frequency_deviation_hz[:, 1], expected, atol=1e-8)
    assert_allclose(reply.buses.contributions_hz.sum(axis=1)[:, 1], expected, atol=1e-8)
    assert codes(reply) == []

    del signals["W1"]["pll_frequency_deviation_hz"]
    assert codes(run(prepared, time_s=time, signals=signals, method="amended")) == ["pll_term_omitted"]


@pytest.mark.parametrize("converters", ["measured", "follow"])
def test_normalised_amended_rows_sum_to_one_with_two_converters_on_a_bus(converters):
    case = reference("ieee39_converters")
    network, state = case["network"], case["state"]
    options = DividerOptions(method="amended", normalize=True, converters=converters)
    whole = prepare(network, state).divider(options).coefficients(np.arange(39)).frequency
    output = state["generators"][-1]
    output |= {"p_mw": output["p_mw"] / 2, "q_mvar": output["q_mvar"] / 2}
    state["generators"].append(output | {"id": "W5"})
    network["generators"].append(network["generators"][-1] | {"id": "W5"})
    halves = prepare(network, state).divider(options).coefficients(np.arange(39)).frequency
    assert_allclose(halves.sum(axis=1), 1, atol=1e-10)
    assert_allclose(halves[:, -2:], whole[:, [-1, -1]] / 2, atol=1e-10)
    assert whole[:, -1].any() == (converters == "measured")


def test_a_series_does_not_depend_on_what_was_asked_before():
    frequency, amplitude = np.random.default_rng(0).normal(size=(2, 3, 40))
    asked = [
        (method, rows, rates)
        for rates in (SourceRates(frequency), SourceRates(2 * frequency), SourceRates(frequency, amplitude))
        for method in ("series", "relative_amplitude_rate")
        for rows in (BUSES, BUSES[::-1])
    ]
    used = nine_bus()[0].extended()
    for before, now in itertools.product(asked, repeat=2):
        getattr(used, before[0])(*before[1:])
        fresh = ExtendedDivider(used.point, used.factor)
        assert_allclose(getattr(used, now[0])(*now[1:]), getattr(fresh, now[0])(*now[1:]), rtol=0, atol=0)
