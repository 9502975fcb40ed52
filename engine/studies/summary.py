"""A study's worst cases so far, updated as results are stored so that no reader has to scan them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import orjson

from engine.store.documents import pack, unpack_values
from engine.studies.messages import Outcome, Peaks
from schemas.problems import Fault, Notice
from schemas.study_results import ScenarioResult


@dataclass
class RunningSummary:
    """Among equals the first scenario counts, so the order in which outcomes are added does not matter."""

    # Per selected bus: the value that is largest in size, its scenario's position and id, and its cause.
    value: list[float | None] = field(default_factory=list)
    position: list[int] = field(default_factory=list)
    scenario: list[str | None] = field(default_factory=list)
    cause: list[Any] = field(default_factory=list)
    # By code: `scenario_count`, and the `position`, `first_scenario` and `message` of the first.
    errors: dict[str, dict[str, Any]] = field(default_factory=dict)
    warnings: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def unpack(cls, document: bytes | None) -> Self:
        return cls() if document is None else cls(**unpack_values(document))

    def pack(self) -> bytes:
        return pack(orjson.dumps(self))

    def add(self, outcome: Outcome) -> None:
        head = outcome.head
        _tally(self.errors, head, head.errors)
        _tally(self.warnings, head, head.warnings)
        if outcome.peaks is not None:
            self._add_peaks(head, outcome.peaks)

    def _add_peaks(self, head: ScenarioResult, peaks: Peaks) -> None:
        if not self.value:
            count = len(peaks.value)
            self.value, self.scenario, self.cause = [None] * count, [None] * count, [None] * count
            self.position = [0] * count
        size, record = np.abs(peaks.value), np.fmax(np.abs(np.array(self.value, dtype=float)), -1)
        earlier = head.position < np.array(self.position)
        for bus in np.flatnonzero((size > record) | ((size == record) & earlier)).tolist():
            self.value[bus], self.cause[bus] = float(peaks.value[bus]), peaks.causes[peaks.cause[bus]]
            self.position[bus], self.scenario[bus] = head.position, head.id


def _tally(tallies: dict[str, dict[str, Any]], head: ScenarioResult, found: Sequence[Fault | Notice]) -> None:
    for code, message in {each.code: each.message for each in reversed(found)}.items():
        tally = tallies.setdefault(code, {"scenario_count": 0, "position": head.position})
        tally["scenario_count"] += 1
        if head.position <= tally["position"]:
            tally |= {"position": head.position, "first_scenario": head.id, "message": message}
