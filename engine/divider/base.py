"""What every divider takes and gives. Columns are the topology's sources; rows are those of `grid.rows`."""

from dataclasses import dataclass
from typing import Protocol

from engine.arrays import Indices, Mask, Reals


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Each is [row, source]. A row without a frequency is NaN."""

    frequency: Reals  # Hz per Hz
    amplitude: Reals  # Hz per (pu/s)
    pll_rocof: Reals | None = None  # Hz per (Hz/s); only the amended divider has it


@dataclass(frozen=True, eq=False)
class SourceRates:
    """Each is [source, sample] and finite. None stands for zeros."""

    frequency: Reals  # deviation, Hz
    amplitude: Reals | None = None  # d|s|/dt, pu/s
    pll_rocof: Reals | None = None  # Hz/s


class Divider(Protocol):
    """Coefficients fixed at one operating point. Safe to share between threads."""

    @property
    def uses(self) -> Mask:
        """Per source, whether its signal enters the result."""

    def coefficients(self, rows: Indices) -> Coefficients: ...

    def series(self, rows: Indices, rates: SourceRates) -> Reals:
        """Frequency deviation in Hz, [row, sample], without forming the coefficients."""
