"""Against the simulator ANDES, whose bus RoCoF is the second derivative of its own voltage angles."""

from importlib.util import find_spec

import numpy as np
import pytest

from tests.support import andes_events
from tests.support.events import answer, case_of, opening, step, trip
from tests.support.reference import unavailable

pytestmark = pytest.mark.slow

INSTANT = {"seconds": 0.01, "step_s": 2e-4}
RUNS = {
    "machine trip": ("kundur_rocof", trip("G2"), INSTANT),
    "branch trip": ("kundur_rocof", opening("Line_5"), INSTANT),
    "reactive load step": ("kundur_rocof", step("8", 100, 40), INSTANT),
    "converters: machine trip": ("ieee39_converters", trip("G3"), INSTANT),
    "converters: converter trip": ("ieee39_converters", trip("W1"), INSTANT),
    "ZIP loads: machine trip": ("ieee39_converters_zip", trip("G3"), INSTANT),
    "PLL": ("ieee39_converters", trip("W1"), {"seconds": 0.002, "step_s": 5e-5, "pll": True}),
}


@pytest.fixture(scope="module")
def simulated():
    if not find_spec("andes"):
        unavailable("needs the andes package")
    runs = [case_of(name) | {"event": event} | settings for name, event, settings in RUNS.values()]
    return dict(zip(RUNS, andes_events.simulate(runs), strict=True))


def ours(run, converter_step):
    name, event, _ = RUNS[run]
    return answer(case_of(name), event, converter_step=converter_step).results[0]


def error_over_peak(values, truth):
    return np.nanmax(np.abs(values - truth)) / np.abs(truth).max()


@pytest.mark.parametrize("run", [run for run in RUNS if run != "PLL"])
def test_buses_and_machines_agree_within_a_thousandth_of_the_peak(simulated, run):
    result = ours(run, "follow")
    assert error_over_peak(result.buses.rocof_hz_s, andes_events.initial_rocof(simulated[run])) < 1e-3
    machines, truth = result.machines.rocof_hz_s, andes_events.initial_machine_rocof(simulated[run], 60)
    assert error_over_peak(machines, np.where(np.isnan(machines), 0, truth)) < 1e-3


def test_converters_with_a_pll_hold_their_current_at_first(simulated):
    truth = andes_events.initial_machine_rocof(simulated["PLL"], 60)
    assert error_over_peak(ours("PLL", "hold").machines.rocof_hz_s, truth) < 1e-3
    assert error_over_peak(ours("PLL", "follow").machines.rocof_hz_s, truth) > 1e-2


@pytest.mark.parametrize(
    ("run", "stated"), [("converters: machine trip", 0.27), ("converters: converter trip", 0.028)]
)
def test_holding_differs_from_converters_without_a_pll_as_stated(simulated, run, stated):
    error = error_over_peak(ours(run, "hold").buses.rocof_hz_s, andes_events.initial_rocof(simulated[run]))
    assert error == pytest.approx(stated, rel=0.02)
