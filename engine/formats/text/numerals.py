"""Numbers in a table's cells, with a decimal point or comma and with or without thousands separators."""

import math
import re
from typing import Literal

import numpy as np

from engine.arrays import Reals

DecimalMark = Literal[".", ","]

_PLAIN = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_NOT_PLAIN = re.compile(r"[^0-9eE+\-.\n]")
_EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
_AMBIGUOUS = re.compile(_EITHER)
_OTHER: dict[DecimalMark, DecimalMark] = {".": ",", ",": "."}
_SEPARATORS = " '’\u00a0\u202f\u2009"
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}{_SEPARATORS}]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in _OTHER.items()
}
_EVIDENCE = {
    mark: re.compile(
        rf"^(?!{_EITHER}$)[+\-−]?(?:\d*|\d{{1,3}}(?:[{other}{_SEPARATORS}]\d{{3}})+)[{mark}]\d+(?:[eE][+-]?\d+)?$",
        re.MULTILINE,
    )
    for mark, other in _OTHER.items()
}
# A typographic minus, and Fortran's exponent.
_SPELLINGS = str.maketrans("−–dD", "--ee")


class AmbiguousNumber(ValueError):
    """Such as `1,234`, which is a thousand times larger in some countries than in others."""


def evident_marks(cells: str) -> list[DecimalMark]:
    """The marks that some cell, one a line, can only be using as its decimal mark."""
    return [mark for mark, evidence in _EVIDENCE.items() if mark in cells and evidence.search(cells)]


def unambiguous(number: str) -> str:
    """A number that a program wrote with a decimal point, in a form that no decimal mark can misread."""
    return f"{number}0" if number[-4:-3] == "." and _AMBIGUOUS.fullmatch(number) else number


def read_number(cell: str, mark: DecimalMark | None) -> float:
    """`mark` settles only a cell that could be read both ways."""
    cell = cell.translate(_SPELLINGS)
    if mark is None and _AMBIGUOUS.fullmatch(cell):
        raise AmbiguousNumber(cell)
    for each in (mark or ".", _OTHER[mark or "."]):
        digits = (
            re.sub(f"[{_OTHER[each]}{_SEPARATORS}]", "", cell) if _GROUPED[each].fullmatch(cell) else cell
        )
        plain = digits.replace(each, ".")
        if _OTHER[each] not in digits and _PLAIN.fullmatch(plain) and math.isfinite(value := float(plain)):
            return value
    raise ValueError(cell)


def read_plain(cells: list[str], mark: DecimalMark | None) -> Reals | None:
    """A whole column at once, or None if some cell needs `read_number`."""
    joined = "\n".join(cells)
    if mark != "." and "." in joined:
        return None
    if mark == ",":
        joined = joined.replace(",", ".")
    if _NOT_PLAIN.search(joined):
        return None
    try:
        values = np.array(joined.split("\n"), dtype=float)
    except ValueError:
        return None
    return values if len(values) == len(cells) and np.isfinite(values).all() else None
