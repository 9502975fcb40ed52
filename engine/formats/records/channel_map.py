"""A channel map: what each column means where its title does not say."""

from pydantic import ValidationError

from engine.errors import InvalidInput
from engine.formats.records.columns import UNITS, Column, ColumnReader, Owner, quantity_of, unit_key
from engine.formats.records.files import Samples
from engine.formats.text.decoding import file_fault
from engine.formats.text.table import column_key, read_table
from engine.limits import Limits
from schemas.channel_map import ChannelEntry
from schemas.problems import Fault

_NAME = "channel_map"
_TITLES = {name: (name,) for name in ChannelEntry.model_fields} | {
    "channel": ("channel", "channel_name", "name", "column", "title"),
    "unit": ("unit", "units"),
    "quantity": ("quantity", "field"),
}


def read_channel_map(data: bytes, encoding: str | None, limits: Limits) -> list[ChannelEntry]:
    """From a table. Without a column `id`, `element` is written as in a title: `G1`, `bus.7`."""

    def is_header(cells: list[str]) -> bool:
        keys = set(map(column_key, cells))
        return "element" in keys and not keys.isdisjoint(_TITLES["channel"])

    expected = "channel, element, id, quantity and unit"
    table = read_table(data, _NAME, is_header, expected, encoding=encoding, limit=(limits, "elements"))
    columns = {name: at for name, titles in _TITLES.items() if (at := table.find(*titles)) is not None}
    entries, faults = [], []
    for row, cells in enumerate(table.rows):
        # A reply's CSV puts an apostrophe before what a spreadsheet would take for a formula.
        given = {
            name: cells[at].removeprefix("'")
            for name, at in columns.items()
            if cells[at] and name != "status"
        }
        if "element" in given and "id" not in given and given["element"].lower() != "time":
            given["id"], given["element"] = given["element"], "generator"
        given |= {name: given[name].lower() for name in ("element", "end") if name in given}
        try:
            entries.append(ChannelEntry.model_validate(given))
        except ValidationError as error:
            name, what = str(error.errors()[0]["loc"][0]), error.errors()[0]["msg"]
            faults.append(
                table.fault("invalid_channel_map", row, columns.get(name), f"{name}: {what}", "Correct it.")
            )
    if faults:
        raise InvalidInput(faults[0].code, faults)
    return entries


class Meanings:
    """Finds a column's meaning in the map, or else in its title with its unit and its file's name."""

    def __init__(self, reader: ColumnReader, entries: list[ChannelEntry]) -> None:
        self.reader, self._mapped = reader, dict[tuple[str, str], Column | None]()
        faults: list[Fault] = []
        for entry in entries:
            key, column = (_file_key(entry.file or ""), _plain(entry.channel)), self._of_entry(entry, faults)
            if self._mapped.setdefault(key, column) != column:
                faults.append(
                    _fault(entry, "channel", "it is listed twice", "Keep one row, or fill in `file`.")
                )
        if faults:
            raise InvalidInput(faults[0].code, faults)
        self._titles = {title for _, title in self._mapped}

    def is_known(self, title: str) -> bool:
        return _plain(title) in self._titles or self.reader.read(title) is not None

    def is_mapped(self, part: Samples, position: int) -> bool:
        return self._key(part, position) in self._mapped

    def of(self, part: Samples, position: int) -> Column | None:
        if self.is_mapped(part, position):
            return self._mapped[self._key(part, position)]
        title, unit = part.table.header[position], unit_key(part.units[position])
        titles = (title, f"{part.stem} {title}", f"{title} {part.stem}") if title else ()
        found = [self.reader.read(f"{each} {end}".strip()) for each in titles for end in ("", unit)]
        return next((each for each in found if each and each.quantity), None) or next(iter(found), None)

    def _key(self, part: Samples, position: int) -> tuple[str, str]:
        own = _file_key(part.file), _plain(part.table.header[position])
        return own if own in self._mapped else ("", own[1])

    def _of_entry(self, entry: ChannelEntry, faults: list[Fault]) -> Column | None:
        if entry.element is None or entry.element == "time":
            return None
        label = entry.id or ""
        owner = self.reader.owner(label if entry.element == "generator" else f"{entry.element} {label}")
        quantity = quantity_of(entry.quantity or "", entry.unit or "")
        if owner is None:
            what = f"the network has no {entry.element} '{label}'"
            faults.append(
                _fault(entry, "id", what, "Correct the id, or leave `element` empty to skip the channel.")
            )
        elif quantity is None:
            units = UNITS.get(column_key(entry.quantity or ""))
            remedy = (
                f"Give its unit as one of {', '.join(units)}." if units else f"Use one of {', '.join(UNITS)}."
            )
            what = f"'{entry.quantity or ''}' in '{entry.unit or ''}' is not a quantity that is read"
            faults.append(_fault(entry, "unit" if units else "quantity", what, remedy))
        else:
            return self.reader.column(Owner(owner.kind, owner.id, entry.end or owner.end), quantity)
        return None


def _plain(title: str) -> str:
    return " ".join(title.casefold().split())


def _file_key(name: str) -> str:
    return _plain(name.rpartition("/")[2])


def _fault(entry: ChannelEntry, field: str, what: str, remedy: str) -> Fault:
    what = f"channel '{entry.channel}': {what}"
    return file_fault("invalid_channel_map", _NAME, None, what, remedy, id=entry.channel, field=field)
