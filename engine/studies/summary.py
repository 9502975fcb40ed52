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
class Records:
    """Per selected bus: the value that is largest in size, its scenario's position and id, and its cause."""

    value: list[float | None] = field(default_factory=list)
    position: list[int] = field(default_factory=list)
    scenario: list[str | None] = field(default_factory=list)
    cause: list[Any] = field(default_factory=list)

    def add_peaks(self, head: ScenarioResult, peaks: Peaks | None) -> None:
        if peaks is None:
            return
        if not self.value:
            count = len(peaks.value)
            self.value, self.scenario, self.cause = [None] * count, [None] * count, [None] * count
            self.position = [0] * count
        size, record = np.abs(peaks.value), np.fmax(np.abs(np.array(self.value, dtype=float)), -1)
        earlier = head.position < np.array(self.position)
        for bus in np.flatnonzero((size > record) | ((size == record) & earlier)).tolist():
            self.value[bus], self.cause[bus] = float(peaks.value[bus]), peaks.causes[peaks.cause[bus]]
            self.position[bus], self.scenario[bus] = head.position, head.id


@dataclass
class RunningSummary(Records):
    """Among equals the first scenario counts, so the order in which outcomes are added does not matter."""

    # By code: `scenario_count`, and the `position`, `first_scenario` and `message` of the first.
    errors: dict[str, dict[str, Any]] = field(default_factory=dict)
    warnings: dict[str, dict[str, Any]] = field(default_factory=dict)
    nadirs: Records = field(default_factory=Records)
    # By event as JSON: the value, position, scenario and bus of its worst RoCoF, and those of its nadir.
    events: dict[str, list[list[Any]]] = field(default_factory=dict)
    unanswered: int = 0

    @classmethod
    def unpack(cls, document: bytes | None) -> Self:
        fields = {} if document is None else unpack_values(document)
        return cls(**fields | {"nadirs": Records(**fields.get("nadirs", {}))})

    def pack(self) -> bytes:
        return pack(orjson.dumps(self, option=orjson.OPT_SORT_KEYS))

    def add(self, outcome: Outcome) -> None:
        head = outcome.head
        _tally(self.errors, head, head.errors)
        _tally(self.warnings, head, head.warnings)
        self.add_peaks(head, outcome.peaks)
        self.nadirs.add_peaks(head, outcome.nadirs)
        self.unanswered += bool(head.errors or head.failed_event_count)
        for event, worst in outcome.events:
            pairs = (worst.largest_rocof_hz_s, worst.rocof_bus), (worst.nadir_deviation_hz, worst.nadir_bus)
            found = [[value, head.position, head.id, bus] for value, bus in pairs]
            records = self.events.setdefault(orjson.dumps(event).decode(), found)
            records[:] = (min(pair, key=_severity) for pair in zip(records, found, strict=True))


def _severity(record: list[Any]) -> tuple[float, int]:
    return -abs(record[0]), record[1]


def _tally(tallies: dict[str, dict[str, Any]], head: ScenarioResult, found: Sequence[Fault | Notice]) -> None:
    for code, message in {each.code: each.message for each in reversed(found)}.items():
        tally = tallies.setdefault(code, {"scenario_count": 0, "position": head.position})
        tally["scenario_count"] += 1
        if head.position <= tally["position"]:
            tally |= {"position": head.position, "first_scenario": head.id, "message": message}
