"""The files in a zip archive, unpacked in memory and within a bound."""

import io
import zipfile
import zlib
from pathlib import PurePosixPath

from engine.formats.text.decoding import file_refusal
from engine.limits import Limits

SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_MOST_FILES = 200
# Python's other decompressors cannot be stopped at a size.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ENCRYPTED = 0x1
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_REMEDY = "Pack only the case, its dynamics and its machines, as an ordinary zip without a password."


def members(file: tuple[str, bytes], name: str, limits: Limits) -> list[tuple[str, bytes]]:
    """Names and contents. Any other file, a workbook too, is its own one member."""
    if not file[1].startswith(SIGNATURES):
        return [file]
    try:
        with zipfile.ZipFile(io.BytesIO(file[1])) as packed:
            is_workbook = bool(_WORKBOOK_PARTS.intersection(packed.namelist()))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return [file]
    return [file] if is_workbook else list(unpack(file[1], name, limits).items())


def unpack(data: bytes, name: str, limits: Limits) -> dict[str, bytes]:
    """A name is only a label for messages. It is never used as a path."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [
                each for each in archive.infolist() if each.file_size and not _is_hidden(each.filename)
            ]
            if len({each.filename for each in members}) < len(members) or len(members) > _MOST_FILES:
                what = f"the archive repeats a name, or has more than {_MOST_FILES} files"
                raise file_refusal("unreadable_archive", name, None, what, _REMEDY)
            limits.check("unpacked_bytes", sum(each.file_size for each in members), "unpacked bytes", _REMEDY)
            files = {}
            for member in members:
                if member.compress_type not in _METHODS or member.flag_bits & _ENCRYPTED:
                    what = f"{member.filename[:100]} is encrypted, or packed by another method than deflate"
                    raise file_refusal("unreadable_archive", name, None, what, _REMEDY)
                with archive.open(member) as file:
                    files[member.filename] = file.read(member.file_size)
            return files
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        ValueError,
        NotImplementedError,
        OSError,
        OverflowError,
    ):
        raise file_refusal(
            "unreadable_archive", name, None, "the archive is damaged or cut short", _REMEDY
        ) from None


def _is_hidden(path: str) -> bool:
    """Such as the copies that macOS adds."""
    return PurePosixPath(path).name.startswith((".", "~$")) or "__MACOSX/" in path
