"""What a Dask worker runs. It gets all it needs with the task, and never sees the database."""

import logging
import time
from collections.abc import Sequence

from engine import __version__
from engine.errors import Refusal
from engine.limits import Limits
from engine.store.documents import unpack_values
from engine.studies.messages import Definition, Outcome, StoredScenario, failure
from schemas.problems import Fault

_log = logging.getLogger("freqdiv.studies")


def solve_batch(
    version: str, definition: Definition, scenarios: Sequence[StoredScenario], limits: Limits
) -> tuple[list[Outcome], float]:
    """An outcome for every scenario, and the seconds that they took."""
    if version != __version__:
        raise RuntimeError(f"a worker has freqdiv {__version__}, but the service has {version}")
    start = time.perf_counter()
    return [_solve(definition, each, limits) for each in scenarios], time.perf_counter() - start


def _solve(definition: Definition, scenario: StoredScenario, limits: Limits) -> Outcome:
    # Late, because the runner and the scheduler import this module too, and need no solver.
    from engine.studies.solving import load_base, solve_scenario

    try:
        changes = unpack_values(scenario.document)
        return solve_scenario(load_base(definition), scenario.position, changes, limits)
    except Refusal as refusal:
        return failure(scenario.position, scenario.id, refusal.faults)
    except ImportError:
        raise  # the worker's installation is at fault, and the scenario can wait for a repair
    except Exception as error:
        _log.exception("scenario %d failed unexpectedly", scenario.position)
        message = f"Solving the scenario ended in an unexpected {type(error).__name__}."
        fault = Fault(code="internal_error", message=message, remedy="Report it, with the worker's log.")
        return failure(scenario.position, scenario.id, [fault])
