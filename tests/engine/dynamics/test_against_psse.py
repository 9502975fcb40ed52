"""Responses against PSS/E's own runs."""

import numpy as np
import pytest

from tests.support.psse_runs import RUNS, Multigen, single_model_errors

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run[0]}-{run[2]}")
def test_each_trace_of_a_single_model(run):
    errors = single_model_errors(*run)
    assert errors
    assert max(errors.values()) < 0.02, errors


def test_the_run_with_many_units_loses_power_in_proportion_to_its_frequency():
    """No lossless network does. That loss damps PSS/E's machines, and flattens its nadir."""
    run = Multigen()
    surplus, frequency = run.imbalance()
    assert np.corrcoef(surplus, frequency)[0, 1] > 0.99
    assert surplus @ frequency / (frequency @ frequency) == pytest.approx(run.step_loss(), rel=0.01)
    rocof, nadir = run.errors(damping=run.step_loss())
    assert nadir < 0.02 < run.errors()[1]
    assert rocof < run.errors()[0] / 2
