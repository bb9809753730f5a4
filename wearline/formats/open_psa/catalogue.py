"""What a file defines, and which definition a reference means."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from wearline.errors import quote, shorten, suggest
from wearline.formats.open_psa.document import Element

GATE, BASIC_EVENT, HOUSE_EVENT, PARAMETER, CCF_GROUP = "gate", "basic-event", "house-event", "parameter", "CCF-group"
EVENTS = (GATE, BASIC_EVENT, HOUSE_EVENT)

_DEFINITIONS = {f"define-{kind}": kind for kind in (*EVENTS, PARAMETER, CCF_GROUP)}
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_CONTAINER_DEPTH = 50
SUBSTITUTION = "define-substitution"
# A fault tree that needs one of these says so by an element that is refused where it stands.
_BEYOND_FAULT_TREES = (
    *("define-event-tree", "define-initiating-event", "define-initiating-event-group", "define-rule"),
    *("define-consequence", "define-consequence-group", "define-alignment", SUBSTITUTION),
    *("define-extern-library", "define-extern-function"),
)
_KNOWN_ATTRIBUTES = frozenset({"name", "role", "type", "value", "unit", "min", "max", "model", "level"})


@dataclass(eq=False)
class Definition:
    kind: str
    # Without its label and attributes.
    element: Element
    # The names of the fault tree and components around it.
    scope: tuple[str, ...]
    is_private: bool
    label: str | None = None

    @property
    def name(self) -> str:
        return self.element.get("name")

    @property
    def path(self) -> str:
        return ".".join((*self.scope, self.name))

    @property
    def title(self) -> str:
        """What the rest of the file calls it."""
        return self.path if self.is_private else self.name


class Catalogue:
    def __init__(self, root: Element) -> None:
        # With the scope of each.
        self.beyond: list[tuple[Element, tuple[str, ...]]] = []
        self._set_aside(root)
        self.definitions: list[Definition] = []
        self.members: dict[Definition, list[Definition]] = {}
        # What has no place in a model and does not change its figures.
        self.left_out: Counter[str] = Counter(
            f"the XML attribute {quote(attribute)}"
            for element in root.descendants()
            for attribute in element.attributes
            if attribute not in _KNOWN_ATTRIBUTES and not attribute.startswith(("xml", "xsi:"))
        )
        self.labels: list[str] = []
        self._public: dict[tuple[str, str], Definition] = {}
        self._by_path: dict[tuple[str, str], Definition] = {}
        self._collect(root, (), is_private=False)
        for group in self.of_kind(CCF_GROUP):
            self._add_members(group)

    def _set_aside(self, root: Element) -> None:
        containers: list[tuple[Element, tuple[str, ...]]] = [(root, ())]
        for container, scope in containers:
            self.beyond += [(child, scope) for child in container.children if child.tag in _BEYOND_FAULT_TREES]
            container.children = [child for child in container.children if child.tag not in _BEYOND_FAULT_TREES]
            if len(scope) < _CONTAINER_DEPTH:
                containers += [(c, (*scope, c.get("name"))) for c in container.children if c.tag in _CONTAINERS[:2]]

    def of_kind(self, kind: str) -> list[Definition]:
        return [definition for definition in self.definitions if definition.kind == kind]

    @cached_property
    def chances(self) -> set[Element]:
        """The expressions that are a basic event's probability."""
        found = [(child, event.scope) for event in self.of_kind(BASIC_EVENT) for child in event.element.children]
        seen: set[Element] = set()
        for element, scope in found:
            if element not in seen and element.tag == PARAMETER:
                parameter = self.find(element, scope)
                found += [(child, parameter.scope) for child in parameter.element.children]
            seen.add(element)
        return seen

    def find(self, reference: Element, scope: tuple[str, ...]) -> Definition:
        """Looks in the reference's own container, among public names, and then in the containers further out."""
        name, kind = reference.get("name"), reference.tag
        if kind == "event":
            kind = reference.attributes.get("type", "event")
            if kind not in ("event", *EVENTS):
                raise reference.refusal(f"has the unknown type {quote(kind)}. {suggest(kind, EVENTS)}")
        reference.require_children(0, 0)
        space = _space(kind)
        candidates = [self._by_path.get((space, ".".join((*scope[:depth], name)))) for depth in range(len(scope) + 1)]
        candidates.insert(-1, self._public.get((space, name)))
        found = [candidate for candidate in reversed(candidates) if candidate]
        for candidate in found:
            if kind in ("event", candidate.kind):
                return candidate
        if found:
            other = found[0]
            raise reference.refusal(f"names the {other.kind} of {other.element.place}. Write <{other.kind}>.")
        known = [other.title for other in self.definitions if _space(other.kind) == space]
        elsewhere = "If another file defines it, send the files together, or as a zip."
        raise reference.refusal(f"names the undefined {kind} {quote(name)}. {suggest(name, known)} {elsewhere}")

    def in_order(self, kind: str) -> dict[Definition, list[Definition]]:
        """The gates or parameters with those of their kind that they use, each after the latter."""
        uses = {definition: self._used_by(definition, kind) for definition in self.of_kind(kind)}
        try:
            return {definition: uses[definition] for definition in TopologicalSorter(uses).static_order()}
        except CycleError as error:
            cycle: list[Definition] = error.args[1][::-1]
            names = [shorten(definition.title) for definition in cycle]
            path = " -> ".join(names if len(names) < 40 else [*names[:20], "...", *names[-20:]])
            raise cycle[0].element.refusal(f"is defined through itself: {path}. Break the cycle.") from None

    def _used_by(self, definition: Definition, kind: str) -> list[Definition]:
        references = (element for element in definition.element.descendants() if element.tag in (kind, "event"))
        return [used for element in references if (used := self.find(element, definition.scope)).kind == kind]

    def _collect(self, container: Element, scope: tuple[str, ...], is_private: bool) -> None:
        if label := self._take_notes(container):
            self.labels.append(label)
        for element in container.children:
            private = _is_private(element, is_private)
            if element.tag in _DEFINITIONS:
                self._add(Definition(_DEFINITIONS[element.tag], element, scope, private, self._take_notes(element)))
            elif element.tag not in _CONTAINERS:
                raise element.misplaced([*_CONTAINERS, *_DEFINITIONS])
            elif len(scope) >= _CONTAINER_DEPTH:
                raise element.refusal(f"is nested more than {_CONTAINER_DEPTH} deep. Move it further out.")
            elif element.tag == "model-data":
                if container.tag != "opsa-mef":
                    raise element.refusal("belongs directly inside <opsa-mef>. Move it there.")
                self._collect(element, scope, private)
            else:
                self._collect(element, (*scope, element.get("name")), private)

    def _take_notes(self, element: Element) -> str | None:
        """Remove the element's labels and attributes, and return the labels' text."""
        labels = [child for child in element.children if child.tag == "label"]
        for child in element.children:
            if child.tag == "label":
                child.require_children(0, 0)
            elif child.tag == "attributes":
                self.left_out["<attributes>"] += 1
        element.children = [child for child in element.children if child.tag not in ("label", "attributes")]
        return " ".join(word for label in labels for word in "".join(label.text).split()) or None

    def _add(self, definition: Definition) -> None:
        space = _space(definition.kind)
        keys = [(self._by_path, definition.path)]
        if not definition.is_private:
            keys.append((self._public, definition.name))
        for table, name in keys:
            if (earlier := table.setdefault((space, name), definition)) is not definition:
                raise definition.element.refusal(f"repeats the name on {earlier.element.place}. Rename one.")
        self.definitions.append(definition)

    def _add_members(self, group: Definition) -> None:
        """A group's list defines its members, unless they were declared without a probability."""
        self.members[group] = []
        for listed in (child for child in group.element.children if child.tag == "members"):
            for element in listed.children:
                if element.tag != BASIC_EVENT:
                    raise element.misplaced([BASIC_EVENT])
                element.require_children(0, 0)
                member = Definition(BASIC_EVENT, element, group.scope, group.is_private)
                declared = self._by_path.get(("event", member.path)) or self._public.get(("event", member.title))
                if declared and declared.element.tag == "define-basic-event" and not declared.element.children:
                    declared.element, member = element, declared
                else:
                    self._add(member)
                self.members[group].append(member)


def _space(kind: str) -> str:
    """Events share their names; parameters and groups have their own."""
    return "event" if kind in EVENTS else kind


def _is_private(element: Element, inherited: bool) -> bool:
    role = element.attributes.get("role")
    if role not in (None, "private", "public"):
        raise element.refusal(f"has the role {quote(role)}. Give 'private' or 'public'.")
    return inherited if role is None else role == "private"
