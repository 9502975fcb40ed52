"""Words for the places and events of a reply."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from engine.arrays import Reals


def locations(reply: Mapping[str, Any]) -> list[str]:
    """Of a reply by dotted key: its buses, then its branch ends."""
    ends = zip(reply["branches.ids"], reply["branches.ends"], strict=True)
    return [
        *(f"bus {label}" for label in reply["buses.ids"]),
        *(f"branch {label} {end}" for label, end in ends),
    ]


def by_location(reply: Mapping[str, Any], field: str) -> Reals:
    return np.concatenate([reply[f"buses.{field}"], reply[f"branches.{field}"]])


def event_name(event: Mapping[str, Any] | None) -> str:
    if event is None:
        return "-"
    if event["kind"] == "load_step":
        return f"{event['p_mw']:+g} MW at bus {event['bus']}"
    return f"trip of {event['kind'].removesuffix('_trip')} {event['id']}"
