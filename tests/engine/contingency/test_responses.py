"""Responses against closed forms, the first instant's RoCoF, and a plain integration by SciPy."""

from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from engine.contingency.rocof import rocof
from engine.divider.prepared import PreparedState
from engine.errors import InvalidInput, TooLarge
from engine.grid.events import after_events
from engine.grid.network import build_grid
from engine.grid.power_flow.solve import solve_state
from engine.limits import Limits
from schemas.network import Network
from schemas.responses import ResponseRequest
from schemas.rocof import RocofRequest
from schemas.state import State
from tests.support.case_files import example
from tests.support.dynamics import ninebus
from tests.support.reference import prepare, reference
from tests.support.responses import andes_case, opening, respond, step, trip, windowed

CLASSICAL = [{"model": "GENCLS", "parameters": {"H": 1, "D": 0}}]


def classical(name):
    """A reference case whose converters keep their current's size and follow their terminal."""
    case = reference(name)
    follower = dict.fromkeys(map(str, range(1, 16)), 0) | {"3": 9, "7": 9, "10": -9, "13": 9, "14": -9}
    for unit in case["network"]["generators"]:
        own = {"model": "GENCLS", "parameters": {"H": unit.get("inertia_s"), "D": 0}}
        unit["dynamics"] = [
            own if unit["kind"] == "synchronous" else {"model": "REGCA1", "parameters": follower}
        ]
    return case["network"], case["state"]


@pytest.fixture(scope="module")
def nine():
    return ninebus(example("ninebus.dyr"))


@pytest.mark.parametrize("name", ["ieee39_converters", "ieee39_converters_zip"])
@pytest.mark.parametrize("event", [step("8", 200, 50), trip("G3"), trip("W1"), "branch"], ids=str)
def test_the_first_milliseconds_are_the_initial_rocof(name, event):
    network, state = classical(name)
    event = opening(network["branches"][2]["id"]) if event == "branch" else event
    prepared = prepare(network, state)
    expected = rocof(prepared, RocofRequest(events=[event], converter_step="follow"), Limits()).results[0]
    options = {
        "frequency_window_s": 0.005,
        "rocof_window_s": 0.005,
        "sample_rate_hz": 1000,
        "max_step_s": 1e-4,
    }
    found = respond(prepared, event, duration_s=0.005, **options).results[0]
    # The angle grows as t², so the mean frequency over the first window is half of RoCoF times the window.
    peak = np.abs(expected.buses.rocof_hz_s).max()
    assert_allclose(found.buses.final_deviation_hz * 2 / 0.005, expected.buses.rocof_hz_s, atol=0.01 * peak)
    assert found.coi.final_deviation_hz * 2 / 0.005 == pytest.approx(expected.coi_rocof_hz_s, abs=0.01 * peak)


def by_scipy(prepared, event, time):
    """Node voltages [node, sample] with classical machines, on the refactorised network."""
    after = after_events(prepared.point, ResponseRequest(events=[event]).events)
    units, running = prepared.grid.generators, after.topology.sources
    transfer = np.linalg.solve(after.system_admittance.toarray(), after.source_placement.toarray())
    own, inertia = units.admittance[running], units.inertia_mws[running] / 100
    before = (
        prepared.point.generation[running].real
        + units.impedance[running].real
        * np.abs(prepared.point.generation / prepared.point.voltage[units.bus])[running] ** 2
    )

    def rates(_, x):
        emf, speed = after.source_phasors * np.exp(1j * x[: len(running)]), x[len(running) :]
        current = own * (emf - (transfer @ emf)[after.topology.node_of_bus[units.bus[running]]])
        return np.append(
            120 * np.pi * speed, (before / (1 + speed) - (emf * current.conj()).real) / (2 * inertia)
        )

    angles = solve_ivp(
        rates, (0, time[-1]), np.zeros(2 * len(running)), "DOP853", time, rtol=1e-10, atol=1e-12
    ).y
    return after, transfer @ (after.source_phasors[:, None] * np.exp(1j * angles[: len(running)]))


def turns_of(phasors):
    return np.unwrap(np.angle(phasors / phasors[:, :1])) / (2 * np.pi)


@pytest.mark.parametrize("kind", ["step", "trip", "branch"])
@pytest.mark.parametrize("windows", [(0.1, 0.5), (0.02, 0.25), (0.033, 0.101)], ids=str)
def test_buses_and_branches_follow_the_definitions(kind, windows):
    network, state = classical("kundur_classical")
    prepared, line = prepare(network, state), network["branches"][0]["id"]
    event = {
        "step": step("8", 100, 30),
        "trip": trip(network["generators"][3]["id"]),
        "branch": opening(network["branches"][4]["id"]),
    }[kind]
    sizes = dict(zip(("frequency_window_s", "rocof_window_s"), windows, strict=True))
    reply = respond(
        prepared,
        event,
        buses="all",
        branches=[{"id": line, "end": "to"}],
        duration_s=2,
        include=["series"],
        **sizes,
    )
    after, voltage = by_scipy(prepared, event, np.arange(6001) / 3000)
    branches = prepared.grid.branches
    current = (
        branches.admittance[0, 1]
        @ voltage[after.topology.node_of_bus[[branches.from_bus[0], branches.to_bus[0]]]]
    )
    for found, phasors in ((reply.results[0].buses, voltage), (reply.results[0].branches, current[None])):
        frequency, slope = (each[:, ::50] for each in windowed(turns_of(phasors), 3000, *windows))
        close = {"atol": 2e-3 * np.abs(frequency).max()}
        assert_allclose(found.frequency_deviation_hz, frequency, **close)
        assert_allclose(
            [found.nadir_deviation_hz, found.zenith_deviation_hz],
            [frequency.min(axis=1), frequency.max(axis=1)],
            **close,
        )
        assert_allclose(found.final_deviation_hz, frequency[:, -1], **close)
        # The times are held by the values at them, as two peaks can be nearly equal.
        rows, steepest = (
            np.arange(len(slope)),
            np.rint((found.largest_rocof_time_s + windows[1]) * 60).astype(int),
        )
        assert_allclose(found.largest_rocof_hz_s, slope[rows, steepest], atol=4e-3 * np.abs(slope).max())
        assert_allclose(
            np.abs(found.largest_rocof_hz_s), np.abs(slope).max(axis=1), atol=4e-3 * np.abs(slope).max()
        )
        assert_allclose(
            found.nadir_deviation_hz, frequency[rows, np.rint(found.nadir_time_s * 60).astype(int)], **close
        )


def test_an_event_does_not_depend_on_its_companions_or_on_the_selection(nine):
    events = [step(str(bus), 3 * bus, bus) for bus in range(1, 10)] + [
        trip("3-1"),
        opening("4-5-1"),
        step("5", 5000),
    ]
    together = respond(nine, *events).results
    for event, found in zip(events, together, strict=True):
        alone = respond(nine, event, buses=["8"]).results[0]
        assert_allclose(alone.buses.nadir_deviation_hz, found.buses.nadir_deviation_hz[7], rtol=1e-9)
        assert (alone.worst.rocof_bus, alone.error) == (found.worst.rocof_bus, found.error)


def solved(network, state):
    return PreparedState(solve_state(build_grid(Network(**network)), State(**state | {"solve": True})).point)


def test_a_switch_opens_and_carries_current_as_a_tiny_reactance_does():
    network, state = classical("kundur_classical")
    line = network["branches"][4]
    network["buses"].append({"id": "stub"})
    joint = {"id": "joint", "from_bus": line["to_bus"], "to_bus": "stub"}
    line["to_bus"] = "stub"
    # A load behind a second switch, whose current changes with a step there.
    network["buses"].append({"id": "feeder"})
    network["shunts"] = [*network.get("shunts", []), {"id": "s", "bus": "feeder", "g_pu": 0.5, "b_pu": -0.2}]
    joints = [joint, {"id": "breaker", "from_bus": "7", "to_bus": "feeder"}]
    tiny = network | {"branches": network["branches"] + [each | {"r_pu": 0, "x_pu": 1e-6} for each in joints]}
    asked = {"buses": "all", "branches": [{"id": "breaker"}], "duration_s": 2}
    events = opening("joint"), step("feeder", 30, 10)
    first, second = (
        respond(solved(each, state), *events, **asked) for each in (network | {"switches": joints}, tiny)
    )
    for found, expected in zip(first.results, second.results, strict=True):
        assert_allclose(found.buses.largest_rocof_hz_s, expected.buses.largest_rocof_hz_s, rtol=1e-3)
        assert_allclose(found.branches.largest_rocof_hz_s, expected.branches.largest_rocof_hz_s, rtol=1e-3)


def test_other_islands_rest_and_dead_buses_are_null():
    network, state = classical("kundur_classical")
    alone = respond(solved(network, state), step("8", 50), duration_s=2).results[0]
    network, state = deepcopy((network, state))
    network["buses"] += [{"id": "island"}, {"id": "dead"}]
    network["loads"].append({"id": "town", "bus": "island"})
    network["generators"].append(
        {
            "id": "diesel",
            "bus": "island",
            "kind": "synchronous",
            "x_pu": 0.2,
            "inertia_s": 1,
            "dynamics": CLASSICAL,
        }
    )
    state["loads"].append({"id": "town", "p_mw": 50, "q_mvar": 0})
    state["generators"].append({"id": "diesel", "p_mw": 50, "vm_pu": 1})
    reply = respond(
        solved(network, state),
        step("8", 50),
        step("island", 1),
        trip("diesel"),
        step("dead", 1),
        duration_s=2,
    )
    main, island, last, dead = reply.results
    assert_allclose(main.buses.nadir_deviation_hz, [*alone.buses.nadir_deviation_hz, 0, np.nan], rtol=1e-6)
    assert main.coi.nadir_deviation_hz == pytest.approx(alone.coi.nadir_deviation_hz)
    assert_array_equal(island.buses.largest_rocof_hz_s[:-2], 0)
    assert island.worst.rocof_bus == "island"
    assert (last.error.code, dead.error.code) == ("no_inertia", "not_in_service")


def test_an_infinite_bus_holds_the_centre_of_inertia():
    network, state = classical("kundur_classical")
    network["generators"][0] |= {"infinite_inertia": True, "inertia_s": None, "dynamics": None}
    reply = respond(prepare(network, state), step("8", 50), duration_s=2, strict=True)
    assert reply.results[0].coi.largest_rocof_hz_s == 0
    assert reply.results[0].worst.nadir_deviation_hz < -1e-3


def test_a_grid_that_falls_apart_gives_an_error_for_that_event_alone():
    reply = respond(
        andes_case("kundur/kundur.raw", "kundur/kundur_full.dyr"),
        step("8", 2500),
        step("8", 50),
        include=["series"],
    )
    lost, kept = reply.results
    assert (lost.error.code, kept.error) == ("loss_of_synchronism", None)
    assert np.isnan(lost.buses.nadir_deviation_hz).all() and np.isnan(lost.buses.frequency_deviation_hz).all()
    assert (lost.coi.nadir_deviation_hz, lost.worst.rocof_bus) == (None, None)
    assert "loss_of_synchronism" in [each.code for each in reply.warnings]


def test_collapses_and_a_split_are_errors():
    network, state = classical("kundur_classical")
    runaway = respond(prepare(network, state), step("7", -900), duration_s=60).results[0]
    for load in network["loads"]:
        load["zip_p"] = load["zip_q"] = [0, 0, 1]
    transformer = next(each["id"] for each in network["branches"] if each["from_bus"] == "1")
    results = respond(prepare(network, state), step("7", 0, 3000), opening(transformer), duration_s=1).results
    assert [each.error.code for each in (runaway, *results)] == [
        "frequency_collapse",
        "voltage_collapse",
        "splits_grid",
    ]


def test_a_nadir_at_the_end_is_flagged(nine):
    short, whole = (respond(nine, step("8", 20), duration_s=seconds) for seconds in (1, 15))
    assert (short.results[0].nadir_at_end, whole.results[0].nadir_at_end) == (True, False)
    assert [each.code for each in short.warnings] == ["nadir_at_end"]


def test_an_opened_branch_has_no_frequency(nine):
    found = respond(nine, opening("4-5-1"), branches=[{"id": "4-5-1"}, {"id": "5-7-1"}]).results[0].branches
    assert np.isnan(found.nadir_deviation_hz).tolist() == [True, False]


def test_the_largest_infeeds_come_largest_first(nine):
    for count, expected in ((2, ["2-1", "3-1"]), (9, ["2-1", "3-1", "1-1"])):
        reply = respond(nine, {"kind": "largest_infeeds", "count": count}, duration_s=0.5)
        assert [each.event.id for each in reply.results] == expected


def test_too_much_is_refused_before_any_work(nine, monkeypatch):
    monkeypatch.delattr("engine.contingency.responses.Dynamics")
    with pytest.raises(TooLarge, match="run them as a study"):
        respond(nine, *[step("8", 1)] * 50_000, duration_s=600, buses=[])
    with pytest.raises(TooLarge, match="numbers for 2,000 events"):
        respond(nine, *[step("8", 1)] * 2000, duration_s=100, include=["series"])
    with pytest.raises(InvalidInput, match="shorter than the RoCoF's window"):
        respond(nine, step("8", 1), duration_s=0.2)
