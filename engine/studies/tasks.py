"""What a Dask worker runs. It gets all it needs with the task, and never sees the database."""

import logging
import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import orjson

from engine import __version__
from engine.errors import Refusal
from engine.grid.network import build_grid
from engine.limits import Limits
from engine.store.documents import unpack
from engine.studies.outcomes import Outcome, failure, solve_scenario
from engine.studies.scenarios import Base, read_base
from schemas.network import Network
from schemas.problems import Fault
from schemas.state import State
from schemas.studies import StudyOptions

_log = logging.getLogger("freqdiv.studies")
_BASES_KEPT = 4


@dataclass(frozen=True)
class Definition:
    """A study's stored documents."""

    network: bytes
    state: bytes
    options: bytes


@dataclass(frozen=True)
class StoredScenario:
    position: int
    id: str
    document: bytes


def solve_batch(
    version: str, definition: Definition, scenarios: Sequence[StoredScenario], limits: Limits
) -> tuple[list[Outcome], float]:
    """An outcome for every scenario, and the seconds that they took."""
    if version != __version__:
        raise RuntimeError(f"a worker has freqdiv {__version__}, but the service has {version}")
    start = time.perf_counter()
    return [_solve(definition, each, limits) for each in scenarios], time.perf_counter() - start


def _solve(definition: Definition, scenario: StoredScenario, limits: Limits) -> Outcome:
    try:
        changes = orjson.loads(zlib.decompress(scenario.document))
        return solve_scenario(_base(definition), scenario.position, changes, limits)
    except Refusal as refusal:
        return failure(scenario.position, scenario.id, refusal.faults)
    except ImportError:
        raise  # the worker's installation is at fault, and the scenario can wait for a repair
    except Exception as error:
        _log.exception("scenario %d failed unexpectedly", scenario.position)
        message = f"Solving the scenario ended in an unexpected {type(error).__name__}."
        fault = Fault(code="internal_error", message=message, remedy="Report it, with the worker's log.")
        return failure(scenario.position, scenario.id, [fault])


@lru_cache(_BASES_KEPT)
def _base(definition: Definition) -> Base:
    grid = build_grid(unpack(Network, definition.network))
    return read_base(grid, unpack(State, definition.state), unpack(StudyOptions, definition.options))
