"""How much each source contributes to the frequency at buses and branch ends."""

from typing import Literal

from pydantic import ConfigDict, Field

from schemas.arrays import Matrix
from schemas.base import Model
from schemas.problems import Notice
from schemas.selection import BranchEnd, DividerOptions, Selection

Extra = Literal["transfer", "determinants"]


class CoefficientRequest(DividerOptions, Selection):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"buses": ["4", "7", "11"], "branches": [{"id": "1-4", "end": "from"}]}]
        }
    )

    include: list[Extra] = Field(default_factory=list)
    """`transfer` adds D, `determinants` the factors whose product is `frequency`. Extended method only."""


class BusCoefficients(Model):
    """Matrices are `[observed][source]`. A row without a frequency is null, and a warning says why."""

    ids: list[str]
    frequency: Matrix
    """Hz per Hz of the source's frequency deviation."""
    amplitude: Matrix
    """Hz per pu/s of the rate of the source's amplitude, on the system base."""
    pll_rocof: Matrix | None = None
    """Amended method only: Hz per Hz/s of the rate of a converter's PLL frequency."""
    transfer_real: Matrix | None = None
    """With `transfer`: the real part of D, pu per pu."""
    transfer_imag: Matrix | None = None
    """With `transfer`: the imaginary part of D, pu per pu."""
    transfer_magnitude: Matrix | None = None
    """With `determinants`: |D|, pu per pu."""
    amplitude_ratio: Matrix | None = None
    """With `determinants`: the source's amplitude over the observed amplitude."""
    angle_cosine: Matrix | None = None
    """With `determinants`: cos(source angle − observed angle + arg D)."""
    angle_sine: Matrix | None = None
    """With `determinants`: the sine of the same angle, which enters `amplitude`."""


class BranchCoefficients(BusCoefficients):
    """The same for the current that flows into each branch at the named end."""

    ends: list[BranchEnd]


class CoefficientReply(Model):
    sources: list[str]
    """The generators in service, in network order: the columns of every matrix."""
    buses: BusCoefficients
    branches: BranchCoefficients
    warnings: list[Notice]
