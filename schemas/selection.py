"""Where frequency is observed, and by which divider."""

from typing import Literal

from schemas.base import Flag, Id, Model

BranchEnd = Literal["from", "to"]
Method = Literal["extended", "traditional", "amended"]
Converters = Literal["measured", "follow"]


class BranchSelection(Model):
    id: Id
    """A branch or a switch."""
    end: BranchEnd = "from"
    """The end at which the current flows in."""


class Selection(Model):
    """With neither field, all buses. Rows come in the order asked, or in network order."""

    buses: list[Id] | Literal["all"] | None = None
    """Buses whose voltage is observed."""
    branches: list[BranchSelection] | Literal["all"] | None = None
    """Branch ends whose current is observed. `all` gives the from end, then the to end, of each branch."""


class DividerOptions(Model):
    method: Method = "extended"
    """`extended` is the full formula. `traditional` and `amended` are earlier dividers, for buses only."""
    converters: Converters = "measured"
    """`follow`: a grid-following unit has its terminal's frequency and a constant amplitude, so it needs no
    signal and its columns are zero."""
    normalize: Flag = False
    """Scales the rows of `traditional` and `amended` to sum to 1. Those of `extended` always do."""
