"""The blocks and the compiled step, against transfer functions and NumPy."""

import ctypes
from itertools import accumulate

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from engine.dynamics import blocks
from engine.dynamics.catalogue import known_models, look_up
from engine.dynamics.model import Role, model
from engine.dynamics.native import LANES, Routine
from engine.dynamics.signal import Signal, where
from tests.support.dynamics import dyr_with, ninebus
from tests.support.responses import respond, step


def test_rotation_over_many_turns():
    angle = np.linspace(-200, 200, 10_001)
    assert_allclose(blocks.rotation(angle).start, np.exp(1j * angle), atol=1e-11)


def test_compiled_code_gives_what_numpy_does():
    random, rows = np.random.default_rng(0), 5
    gain = random.normal(size=rows)

    def expression(x, y, gain):
        root = np.sqrt(abs(x)) + np.power(abs(y), gain) / np.maximum(y, 0.5) - np.rint(3 * x)
        return where((x > y) | (x < -1.0), -root, where(gain > 0, np.minimum(x, gain), x * gain))

    memory, (x, y) = random.normal(size=(3, rows, LANES)), (Signal(0.5), Signal(0.5))
    slots = np.arange(3 * rows).reshape(3, rows)
    routine = Routine({x: slots[0], y: slots[1]}, [(slots[2], expression(x, y, gain))])
    address, *arguments = routine.call
    ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)(address)(memory.ctypes.data, *arguments)
    assert_allclose(memory[2], expression(memory[0], memory[1], gain[:, None]), rtol=1e-13)


def through(block, monkeypatch):
    """The time, and a block's input and output, when it stands between a machine's speed and its field."""

    @model(Role.EXCITER, "TATB TB K TE EMIN EMAX")
    def sexs(_, u):
        u.efd.drive(u.efd.start + block(100 * u.speed))

    monkeypatch.setattr("engine.dynamics.choice.look_up", lambda name: swapped(name, sexs))
    options = {"duration_s": 6, "sample_rate_hz": 240, "max_step_s": 1 / 960, "include": ["units"]}
    reply = respond(ninebus(dyr_with("SEXS")), step("8", 10), **options)
    units = reply.results[0].units
    return (
        reply.time_s,
        100 * units.speed_deviation_hz[1] / 60,
        units.field_voltage_pu[1] - units.field_voltage_pu[1, 0],
    )


def swapped(name, replacement):
    return look_up(name)._replace(model=replacement if name == "SEXS" else known_models()[name])


@pytest.mark.parametrize(
    ("block", "numerator", "denominator"),
    [
        (lambda x: blocks.lag(x, 0.3), [1], [0.3, 1]),
        (lambda x: blocks.lag(x, 0.001), [1], [0.001, 1]),
        (lambda x: blocks.lag(x, 0), [1], [1]),
        (lambda x: blocks.lead_lag(x, 0.5, 0.02), [0.5, 1], [0.02, 1]),
        (lambda x: blocks.lead_lag(x, 0.5, 0), [1], [1]),
        (lambda x: blocks.washout(x, 0.4, 1.5), [0.4, 0], [1.5, 1]),
        (lambda x: blocks.pi(x, 0.2, 0.1, 0.0, -9, 9), [0.2, 0.1], [1, 0]),
    ],
)
def test_linear_blocks(block, numerator, denominator, monkeypatch):
    time, given, found = through(block, monkeypatch)
    expected = signal.lsim((numerator, denominator), given, time)[1]
    # The first step has no history, so it is Euler's.
    assert np.abs(found - expected)[12:].max() < 2e-3 * np.abs(expected).max()


def test_a_limited_lag_does_not_wind_up(monkeypatch):
    time, given, found = through(lambda x: blocks.lag(3 * x, 1.0, -0.2, 1), monkeypatch)
    fine = np.interp(np.arange(20 * len(time)) / 4800, time, given)
    expected = np.array(list(accumulate(fine, lambda x, u: max(x + (3 * u - x) / 4800, -0.2))))[::20]
    assert expected.min() == -0.2
    assert_allclose(found, expected, atol=1e-3)


def test_a_limited_pi_leaves_its_limit_as_soon_as_its_error_turns(monkeypatch):
    def block(x):
        return blocks.pi(blocks.washout(x, 0.3, 0.3), 0.01, 2, 0.0, -0.02, 1)

    time, given, found = through(block, monkeypatch)
    error = signal.lsim(([0.3, 0], [0.3, 1]), given, time)[1]
    turned = np.flatnonzero((error > 1e-3) & (time > 1))[0]
    assert found[:turned].min() == pytest.approx(-0.02)
    assert found[turned + 24] > -0.02 + 1e-4
