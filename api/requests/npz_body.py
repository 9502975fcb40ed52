"""A request sent as NumPy's archive. Nothing in it is unpickled."""

import io
import lzma
import math
import zipfile
import zlib
from functools import lru_cache
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from api.replies.problems import Malformed
from api.requests.json_size import check_list_lengths, check_value_count
from api.settings import Settings
from schemas.faults import printable

_UNREADABLE = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError),
    *(ValueError, TypeError, AttributeError, LookupError, OverflowError, SyntaxError, TokenError),
)
_HEADER_READERS = {1: npy.read_array_header_1_0, 2: npy.read_array_header_2_0}
_LONGEST_HEADER = 10_000
_UNPACKED_SAFELY = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def read_npz(data: bytes | memoryview, settings: Settings) -> dict[str, Any]:
    """Dotted keys stand for nesting. The middle of `signals.<id>.<field>` may itself hold dots.

    `signals.ids` with a matrix `signals.<field>` stands for one such key for each of its rows.
    """
    try:
        content: dict[str, Any] = {}
        for name, array in _arrays(data, settings).items():
            head, _, rest = name.partition(".")
            *path, last = [head, *(rest.rsplit(".", 1) if rest else [])]
            place = content
            for key in path:
                place = place.setdefault(key, {})
            place[last] = array
        return {
            name: _plain(_by_id(value) if name == "signals" else value) for name, value in content.items()
        }
    except _UNREADABLE as error:
        message = f"The body is not an NPZ archive of numbers and text: {printable(error, 200)}."
        raise Malformed.of("malformed_npz", message, "Write it with numpy.savez, without objects.") from None


def _arrays(data: bytes | memoryview, settings: Settings) -> dict[str, NDArray[Any]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        size = sum(member.file_size for member in members)
        settings.limits.check("unpacked_bytes", size, "unpacked bytes", "Send less at a time.")
        arrays = {}
        for member in members:
            if member.compress_type not in _UNPACKED_SAFELY:
                raise ValueError(f"{member.filename} is neither stored nor deflated")
            with archive.open(member) as file:
                arrays[member.filename.removesuffix(".npy")] = _array(file.read(member.file_size))
    # Each row of a matrix, and each item that is not a number of a series, becomes a Python object.
    objects = sum(
        math.prod(max(n, 1) for n in a.shape[: -1 if _is_numbers(a) else None]) for a in arrays.values()
    )
    check_value_count(objects, settings)
    check_list_lengths({name: len(array) for name, array in arrays.items() if array.ndim}, settings)
    return arrays


def _array(member: bytes) -> NDArray[Any]:
    """A view of the member, so that a shape which its bytes do not bear out allocates nothing."""
    length_ends = 10 if member[6] == 1 else 12
    start = length_ends + int.from_bytes(member[8:length_ends], "little")
    shape, is_fortran, dtype = _header(member[: min(start, _LONGEST_HEADER)])
    if dtype.kind not in "fiubU":
        raise ValueError(f"an array holds {dtype}")
    return np.frombuffer(memoryview(member)[start:], dtype).reshape(shape, order="F" if is_fortran else "C")


@lru_cache(16)
def _header(packed: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The series of a record share theirs, and reading it takes longer than reading a series."""
    stream = io.BytesIO(packed)
    return _HEADER_READERS[npy.read_magic(stream)[0]](stream)


def _by_id(signals: Any) -> Any:
    if not (isinstance(signals, dict) and isinstance(signals.get("ids"), np.ndarray)):
        return signals
    ids = signals.pop("ids")
    labels = [str(label) for label in ids.tolist()] if ids.ndim == 1 and ids.dtype.kind in "iuU" else None
    if labels is None or len(set(labels)) < len(labels):
        raise _wrong_rows("ids", "is not a list of different ids")
    for name in [name for name, value in signals.items() if isinstance(value, np.ndarray)]:
        matrix = signals.pop(name)
        if matrix.ndim != 2 or len(matrix) != len(labels):
            raise _wrong_rows(name, f"has the shape {matrix.shape}, but there are {len(labels):,} ids")
        for label, row in zip(
            labels, matrix.astype(float) if matrix.dtype.kind in "iu" else matrix, strict=True
        ):
            if signals.setdefault(label, {}).setdefault(name, row) is not row:
                raise _wrong_rows(name, f"repeats signals.{label}.{name}")
    return signals


def _wrong_rows(name: str, what: str) -> Malformed:
    remedy = "Give each id once in signals.ids, and each field as [generator, sample] with a row for each."
    message = printable(f"signals.{name} {what}.")
    return Malformed.of("malformed_npz", message, remedy, element="signals", field=printable(name))


def _is_numbers(array: NDArray[Any]) -> bool:
    return array.ndim > 0 and array.dtype.kind == "f"


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value if _is_numbers(value) else value.tolist()
