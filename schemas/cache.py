"""What the database holds of a topology's matrices."""

from datetime import datetime
from typing import Literal

from schemas.base import Model


class StoredBlocks(Model):
    """The stored blocks of rows of D, or of one state's coefficients."""

    matrix: Literal["transfer", "coefficients"]
    """`transfer` is D, which the topology's states share."""
    state_id: str | None = None
    """Whose coefficients, by every method together."""
    block_count: int
    size_bytes: int
    used_at: datetime
    """When one of them was last written or read from the database, to the minute."""


class TopologyCache(Model):
    topology_id: str
    size_bytes: int
    items: list[StoredBlocks]
    """D first."""
