"""A solved state with its factor and dividers, each built when first needed."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import TypeVar

from engine.arrays import Indices
from engine.divider.amended import AmendedDivider
from engine.divider.base import Divider
from engine.divider.extended import ExtendedDivider, Responder
from engine.divider.traditional import TraditionalDivider
from engine.grid.point import OperatingPoint
from engine.linalg import Factor
from engine.memory import Memory
from schemas.problems import Notice
from schemas.selection import DividerOptions

T = TypeVar("T")
_PRIVATE_MEMORY_BYTES = 1 << 30
_KEPT_ROWS_PER_NODE = 5  # every bus and both ends of every branch, in a usual grid


class _KeptDivider(ExtendedDivider):
    """Keeps its last plan: a long record comes window by window, and at the same rows each time."""

    _last: tuple[Hashable, Responder] | None = None

    @property
    def nbytes(self) -> int:
        """The last plan takes about as much as the factor."""
        return 2 * self.factor.nbytes + 4 * self.voltage.nbytes

    def responder(self, rows: Indices, scale: complex, with_amplitude: bool) -> Responder:
        last, key = self._last, (scale, with_amplitude, rows.tobytes())
        if last is None or last[0] != key:
            last = key, super().responder(rows, scale, with_amplitude)
            self._last = last if len(rows) <= _KEPT_ROWS_PER_NODE * self.factor.size else None
        return last[1]


class PreparedState:
    """Safe to share between threads. States of one topology that share a `memory` share their factor."""

    def __init__(
        self,
        point: OperatingPoint,
        assumptions: Sequence[Notice] = (),
        memory: Memory | None = None,
        state_id: str = "",
        topology_id: str = "",
        network_id: str = "",
    ) -> None:
        """`assumptions` are the state's own. With a shared `memory`, the ids are needed."""
        self.point = point
        self.grid = point.grid
        self.state_id = state_id
        self.topology_id = topology_id
        self.network_id = network_id
        # What every result for this state repeats.
        self.notices = [*point.grid.assumptions, *assumptions, *point.topology.notices]
        self._memory = memory or Memory(_PRIVATE_MEMORY_BYTES)

    @cached_property
    def source_ids(self) -> list[str]:
        return self.grid.generators.labels.at(self.point.topology.sources)

    @property
    def factor(self) -> Factor:
        """Of the point's Y."""
        return self._memory.get(("factor", self.topology_id), lambda: Factor(self.point.system_admittance))

    def remember(self, name: Hashable, build: Callable[[], T]) -> T:
        """Keeps something derived from this state, which must have `nbytes`."""
        return self._memory.get((name, self.state_id), build)

    def extended(self, follow: bool = False) -> ExtendedDivider:
        return self.remember(("extended", follow), lambda: _KeptDivider(self.point, self.factor, follow))

    def divider(self, options: DividerOptions) -> Divider:
        follow, normalize = options.converters == "follow", options.normalize
        if options.method == "traditional":
            return self.remember(
                ("traditional", normalize), lambda: TraditionalDivider(self.point, normalize)
            )
        if options.method == "amended":
            key = "amended", normalize, follow
            return self.remember(key, lambda: AmendedDivider(self.point, normalize, follow))
        return self.extended(follow)
