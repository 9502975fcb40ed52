"""How the service reports what is wrong, and what a caller should know about a result."""

from collections.abc import Sequence

from pydantic import Field

from schemas.base import Model


class Fault(Model):
    """One thing wrong with a request."""

    code: str
    """Stable name of this kind of fault."""
    message: str
    """What is wrong."""
    remedy: str
    """What to do about it."""
    element: str | None = None
    """The list or file that holds the fault, such as `branches`."""
    id: str | None = None
    """Id of the element at fault."""
    field: str | None = None
    """Field or column at fault."""
    line: int | None = None
    """Line of an uploaded file, counted from 1."""


class Problem(Model):
    """An RFC 9457 problem document."""

    type: str
    """`urn:freqdiv:problem:` followed by the code."""
    title: str
    status: int
    detail: str
    """The first faults, in words."""
    code: str
    """Stable name of this kind of problem."""
    errors: list[Fault]
    """Every fault found."""


class Notice(Model):
    """A warning: the result stands, but the caller should know this."""

    code: str
    """Stable name of this kind of warning."""
    message: str
    ids: list[str] = Field(default_factory=list)
    """The elements concerned."""


def name_some(ids: Sequence[str], most: int = 5) -> str:
    """Ids for a sentence: the first few, and a count of the rest."""
    shown = ", ".join(f"'{label}'" for label in ids[:most])
    return shown if len(ids) <= most else f"{shown} and {len(ids) - most} more"
