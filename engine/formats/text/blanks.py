"""Tables whose cells are parted by blanks, though their titles may hold blanks too."""

import re
from collections.abc import Iterator
from itertools import chain, islice, pairwise

_CELL = re.compile(r""""([^"]*)"(?!\S)|'([^']*)'(?!\S)|(\S+)""")
_WORD = re.compile(r"\S+")
_NUMBER = re.compile(r"[+-]?[\d.]+(?:[eEdD][+-]?\d+)?")
_MOST_TITLE_LINES = 8


def blank_records(lines: Iterator[str], rows_above_header: int) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells. A title with blanks is quoted, or stands over a column of numbers."""
    head, wrapped = list(islice(lines, rows_above_header + _MOST_TITLE_LINES)), 0
    for at, line in enumerate(chain(head, lines)):
        if wrapped:
            wrapped -= 1
            continue
        if '"' in line or "'" in line:
            cells = ["".join(parts).strip() for parts in _CELL.findall(line)]
        else:
            cells = line.split()
        if at < rows_above_header and cells and not _NUMBER.fullmatch(cells[0]) and '"' not in line:
            cells, wrapped = _aligned_titles(head[at : at + _MOST_TITLE_LINES]) or (cells, 0)
        yield at + 1, cells


def _aligned_titles(lines: list[str]) -> tuple[list[str], int] | None:
    """Titles that end where the numbers below them end, and the count of further lines that they wrap onto.

    PSS/E's `txtout` writes them so.
    """
    below = next((k for k, line in enumerate(lines) if _is_numbers(line)), 0)
    ends = [word.end() for word in _WORD.finditer(lines[below])]
    if not below or len(lines[0].rstrip()) != ends[-1]:
        return None
    if not {word.end() for word in _WORD.finditer(lines[0])}.issuperset(ends):
        return None
    further = [line for line in lines[1:below] if not line[: ends[0]].strip()]
    titles = []
    for start, end in pairwise([0, *ends]):
        pieces = [line[start:end].strip() for line in (lines[0], *further)]
        # A piece that fills its column was cut within a word.
        titles.append("".join(piece + " " * (len(piece) < end - start - 1) for piece in pieces).strip())
    return (titles, len(further)) if lines[1 : 1 + len(further)] == further else None


def _is_numbers(line: str) -> bool:
    cells = line.split()
    return len(cells) > 1 and all(map(_NUMBER.fullmatch, cells))
