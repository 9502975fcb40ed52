"""Arithmetic on matrices, as case files use it to change units. Nothing here calls what a file names."""

from collections.abc import Callable
from typing import Any

import numpy as np

from engine.arrays import Indices, Reals
from engine.errors import InvalidInput
from engine.formats.matpower.scanner import Scanner
from engine.formats.text.decoding import file_refusal

Value = Reals | list[str]  # a matrix, or texts

_DEEPEST = 30
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1, "false": 0}
_FUNCTIONS: dict[str, Callable[[Reals], Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class Evaluator:
    def __init__(self, scanner: Scanner, most_values: int) -> None:
        """`most_values` bounds what all arithmetic together may produce."""
        self.scanner = scanner
        self.variables: dict[str, Value | InvalidInput] = {}  # a refusal stands for a value that is not known
        self.row_lines: list[int] = []  # of the matrix last written out
        self._budget = most_values
        self._depth = 0
        self._in_brackets = False
        self._end: int | None = None

    def expression(self, in_brackets: bool = False, end: int | None = None) -> Value:
        """Inside brackets a blank parts elements. `end` is what that word means in a subscript."""
        if self._depth >= _DEEPEST:
            raise self.scanner.refusal("the expression is nested too deeply")
        outer = self._in_brackets, self._end
        self._in_brackets, self._end, self._depth = in_brackets, end or self._end, self._depth + 1
        try:
            value = self._sum()
            return self._range(value, self._sum()) if self.scanner.accept(":") else value
        finally:
            self._in_brackets, self._end = outer
            self._depth -= 1

    def lookup(self, name: str) -> Value:
        value = self.variables.get(name)
        if value is None:
            raise self.scanner.refusal(
                f"`{name[:60]}` is not defined in the file, and functions are never run"
            )
        if isinstance(value, InvalidInput):
            raise InvalidInput(value.code, value.faults)
        return value

    def numbers(self, value: Value) -> Reals:
        if isinstance(value, list):
            raise self.scanner.refusal("text stands where a number is needed")
        return value

    def subscripts(self, matrix: Reals) -> tuple[Indices, ...]:
        """Reads `(rows, columns)`."""
        places = []
        for opening, size in zip("(,", matrix.shape, strict=True):
            self.scanner.expect(opening)
            if self.scanner.accept(":"):
                places.append(np.arange(size))
                continue
            chosen = self.numbers(self.expression(end=size)).ravel(order="F")
            if not ((chosen >= 1) & (chosen <= size) & (chosen == np.floor(chosen))).all():
                raise self.scanner.refusal(f"a subscript is not a whole number from 1 to {size}")
            places.append(chosen.astype(np.intp) - 1)
        self.scanner.expect(")")
        self.spend(len(places[0]) * len(places[1]) + sum(matrix.shape))
        return np.ix_(*places)

    def spend(self, count: float) -> None:
        if not count <= self._budget:
            raise self.scanner.refusal("the file computes far more numbers than it holds")
        self._budget -= int(count)

    def _range(self, first: Value, last: Value) -> Reals:
        ends = [self.numbers(each) for each in (first, last)]
        if any(each.size != 1 or not np.isfinite(each).all() for each in ends):
            raise self.scanner.refusal("a range needs two numbers")
        count = max(np.floor(ends[1].item() - ends[0].item()) + 1, 0)
        self.spend(count)
        return ends[0].item() + np.arange(count, dtype=float)[None, :]

    def _sum(self) -> Value:
        value, scanner = self._product(), self.scanner
        while scanner.token.text in ("+", "-"):
            if self._in_brackets and scanner.token.after_gap and not scanner.before_gap():
                break  # `[1 -2]` has two elements
            value = self._apply(scanner.take().text, value, self._product())
        return value

    def _product(self) -> Value:
        value = self._signed(self._power)
        while self.scanner.token.text in ("*", "/", ".*", "./"):
            value = self._apply(self.scanner.take().text, value, self._signed(self._power))
        return value

    def _signed(self, read: Callable[[], Value]) -> Value:
        negative = False
        while self.scanner.token.text in ("+", "-"):
            negative ^= self.scanner.take().text == "-"
        return self._apply("*", np.array([[-1.0]]), read()) if negative else read()

    def _power(self) -> Value:
        value = self._operand()
        while self.scanner.token.text in ("^", ".^", "'"):
            if (operator := self.scanner.take().text) != "'":
                value = self._apply(operator, value, self._signed(self._operand))
            elif not isinstance(value, list):
                value = value.T
        return value

    def _apply(self, operator: str, first: Value, second: Value) -> Reals:
        left, right = self.numbers(first), self.numbers(second)
        one_left, one_right = left.size == 1, right.size == 1
        by_element = {"*": one_left or one_right, "/": one_right, "^": one_left and one_right}
        if not by_element.get(operator, one_left or one_right or left.shape == right.shape):
            raise self.scanner.refusal(
                f"`{operator}` is read only element by element, and these sizes do not fit"
            )
        self.spend(max(left.size, right.size))
        return _OPERATIONS[operator[-1]](left, right)

    def _operand(self) -> Value:
        scanner, token = self.scanner, self.scanner.token
        if token.kind == "mark" and token.text not in ("(", "[", "{"):
            raise scanner.unexpected()
        scanner.take()
        if token.kind == "number":
            return np.array([[float(token.text.lower().replace("d", "e"))]])
        if token.kind == "text":
            return [token.text[1:-1].replace("''", "'")]
        if token.kind == "name":
            return self._named(token.text)
        if token.text != "(":
            return self._list("]" if token.text == "[" else "}")
        value = self.expression()
        scanner.expect(")")
        return value

    def _named(self, name: str) -> Value:
        scanner = self.scanner
        called = scanner.token.text == "(" and not (self._in_brackets and scanner.token.after_gap)
        if name == "end" and self._end is not None:
            return np.array([[float(self._end)]])
        if name not in self.variables and name in _CONSTANTS:
            return np.array([[float(_CONSTANTS[name])]])
        if name not in self.variables and name in _FUNCTIONS and called:
            argument = self.numbers(self._operand())
            self.spend(argument.size)
            return _FUNCTIONS[name](argument)
        value = self.lookup(name)
        return self.numbers(value)[self.subscripts(self.numbers(value))] if called else value

    def _list(self, closing: str) -> Value:
        scanner, opened = self.scanner, self.scanner.line
        blocks: list[tuple[int, Reals]] = []
        texts: list[str] = []
        while True:
            blocks += [(line, np.array([values])) for line, values in scanner.plain_rows()]
            line = scanner.line
            row: list[Value] = []
            while scanner.token.text not in (";", "\n", closing):
                if not scanner.token.text:
                    raise scanner.cut_short(opened)
                if row and not (scanner.token.after_gap or scanner.accept(",")):
                    raise scanner.unexpected()
                if not scanner.accept(",") and scanner.token.text not in (";", "\n", closing):
                    row.append(self.expression(in_brackets=True))
            self.spend(sum(len(each) if isinstance(each, list) else each.size for each in row))
            texts += [text for each in row if isinstance(each, list) for text in each]
            if parts := [each for each in row if not isinstance(each, list) and each.size]:
                if len({len(part) for part in parts}) > 1:
                    raise scanner.refusal("the parts of this row differ in height")
                blocks.append((line, np.hstack(parts)))
            if scanner.take().text == closing:
                break
        if texts and blocks:
            raise scanner.refusal("the list mixes numbers and text")
        return texts or self._stack(blocks)

    def _stack(self, blocks: list[tuple[int, Reals]]) -> Reals:
        self.row_lines = [line for line, block in blocks for _ in range(len(block))]
        if not blocks:
            return np.empty((0, 0))
        widths = np.array([block.shape[1] for _, block in blocks])
        usual = np.bincount(widths).argmax()
        for place in np.flatnonzero(widths != usual):
            what = f"this row has {widths[place]} values, where the others have {usual}"
            remedy = "Give every row the same columns, with a decimal point in numbers."
            raise file_refusal("ragged_row", self.scanner.file, blocks[place][0], what, remedy)
        return np.vstack([block for _, block in blocks])
