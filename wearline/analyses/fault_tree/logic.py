"""Any condition on a model as a network of gates over atoms: failures, states, and conditions that cannot be split.

Gates translate directly. Arithmetic on failures and states, as in `failed(a) + value(b.wear) > 2`, is followed case by
case, each possible value with the literal under which it holds, so that it too links no components.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import product

from wearline.diagrams.network import ALWAYS, NEVER, Network, negated, vertex_of
from wearline.expressions import FALSE, TRUE, Node, Op, apply, leaf, number, walk
from wearline.expressions.nodes import COMPARISONS
from wearline.model import DiscreteProcess, Model
from wearline.model.groups import Group, components_read, owner_of, reads_components

# An expression's possible values, which read no component unless the expression could not be split.
Cases = dict[Node, int]

# Past this many cases in all, an expression stays whole, and the groups that it reads are solved together.
_CASE_LIMIT = 200_000
_GATES = frozenset({Op.AND, Op.OR, Op.ATLEAST})
_PARTIAL = frozenset({Op.LOG, Op.LOG10, Op.SQRT, Op.POWER, Op.DIVIDE, Op.MOD})


class Logic:
    """`settled` has the parameters that are the same in every set; the network holds for any value of the others.

    Unless `by_event`, the gates that read the states of just one group stay whole, so that its solver is asked less.
    """

    def __init__(self, model: Model, groups: list[Group], settled: Mapping[str, float], by_event: bool = True) -> None:
        self._is_kept_whole = [not by_event and len(group) > 1 for group in groups]
        # The one group whose states are all that a node reads, or -1. A constant has no entry.
        self._sole: dict[Node, int] = {}
        self.model, self.settled = model, settled
        self.network = Network()
        self._group_of = {name: index for index, group in enumerate(groups) for name in group}
        self._atoms: dict[Node, int] = {}
        self._truths: dict[Node, int] = {}
        self._cases: dict[Node, Cases] = {}
        self._risky: set[Node] = set()
        self._groups: dict[Node, set[int]] = {}
        self._cases_left = _CASE_LIMIT
        self.root = self._translate(model.failure.node)
        used = set(self.network.below(self.root))
        # By vertex, those that the root reads.
        self.atoms = {vertex_of(literal): node for node, literal in self._atoms.items() if vertex_of(literal) in used}

    def _translate(self, root: Node) -> int:
        order = walk([root])
        needs_value: set[Node] = set()
        keeps_whole = any(self._is_kept_whole)
        for node in reversed(order):
            if node.op not in (Op.AND, Op.OR, Op.NOT) or (node in needs_value and node.op is not Op.NOT):
                needs_value.update(node.args[:1] if node.op is Op.ATLEAST else node.args)
        for node in order:
            if _may_be_undefined(node) or not self._risky.isdisjoint(node.args):
                self._risky.add(node)
            if keeps_whole and node.varies:
                self._find_sole_group(node)
            if node.op is Op.FAILED or (
                node.op in _GATES and self._sole.get(node, -1) >= 0 and node not in needs_value
            ):
                self._truths[node] = self._atom(node)
            elif node.op in (Op.AND, Op.OR):
                self._connect(node, node in needs_value)
            elif node.op is Op.NOT:
                self._truths[node] = negated(self._truth(node.args[0]))
            elif (
                node.op is Op.ATLEAST
                and (need := self._folded(node.args[0])).op is Op.NUMBER
                and math.isfinite(need.value)
            ):
                self._truths[node] = self.network.at_least(math.ceil(need.value), map(self._truth, node.args[1:]))
            elif node.op is Op.ATLEAST:
                self._truths[node] = self._count_to_unknown(node)
            else:
                self._cases[node] = self._follow(node)
                if node.op in COMPARISONS:
                    self._truths[node] = self._truth(node)
                    del self._cases[node]
        return self._truth(root)

    def _find_sole_group(self, node: Node) -> None:
        groups = {self._sole[arg] for arg in node.args if arg.varies}
        if node.op in (Op.FAILED, Op.STATE):
            groups = {self._group_of[owner_of(node.name)]}
        is_sole = len(groups) == 1 and node not in self._risky and min(groups) >= 0 and self._is_kept_whole[min(groups)]
        self._sole[node] = min(groups) if is_sole else -1

    def _atom(self, node: Node) -> int:
        if node.op is Op.NUMBER and not math.isnan(node.value):
            return ALWAYS if node.value else NEVER
        if node not in self._atoms:
            self._atoms[node] = self.network.new_variable()
        return self._atoms[node]

    def _truth(self, node: Node) -> int:
        if node not in self._truths:
            self._truths[node] = self.network.any_of(self._true_cases(node).values())
        return self._truths[node]

    def _true_cases(self, node: Node) -> Cases:
        return {value: self.network.all_of([when, self._atom(value)]) for value, when in self._values(node).items()}

    def _values(self, node: Node) -> Cases:
        if node in self._cases:
            return self._cases[node]
        return self._gathered([(TRUE, self._truths[node]), (FALSE, negated(self._truths[node]))])

    def _gathered(self, cases: Iterable[tuple[Node, int]]) -> Cases:
        literals = defaultdict(list)
        for value, when in cases:
            if when != NEVER:
                literals[value].append(when)
        return {value: self.network.any_of(whens) if len(literals) > 1 else ALWAYS for value, whens in literals.items()}

    def _folded(self, node: Node) -> Node:
        return next(iter(self._values(node))) if len(self._values(node)) == 1 else node

    def _connect(self, node: Node, needs_value: bool) -> None:
        literals = [self._guarded(node, index) for index in range(len(node.args))]
        if self._sole and not needs_value:
            alike = defaultdict(list)
            for arg in node.args:
                alike[self._sole.get(arg, -1)].append(arg)
            literals = [
                literal for arg, literal in zip(node.args, literals, strict=True) if self._sole.get(arg, -1) < 0
            ]
            for args in (args for group, args in alike.items() if group >= 0):
                literals.append(self._atom(apply(node.op, *args)) if args[1:] else self._truth(args[0]))
        truth = self._truths[node] = (self.network.all_of if node.op is Op.AND else self.network.any_of)(literals)
        if not needs_value or all(arg not in self._cases for arg in node.args):
            return
        # As in Python, the value is that of the operand that decides.
        cases = [(FALSE, negated(truth))]
        undecided = ALWAYS if node.op is Op.OR else truth
        for arg, literal in list(zip(node.args, literals, strict=True))[0 if node.op is Op.OR else -1 :]:
            cases += [(value, self.network.all_of([undecided, when])) for value, when in self._true_cases(arg).items()]
            undecided = self.network.all_of([undecided, negated(literal)])
        self._cases[node] = self._gathered(cases)

    def _guarded(self, node: Node, index: int) -> int:
        """An operand's literal. In `x > 0 and log(x) > 1` the second operand keeps the first, which guards it."""
        operand = node.args[index]
        inner = operand.args[0] if operand.op is Op.NOT else operand
        if index and operand in self._risky and inner.op not in (Op.AND, Op.OR, Op.ATLEAST):
            own = self._groups_read(operand)
            if guards := [earlier for earlier in node.args[:index] if self._groups_read(earlier) <= own]:
                passed = guards if node.op is Op.AND else [apply(Op.NOT, guard) for guard in guards]
                return self._atom(apply(Op.AND, *passed, operand))
        return self._truth(operand)

    def _groups_read(self, node: Node) -> set[int]:
        if node not in self._groups:
            self._groups[node] = {self._group_of[name] for name in components_read(node)}
        return self._groups[node]

    def _count_to_unknown(self, node: Node) -> int:
        """atleast(k, ...) where k differs between parameter sets or states."""
        inputs = [self._truth(arg) for arg in node.args[1:]]
        return self.network.any_of(
            self.network.all_of([when, self._atom(apply(Op.AT_MOST, need, number(count))), reached])
            for count in range(len(inputs) + 1)
            for reached in [self.network.at_least(count, inputs)]
            for need, when in self._values(node.args[0]).items()
        )

    def _follow(self, node: Node) -> Cases:
        """The cases of anything but a gate; a single one, the node itself, if it cannot be split."""
        whole = {node: ALWAYS}
        if node.op is Op.STATE:
            return self._states(node)
        if node.op is Op.PARAMETER and node.name in self.settled:
            return {number(self.settled[node.name]): ALWAYS}
        if not node.args:
            return whole
        operands = [self._values(arg) for arg in node.args]
        if any(reads_components(value) for cases in operands for value in cases):
            return whole
        if node.op in (Op.IF, Op.SELECT):
            cases = self._chosen(node, operands)
        elif node.op in (Op.MIN, Op.MAX):
            cases = operands[0]
            for more in operands[1:]:
                cases = self._combined(node.op, [cases, more])
        else:
            cases = self._combined(node.op, operands)
        # Only a solver can tell whether an undefined case ever occurs.
        return cases if cases and not any(math.isnan(value.value) for value in cases) else whole

    def _chosen(self, node: Node, operands: list[Cases]) -> Cases:
        if node.op is Op.SELECT:
            branches = [(operands[1 + int(index.value)], when) for index, when in operands[0].items()]
        elif node in self._risky and any(value.varies for cases in operands for value in cases):
            return {}
        else:
            condition = self._truth(node.args[0])
            branches = [(operands[1], condition), (operands[2], negated(condition))]
        return self._gathered(
            (value, self.network.all_of([taken, when])) for cases, taken in branches for value, when in cases.items()
        )

    def _combined(self, op: Op, operands: list[Cases]) -> Cases:
        count = math.prod(map(len, operands))
        if count > max(self._cases_left, 1):
            return {}
        self._cases_left -= count
        return self._gathered(
            (apply(op, *(value for value, _ in case)), self.network.all_of(when for _, when in case))
            for case in product(*(cases.items() for cases in operands))
        )

    def _states(self, node: Node) -> Cases:
        """Every value of the atoms gives exactly one state: the last whose atom is true, or else the state when new.

        A component's only process is failed when the component is, so forcing that failure moves its state too.
        """
        process = self.model.processes[node.name]
        assert isinstance(process, DiscreteProcess)
        states = sorted(range(len(process.states)), key=lambda state: state != next(iter(process.initial)))
        working = [state for state in states if state not in process.failed]
        if len(self.model.components[process.component].processes) > 1 or not process.failed or not working:
            families = [(states, ALWAYS)]
        else:
            failed = self._atom(leaf(Op.FAILED, process.component))
            families = [(working, negated(failed)), (list(process.failed), failed)]
        cases = {}
        for (default, *others), remaining in families:
            for state in reversed(others):
                atom = self._atom(apply(Op.EQUAL, node, number(state)))
                cases[number(state)] = self.network.all_of([remaining, atom])
                remaining = self.network.all_of([remaining, negated(atom)])
            cases[number(default)] = remaining
        return cases


def _may_be_undefined(node: Node) -> bool:
    if node.op not in _PARTIAL:
        return False
    if node.op is Op.POWER:
        return not node.is_constant and not (node.args[1].op is Op.NUMBER and node.args[1].value.is_integer())
    return not node.args[-1].is_constant
