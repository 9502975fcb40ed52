"""What the channels of a record's files mean."""

from typing import Literal

from pydantic import Field

from schemas.base import Id, Model, Name
from schemas.problems import Notice
from schemas.selection import BranchEnd

ChannelElement = Literal["bus", "branch", "generator", "time"]


class ChannelEntry(Model):
    """A row of a channel map. Without an `element` its channel is not read."""

    channel: Name
    """The column's title, or a COMTRADE channel's name."""
    file: Name | None = None
    """The file that has it, where several use one title."""
    element: ChannelElement | None = None
    id: Id | None = None
    end: BranchEnd | None = None
    """Of a branch. Default: from."""
    quantity: Name | None = None
    """Such as `voltage`, `voltage_angle`, `current`, `current_angle`, `frequency`, `p` or `speed`."""
    unit: Name | None = None
    """Such as `pu`, `kv`, `ln_kv` (line to neutral), `a`, `deg`, `rad`, `hz` or `mw`."""
    status: Literal["matched", "guessed", "unknown"] | None = None
    """In a draft: whether the title or the map settles the row. Ignored in a request."""


class ChannelMap(Model):
    channels: list[ChannelEntry]
    """A row for each channel. Correct it, and send it as `options.channel_map`."""
    units: dict[str, list[str]] = Field(default_factory=dict)
    """The quantities that are read, each with its units."""
    warnings: list[Notice]
