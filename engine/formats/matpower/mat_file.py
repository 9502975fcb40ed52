"""The tables of a MATPOWER case in a MAT-file of version 5 to 7.

SciPy's reader unpacks without a bound, and a damaged file can end its process.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from engine.formats.matpower.case import FIELDS, MatpowerCase
from engine.formats.text.decoding import file_refusal
from engine.limits import Limits

SIGNATURE = b"MATLAB "
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT_TYPES = {1: "latin-1", 2: "latin-1", 4: "utf-16-le", 16: "utf-8", 17: "utf-16-le", 18: "utf-32-le"}
_CELL, _STRUCT, _CHAR = 1, 2, 4
_NUMBER_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800
_RESAVE = "Save the case again with MATPOWER's savecase, or with save('-v7')."


def read_mat_file(data: bytes, name: str, limits: Limits) -> MatpowerCase:
    if data[124:_HEADER_BYTES] != b"\x00\x01IM":
        what = "this MAT-file is of version 7.3 or big-endian, which are not read"
        raise file_refusal("unsupported_version", name, None, what, _RESAVE)
    try:
        with np.errstate(all="ignore"):
            variables = dict(_Reader(limits).variables(memoryview(data)[_HEADER_BYTES:]))
    except (ValueError, LookupError, StopIteration, struct.error, zlib.error):
        raise file_refusal(
            "damaged_file", name, None, "the MAT-file is damaged or cut short", _RESAVE
        ) from None
    # Version 1 of the format has each table as a variable.
    cases = [each for each in (variables, *variables.values()) if isinstance(each, dict) and "bus" in each]
    if len(cases) != 1:
        what = f"the MAT-file holds {len(cases)} MATPOWER cases"
        raise file_refusal("unknown_format", name, None, what, "Save one struct with bus, gen and branch.")
    values = {field: value for field, value in cases[0].items() if isinstance(value, np.ndarray | list)}
    return MatpowerCase(name, values, {}, None)


def _elements(data: memoryview) -> Iterator[tuple[int, memoryview]]:
    place = 0
    while place < len(data):
        kind, size = struct.unpack_from("<II", data, place)
        if kind >> 16:  # up to four bytes share the tag
            yield kind & 0xFFFF, data[place + 4 : place + 4 + min(kind >> 16, 4)]
            place += 8
            continue
        if place + 8 + size > len(data):
            raise ValueError
        yield kind, data[place + 8 : place + 8 + size]
        place += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _numbers(kind: int, data: memoryview) -> Any:
    return np.frombuffer(data, "<" + _NUMBER_TYPES[kind])


class _Reader:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.unpacked = 0
        self.arrays = 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, body in _elements(data):
            if kind == _COMPRESSED:
                unpacked = zlib.decompressobj().decompress(
                    body, self.limits.unpacked_bytes - self.unpacked + 1
                )
                self._count(len(unpacked))
                kind, body = next(_elements(memoryview(unpacked)), (0, body))
            if kind != _MATRIX:
                raise ValueError
            yield self._array(body, depth=0)

    def _count(self, size: int) -> None:
        self.unpacked += size
        self.limits.check(
            "unpacked_bytes", self.unpacked, "unpacked bytes", "Save only the case in the MAT-file."
        )

    def _array(self, data: memoryview, depth: int) -> tuple[str, Any]:
        """Its name, and its value if that is a real matrix, texts or a struct of those."""
        self.arrays += 1
        if self.arrays > self.limits.elements:
            self.limits.check("elements", self.arrays, "arrays", "Save only the case in the MAT-file.")
        parts = _elements(data)
        head = [next(parts, (1, memoryview(b""))) for _ in range(3)]
        flags = int.from_bytes(head[0][1][:4], "little")
        kind, name = flags & 0xFF, bytes(head[2][1]).decode("latin-1")
        if kind in _NUMBER_CLASSES and not flags & _COMPLEX_FLAG:
            values = _numbers(*next(parts, (9, memoryview(b""))))
            self._count(8 * len(values) - values.nbytes)
            rows, *_ = np.frombuffer(head[1][1], "<i4")
            return name, values.astype(float).reshape((rows, len(values) // max(rows, 1)), order="F")
        if kind == _CHAR:
            encoding, text = next(parts, (16, memoryview(b"")))
            letters, (rows, *_) = bytes(text).decode(_TEXT_TYPES[encoding]), np.frombuffer(head[1][1], "<i4")
            return name, [letters[row::rows] for row in range(min(rows, len(letters), self.limits.elements))]
        if kind == _CELL and depth < 2:
            items = (self._array(body, depth=2)[1] for _, body in parts)
            return name, ["".join(item) if isinstance(item, list) else "" for item in items]
        if kind == _STRUCT and depth == 0:
            width, names = (bytes(next(parts, (0, b""))[1]) for _ in range(2))
            step = int.from_bytes(width, "little")
            fields = (
                names[k : k + step].split(b"\0")[0].decode("latin-1") for k in range(0, len(names), step or 1)
            )
            pairs = zip(fields, parts, strict=False)
            return name, {
                field: self._array(body, depth=1)[1] for field, (_, body) in pairs if field in FIELDS
            }
        return name, None
