"""An uncompressed ZIP archive as a list of buffers, so that its members are sent without being copied.

The records are those of PKWARE's APPNOTE.TXT.
"""

import struct
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from zlib_ng.zlib_ng import crc32

Buffer: TypeAlias = bytes | memoryview

_UTF8_NAME = 1 << 11
_FIRST_DAY_OF_1980 = 0x21  # no clock, so equal replies are equal bytes
_PLAIN, _ZIP64 = 20, 45  # version needed to extract
_LARGEST_PLAIN_SIZE = (1 << 31) - 1
_LARGEST_PLAIN_COUNT = 0xFFFE
_SEE_ZIP64 = 0xFFFFFFFF


def zip_parts(members: Iterable[tuple[str, Sequence[Buffer]]]) -> list[Buffer]:
    """Each member is a name and the buffers of bytes that make up its content."""
    parts: list[Buffer] = []
    directory, offset = [], 0
    for name, content in members:
        size, checksum = sum(map(len, content)), 0
        for buffer in content:
            checksum = crc32(buffer, checksum)
        local, central = _headers(name.encode(), size, checksum, offset)
        parts += local, *content
        directory.append(central)
        offset += len(local) + size
    listing = b"".join(directory)
    return [*parts, listing, _end(len(directory), len(listing), offset)]


def _headers(name: bytes, size: int, checksum: int, offset: int) -> tuple[bytes, bytes]:
    version, local_extra, central_extra = _PLAIN, b"", b""
    if max(size, offset) > _LARGEST_PLAIN_SIZE:
        local_extra = struct.pack("<2H2Q", 1, 16, size, size)
        central_extra = struct.pack("<2H3Q", 1, 24, size, size, offset)
        version, size, offset = _ZIP64, _SEE_ZIP64, _SEE_ZIP64
    both = struct.pack(
        "<5H3IH", version, _UTF8_NAME, 0, 0, _FIRST_DAY_OF_1980, checksum, size, size, len(name)
    )
    local = struct.pack("<4s24sH", b"PK\3\4", both, len(local_extra))
    central = struct.pack("<4sH24s4H2I", b"PK\1\2", version, both, len(central_extra), 0, 0, 0, 0, offset)
    return local + name + local_extra, central + name + central_extra


def _end(count: int, size: int, offset: int) -> bytes:
    wide = b""
    if count > _LARGEST_PLAIN_COUNT or max(size, offset) > _LARGEST_PLAIN_SIZE:
        wide = struct.pack("<4sQ2H2I4Q", b"PK\6\6", 44, _ZIP64, _ZIP64, 0, 0, count, count, size, offset)
        wide += struct.pack("<4sIQI", b"PK\6\7", 0, offset + size, 1)
        count, size, offset = 0xFFFF, _SEE_ZIP64, _SEE_ZIP64
    return wide + struct.pack("<4s4H2IH", b"PK\5\6", 0, 0, count, count, size, offset, 0)
