"""How the statements of a dynamic fault tree hang together: inputs, spare modules, dependencies and restrictions."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from graphlib import CycleError, TopologicalSorter
from itertools import combinations

from wearline.errors import InvalidRequest, quote, shorten, suggest
from wearline.formats.galileo.statements import (
    DEPENDENCIES,
    EVENT,
    ORDER_GATES,
    RESTRICTIONS,
    SPARE,
    TOP,
    VOTE,
    Statement,
)
from wearline.model.groups import joined

# Some searches grow with the square of the tree.
_MOST_STEPS = 3_000_000


class DynamicTree:
    def __init__(self, statements: Iterable[Statement], top: str | None, warnings: list[str]) -> None:
        self.warnings, self._steps = warnings, 0
        self.elements: dict[str, Statement] = {}
        tops = []
        for each in statements:
            if each.kind == TOP:
                tops.append(each)
            elif (earlier := self.elements.setdefault(each.name, each)) is not each:
                raise each.refusal(f"repeats the name on line {earlier.line}. Rename one.")
        self.top = self._top(tops, top)
        self.parents: dict[str, list[Statement]] = defaultdict(list)
        self.restrictions: dict[str, list[Statement]] = defaultdict(list)
        # The dependencies that an element triggers, and those that fail an event.
        self.triggers: dict[str, list[Statement]] = defaultdict(list)
        self.causes: dict[str, list[Statement]] = defaultdict(list)
        for each in self.elements.values():
            if each.kind != EVENT:
                self._link(each)
        self.rank = {name: place for place, name in enumerate(self._inputs_first())}
        # By input, the spare gates that list it.
        self.users: dict[str, list[Statement]] = defaultdict(list)
        for gate in self.of_kind(SPARE):
            for name in gate.inputs:
                self.users[name].append(gate)
        # For what can be dormant, the input of a spare gate that it belongs to.
        self.module_of = self._modules()

    def of_kind(self, *kinds: str) -> list[Statement]:
        return [each for each in self.elements.values() if each.kind in kinds]

    def above(self, name: str) -> list[str]:
        """An element and the gates that it feeds, inputs first."""
        found = self._reached(name, lambda each: (gate.name for gate in self.parents[each]))
        return sorted(found, key=self.rank.__getitem__)

    def cascade(self, event: str) -> list[str]:
        """An event, and those that its failure may fail at once."""

        def dependents(each: str) -> Iterable[str]:
            return (name for gate in self.above(each) for link in self.triggers[gate] for name in link.inputs[1:])

        return self._reached(event, dependents)

    def is_contested(self, name: str) -> bool:
        """Whether it is a spare that goes to whichever gate needs it first."""
        return len(self.users[name]) > 1 and all(gate.inputs[0] != name for gate in self.users[name])

    def is_own(self, gate: Statement, name: str) -> bool:
        """Whether it is the gate's primary, or a spare that no other gate lists."""
        return gate.inputs[0] == name or len(self.users[name]) == 1

    def rivals(self, dependents: list[str]) -> dict[str, list[str]]:
        """For each dependent, the earlier ones of which it may matter whether they fail before it or after."""
        pools = joined(
            (gate.name for gate in self.of_kind(SPARE)),
            ([gate.name for gate in gates] for name, gates in self.users.items() if self.is_contested(name)),
        )
        pool_of = {name: pool[0] for pool in pools if len(pool) > 1 for name in pool}
        # By whatever minds the order, the places in it that each dependent reaches.
        places: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for dependent in dependents:
            for name in (name for event in self.cascade(dependent) for name in self.above(event)):
                for reader in (*self.parents[name], *self.restrictions[name]):
                    if reader.kind in (*ORDER_GATES, *RESTRICTIONS):
                        places[reader.name][dependent].add(name)
                    elif reader.name in pool_of:
                        places[pool_of[reader.name]][dependent].add(reader.name)
        rivals: dict[str, dict[str, None]] = defaultdict(dict)
        for reached in places.values():
            for first, second in combinations(reached, 2):
                self._step(second)
                if len(reached[first] | reached[second]) > 1:
                    rivals[second][first] = None
        return {name: list(earlier) for name, earlier in rivals.items()}

    def _top(self, tops: list[Statement], asked: str | None) -> Statement:
        if len(tops) > 1:
            raise tops[1].refusal(f"is a second 'toplevel', after that of line {tops[0].line}. Remove one.")
        if asked is None and not tops:
            raise InvalidRequest.at("", "The file names no top event. On line 1, add 'toplevel NAME;'.")
        name = tops[0].name if asked is None else asked
        if name in self.elements and self.elements[name].has_output:
            return self.elements[name]
        cure = suggest(name, [each.name for each in self.elements.values() if each.has_output])
        if asked is None:
            raise tops[0].refusal(f"is the top event, but no gate or event has that name. {cure}")
        raise InvalidRequest.at("/top", f"The file has no gate {quote(name)}. {cure}")

    def _link(self, gate: Statement) -> None:
        for name in gate.inputs:
            if name not in self.elements:
                raise gate.refusal(f"has the undefined input {quote(name)}. {suggest(name, self.elements)}")
        if gate.kind in DEPENDENCIES and gate.inputs and not self.elements[gate.inputs[0]].has_output:
            raise gate.refusal(f"has the trigger {quote(gate.inputs[0])}, which has no output. Name a gate or event.")
        gate.inputs = [name for name in gate.inputs if self.elements[name].has_output]
        least = 2 if gate.kind in DEPENDENCIES else max(int(gate.values.get("least", 1)), 1)
        if len(gate.inputs) < least:
            raise gate.refusal(f"has {len(gate.inputs)} input(s) that can fail. Give it at least {least}.")
        if gate.kind == VOTE and not gate.values["least"]:
            raise gate.refusal("needs none of its inputs. Ask for 1 or more.")
        if len(set(gate.inputs)) < len(gate.inputs) and gate.kind not in ("and", "or"):
            raise gate.refusal("lists an input twice. Remove one.")
        if gate.kind not in DEPENDENCIES:
            for name in gate.inputs:
                (self.parents if gate.has_output else self.restrictions)[name].append(gate)
            return
        self.triggers[gate.inputs[0]].append(gate)
        for name in gate.inputs[1:]:
            if self.elements[name].kind != EVENT:
                raise gate.refusal(f"has the gate {quote(name)} as a dependent. List basic events instead.")
            self.causes[name].append(gate)

    def _inputs_first(self) -> list[str]:
        inputs = {name: each.inputs for name, each in self.elements.items() if each.has_output}
        try:
            return list(TopologicalSorter(inputs).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            path = shorten(" -> ".join(cycle), 400)
            raise self.elements[cycle[0]].refusal(f"is defined through itself: {path}. Break the cycle.") from None

    def _modules(self) -> dict[str, str]:
        """As in Storm, a module is all that gates join to a spare gate's input, short of other spare gates' inputs."""

        def neighbours(name: str) -> Iterable[str]:
            if self.elements[name].kind == SPARE:
                return ()
            return (*self.elements[name].inputs, *(gate.name for gate in self.parents[name] if gate.kind != SPARE))

        always = set(self._reached(self.top.name, neighbours))
        module_of: dict[str, str] = {}
        for name, (gate, *_) in self.users.items():
            members = self._reached(name, neighbours)
            if not always.isdisjoint(members):
                if any(user.inputs[0] != name for user in self.users[name]):
                    text = (
                        f"has the spare {quote(name)}, which other gates under the top event also "
                        "read, so it is never dormant."
                    )
                    self.warnings.append(gate.remark(text))
                continue
            for member in members:
                if (other := module_of.setdefault(member, name)) != name:
                    raise gate.refusal(
                        f"has the input {quote(name)}, whose module overlaps that of {quote(other)} "
                        f"in {quote(member)}. Give each its own events, and let an 'fdep' fail them together."
                    )
        return module_of

    def _reached(self, start: str, following: Callable[[str], Iterable[str]]) -> list[str]:
        found, seen = [start], {start}
        for each in found:
            for name in following(each):
                self._step(start)
                if name not in seen:
                    seen.add(name)
                    found.append(name)
        return found

    def _step(self, name: str) -> None:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise self.elements[name].refusal("is tied to too much of the tree to follow. Send its branches apart.")
