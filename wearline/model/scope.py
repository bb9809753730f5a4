"""What the names in a model's expressions mean."""

from collections.abc import Iterator

from wearline.domains import Domain
from wearline.errors import InvalidRequest, pointer_to, quote, suggest
from wearline.expressions import (
    BUILT_IN_NAMES,
    TIME,
    ExpressionError,
    Node,
    Op,
    apply,
    is_identifier,
    leaf,
    number,
    parse_expression,
)
from wearline.expressions.parser import NameProblem, Scope, StateOf, tokenize
from wearline.model.copies import Substitution, check_replacements, originals
from wearline.model.quantities import Quantity
from wearline.spec import limits
from wearline.spec.model import AnyProcess, ModelSpec, MultiState


class ModelScope:
    """Checks a model's names, parses its definitions, and then reads any expression about it."""

    def __init__(self, spec: ModelSpec, pointer: str) -> None:
        self.spec, self.pointer = spec, pointer
        self.originals = originals(spec, pointer)
        # Each component as it is written out, which for a copy is its original.
        self.written = {name: spec.components[self.originals[name]] for name in spec.components}
        own = {name: component.all_processes for name, component in spec.components.items()}
        self.processes = {
            f"{name}.{local}": process
            for name in spec.components
            for local, process in own[self.originals[name]].items()
        }
        self.effects = {f"{name}.{local}": None for name, each in self.written.items() for local in each.random_effects}
        # Definitions by name, and the `values` of processes by path.
        self.defined: dict[str, Node] = {}
        self._parsed: dict[tuple[str, str | None], Node] = {}
        self._tokens = 0
        self._check_names()
        for name in spec.components:
            check_replacements(spec, name, self.written, pointer)
        valued = [
            path for path, process in self.processes.items() if isinstance(process, MultiState) and process.values
        ]
        for name in [*spec.definitions, *valued]:
            self._define(name)

    def quantity(
        self, given: float | str, pointer: str, place: str, domain: Domain = Domain.FINITE, within: str | None = None
    ) -> Quantity:
        """`within` names the component whose processes need no prefix."""
        return Quantity(self.node(given, pointer, within), pointer, place, domain)

    def node(self, given: float | str, pointer: str, within: str | None = None) -> Node:
        if not isinstance(given, str):
            return number(given)
        if (given, within) not in self._parsed:
            self._count_tokens(given, pointer)
            try:
                self._parsed[given, within] = parse_expression(given, _Names(self, within))
            except ExpressionError as error:
                raise InvalidRequest.at(pointer, str(error)) from None
        return self._parsed[given, within]

    def substitution(self, name: str) -> Substitution:
        """From the component that `name` is like to that copy."""
        copy, nodes = self.spec.components[name], {}
        for old, new in copy.replacements.items():
            if old in self.spec.parameters:
                nodes[leaf(Op.PARAMETER, old)] = self.node(
                    new, pointer_to(self.pointer, "components", name, "with", old)
                )
        for old, new in self._replaced_values(name):
            if old in self.defined and new in self.defined and self.defined[old].op is Op.SELECT:
                nodes[self.defined[old]] = self.defined[new]
        components = {old: str(new) for old, new in copy.replacements.items() if old in self.spec.components}
        return Substitution({**components, str(copy.like): name}, nodes)

    def _replaced_values(self, name: str) -> Iterator[tuple[str, str]]:
        for old, new in self.spec.components[name].replacements.items():
            for local, process in self.written[old].processes.items() if old in self.written else ():
                if getattr(process, "values", None) and getattr(self.processes[f"{new}.{local}"], "values", None):
                    yield f"{old}.{local}", f"{new}.{local}"

    def process(self, path: str, pointer: str) -> AnyProcess:
        if path not in self.processes:
            raise InvalidRequest.at(pointer, f"Unknown process {quote(path)}. {suggest(path, self.processes)}")
        return self.processes[path]

    def multi_state(self, path: str, pointer: str) -> MultiState:
        process = self.process(path, pointer)
        if not isinstance(process, MultiState):
            raise InvalidRequest.at(pointer, f"{path} is continuous and has no states. Name a multi-state process.")
        return process

    def state(self, path: str, state: str, pointer: str) -> int:
        states = self.multi_state(path, pointer).states
        if state not in states:
            raise InvalidRequest.at(pointer, f"{path} has no state {quote(state)}. {suggest(state, states)}")
        return states.index(state)

    def process_pointer(self, path: str) -> str:
        component, local = path.split(".")
        steps = ["life"] if local == "life" and self.written[component].life else ["processes", local]
        return pointer_to(self.pointer, "components", self.originals[component], *steps)

    def _count_tokens(self, text: str, pointer: str) -> None:
        self._tokens += sum(1 for _ in tokenize(text))
        if self._tokens > limits.MODEL_TOKENS:
            raise InvalidRequest.at(
                pointer,
                f"The model's expressions hold more than {limits.MODEL_TOKENS:,} names, numbers and operators. "
                "Move what they repeat into definitions.",
            )

    def _check_names(self) -> None:
        taken: dict[str, str] = {}

        def check(name: str, role: str, *steps: str) -> None:
            if not is_identifier(name):
                problem = "is not an identifier. Use letters, digits and '_', and do not begin with a digit"
            elif name in BUILT_IN_NAMES:
                problem = "shadows a built-in name. Rename it"
            elif name in taken:
                problem = f"shadows the {taken[name]} of that name. Rename one of them"
            else:
                return
            raise InvalidRequest.at(pointer_to(self.pointer, *steps, name), f"The {role} name {quote(name)} {problem}.")

        for role in ("parameter", "definition", "component"):
            for name in getattr(self.spec, f"{role}s"):
                check(name, role, f"{role}s")
                taken[name] = role
        for component_name, component in self.spec.components.items():
            for name in component.processes:
                check(name, "process", "components", component_name, "processes")
            for name in component.random_effects:
                check(name, "random effect", "components", component_name, "random_effects")
        if len(self.processes) > limits.PROCESSES:
            detail = f"The model has {len(self.processes):,} processes. Give at most {limits.PROCESSES:,}."
            raise InvalidRequest.at(pointer_to(self.pointer, "components"), detail)

    def _define(self, root: str) -> None:
        """Parse `root` after all that it uses, with a stack of our own since definitions may stand very deep."""
        open_names = {} if root in self.defined else {root: self._uses(root)}
        while open_names:
            name = next(reversed(open_names))
            used = next((used for used in open_names[name] if used not in self.defined), None)
            if used is None:
                self.defined[name] = self._parse_definition(name)
                open_names.popitem()
            elif used in open_names:
                chain = list(open_names)
                cycle = [*chain[chain.index(used) :], used]
                shown = " -> ".join(cycle if len(cycle) < 40 else [*cycle[:20], "...", *cycle[-20:]])
                detail = f"{quote(used)} is defined through itself: {shown}. Break the cycle."
                raise InvalidRequest.at(self._definition_pointer(used), detail)
            else:
                open_names[used] = self._uses(used)

    def _definition_pointer(self, name: str) -> str:
        if name in self.spec.definitions:
            return pointer_to(self.pointer, "definitions", name)
        return pointer_to(self.process_pointer(name), "values")

    def _texts(self, name: str) -> tuple[list[float | str], str | None]:
        if name in self.spec.definitions:
            return [self.spec.definitions[name]], None
        return self.multi_state(name, self.pointer).values or [], name.split(".")[0]

    def _copied_from(self, name: str) -> str | None:
        component, _, local = name.partition(".")
        like = self.spec.components[component].like if local else None
        return like and f"{like}.{local}"

    def _uses(self, name: str) -> Iterator[str]:
        texts, within = self._texts(name)
        if original := self._copied_from(name):
            yield original
            texts = list(self.spec.components[str(within)].replacements.values())
        for text in texts:
            before = ("", "")
            for token in tokenize(text) if isinstance(text, str) else ():
                if before == ("value", "("):
                    path = token.text if "." in token.text else f"{within}.{token.text}"
                    if getattr(self.processes.get(path), "values", None):
                        yield path
                elif token.text in self.spec.definitions:
                    yield token.text
                before = (before[1], token.text)

    def _parse_definition(self, name: str) -> Node:
        (texts, within), pointer = self._texts(name), self._definition_pointer(name)
        if within is None:
            return self.node(texts[0], pointer)
        if original := self._copied_from(name):
            return self.substitution(within)(self.defined[original])
        count = len(self.multi_state(name, pointer).states)
        if len(texts) != count:
            raise InvalidRequest.at(pointer, f"{name} has {count} states but {len(texts)} values. Give one per state.")
        options = [self.node(text, pointer_to(pointer, index), within) for index, text in enumerate(texts)]
        return apply(Op.SELECT, leaf(Op.STATE, name), *options)


class _Names(Scope):
    def __init__(self, model: ModelScope, within: str | None) -> None:
        self.model, self.spec, self.within = model, model.spec, within

    def resolve(self, name: str) -> Node | StateOf:
        if name == "t":
            return TIME
        if name in self.spec.parameters:
            return leaf(Op.PARAMETER, name)
        if name in self.spec.definitions:
            return self.model.defined[name]
        if path := self._path(name):
            process = self.model.processes[path]
            return StateOf(path, process.states) if isinstance(process, MultiState) else leaf(Op.LEVEL, path)
        if (path := name if "." in name else f"{self.within}.{name}") in self.model.effects:
            return leaf(Op.EFFECT, path)
        if name in self.spec.components:
            cure = f"Use failed({name}), age({name}) or one of its processes."
            raise NameProblem(f"The component {quote(name)} is used as a number", cure)
        known = [*self.spec.parameters, *self.spec.definitions, *self._process_names(), "t", "pi", "True", "False"]
        raise NameProblem(f"Unknown name {quote(name)}", self._cure(name, [*known, *self.model.effects]))

    def observe(self, function: str, name: str) -> Node:
        if function in ("failed", "age", "down"):
            if name not in self.spec.components:
                raise NameProblem(f"Unknown component {quote(name)}", suggest(name, self.spec.components))
            if function == "down":
                return apply(Op.OR, leaf(Op.FAILED, name), leaf(Op.BUSY, name))
            return leaf(Op(function), name)
        path = self._path(name)
        if path is None:
            raise NameProblem(f"Unknown process {quote(name)}", self._cure(name, self._process_names()))
        if function != "value":
            return leaf(Op(function), path)
        if path not in self.model.defined:
            continuous = not isinstance(self.model.processes[path], MultiState)
            cure = f"It is continuous, so write {path} alone." if continuous else "Give it one for each state."
            raise NameProblem(f"{path} has no 'values'", cure)
        return self.model.defined[path]

    def _path(self, name: str) -> str | None:
        path = name if "." in name else f"{self.within}.{name}"
        return path if path in self.model.processes else None

    def _process_names(self) -> list[str]:
        own = self.model.written[self.within].all_processes if self.within else {}
        return [*own, *self.model.processes]

    def _cure(self, name: str, known: list[str]) -> str:
        for path, process in self.model.processes.items():
            if path.endswith(f".{name}"):
                return f"Did you mean {quote(path)}?"
            if isinstance(process, MultiState) and name in process.states:
                return f"A state goes in quotes, as in {path} == {quote(name)}."
        effect = next((path for path in self.model.effects if path.endswith(f".{name}")), None)
        return f"Did you mean {quote(effect)}?" if effect else suggest(name, known)
