"""What a process keeps between requests, bounded in bytes."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from operator import attrgetter
from typing import Any, TypeVar

T = TypeVar("T")


class Memory:
    """Drops the least recently used first. Threads that want the same missing value build it once."""

    def __init__(self, budget_bytes: int) -> None:
        self.budget_bytes = budget_bytes
        self.used_bytes = 0
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._building: dict[Hashable, threading.Lock] = {}
        self._lock = threading.Lock()

    def find(self, key: Hashable) -> Any:
        """None if absent."""
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def keep(self, key: Hashable, value: object, size: int) -> None:
        with self._lock:
            if key in self._entries or size > self.budget_bytes:
                return
            self._entries[key] = value, size
            self.used_bytes += size
            while self.used_bytes > self.budget_bytes:
                self.used_bytes -= self._entries.popitem(last=False)[1][1]

    def get(
        self, key: Hashable, build: Callable[[], T], size: Callable[[T], int] = attrgetter("nbytes")
    ) -> T:
        if (value := self.find(key)) is not None:
            return value
        with self._lock:
            building = self._building.setdefault(key, threading.Lock())
        try:
            with building:
                if (value := self.find(key)) is None:
                    value = build()
                    self.keep(key, value, size(value))
                return value
        finally:
            with self._lock:
                self._building.pop(key, None)

    def forget(self, matches: Callable[[Hashable], bool]) -> None:
        with self._lock:
            for key in list(filter(matches, self._entries)):
                self.used_bytes -= self._entries.pop(key)[1]

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self.used_bytes = 0
