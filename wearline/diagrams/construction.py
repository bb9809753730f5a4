"""Builds diagrams with OxiDD and writes them to a file. It imports little, since it also runs as a child process."""

import os
import pickle
import sys
import threading
from collections.abc import Callable

from oxidd.bcdd import BCDDFunction, BCDDManager
from oxidd.util import DDMemoryError

from wearline.diagrams.network import Gate, Plan, is_negated, vertex_of

_LARGEST_CACHE = 2**23
# OxiDD hands out nodes in chunks of this size.
_CHUNK = 2**16


class _OverBudget(Exception):
    pass


class _Builder:
    def __init__(self, plan: Plan, progress: Callable[[float], None]) -> None:
        self.budget, self.progress = plan.budget, progress
        # Near its capacity OxiDD collects garbage in the background. The budget ends before that, so that whether a
        # build succeeds never depends on timing.
        capacity = plan.budget + plan.budget // 8 + len(plan.variables) + 2 * _CHUNK
        # A cache that forgets too soon can make one operation very slow, and a small build is not made in a child.
        cache = min(max(plan.budget // 2, 2**17), 2 ** (len(plan.variables) + 4), _LARGEST_CACHE)
        self.manager = BCDDManager(capacity, cache, 1)
        self.manager.add_vars(len(plan.variables))
        self.functions = {vertex: self.manager.var(level) for level, vertex in enumerate(plan.variables)}
        self.functions[0] = self.manager.true()

    def function(self, literal: int) -> BCDDFunction:
        function = self.functions[vertex_of(literal)]
        return ~function if is_negated(literal) else function

    def combine(self, gate: Gate) -> BCDDFunction:
        # From the bottom up, each step adds nodes above the earlier result and need not copy it.
        inputs = sorted(map(self.function, gate.inputs), key=lambda function: -(function.node_level() or 0))
        if gate.is_and:
            result = inputs[0]
            for function in inputs[1:]:
                result = self._counted(result & function)
            return result
        # reached[k]: at least k of the inputs so far. Counts that can no longer lead to the need are passed over.
        reached = [self.manager.true(), *[self.manager.false()] * gate.need]
        for done, function in enumerate(inputs, 1):
            for count in range(min(done, gate.need), max(0, gate.need - 1 - len(inputs) + done), -1):
                reached[count] = self._counted(function.ite(reached[count - 1], reached[count]))
        return reached[-1]

    def _counted(self, function: BCDDFunction) -> BCDDFunction:
        count = self.manager.approx_num_inner_nodes()
        if count > self.budget or self.manager.gc_count():
            raise _OverBudget
        self.progress(count / self.budget)
        return function


def construct(plan: Plan, path: str, progress: Callable[[float], None]) -> int:
    """The number of gates built within the budget. If that is all of them, `path` holds the roots as DDDMP text."""
    builder = _Builder(plan, progress)
    for built, (vertex, gate) in enumerate(plan.gates.items()):
        try:
            builder.functions[vertex] = builder.combine(gate)
        except (DDMemoryError, _OverBudget):
            return built
    roots = list(map(builder.function, plan.roots))
    if builder.manager.num_inner_nodes() > plan.room and sum(root.node_count() for root in roots) > plan.room:
        return len(plan.gates) - 1
    builder.manager.export_dddmp(path, roots, ascii=True)
    return len(plan.gates)


def _serve_parent() -> None:
    """Read a plan from standard input. Print a line for each percent of the budget, and then '=' and the outcome."""
    plan, path = pickle.load(sys.stdin.buffer)
    shown = 0

    def leave_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    def progress(fraction: float) -> None:
        nonlocal shown
        if int(100 * fraction) > shown:
            print(shown := int(100 * fraction), flush=True)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    print(f"={construct(plan, path, progress)}", flush=True)
    os._exit(0)


if __name__ == "__main__":
    _serve_parent()
