"""The tokens of a MATLAB file."""

import re
from dataclasses import dataclass

from engine.errors import InvalidInput
from engine.formats.text.decoding import Text, file_refusal

_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_GAP = re.compile(r"(?:[^\S\n]+|[%#].*|\.\.\..*\n?)*+")
_TOKEN = re.compile(
    r"(?P<number>(?:\d+(?:\.(?![*/^]|\.\.)\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?)"
    r"|(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)"
    r"|(?P<text>'(?:[^'\n]|'')*+'|\"[^\"\n]*\")"
    r"|(?P<mark>\.[*/^]|[=~<>]=|.|\n|\Z)",
    re.ASCII,
)
_PLAIN_ROW = re.compile(r"([-+\d.eE \t,]*+)(?:;[ \t]*+)?+(?:%.*+)?+\n", re.ASCII)
_NUMBERS = re.compile(r"(?:[-+\d \t\n,;eE]++|\.(?!\.))*+")
STATEMENT_ENDS = (";", ",", "\n", "")


@dataclass(frozen=True, slots=True)
class Token:
    kind: str  # number, name, text or mark
    text: str  # empty at the end of the file
    start: int
    after_gap: bool


class Scanner:
    def __init__(self, text: Text) -> None:
        self.file = text.name
        self.source = _without_block_comments(text.content)
        self.line = 1  # of the current token
        self.token = Token("mark", "", 0, False)
        self._scan(0)

    def take(self) -> Token:
        token = self.token
        self._scan(token.start + len(token.text))
        return token

    def accept(self, *texts: str) -> bool:
        return self.token.text in texts and bool(self.take())

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected()

    def before_gap(self) -> bool:
        end = self.token.start + len(self.token.text)
        return self.source[end : end + 1].isspace()

    def table_lines(self) -> int:
        """Of the table that opens here, if one does."""
        start = self.token.start
        end = self.source.find("]", start) if self.token.text == "[" else start
        return self.source.count("\n", start, max(end, start))

    def plain_rows(self) -> list[tuple[int, list[float]]]:
        """Takes the lines from here on that are nothing but numbers, as almost all of a large case are."""
        rows, place, line = [], self.token.start, self.line
        while (found := _PLAIN_ROW.match(self.source, place)) and "..." not in found[1]:
            try:
                values = list(map(float, found[1].replace(",", " ").split()))
            except ValueError:
                break
            if values:
                rows.append((line, values))
            place, line = found.end(), line + 1
        if place > self.token.start:
            self._scan(place)
        return rows

    def skip_statement(self, depth: int = 0) -> None:
        line = self.line
        while depth > 0 or self.token.text not in STATEMENT_ENDS:
            if not self.token.text:
                raise self.cut_short(line)
            depth += (self.token.text in ("(", "[", "{")) - (self.token.text in (")", "]", "}"))
            if depth > 0 and self.token.kind == "number":
                numbers = _NUMBERS.match(self.source, self.token.start)
                self._scan(max(numbers.end() if numbers else 0, self.token.start + 1))
            else:
                self.take()

    def rewind(self, token: Token, line: int) -> None:
        self.token, self.line = token, line

    def refusal(self, what: str) -> InvalidInput:
        remedy = "Correct it, or load the case in MATPOWER and write it out with savecase."
        return file_refusal("unsupported_statement", self.file, self.line, what, remedy)

    def unexpected(self) -> InvalidInput:
        if not self.token.text:
            return self.cut_short(self.line)
        found = "the end of the line" if self.token.text == "\n" else f"`{self.token.text[:40]}`"
        return self.refusal(f"{found} is not understood here; only data and plain arithmetic are read")

    def cut_short(self, line: int) -> InvalidInput:
        what = "the file ends inside this statement"
        return file_refusal(
            "truncated_file", self.file, line, what, "Upload the whole file, or close the bracket."
        )

    def _scan(self, place: int) -> None:
        gap = _GAP.match(self.source, place)
        start = gap.end() if gap else place
        self.line += self.source.count("\n", self.token.start, start)
        transposes = start == place and (
            self.token.kind in ("name", "number") or self.token.text in (")", "]", "}")
        )
        found = (
            None if transposes and self.source.startswith("'", start) else _TOKEN.match(self.source, start)
        )
        kind, text = (str(found.lastgroup), found[0]) if found else ("mark", "'")
        self.token = Token(kind, text, start, start > place)


def _without_block_comments(source: str) -> str:
    """Keeps their line ends, so that later lines keep their numbers."""
    if "%{" not in source and "#{" not in source:
        return source
    parts, depth, place = [], 0, 0
    for mark in _BLOCK_COMMENT_MARK.finditer(source):
        part = source[place : mark.start()]
        parts.append("\n" * part.count("\n") if depth else part)
        depth, place = max(depth + (1 if mark[1] == "{" else -1), 0), mark.end()
    return "".join(parts) + ("" if depth else source[place:])
