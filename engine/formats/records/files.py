"""From uploaded files to tables of samples in the order of time, each with the units of its columns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePosixPath

from engine.errors import InvalidInput
from engine.formats import archive
from engine.formats.records.comtrade_files import is_configuration, read_comtrade, split_combined
from engine.formats.records.stamps import TIME_TITLES, Stamps, read_time, time_column
from engine.formats.text.decoding import file_refusal
from engine.formats.text.table import Table, column_key, read_table
from engine.limits import Limits
from schemas.faults import printable
from schemas.signals import FileOptions

File = tuple[str, bytes]  # its name and content

NAME = "signals"
_HEADER = "a time column (time_s) and columns such as G1.frequency_hz"
_MOST_HEADER_ROWS = 4


@dataclass(frozen=True, eq=False)
class Samples:
    file: str
    table: Table
    units: list[str]  # per column, from a second header row
    time_column: int
    stamps: Stamps

    @property
    def stem(self) -> str:
        return PurePosixPath(self.file).stem


def read_files(
    files: Sequence[File], options: FileOptions, is_known: Callable[[str], bool], limits: Limits
) -> list[Samples]:
    """`is_known` says whether a title names a channel."""
    own_times = {
        column_key(each.channel): each.unit or "" for each in options.channel_map if each.element == "time"
    }
    files = [each for file in files for each in archive.members(file, NAME, limits)]
    found = []
    for file, content, dat in _paired(files):
        name = NAME if len(files) == 1 else printable(file or NAME, 200)
        if dat is None:
            table = _find_table(content, name, [*own_times, *TIME_TITLES], is_known, options, limits)
        else:
            table = read_comtrade(name, content, dat, options.encoding, limits)
        found.append(_samples(file, table, own_times))
    if not found:
        raise file_refusal("empty_file", NAME, None, "no file holds samples", "Check what was uploaded.")
    return found


def _paired(files: list[File]) -> Iterator[tuple[str, bytes, bytes | None]]:
    """Each file's name and content, and for a COMTRADE configuration its samples."""

    def split(name: str) -> tuple[str, str]:
        stem, _, ending = name.lower().rpartition(".")
        return stem, ending

    by_name = {split(name): content for name, content in files}
    records = {split(name)[0] for name, content in files if is_configuration(content)}
    for name, content in files:
        stem, ending = split(name)
        if is_configuration(content):
            yield name, content, by_name.get((stem, "dat"), b"")
        elif combined := split_combined(content):
            yield name, *combined
        elif not (stem in records and ending in ("dat", "hdr", "inf")):
            yield name, content, None


def _find_table(
    data: bytes,
    name: str,
    times: list[str],
    is_known: Callable[[str], bool],
    options: FileOptions,
    limits: Limits,
) -> Table:
    """Prefers a header whose titles mean something, as PSS/E writes `time, 1, 2, ...` above its own."""

    def has_time(cells: list[str]) -> bool:
        return len(cells) > 1 and any(column_key(cell) in times for cell in cells)

    def has_channels(cells: list[str]) -> bool:
        return has_time(cells) and any(not cell.isdigit() and is_known(cell) for cell in cells)

    def has_words(cells: list[str]) -> bool:
        return has_time(cells) and sum(bool(cell) and not cell.isdigit() for cell in cells) > 1

    read = partial(read_table, encoding=options.encoding, decimal=options.decimal, limit=(limits, "samples"))
    for is_header in (has_channels, has_words):
        try:
            return read(data, name, is_header, _HEADER)
        except InvalidInput as refusal:
            if refusal.code != "missing_header":
                raise
    return read(data, name, has_time, _HEADER)


def _samples(file: str, table: Table, own_times: dict[str, str]) -> Samples:
    column, units, above = time_column(table, list(own_times)), [""] * len(table.header), 0
    for row in table.rows[:_MOST_HEADER_ROWS]:
        if any(map(str.isdigit, row[column])) or any(
            cell.lstrip("+-")[:2].strip(".,").isdigit() for cell in row
        ):
            break
        units, above = row, above + 1
    table = replace(table, rows=table.rows[above:], lines=table.lines[above:])
    if not table.rows:
        what = "no row follows the header"
        raise file_refusal("no_samples", table.name, table.header_line, what, "Add the samples.")
    table, stamps = read_time(table, column, own_times.get(column_key(table.header[column])) or units[column])
    return Samples(file, table, units, column, stamps)
