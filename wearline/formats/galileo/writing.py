"""From a Galileo file to a model that users can fetch, edit and send again."""

from itertools import pairwise
from typing import Any

from wearline.errors import quote, shorten
from wearline.formats.galileo.gates import ALWAYS, NEVER, GateWriter, Json, all_of, any_of, negated
from wearline.formats.galileo.statements import EVENT, ORDER_GATES, SPARE, Statement, parse_statements
from wearline.formats.galileo.tree import DynamicTree
from wearline.formats.imported import Imported
from wearline.formats.markup_text import decode
from wearline.spec import limits


def read_galileo(data: bytes, top: str | None = None) -> Imported:
    """Raises `InvalidRequest`, with the line, for a file that is wrong or holds what is not read.

    Gates become definitions, basic events components, and their figures parameters. `top` replaces 'toplevel'.
    """
    warnings: list[str] = []
    tree = DynamicTree(parse_statements(decode(data, warnings)), top, warnings)
    gates = GateWriter(tree)
    events = _EventWriter(tree, gates)
    components = {gates.names[event.name]: events.component(event) for event in tree.of_kind(EVENT)}
    model = {
        "name": shorten(tree.top.name, limits.TEXT_LENGTH),
        "parameters": events.parameters,
        "definitions": gates.definitions,
        "components": components | events.coins | gates.memories,
        "system": {"fails_when": gates.failed(tree.top.name)},
    }
    _warn_of_unread(tree)
    renamed = {old: new for old, new in gates.names.items() if old != new and tree.elements[old].has_output}
    return Imported(model, renamed, warnings)


class _EventWriter:
    def __init__(self, tree: DynamicTree, gates: GateWriter) -> None:
        self.tree, self.gates = tree, gates
        self.parameters: dict[str, float] = {}
        # Bare events that say whether something will happen when its moment comes.
        self.coins: dict[str, Json] = {}
        self._allowed = {event.name: gates.allowed(event.name) for event in tree.of_kind(EVENT)}
        self._fires = {link: self._firing(link) for link in tree.of_kind("fdep", "pdep")}
        # An event that fails at the start must wait its turn, like a dependent, where a restriction holds it back.
        held = [
            event.name
            for event in tree.of_kind(EVENT)
            if event.values.get("prob") and self._allowed[event.name] != ALWAYS
        ]
        dependents = dict.fromkeys([*held, *(name for link in self._fires for name in link.inputs[1:])])
        self._held = set(held)
        self._due = {name: self._due_to_fail(name) for name in dependents}
        self._rivals = tree.rivals(list(dependents))
        self._warn_of_order(held)

    def component(self, event: Statement) -> Json:
        name, values = event.name, event.values
        states = ["working", *(f"phase {each}" for each in range(2, int(values.get("phases", 1)) + 1)), "failed"]
        process: Json = {"kind": "multi_state", "states": states, "failed": ["failed"], "transitions": []}
        component: Json = {"processes": {"life": process}}
        ways = process["transitions"]
        if "lambda" in values:
            ways += self._steps(event, states)
        elif "prob" not in values:
            ways.append({"from": "working", "to": "failed", "after": self._law(event)})
            if (in_use := self._in_use(event)) != ALWAYS:
                component["standby"] = {"runs_when": in_use, "idle_factor": self._dormancy(event) or 0}
        elif values["prob"] and name not in self._held:
            chance = self._parameter(event, "prob", "probability")
            process["initial"] = {"working": f"1 - {chance}", "failed": chance}
            if name not in self._due and not values.get("repair"):
                return {"probability": chance}
        if name in self._due:
            waits = (
                negated(all_of([self._due[each], negated(self.gates.failed(each))]))
                for each in self._rivals.get(name, ())
            )
            ways.append({"from": states[:-1], "to": "failed", "when": all_of([self._due[name], *waits])})
        if values.get("repair"):
            ways.append({"from": "failed", "to": "working", "rate": self._repair(event)})
        if not ways:
            ways.append({"from": "working", "to": "failed", "rate": 0})
        return component

    def _parameter(self, statement: Statement, key: str, role: str) -> str:
        self.parameters[name := self.gates.fresh(statement.name, role)] = statement.values[key]
        return name

    def _coin(self, statement: Statement, key: str, role: str) -> str:
        name = self.gates.fresh(statement.name, role)
        self.coins[name] = {"probability": self._parameter(statement, key, "probability")}
        return f"failed({name})"

    def _firing(self, link: Statement) -> str:
        coin = self._coin(link, "pdep", "passes_on") if link.kind == "pdep" else ALWAYS
        return all_of([self.gates.failed(link.inputs[0]), coin])

    def _due_to_fail(self, name: str) -> str:
        causes = [self._fires[link] for link in self.tree.causes[name]]
        if name in self._held:
            causes.append(self._coin(self.tree.elements[name], "prob", "at_start"))
        return self.gates.define(name, "is_forced", all_of([any_of(causes), self._allowed[name]]))

    def _in_use(self, event: Statement) -> str:
        return ALWAYS if event.values.get("dorm", 1) == 1 else self.gates.in_use(event.name)

    def _dormancy(self, event: Statement) -> str:
        return self._parameter(event, "dorm", "dormancy") if event.values["dorm"] else ""

    def _steps(self, event: Statement, states: list[str]) -> list[Json]:
        if not event.values["lambda"]:
            return []
        rate = self._parameter(event, "lambda", "rate")
        if (in_use := self._in_use(event)) != ALWAYS:
            dormancy = self._dormancy(event)
            rate = _either(rate, in_use, f"{dormancy} * {rate}" if dormancy else "0")
        rates = [*[rate] * (len(states) - 2), _either(rate, self._allowed[event.name], "0")]
        return [{"from": a, "to": b, "rate": each} for (a, b), each in zip(pairwise(states), rates, strict=True)]

    def _law(self, event: Statement) -> dict[str, Any]:
        if self._allowed[event.name] != ALWAYS:
            raise event.refusal(
                "ages, so it is unclear what a 'seq' or 'mutex' does to it. Give it 'lambda' and 'phases'."
            )
        kind, fields = (
            ("weibull", {"scale": "rate", "shape": "shape"})
            if "shape" in event.values
            else ("lognormal", {"mu": "mean", "sigma": "stddev"})
        )
        return {"kind": kind, **{field: self._parameter(event, key, field) for field, key in fields.items()}}

    def _repair(self, event: Statement) -> str:
        """A dependent is not repaired while its trigger holds."""
        tree = self.tree
        unclear = [link for link in tree.causes[event.name] if link.kind == "pdep"]
        for name in tree.above(event.name):
            unclear += [*tree.restrictions[name], *(link for link in tree.triggers[name] if link.kind == "pdep")]
            unclear += [
                gate
                for gate in tree.parents[name]
                if gate.kind in ORDER_GATES
                or (gate.kind == SPARE and any(tree.users[each][1:] for each in gate.inputs))
            ]
        if unclear:
            raise event.refusal(
                f"has a 'repair', whose meaning under the {unclear[0].keyword} "
                f"{quote(unclear[0].name)} is not settled. "
                "Remove it, and write the repair that you mean in the stored model."
            )
        return _either(self._parameter(event, "repair", "repair_rate"), negated(self._due.get(event.name, NEVER)), "0")

    def _warn_of_order(self, held: list[str]) -> None:
        tree = self.tree
        if not self._rivals:
            return
        cascades = {event.name: set(tree.cascade(event.name)) for event in tree.of_kind(EVENT)}
        at_once = [cascade - {name} for name, cascade in cascades.items() if len(cascade) > 2]
        at_start = (cascades[each.name] - {each.name} for each in tree.of_kind(EVENT) if each.values.get("prob"))
        at_once.append(set(held).union(*at_start))
        for name, rivals in self._rivals.items():
            together = set().union(*(each for each in at_once if name in each))
            free = [rival for rival in rivals if rival not in cascades[name] and name not in cascades[rival]]
            if first := next((rival for rival in free if rival in together), None):
                text = (
                    f"can be failed at the same instant as {quote(first)}, and the answer may depend on their order. "
                    f"It is taken to fail second, as the file lists it; list it first to see the other answer."
                )
                tree.warnings.append(tree.elements[name].remark(text))


def _either(value: str, condition: str, otherwise: str) -> str:
    if condition in (ALWAYS, NEVER):
        return value if condition == ALWAYS else otherwise
    return f"{f'({value})' if ' if ' in value else value} if {condition} else {otherwise}"


def _warn_of_unread(tree: DynamicTree) -> None:
    if timed := [event for event in tree.of_kind(EVENT) if "interval" in event.values]:
        text = f"has an 'interval', as {len(timed)} event(s) do. It is for inspections, and was left out, as in Storm."
        tree.warnings.append(timed[0].remark(text))
    for event in tree.of_kind(EVENT):
        module, dormancy = tree.module_of.get(event.name), event.values.get("dorm", 1.0)
        for gate in tree.users[module] if module is not None and "prob" not in event.values else ():
            if gate.inputs[0] != module and dormancy != (meant := {"csp": 0, "hsp": 1}.get(gate.keyword, dormancy)):
                text = (
                    f"is a spare of the {gate.keyword} {quote(gate.name)}, yet fails at {dormancy:g} times its rate "
                    f"while unused: only 'dorm' decides that. Write 'dorm={meant}' if the gate's type is meant."
                )
                tree.warnings.append(event.remark(text))
                break
