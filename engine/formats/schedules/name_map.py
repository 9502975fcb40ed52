"""A name map: the network's id for each of the scheduler's names."""

from engine.errors import InvalidInput
from engine.formats.text.table import column_key, read_table
from engine.limits import Limits

_THEIRS = ("name", "unit", "from", "column", "schedule", "scheduler", "pypsa")
_OURS = ("id", "to", "element", "network", "freqdiv")


def read_name_map(data: bytes, encoding: str | None, limits: Limits) -> dict[str, str | None]:
    """An empty id leaves that name out of the schedule."""

    def is_header(cells: list[str]) -> bool:
        keys = set(map(column_key, cells))
        return not (keys.isdisjoint(_THEIRS) or keys.isdisjoint(_OURS))

    table = read_table(
        data, "name_map", is_header, "name and id", encoding=encoding, limit=(limits, "elements")
    )
    theirs, ours = table.find(*_THEIRS), table.find(*_OURS)
    assert theirs is not None and ours is not None
    names: dict[str, str | None] = {}
    for row, cells in enumerate(table.rows):
        if not cells[theirs] or names.setdefault(cells[theirs], cells[ours] or None) != (cells[ours] or None):
            what = f"the name '{cells[theirs][:60]}' is empty, or has another id above"
            fault = table.fault("invalid_name_map", row, theirs, what, "Give each name one row.")
            raise InvalidInput(fault.code, [fault])
    return names
