"""One budget for the memory of all work in a process. A request reserves its part before it allocates."""

import asyncio
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from engine.errors import Busy, TooLarge

# A request that needs no more is not counted, and never waits behind large ones.
UNCOUNTED_BYTES = 8 << 20
_LONGEST_WAIT_S = 30
_REMEDY = "Ask for less at a time, or give the service more memory."


@dataclass(eq=False)
class Claim:
    budget: "Budget"
    parts: dict[str, int] = field(default_factory=dict)
    held_bytes: int = 0
    wanted_bytes: int = 0  # more than it holds while it waits


_claim: ContextVar[Claim | None] = ContextVar("claim", default=None)


def reserve(part: str, size: int, remedy: str = _REMEDY) -> None:
    """Waits until there is room. A part that is reserved again counts once, at its largest.

    Outside `Budget.claim`, as in a study's worker, it does nothing.
    """
    if (claim := _claim.get()) is not None and size > claim.parts.get(part, 0):
        claim.parts[part] = size
        if (total := sum(claim.parts.values())) > UNCOUNTED_BYTES:
            claim.budget.grow(claim, total, remedy)


def no_room() -> Busy:
    message = "Other or earlier requests hold the memory that this one needs (FREQDIV_WORK_BYTES)."
    refusal = Busy.of(
        "memory_busy", message, "Repeat it shortly, with fewer large requests at once, or ask for less."
    )
    refusal.retry_after_s = 5
    return refusal


class Budget:
    def __init__(self, total_bytes: int, free_bytes: Callable[[], int] = lambda: sys.maxsize) -> None:
        """`free_bytes` measures what the process has left, since a fragmented heap outlasts its request."""
        self.total_bytes, self._free_bytes = total_bytes, free_bytes
        self._claims: list[Claim] = []  # those that hold or wait, oldest first
        self._changed = threading.Condition()

    @contextmanager
    def claim(self) -> Iterator[Claim]:
        """What is reserved inside, also on threads that copy the context, is held until it ends."""
        token = _claim.set(claim := Claim(self))
        try:
            yield claim
        finally:
            _claim.reset(token)
            with self._changed:
                if claim in self._claims:
                    self._claims.remove(claim)
                    self._changed.notify_all()

    def grow(self, claim: Claim, size: int, remedy: str) -> None:
        if size > self.total_bytes:
            message = (
                f"The request needs about {size / 2**20:,.0f} MiB of memory, and a process has "
                f"{self.total_bytes / 2**20:,.0f} MiB for its work (FREQDIV_WORK_BYTES)."
            )
            raise TooLarge.of("too_much_memory", message, remedy)
        deadline = time.monotonic() + (0 if _is_on_event_loop() else _LONGEST_WAIT_S)
        with self._changed:
            if claim not in self._claims:
                self._claims.append(claim)
            claim.wanted_bytes = size
            self._changed.notify_all()
            try:
                while not self._fits(claim):
                    if self._must_give_way(claim) or not self._changed.wait(deadline - time.monotonic()):
                        raise no_room()
                claim.held_bytes = size
            finally:
                claim.wanted_bytes = claim.held_bytes

    def _fits(self, claim: Claim) -> bool:
        others = sum(each.held_bytes for each in self._claims if each is not claim)
        is_free = claim.wanted_bytes - claim.held_bytes <= max(self._free_bytes(), 0)
        return is_free and others + claim.wanted_bytes <= self.total_bytes

    def _must_give_way(self, claim: Claim) -> bool:
        """If all that hold memory wait for more, none will ever return any. The youngest then does."""
        holders = [each for each in self._claims if each.held_bytes]
        return holders[-1:] == [claim] and not any(map(self._fits, holders))


def _is_on_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
