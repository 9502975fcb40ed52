"""Bytes to text. Every uploaded text file passes through here, however it was saved."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass

from engine.errors import InvalidInput
from schemas.faults import printable
from schemas.problems import Fault, Notice

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Where the zero bytes fall in four bytes of mostly Latin text.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
# Python also has codecs that are no character sets, such as `unicode_escape` and `punycode`.
_CHARACTER_SETS = re.compile(r"ascii|utf-(8|16|32)|cp\d|iso8859-|mac-|koi8-|shift_jis|euc_|gb|big5")
_ASSUMED_CODE_PAGE = "cp1252"
_OTHER_FILES = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
}
_END_OF_FILE = "\x1a"


@dataclass(frozen=True)
class Text:
    name: str  # how faults name the file, such as `dynamics`
    content: str  # lines end in "\n"
    encoding: str
    notices: list[Notice]

    def lines(self) -> Iterator[str]:
        """As an editor counts them, with their ends. A list or a StringIO would take many times the text."""
        return (found[0] for found in re.finditer(r".*\n|.+", self.content))


def file_fault(code: str, name: str, line: int | None, what: str, remedy: str, **where: str | None) -> Fault:
    """A fault at a line of a file; `where` holds its `id` and `field`."""
    place = name if line is None else f"{name}, line {line}"
    return Fault(
        code=code,
        element=printable(name),
        line=line,
        message=printable(f"{place}: {what}."),
        remedy=remedy,
        **{key: None if value is None else printable(value, 200) for key, value in where.items()},
    )


def file_refusal(
    code: str, name: str, line: int | None, what: str, remedy: str, **where: str | None
) -> InvalidInput:
    return InvalidInput(code, [file_fault(code, name, line, what, remedy, **where)])


def decode(data: bytes, name: str, encoding: str | None = None) -> Text:
    """What the bytes show comes first: a byte-order mark, wide characters or valid UTF-8.

    `encoding` names the code page of any other file, so one setting serves files that were saved differently.
    """
    stated = None if encoding is None else _character_set(encoding)
    for signature, kind in _OTHER_FILES.items():
        if data.startswith(signature):
            remedy = "Send the text file itself; save a worksheet as CSV."
            raise file_refusal("not_text", name, None, f"this is {kind}, not text", remedy)
    chosen = _evident_encoding(data) or stated
    content = _decode_as(data, chosen, name) if chosen else data.decode(_ASSUMED_CODE_PAGE, "replace")
    content = content.replace("\ufeff", "").rstrip(f"\0{_END_OF_FILE}")
    if "\r" in content:
        # "\r\r\n" is what a second conversion to Windows line ends leaves.
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    content = content.replace(f"{_END_OF_FILE}\n", "\n").replace(f"\n{_END_OF_FILE}", "\n")
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise file_refusal("not_text", name, line, "it holds binary data", "Send a text file.")
    if not content or content.isspace():
        raise file_refusal("empty_file", name, None, "the file is empty", "Check what was uploaded.")
    notices = [] if chosen else [_assumed_code_page(name, content)]
    return Text(name, content, chosen or _ASSUMED_CODE_PAGE, notices)


def _character_set(encoding: str) -> str:
    try:
        known = codecs.lookup(encoding).name
    except (LookupError, ValueError):
        known = ""
    if not _CHARACTER_SETS.match(known):
        message = printable(f"'{encoding}' is not a known character encoding.")
        remedy = "Name a code page such as cp1252, cp1251, latin-1, gbk or shift_jis."
        raise InvalidInput.of("unknown_encoding", message, remedy, field="encoding")
    return known


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    zeros = tuple(head[place::4].count(0) > len(head) / 8 for place in range(4))
    for pattern, encoding in _ZERO_PATTERNS.items():
        if zeros == pattern:
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _decode_as(data: bytes, encoding: str, name: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].decode(encoding, "replace").count("\n") + 1
        remedy = "Save the file as UTF-8, or name its code page in `encoding`."
        raise file_refusal("undecodable_text", name, line, f"the bytes are not {encoding}", remedy) from None


def _assumed_code_page(name: str, content: str) -> Notice:
    foreign = re.search(r"[^\x00-\x7f]", content)
    line = content.count("\n", 0, foreign.start() if foreign else 0) + 1
    message = (
        f"{printable(name)} is not UTF-8 and was read as Windows-1252. If names such as that on line {line} "
        "look wrong, name the file's code page in `encoding`."
    )
    return Notice(code="assumed_encoding", message=message)
