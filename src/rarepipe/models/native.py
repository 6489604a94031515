"""Machine code for expressions, generated from their trees with LLVM.

No text from a model reaches the compiler, only numbers and operators. A small model compiles
in milliseconds, so constants are folded in and nothing is cached on disk. Every function is
`int64 f(double *state, double *out, double argument)` and is run by `jit.call`. It returns a
negative number, -1 - i, when the check with message i fails.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock

from rarepipe.models.expressions import Expr

DOUBLE, INTEGER, FLAG = ir.DoubleType(), ir.IntType(64), ir.IntType(1)
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_INTRINSICS = {"abs": "fabs", "pow": "pow", "ln": "log", "floor": "floor", "ceil": "ceil"}

# A value, and the code of the first check that failed on the way to it (None if it has none).
Evaluated = tuple[Any, Any]


@dataclass(frozen=True)
class Native:
    address: int
    faults: tuple[str, ...]
    engine: Any  # owns the code at `address`

    def fault(self, code: int) -> str:
        return self.faults[-1 - code]


class FunctionBuilder:
    """One generated function under construction."""

    def __init__(self) -> None:
        self.module = ir.Module()
        shape = ir.FunctionType(INTEGER, [DOUBLE.as_pointer(), DOUBLE.as_pointer(), DOUBLE])
        self.function = ir.Function(self.module, shape, "generated")
        self.state, self.out, self.argument = self.function.args
        self.state.add_attribute("noalias")
        self.out.add_attribute("noalias")
        self.code = ir.IRBuilder(self.function.append_basic_block())
        self.faults: dict[str, int] = {}
        self.known: dict[Expr, Evaluated] = {}

    def slot(self, array: Any, index: int) -> Any:
        return self.code.gep(array, [INTEGER(index)])

    def evaluate(self, node: Expr) -> Evaluated:
        if node not in self.known:
            self.known[node] = self._evaluate(node)
        return self.known[node]

    def numbers(self, expressions: Sequence[Expr]) -> tuple[list[Any], Any]:
        """The expressions as doubles, and their first fault."""
        evaluated = [self.evaluate(expression) for expression in expressions]
        values = [self.code.uitofp(v, DOUBLE) if v.type == FLAG else v for v, _ in evaluated]
        return values, self.first([fault for _, fault in evaluated])

    def first(self, faults: Sequence[Any]) -> Any:
        def earlier(one: Any, other: Any) -> Any:
            return self.code.select(self.code.icmp_signed("!=", one, INTEGER(0)), one, other)

        possible = [fault for fault in faults if fault is not None]
        return reduce(earlier, possible) if possible else None

    def stop_on(self, fault: Any) -> None:
        if fault is not None:
            with self.code.if_then(self.code.icmp_signed("!=", fault, INTEGER(0)), likely=False):
                self.code.ret(fault)

    def assign(self, updates: Mapping[int, Expr]) -> None:
        """Update the state all at once, or not at all if a check fails."""
        self.known = {}
        values, fault = self.numbers(list(updates.values()))
        self.stop_on(fault)
        for index, value in zip(updates, values, strict=True):
            self.code.store(value, self.slot(self.state, index))
        self.known = {}

    def switch(self, index: Any, updates: Sequence[Mapping[int, Expr]]) -> None:
        """Carry out update number `index`."""
        after = self.function.append_basic_block()
        jump = self.code.switch(index, after)
        for number, update in enumerate(updates):
            block = self.function.append_basic_block()
            jump.add_case(INTEGER(number), block)
            self.code.position_at_end(block)
            self.assign(update)
            self.code.branch(after)
        self.code.position_at_end(after)

    def finish(self, result: Any = None) -> Native:
        self.code.ret(INTEGER(0) if result is None else result)
        engine, address = _machine_code(str(self.module))
        return Native(address, tuple(self.faults), engine)

    def _either(self, condition: Any, yes: Any, no: Any) -> Any:
        if yes is None and no is None:
            return None
        return self.code.select(condition, *(INTEGER(0) if f is None else f for f in (yes, no)))

    def _evaluate(self, node: Expr) -> Evaluated:
        code = self.code
        if node.op == "constant":
            return (FLAG if node.type == "bool" else DOUBLE)(node.value), None
        if node.op == "variable":
            value = code.load(self.slot(self.state, node.value))
            return code.fcmp_ordered("!=", value, DOUBLE(0)) if node.type == "bool" else value, None
        values, faults = zip(*[self.evaluate(arg) for arg in node.args], strict=True)
        if node.op == "check":
            own = INTEGER(-1 - self.faults.setdefault(node.value, len(self.faults)))
            return values[0], self.first([*faults, self._either(values[1], None, own)])
        if node.op == "?":
            taken = self._either(values[0], faults[1], faults[2])
            return code.select(*values), self.first([faults[0], taken])
        if node.op in ("&", "|"):
            value, fault = values[0], faults[0]
            for operand, its_fault in zip(values[1:], faults[1:], strict=True):
                # A fault in an operand that is short-circuited does not count.
                cases = (its_fault, None) if node.op == "&" else (None, its_fault)
                fault = self.first([fault, self._either(value, *cases)])
                value = (code.and_ if node.op == "&" else code.or_)(value, operand)
            return value, fault
        return self._operate(node.op, values), self.first(faults)

    def _operate(self, op: str, values: Sequence[Any]) -> Any:
        code = self.code
        if op in _ARITHMETIC:
            return reduce(getattr(code, _ARITHMETIC[op]), values)
        if op in _INTRINSICS:
            shape = ir.FunctionType(DOUBLE, [DOUBLE] * len(values))
            function = self.module.declare_intrinsic(f"llvm.{_INTRINSICS[op]}", [DOUBLE], shape)
            return code.call(function, values)
        if op in ("min", "max"):
            sign = "<" if op == "min" else ">"
            return reduce(lambda x, y: code.select(code.fcmp_ordered(sign, x, y), x, y), values)
        if op == "!":
            return code.not_(values[0])
        compare = code.icmp_unsigned if values[0].type == FLAG else code.fcmp_ordered
        return compare("==" if op == "=" else op, *values)


@lru_cache(maxsize=256)
def _machine_code(source: str) -> tuple[Any, int]:
    with global_compiler_lock:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_default_triple().create_target_machine(
            cpu=llvm.get_host_cpu_name(), features=llvm.get_host_cpu_features().flatten(), jit=True
        )
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
        engine.finalize_object()
        return engine, engine.get_function_address("generated")


def compile_values(expressions: Sequence[Expr]) -> Native:
    """A function that writes the expressions' values in a state to `out`."""
    builder = FunctionBuilder()
    values, fault = builder.numbers(expressions)
    for index, value in enumerate(values):
        builder.code.store(value, builder.slot(builder.out, index))
    return builder.finish(fault)


def compile_updates(updates: Sequence[Mapping[int, Expr]]) -> Native:
    """A function that applies update number `argument` to the state, in place."""
    builder = FunctionBuilder()
    builder.switch(builder.code.fptosi(builder.argument, INTEGER), updates)
    return builder.finish()
