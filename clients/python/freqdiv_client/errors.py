"""The service's problems as exceptions, and its warnings as Python's."""

import inspect
import warnings
from collections.abc import Sequence
from typing import NamedTuple

_FAULTS_SHOWN = 20


class Fault(NamedTuple):
    """One thing wrong with a request."""

    code: str
    message: str
    remedy: str
    element: str | None = None
    id: str | None = None
    field: str | None = None
    line: int | None = None


class FreqdivError(Exception):
    """The base of this package's exceptions."""


class Unreachable(FreqdivError, ConnectionError):
    """Nothing answered, or something other than freqdiv."""


class StudyStopped(FreqdivError):
    """The study was cancelled or failed. Its results so far can still be read."""


class Problem(FreqdivError):
    """The service refused a request. Match on `code`; `errors` holds every fault with its remedy."""

    def __init__(self, status: int, code: str, errors: Sequence[Fault]) -> None:
        super().__init__(status, code, errors)
        self.status, self.code, self.errors = status, code, errors

    @property
    def remedy(self) -> str:
        return " ".join(dict.fromkeys(fault.remedy for fault in self.errors))

    def __str__(self) -> str:
        lines = [f"{fault.message} {fault.remedy}" for fault in self.errors[:_FAULTS_SHOWN]]
        if len(self.errors) > _FAULTS_SHOWN:
            lines.append(f"`errors` holds {len(self.errors) - _FAULTS_SHOWN} more.")
        return f"{self.code} ({self.status}): " + "\n".join(lines)


class FreqdivWarning(UserWarning):
    """The result stands, but you should know this. The text starts with `code`, for filters to match."""

    def __init__(self, code: str, message: str, ids: Sequence[str] = ()) -> None:
        super().__init__(code, message, ids)
        self.code, self.message, self.ids = code, message, ids

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


def warn(code: str, message: str, ids: Sequence[str] = ()) -> None:
    """At the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(FreqdivWarning(code, message, ids), stacklevel=level)
