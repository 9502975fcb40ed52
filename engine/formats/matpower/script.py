"""The tables that a MATPOWER `.m` file defines. The file is read as data, never run."""

import numpy as np

from engine.errors import InvalidInput
from engine.formats.matpower.case import FIELDS, MatpowerCase
from engine.formats.matpower.expressions import Evaluator
from engine.formats.matpower.scanner import STATEMENT_ENDS, Scanner
from engine.formats.text.decoding import Text
from engine.limits import Limits

_VALUES_PER_CHARACTER = 5
_BLOCKS = ("if", "for", "while", "switch", "try")
_BLOCK_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch")
_WITHOUT_EFFECT = ("disp", "fprintf", "warning", "clc", "format")


def _numbered(names: str, numbers: list[int]) -> dict[str, int]:
    return dict(zip(names.split(), numbers, strict=True))


# What MATPOWER's index functions return, in their order.
_INDEX_FUNCTIONS = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        [*range(1, 5), *range(1, 18)],
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST "
        "ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": _numbered(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
}


def read_script(text: Text, limits: Limits) -> MatpowerCase:
    script = _Script(text, limits)
    with np.errstate(all="ignore"):
        script.read()
    names = {
        field: script.prefix + field for field in FIELDS if script.prefix + field in script.values.variables
    }
    return MatpowerCase(
        text.name,
        {field: script.values.lookup(name) for field, name in names.items()},
        {field: script.lines.get(name, []) for field, name in names.items()},
        script.function_name,
    )


class _Script:
    def __init__(self, text: Text, limits: Limits) -> None:
        self.scanner, self.limits = Scanner(text), limits
        self.values = Evaluator(self.scanner, 100_000 + _VALUES_PER_CHARACTER * len(text.content))
        self.lines: dict[str, list[int]] = {}
        self.prefix = "mpc."
        self.function_name: str | None = None

    def read(self) -> None:
        scanner = self.scanner
        while scanner.token.text:
            if scanner.accept(";", ",", "\n", "end", "endif", "endfunction"):
                continue
            if scanner.token.text == "return" or (scanner.token.text == "function" and self.function_name):
                return
            if scanner.accept("function"):
                self._signature()
            elif scanner.accept("if"):
                self._condition()
            elif scanner.accept("else", "elseif"):  # an earlier branch was taken
                self._skip_block(to_alternative=False)
            else:
                self._statement()
                if scanner.token.text not in STATEMENT_ENDS:
                    raise scanner.unexpected()

    def _signature(self) -> None:
        outputs = self._names() if self.scanner.accept("[") else [self.scanner.take().text]
        # Version 1 of the format returns each table by itself.
        self.prefix = f"{outputs[0]}." if len(outputs) == 1 else ""
        self.scanner.expect("=")
        self.function_name = self.scanner.take().text
        self.scanner.skip_statement()

    def _names(self) -> list[str]:
        names = []
        while not self.scanner.accept("]"):
            if self.scanner.token.kind != "name" and self.scanner.token.text not in (",", "~"):
                raise self.scanner.unexpected()
            if (name := self.scanner.take().text) != ",":
                names.append(name)
        return names

    def _condition(self) -> None:
        while True:
            truth = self.values.numbers(self.values.expression())
            if self.scanner.token.text not in STATEMENT_ENDS:
                raise self.scanner.unexpected()
            if (truth.size and truth.all()) or self._skip_block(to_alternative=True) != "elseif":
                return

    def _skip_block(self, to_alternative: bool) -> str:
        """Returns the word that ended it."""
        scanner, depth, line = self.scanner, 0, self.scanner.line
        while word := scanner.token.text:
            if depth == 0 and (word in _BLOCK_ENDS or (to_alternative and word in ("else", "elseif"))):
                return scanner.take().text
            depth += (word in _BLOCKS) - (word in _BLOCK_ENDS)
            scanner.skip_statement()
            scanner.take()
        raise scanner.cut_short(line)

    def _statement(self) -> None:
        scanner, first, line = self.scanner, self.scanner.token, self.scanner.line
        if scanner.accept("["):
            names = self._names()
            scanner.expect("=")
            if scanner.token.text not in _INDEX_FUNCTIONS:
                raise scanner.unexpected()
            self._define(dict(zip(names, _INDEX_FUNCTIONS[scanner.take().text].values(), strict=False)))
            return
        if scanner.accept("define_constants"):
            for constants in _INDEX_FUNCTIONS.values():
                self._define(constants)
            return
        name = scanner.take().text
        is_field = bool(self.prefix) and name.startswith(self.prefix)
        needed = name == self.prefix[:-1] or (
            name.startswith(self.prefix) and name[len(self.prefix) :] in FIELDS
        )
        if name in _WITHOUT_EFFECT or (is_field and not needed):
            self.values.variables[name] = scanner.refusal(f"`{name[:60]}` is needed later, but is not read")
            scanner.skip_statement()
        elif first.kind != "name" or name in _BLOCKS or scanner.token.text not in ("=", "("):
            scanner.rewind(first, line)
            raise scanner.unexpected()
        elif needed or scanner.token.text == "(":
            self._assign(name)
        else:
            try:
                self._assign(name)
            except InvalidInput as refusal:  # it matters only if the case uses this variable
                self.values.variables[name] = refusal
                scanner.rewind(first, line)
                scanner.skip_statement()

    def _define(self, constants: dict[str, int]) -> None:
        self.values.variables |= {name: np.array([[float(number)]]) for name, number in constants.items()}

    def _assign(self, name: str) -> None:
        scanner, values = self.scanner, self.values
        if scanner.accept("="):
            if name == self.prefix[:-1] and scanner.accept("struct"):
                if scanner.accept("("):
                    scanner.expect(")")
                return
            self.limits.check(
                "elements", scanner.table_lines(), "lines in a table", "Import a part of the case."
            )
            line, values.row_lines = scanner.line, []
            values.variables[name] = values.expression()
            self.lines[name] = values.row_lines or [line]
            return
        matrix = values.numbers(values.lookup(name))
        places = values.subscripts(matrix)
        scanner.expect("=")
        value, shape = values.numbers(values.expression()), matrix[places].shape
        if value.size != 1 and value.shape != shape and not (1 in shape and value.shape[::-1] == shape):
            raise scanner.refusal("the two sides of the assignment differ in size")
        values.spend(matrix.size // 100)
        changed = values.variables[name] = matrix.copy()  # other variables may share the matrix
        changed[places] = value.item() if value.size == 1 else value.reshape(shape)
