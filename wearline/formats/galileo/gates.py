"""Gates as conditions. Each follows from the present state with no delay, so inputs that fail together are a tie.

What a gate must remember is kept by a component that cannot fail: whether the order has held, or who took a spare.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

from wearline.formats.galileo.statements import EVENT, ORDER_GATES, SPARE, VOTE, Statement
from wearline.formats.galileo.tree import DynamicTree
from wearline.formats.imported import Names
from wearline.spec import limits

Json = dict[str, Any]
ALWAYS, NEVER = "True", "False"
_FREE, _LOST = "(free)", "(failed)"


def all_of(conditions: Iterable[str]) -> str:
    kept = [each for each in conditions if each != ALWAYS]
    return NEVER if NEVER in kept else " and ".join(f"({c})" if " or " in c and kept[1:] else c for c in kept) or ALWAYS


def any_of(conditions: Iterable[str]) -> str:
    kept = [each for each in conditions if each != NEVER]
    return ALWAYS if ALWAYS in kept else " or ".join(kept) or NEVER


def negated(condition: str) -> str:
    plain = f"not ({condition})" if " " in condition else f"not {condition}"
    return {ALWAYS: NEVER, NEVER: ALWAYS}.get(condition, plain)


class GateWriter:
    def __init__(self, tree: DynamicTree) -> None:
        self.tree, self._names = tree, Names(("life", "state"))
        kept = {name for name in tree.elements if self._names.keep(name)}
        self.names = {name: name if name in kept else self._names.fresh(name) for name in tree.elements}
        self.definitions: dict[str, str] = {}
        self.memories: dict[str, Json] = {}
        self._memory_of = {gate.name: self.fresh(gate.name, "order") for gate in tree.of_kind(*ORDER_GATES)}
        self._user_of = {name: self.fresh(name, "user") for name in tree.users if tree.is_contested(name)}
        for gate in tree.elements.values():
            if gate.has_output and gate.kind != EVENT:
                self.definitions[self.names[gate.name]] = self._condition(gate, self.failed)
            if gate.kind in ORDER_GATES:
                self._remember_order(gate)
        for name in self._user_of:
            self._remember_user(name)
        self._in_use = self._activations()

    def fresh(self, name: str, role: str) -> str:
        return self._names.fresh(f"{self.names[name]}_{role}")

    def define(self, name: str, role: str, condition: str) -> str:
        if " " not in condition:
            return condition
        if len(self.definitions) >= limits.DEFINITIONS:
            raise self.tree.elements[name].refusal("makes the model too large. Send the tree's branches apart.")
        self.definitions[fresh := self.fresh(name, role)] = condition
        return fresh

    def failed(self, name: str) -> str:
        return f"failed({self.names[name]})" if self.tree.elements[name].kind == EVENT else self.names[name]

    def in_use(self, name: str) -> str:
        """The condition under which an element is not dormant."""
        return self._in_use[self.tree.module_of[name]] if name in self.tree.module_of else ALWAYS

    def allowed(self, event: str) -> str:
        """That its failure now would break no 'seq' or 'mutex'."""
        tree = self.tree
        above = tree.above(event) if tree.of_kind("seq", "mutex") else []
        restrictions = dict.fromkeys(each for name in above for each in tree.restrictions[name])
        after = {event: ALWAYS}

        def failed(name: str) -> str:
            return after.get(name) or self.failed(name)

        needed: set[str] = set()
        for name in reversed(above):
            if tree.restrictions[name] or any(gate.name in needed for gate in tree.parents[name]):
                needed.add(name)
        for name in (name for name in above[1:] if name in needed):
            after[name] = self.define(name, f"after_{self.names[event]}", self._condition(tree.elements[name], failed))
        kept = []
        for each in restrictions:
            if each.kind == "mutex":
                kept.append(negated(_at_least(2, list(map(failed, each.inputs)))))
            else:
                kept += [any_of([failed(a), negated(failed(b))]) for a, b in pairwise(each.inputs) if b in after]
        return self.define(event, "may_fail", all_of(kept))

    def _condition(self, gate: Statement, failed: Callable[[str], str]) -> str:
        inputs = list(map(failed, gate.inputs))
        if gate.kind in ORDER_GATES:
            return all_of([_completed(gate, inputs), f"{self._memory_of[gate.name]}.state != 'safe'"])
        if gate.kind == SPARE:
            return all_of(self._is_lost_to(gate, name, failed) for name in gate.inputs)
        if gate.kind == VOTE:
            return _at_least(int(gate.values["least"]), inputs)
        return all_of(inputs) if gate.kind == "and" else any_of(inputs)

    def _is_lost_to(self, gate: Statement, name: str, failed: Callable[[str], str]) -> str:
        """That an input has failed, or that another gate uses it."""
        if name in self._user_of:
            taken = f"{self._user_of[name]}.state not in ('{_FREE}', '{self.names[gate.name]}')"
            return any_of([failed(name), taken])
        return failed(name) if self.tree.is_own(gate, name) else ALWAYS

    def _needs(self, gate: Statement, name: str) -> str:
        return all_of(self._is_lost_to(gate, each, self.failed) for each in gate.inputs[: gate.inputs.index(name)])

    def _remember_order(self, gate: Statement) -> None:
        inputs = list(map(self.failed, gate.inputs))
        pairs = pairwise(inputs) if gate.kind == "pand" else ((inputs[0], other) for other in inputs[1:])
        ends = {
            "safe": any_of(all_of([later, negated(earlier)]) for earlier, later in pairs),
            "in order": _completed(gate, inputs),
        }
        ways = [{"from": "waiting", "to": end, "when": when} for end, when in ends.items()]
        text = f"The order in which the inputs of {self.names[gate.name]} fail."
        self.memories[self._memory_of[gate.name]] = _memory(text, ["waiting", *ends], ways)

    def _remember_user(self, name: str) -> None:
        gates = self.tree.users[name]
        states = [_FREE, *(self.names[gate.name] for gate in gates)]
        ways: list[Json] = [{"from": states, "to": _LOST, "when": self.failed(name)}]
        ways += [{"from": _FREE, "to": self.names[gate.name], "when": self._needs(gate, name)} for gate in gates]
        self.memories[self._user_of[name]] = _memory(f"The gate that uses {self.names[name]}.", [*states, _LOST], ways)
        if len({gate.inputs[0] for gate in gates}) < len(gates):
            text = (
                "is a spare of gates with one primary. They need it at one instant, and the first in the file gets it."
            )
            self.tree.warnings.append(self.tree.elements[name].remark(text))

    def _activations(self) -> dict[str, str]:
        """An input is in use while a gate that is itself in use has turned to it."""
        tree = self.tree
        found: dict[str, str] = {}
        waiting = sorted(set(tree.module_of.values()), key=lambda name: -tree.rank[name])
        while waiting:
            blocked = []
            for name in waiting:
                modules = [tree.module_of.get(gate.name) for gate in tree.users[name]]
                if any(module is not None and module not in found for module in modules):
                    blocked.append(name)
                    continue
                ways = (
                    all_of([self._is_used_by(gate, name), ALWAYS if module is None else found[module]])
                    for gate, module in zip(tree.users[name], modules, strict=True)
                )
                found[name] = self.define(name, "in_use", any_of(ways))
            if len(blocked) == len(waiting):
                # Storm reads such a file in the same way.
                name = blocked.pop(0)
                found[name] = NEVER
                text = (
                    "is never put to use: gates join it to the spare gate that would use it, and not to the top event."
                )
                tree.warnings.append(tree.elements[name].remark(text))
            waiting = blocked
        return found

    def _is_used_by(self, gate: Statement, name: str) -> str:
        if name in self._user_of:
            return f"{self._user_of[name]}.state == '{self.names[gate.name]}'"
        return self._needs(gate, name) if self.tree.is_own(gate, name) else NEVER


def _completed(gate: Statement, inputs: list[str]) -> str:
    return all_of(inputs) if gate.kind == "pand" else inputs[0]


def _at_least(least: int, inputs: list[str]) -> str:
    least -= inputs.count(ALWAYS)
    others = [each for each in inputs if each != ALWAYS]
    return ALWAYS if least <= 0 else any_of(others) if least == 1 else f"atleast({least}, {', '.join(others)})"


def _memory(description: str, states: list[str], transitions: list[Json]) -> Json:
    process = {"kind": "multi_state", "states": states, "transitions": transitions}
    return {"description": description, "processes": {"state": process}}
