"""Bounds on the size of work, checked from its shape before it is done."""

from dataclasses import dataclass

from engine.budget import reserve
from engine.errors import TooLarge

# The memory that work takes at its peak, for each of what a limit counts. See benchmarks/memory_cap.py.
_BYTES_EACH = {"elements": 3000, "samples": 200, "reply_values": 32, "scenarios": 3000, "unpacked_bytes": 4}


@dataclass(frozen=True)
class Limits:
    """Each is the setting `FREQDIV_MAX_<NAME>`."""

    elements: int = 1_000_000  # buses, branches and devices of one network
    samples: int = 1_000_000  # of one signal
    reply_values: int = 100_000_000  # numbers in one reply, and in any array needed on the way
    scenarios: int = 100_000  # of one study, and events of one request
    response_work: int = 16_000_000_000  # of one response: about a minute on two cores
    unpacked_bytes: int = 512 << 20  # of one archive
    storage_bytes: int = 20 << 30  # of one tenant, without the cache

    def check(self, name: str, amount: int, what: str, remedy: str) -> None:
        """`what` counts in words, as in "samples in time_s". What passes then waits for its memory."""
        if amount > (limit := getattr(self, name)):
            message = f"{amount:,} {what} exceed the limit of {limit:,} (FREQDIV_MAX_{name.upper()})."
            raise TooLarge.of(f"too_many_{name}", message, remedy)
        reserve(name, amount * _BYTES_EACH.get(name, 0))

    def check_reply(self, rows: int, values_per_row: int) -> None:
        fitting = self.reply_values // max(values_per_row, 1)
        remedy = (
            f"Ask for at most {fitting:,} rows at a time, by listing ids in `buses` and `branches`."
            if fitting
            else "Ask for fewer samples or events at a time."
        )
        what = f"numbers in the reply ({rows:,} rows of {values_per_row:,})"
        self.check("reply_values", rows * values_per_row, what, remedy)
