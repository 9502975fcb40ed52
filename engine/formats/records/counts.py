"""Time stamps written as one large number: a count of some unit since an epoch."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal, InvalidOperation

import numpy as np

from engine.arrays import Reals

_UNIX = datetime(1970, 1, 1, tzinfo=UTC)
_FRAME_RATES = (1, 2, 5, 10, 12, 15, 20, 25, 30, 50, 60, 100, 120, 200, 240)
_FINEST_S, _COARSEST_SHARE = 2e-6, 0.3  # a double's rounding; of a step
_LONGEST_STEP_DAYS = 2e-5  # more than a second


@dataclass(frozen=True)
class Count:
    name: str
    low: float  # the counts of these decades
    high: float
    seconds: str  # of one unit
    epoch: datetime = _UNIX

    def date(self, count: Decimal) -> datetime:
        return self.epoch + timedelta(microseconds=round(count * Decimal(self.seconds) * 10**6))


_DAYS = Count("a spreadsheet's days", 3e4, 7e4, "86400", datetime(1899, 12, 30))
_COUNTS = (
    Count("milliseconds since 1970", 7e11, 4e12, "1e-3"),
    Count("microseconds since 1970", 7e14, 4e15, "1e-6"),
    Count("Windows file times", 1.2e17, 1.6e17, "1e-7", datetime(1601, 1, 1, tzinfo=UTC)),
    Count(".NET ticks", 6.2e17, 6.6e17, "1e-7", datetime(1, 1, 1)),
    Count("nanoseconds since 1970", 7e17, 4e18, "1e-9"),
)


def count_of(values: Reals) -> Count | None:
    """The one unit in which these are dates of our time."""
    is_dense = len(values) > 1 and np.median(np.abs(np.diff(values))) < _LONGEST_STEP_DAYS
    possible = (*_COUNTS, _DAYS) if is_dense else _COUNTS
    return next((each for each in possible if each.low < values.min() and values.max() < each.high), None)


def read_counts(count: Count, cells: list[str], values: Reals) -> tuple[Reals, datetime] | None:
    """Seconds since the first stamp, and its date. None if the digits are too few for the rate."""
    exact = [_exact(cell, value) for cell, value in zip(cells, values.tolist(), strict=True)]
    unit = Decimal(count.seconds)
    elapsed, origin = np.array([float((each - exact[0]) * unit) for each in exact]), count.date(exact[0])
    if len(exact) == 1:
        return elapsed, origin
    digit = max(
        _FINEST_S, float(unit) * 10.0 ** min(int(each.normalize().as_tuple().exponent) for each in exact)
    )
    steps = np.abs(np.diff(elapsed))
    if (frames := on_frames(elapsed, digit)) is not None:
        return frames, origin
    is_even = steps.min() > 0 and np.ptp(steps) < _FINEST_S
    return (elapsed, origin) if is_even or digit <= _COARSEST_SHARE * np.median(steps) else None


def on_frames(elapsed: Reals, digit_s: float = 0.0) -> Reals | None:
    """The frames from which these stamps were rounded, if any. Rounding puts noise on every rate."""
    for rate in _FRAME_RATES if len(elapsed) > 1 and np.median(np.diff(elapsed)) else ():
        frames = np.round(elapsed * rate) / rate
        if digit_s * rate <= _COARSEST_SHARE and np.ptp(elapsed - frames) <= digit_s + _FINEST_S:
            return frames
    return None


def _exact(cell: str, value: float) -> Decimal:
    """A double holds too few digits for nanoseconds."""
    try:
        exact = Decimal(cell.replace(",", "."))
    except InvalidOperation:
        return Decimal(repr(value))
    return exact if float(exact) == value else Decimal(repr(value))
