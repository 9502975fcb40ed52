"""Finds the version of a RAW file that states none, from the shape of its records."""

from collections.abc import Iterable

from engine.formats.psse.fields import QUOTES, as_number, split_fields

Section = list[list[str]]  # the fields of each line

_LINES_LOOKED_AT = 50  # of a section
_SECTIONS_OF_28 = 15
_BUS_TYPES = ("1", "2", "3", "4", "-2")


def infer_version(lines: Iterable[str]) -> int:
    """Of versions that share a layout, the last: 23, 26, 28, 29, 30, 31 or 33. `lines` start at the buses."""
    sections, comments = _outline(lines)
    count = len(sections) - 1
    sections += [[]] * 20
    bus = sections[0][0] if sections[0] else []
    # In 23 the type stands second, and the name tenth. Later the name stands second, and the type fourth.
    if len(bus) > 3 and bus[1] in _BUS_TYPES and (_is_quoted(sections[0], 9) or bus[3] not in _BUS_TYPES):
        return 23
    # Up to version 30, the fifth field of a bus is a conductance; later it is an area number.
    if not (len(bus) in (10, 11) and ("." in bus[4] or "." in bus[8])):
        return 31 if _is_quoted(sections[16], 6) else 33
    if "ADJUSTMENT" in comments or _has_taps_in_branches(*sections[3:5]):
        return 26
    # VSC lines came with 29, and stand before the switched shunts.
    eighth, ninth = sections[7:9]
    if eighth and eighth[0][0].isdigit():
        return 28
    has_vsc = eighth or "VSC" in comments or "VOLTAGE SOURCE" in comments
    if not has_vsc and count == _SECTIONS_OF_28 and not (_is_quoted(ninth, 5) or _is_quoted(ninth, 6)):
        return 28
    return 29 if _is_quoted(ninth, 5) else 30


def _outline(lines: Iterable[str]) -> tuple[list[Section], str]:
    """The first lines of each section, and the comments that end them."""
    sections: list[Section] = [[]]
    comments = []
    for line in lines:
        if len(sections[-1]) < _LINES_LOOKED_AT or line.lstrip().startswith("0"):
            fields, comment = split_fields(line)
            if fields in (["Q"], ["q"]) or len(sections) > 2 * _SECTIONS_OF_28:
                break
            if fields == ["0"]:
                sections.append([])
                comments.append(comment.upper())
            elif fields and not fields[0].startswith("@!") and len(sections[-1]) < _LINES_LOOKED_AT:
                sections[-1].append(fields)
    return sections, " ".join(comments)


def _has_taps_in_branches(branches: Section, following: Section) -> bool:
    """Then adjustments follow, one line each and with the circuit third. Else transformers do."""
    if following and len(following[0]) > 3:
        if _is_quoted(following, 2) or _is_quoted(following, 3):
            return _is_quoted(following, 2)
        return len(following) < 4 or following[1][0].isdigit()
    # The status stands two places later, after the ratio and the angle.
    if any(fields[13:14] == ["1"] for fields in branches):
        return False
    ratios = [as_number(fields[9]) or 0 for fields in branches if len(fields) > 9]
    return any(fields[15:16] == ["1"] for fields in branches) or any(ratio > 0.5 for ratio in ratios)


def _is_quoted(section: Section, place: int) -> bool:
    return bool(section) and len(section[0]) > place and section[0][place].startswith(QUOTES)
