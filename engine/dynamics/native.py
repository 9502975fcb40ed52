"""Compiles signals to machine code that works on several events at once, one in each vector lane.

Numba would take seconds for each set of models, and vectorise few of them. The code here has no branch, so
LLVM turns its text into a function in a few hundredths of a second. It holds no parameter and no user's text.
"""

import struct
import threading
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import binding
from numba.core.codegen import get_host_cpu_features

from engine.arrays import Indices
from engine.dynamics.signal import Signal, Value, reachable

LANES = 8
_V = f"<{LANES} x double>"
_ARITHMETIC = {np.add: "fadd", np.subtract: "fsub", np.multiply: "fmul", np.divide: "fdiv"}
_CALLS = {np.sqrt: "sqrt", np.absolute: "fabs", np.rint: "rint", np.power: "pow"}
_COMPARISONS = {np.less: "olt", np.greater: "ogt", np.minimum: "olt", np.maximum: "ogt"}
_FUNCTION = f"""
declare {_V} @llvm.sqrt.v{LANES}f64({_V})
declare {_V} @llvm.fabs.v{LANES}f64({_V})
declare {_V} @llvm.rint.v{LANES}f64({_V})
declare {_V} @llvm.pow.v{LANES}f64({_V}, {_V})
define void @run(ptr %memory, ptr noalias %all_places, ptr noalias %all_constants, i64 %rows) {{
entry:
  br label %loop
loop:
  %row = phi i64 [0, %entry], [%next, %loop]
  %places = phi ptr [%all_places, %entry], [%next_places, %loop]
  %constants = phi ptr [%all_constants, %entry], [%next_constants, %loop]
  BODY
  %next = add i64 %row, 1
  %more = icmp slt i64 %next, %rows
  br i1 %more, label %loop, label %done
done:
  ret void
}}
"""
_compiling = threading.Lock()


class Routine:
    """For each row, computes signals from slots of a memory [slot, lane], and stores them in others."""

    def __init__(self, loads: Mapping[Signal, Indices], stores: Sequence[tuple[Indices, Value]]) -> None:
        """Slots are given for each row. A value is stored as soon as it is known."""
        self._rows = len(stores[0][0])
        self._lines: list[str] = []
        self._names: dict[Signal, str] = {}
        self._places: list[Indices] = []
        self._constants: list[Any] = []
        for slots, value in stores:
            for signal in reachable([value], self._names):
                self._names[signal] = self._compute(signal, loads)
            self._lines.append(f"store {_V} {self._operand(value)}, ptr {self._address(slots)}, align 8")
        self._lines.append(f"%next_places = getelementptr i32, ptr %places, i64 {len(self._places)}")
        self._lines.append(
            f"%next_constants = getelementptr double, ptr %constants, i64 {len(self._constants)}"
        )
        with _compiling:
            self._engine, address = _compiled("\n  ".join(self._lines))
        places = np.array(self._places, dtype=np.int32).T * np.int32(LANES)
        self._tables = np.ascontiguousarray(places), np.array(self._constants, dtype=float).T.copy()
        # What the stepper's loop needs to call it, for as long as this object lives.
        self.call = (address, *(table.ctypes.data for table in self._tables), self._rows)
        del self._lines, self._names, self._places, self._constants

    def _emit(self, instruction: str) -> str:
        self._lines.append(f"%v{len(self._lines)} = {instruction}")
        return f"%v{len(self._lines) - 1}"

    def _address(self, slots: Indices) -> str:
        entry = self._emit(f"getelementptr i32, ptr %places, i64 {len(self._places)}")
        self._places.append(slots)
        return self._emit(f"getelementptr double, ptr %memory, i32 {self._emit(f'load i32, ptr {entry}')}")

    def _operand(self, value: Value) -> str:
        if isinstance(value, Signal):
            return self._names[value]
        if np.ndim(value) == 0:
            scalar = f"0x{struct.pack('>d', value).hex()}"
        else:
            entry = self._emit(f"getelementptr double, ptr %constants, i64 {len(self._constants)}")
            self._constants.append(value)
            scalar = self._emit(f"load double, ptr {entry}")
        first = self._emit(f"insertelement {_V} undef, double {scalar}, i32 0")
        return self._emit(f"shufflevector {_V} {first}, {_V} undef, <{LANES} x i32> zeroinitializer")

    def _compute(self, signal: Signal, loads: Mapping[Signal, Indices]) -> str:
        operation: Any = signal.operation
        if operation is None:
            return self._emit(f"load {_V}, ptr {self._address(loads[signal])}, align 8")
        first, *others = map(self._operand, signal.operands)
        if operation is np.positive:
            return first
        if operation is np.negative:
            return self._emit(f"fneg {_V} {first}")
        if operation in _ARITHMETIC:
            return self._emit(f"{_ARITHMETIC[operation]} contract {_V} {first}, {others[0]}")
        if operation in _CALLS:
            arguments = ", ".join(f"{_V} {each}" for each in (first, *others))
            return self._emit(f"call {_V} @llvm.{_CALLS[operation]}.v{LANES}f64({arguments})")
        if operation is np.bitwise_or:
            return self._emit(f"or <{LANES} x i1> {first}, {others[0]}")
        if operation in _COMPARISONS:
            others = [first, *others]
            first = self._emit(f"fcmp {_COMPARISONS[operation]} {_V} {others[0]}, {others[1]}")
            if operation in (np.less, np.greater):
                return first
        elif not isinstance(signal.operands[0], Signal):
            first = self._emit(f"fcmp one {_V} {first}, zeroinitializer")
        return self._emit(f"select <{LANES} x i1> {first}, {_V} {others[0]}, {_V} {others[1]}")


@lru_cache(512)
def _compiled(body: str) -> tuple[Any, int]:
    """The engine owns the code at the address."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    machine = target.create_target_machine(
        binding.get_host_cpu_name(), get_host_cpu_features(), opt=2, jit=True
    )
    module = binding.parse_assembly(_FUNCTION.replace("BODY", body), binding.create_context())
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine, engine.get_function_address("run")
