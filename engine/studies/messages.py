"""What travels to a worker and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from schemas.problems import Fault
from schemas.responses import WorstBuses
from schemas.study_results import ScenarioResult

_MOST_FAULTS = 100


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


@dataclass(frozen=True, eq=False)
class Peaks:
    """Per selected bus, the value that is largest in size, or NaN, and which of `causes` gives it."""

    value: NDArray[np.float64]
    cause: NDArray[np.intp]
    causes: Sequence[Any]  # events as JSON values, or generators' ids


@dataclass(frozen=True, eq=False)
class Outcome:
    head: ScenarioResult  # without `rocof`, `coefficient_set` and `response`
    document: bytes | None = None  # whichever of those the study gives
    peaks: Peaks | None = None
    nadirs: Peaks | None = None
    events: Sequence[tuple[Any, WorstBuses]] = ()  # as JSON values, those that have a response


def failure(position: int, scenario_id: str, faults: Sequence[Fault]) -> Outcome:
    errors = list(faults[:_MOST_FAULTS])
    return Outcome(ScenarioResult(id=scenario_id, position=position, status="failed", errors=errors))
