"""Turns checked trees into machine code through LLVM. No text of the user's enters the code.

A function is `void f(constants, slots, moving, operands, results)`. It finds the places of its inputs in `operands`,
so that expressions of the same form, in this model or the next, share one compilation.
"""

import struct
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Literal, NamedTuple

from llvmlite import binding as llvm

from wearline.expressions.nodes import Node, Op, walk


class Source(NamedTuple):
    """Where a node's value is kept: at `array[position + Σ slots[slot] * stride]`."""

    array: Literal["constants", "slots", "moving"]
    position: int
    strides: tuple[tuple[int, int], ...] = ()


class Function(NamedTuple):
    body: str
    operands: tuple[int, ...]
    # A rough running time.
    nanoseconds: int


_ARITHMETIC = {Op.ADD: "fadd", Op.SUBTRACT: "fsub", Op.MULTIPLY: "fmul", Op.DIVIDE: "fdiv"}
_COMPARISONS = {Op.LESS: "olt", Op.AT_MOST: "ole", Op.EQUAL: "oeq", Op.UNEQUAL: "one"}
_INSTRUCTIONS = {Op.SQRT: "llvm.sqrt.f64", Op.ABS: "llvm.fabs.f64", Op.FLOOR: "llvm.floor.f64"}
_LIBRARY = {op: op.value for op in (Op.EXP, Op.EXPM1, Op.LOG, Op.LOG10, Op.SIN, Op.COS, Op.TANH)}
_DECLARATIONS = "declare double @pow(double, double) readnone\n" + "".join(
    f"declare double @{name}(double) readnone\n" for name in [*_INSTRUCTIONS.values(), *_LIBRARY.values()]
)
_ARGUMENTS = ", ".join(f"ptr noalias %{name}" for name in ("constants", "slots", "moving", "operands", "results"))
_CALL_NANOSECONDS = 12
# Past this much text, optimising would take longer than it saves.
_LONG_MODULE = 400_000


def write_function(roots: Sequence[Node], locate: Callable[[Node], Source | None]) -> Function:
    """A function that stores each root in `results`. `locate` must place every leaf, and may place any other node."""
    writer = _Writer()
    sources: dict[Node, Source | None] = {}

    def is_computed(node: Node) -> bool:
        sources[node] = None if node.op is Op.NUMBER and node.value in (0, 1) else locate(node)
        return sources[node] is None

    values: dict[Node, str] = {}
    for node in walk(roots, is_computed):
        if source := sources[node]:
            values[node] = writer.load(source)
        elif node.args:
            values[node] = writer.operate(node, [values[arg] for arg in node.args])
        else:
            values[node] = _literal(node.value)
    for position, root in enumerate(roots):
        place = writer.add(f"getelementptr double, ptr %results, i64 {position}")
        writer.lines.append(f"store double {values[root]}, ptr {place}")
    nanoseconds = 5 + len(writer.lines) // 6 + _CALL_NANOSECONDS * writer.calls
    return Function("\n".join(writer.lines), tuple(writer.operands), nanoseconds)


class MachineCode:
    """Compiled functions. The addresses hold as long as this object lives."""

    def __init__(self, bodies: tuple[str, ...]) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        text = _DECLARATIONS + "".join(
            f"define void @f{index}({_ARGUMENTS}) nounwind {{\n{body}\nret void\n}}\n"
            for index, body in enumerate(bodies)
        )
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            llvm.get_host_cpu_name(),
            llvm.get_host_cpu_features().flatten(),
            opt=int(len(text) < _LONG_MODULE),
            jit=True,
        )
        # A context of its own, because LLVM frees types and constants only with their context.
        self._context = llvm.create_context()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text, self._context), machine)
        self._engine.finalize_object()
        self.addresses = {body: self._engine.get_function_address(f"f{index}") for index, body in enumerate(bodies)}

    def __del__(self) -> None:
        # The engine must go before its context.
        if engine := getattr(self, "_engine", None):
            engine.close()


@lru_cache(maxsize=16)
def compile_functions(bodies: tuple[str, ...]) -> MachineCode:
    return MachineCode(bodies)


def _literal(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


_ZERO, _ONE, _NAN = _literal(0.0), _literal(1.0), _literal(float("nan"))


class _Writer:
    """Straight-line code: both sides of a choice are computed, which is safe because no operation traps."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.operands: list[int] = []
        self.calls = 0

    def add(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def load(self, source: Source) -> str:
        self.operands.append(source.position)
        place = self.add(f"getelementptr i64, ptr %operands, i64 {len(self.operands) - 1}")
        position = self.add(f"load i64, ptr {place}")
        for slot, stride in source.strides:
            state = self.add(f"fptosi double {self.load(Source('slots', slot))} to i64")
            position = self.add(f"add i64 {position}, {self.add(f'mul i64 {state}, {stride}')}")
        return self.add(f"load double, ptr {self.add(f'getelementptr double, ptr %{source.array}, i64 {position}')}")

    def operate(self, node: Node, args: list[str]) -> str:
        op, first, last = node.op, args[0], args[-1]
        if op in _ARITHMETIC:
            return self.arithmetic(_ARITHMETIC[op], first, last)
        if op in _COMPARISONS:
            return self.compare(_COMPARISONS[op], first, last)
        if op in _INSTRUCTIONS or op in _LIBRARY:
            self.calls += op in _LIBRARY
            return self.add(f"call double @{_INSTRUCTIONS.get(op) or _LIBRARY[op]}(double {first})")
        match op:
            case Op.NEGATE:
                return self.add(f"fneg double {first}")
            case Op.POWER:
                return self.power(first, last, node.args[1])
            case Op.MIN | Op.MAX:
                return reduce(lambda left, right: self.extreme("olt" if op is Op.MIN else "ogt", left, right), args)
            case Op.SIGN:
                below = self.where("olt", first, _ZERO, _literal(-1.0), first)
                return self.where("ogt", first, _ZERO, _ONE, below)
            case Op.MOD:
                return self.remainder(first, last)
        return self.logic(op, args)

    def logic(self, op: Op, args: list[str]) -> str:
        first, *others = args
        match op:
            case Op.NOT:
                return self.compare("oeq", first, _ZERO)
            case Op.AND:
                return reduce(lambda left, right: self.where("one", left, _ZERO, right, left), args)
            case Op.OR:
                return reduce(lambda left, right: self.where("une", left, _ZERO, left, right), args)
            case Op.ATLEAST:
                truths = [self.where("one", other, _ZERO, _ONE, other) for other in others]
                return self.compare("ole", first, reduce(lambda a, b: self.arithmetic("fadd", a, b), truths))
            case Op.IF:
                return self.where("uno", first, _ZERO, _NAN, self.where("one", first, _ZERO, *others))
            case Op.IF_DEFINED:
                return self.where("ord", first, _ZERO, first, others[0])
        assert op is Op.SELECT
        chosen = others[0]
        for state, option in enumerate(others[1:], 1):
            chosen = self.where("oeq", first, _literal(state), option, chosen)
        return chosen

    def arithmetic(self, instruction: str, left: str, right: str) -> str:
        return self.add(f"{instruction} double {left}, {right}")

    def where(self, test: str, left: str, right: str, then: str, otherwise: str) -> str:
        holds = self.add(f"fcmp {test} double {left}, {right}")
        return self.add(f"select i1 {holds}, double {then}, double {otherwise}")

    def compare(self, test: str, left: str, right: str) -> str:
        return self.where("uno", left, right, _NAN, self.where(test, left, right, _ONE, _ZERO))

    def extreme(self, test: str, left: str, right: str) -> str:
        return self.where("uno", left, _ZERO, left, self.where(test, left, right, left, right))

    def power(self, base: str, exponent: str, written: Node) -> str:
        if written.op is Op.NUMBER and written.value in (1, 2, 3, 4):
            return reduce(lambda left, right: self.arithmetic("fmul", left, right), [base] * int(written.value))
        self.calls += 2
        return self.where("uno", base, exponent, _NAN, self.add(f"call double @pow(double {base}, double {exponent})"))

    def remainder(self, value: str, period: str) -> str:
        """With the sign of the period, as in Python."""
        self.calls += 1
        rest = self.arithmetic("frem", value, period)
        along = self.where("olt", period, _ZERO, self.add(f"fneg double {rest}"), rest)
        return self.where("olt", along, _ZERO, self.arithmetic("fadd", rest, period), rest)
