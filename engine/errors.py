"""The ways in which the engine declines a request. The API turns each into a problem document."""

from collections.abc import Sequence
from typing import Any, Self

from schemas.faults import printable
from schemas.problems import Fault

_FAULTS_IN_SUMMARY = 3


class Refusal(Exception):
    def __init__(self, code: str, faults: Sequence[Fault]) -> None:
        super().__init__(code, faults)
        self.code = code
        self.faults = list(faults)

    @classmethod
    def of(cls, code: str, message: str, remedy: str, **where: Any) -> Self:
        """A refusal with one fault; `where` holds its `element`, `id`, `field` and `line`."""
        return cls(code, [Fault(code=code, message=message, remedy=remedy, **where)])

    def __str__(self) -> str:
        text = " ".join(f"{fault.message} {fault.remedy}" for fault in self.faults[:_FAULTS_IN_SUMMARY])
        rest = len(self.faults) - _FAULTS_IN_SUMMARY
        return f"{text} ({rest} more in `errors`.)" if rest > 0 else text


class InvalidInput(Refusal):
    """The input is wrong, or has no solution."""


class NotFound(Refusal):
    """The tenant has no such resource."""


class Conflict(Refusal):
    """The resource is not in a condition that allows this."""


class TooLarge(Refusal):
    """The request or its reply exceeds a limit."""


class Busy(Refusal):
    """Too many requests; waiting helps."""

    retry_after_s = 1


class Unavailable(Refusal):
    """Something the service depends on is down; waiting may help."""


def not_found(kind: str, label: str) -> NotFound:
    message = f"There is no {kind} '{printable(label, 100)}'."
    remedy = f"Check the id, or submit the {kind} again if it was deleted."
    return NotFound.of(f"{kind}_not_found", message, remedy, element=kind, id=printable(label, 100))
