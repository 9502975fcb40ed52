"""Tables on standard output; warnings and progress on standard error. Users' text is never markup."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

_UNWRAPPED = 1000


class Terminal:
    def __init__(self, most_rows: int = 0) -> None:
        self._most_rows = most_rows
        self._out = Console(highlight=False, width=None if Console().is_terminal else _UNWRAPPED)
        self._err = Console(highlight=False, stderr=True, soft_wrap=True)
        self._warned: set[str] = set()

    def table(self, title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], count: int) -> None:
        """`rows` is read only as far as it is shown. A heading that starts with `>` is set to the right."""
        if not self._most_rows:
            return
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for heading in headings:
            side = "right" if heading.startswith(">") else "left"
            table.add_column(_text(heading.removeprefix(">")), justify=side, overflow="fold")  # type: ignore[arg-type]
        for row in islice(rows, self._most_rows):
            table.add_row(*map(_text, row))
        self._out.print(_text(title, "bold"), table)
        if count > self._most_rows:
            self._out.print(f"{count - self._most_rows:,} more rows: raise --rows, or write them with -o.")

    def warn(self, messages: Iterable[str]) -> None:
        """Each once, though replies repeat them."""
        for message in messages:
            if message not in self._warned:
                self._warned.add(message)
                self._err.print(Text("warning:", "yellow"), _text(message))

    def note(self, message: str) -> None:
        self._err.print(_text(message))

    def error(self, message: str) -> None:
        for line in message.split("\n"):
            self._err.print(Text("error:", "red"), _text(line))

    @contextmanager
    def working(self, what: str) -> Iterator[None]:
        with self._err.status(_text(what)):
            yield

    @contextmanager
    def counting(self, what: str, total: int) -> Iterator[Callable[[int], None]]:
        """Yields a function that takes the number done."""
        with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=self._err) as progress:
            task = progress.add_task(what, total=total)
            yield lambda done: progress.update(task, completed=done)


def number(value: float | None, decimals: int = 4) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:z.{decimals}f}"


def _text(text: str, style: str = "") -> Text:
    """A file's control characters must not reach the terminal."""
    return Text("".join(each if each.isprintable() else "?" for each in text), style)
