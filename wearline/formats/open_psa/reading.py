"""From an Open-PSA file to a model that users can fetch, edit and send again."""

from collections.abc import Mapping

from wearline.errors import InvalidRequest, quote, shorten, suggest
from wearline.formats.imported import Imported
from wearline.formats.open_psa.catalogue import (
    BASIC_EVENT,
    CCF_GROUP,
    EVENTS,
    GATE,
    HOUSE_EVENT,
    PARAMETER,
    SUBSTITUTION,
    Catalogue,
    Definition,
)
from wearline.formats.open_psa.common_cause import write_group
from wearline.formats.open_psa.document import Element
from wearline.formats.open_psa.draft import Draft, number_or_text
from wearline.formats.open_psa.formulas import FormulaWriter
from wearline.formats.open_psa.includes import joined_document
from wearline.formats.open_psa.values import ValueWriter
from wearline.spec import limits
from wearline.spec.model import UNKNOWN

_TIME_UNITS = {"hours": "h", "hours-1": "h", "years": "year", "years-1": "year", "fit": "1e9 h"}
_OTHER_UNITS = ("bool", "int", "float", "demands")


def read_open_psa(data: bytes | Mapping[str, bytes], top: str | None = None) -> Imported:
    """Raises `InvalidRequest`, with the line, for a file that is wrong or holds what a model cannot represent.

    `data` is one file, or several by name.
    Gates become definitions, basic events become bare events, and house events become parameters that are 0 or 1.
    `top` names the top gate; it is needed where several gates are inputs to no other.
    """
    warnings: list[str] = []
    root = joined_document({"": data} if isinstance(data, bytes) else data, warnings)
    catalogue = Catalogue(root)
    draft = Draft(catalogue.definitions, warnings)
    for parameter in catalogue.in_order(PARAMETER):
        name = draft.names[parameter]
        text = ValueWriter(name, parameter.scope, catalogue, draft).text(parameter.element)
        if text != name:
            draft.add_value(name, text)
    events = _write_events(catalogue, draft)
    for gate in catalogue.of_kind(GATE):
        draft.definitions[draft.names[gate]] = FormulaWriter(gate, catalogue, draft, events).condition()
    chosen = _top_gate(root, catalogue, draft, top)
    description = " ".join(filter(None, [*catalogue.labels, chosen.label]))
    model = {
        "name": shorten(chosen.scope[0] if chosen.scope else chosen.name, limits.TEXT_LENGTH),
        **({"description": shorten(description, limits.TEXT_LENGTH)} if description else {}),
        "time_unit": _time_unit(root, warnings),
        "parameters": draft.parameters,
        "definitions": draft.definitions,
        "components": draft.components,
        "system": {"fails_when": draft.names[chosen]},
    }
    _note_left_out(catalogue, chosen, warnings)
    _note_beyond(catalogue, chosen, warnings)
    return Imported(model, draft.renamed, warnings)


def _write_events(catalogue: Catalogue, draft: Draft) -> dict[Definition, str]:
    """Add the basic and house events, and return the condition that stands for every event."""
    events = {gate: draft.names[gate] for gate in catalogue.of_kind(GATE)}
    for house in catalogue.of_kind(HOUSE_EVENT):
        events[house] = draft.add_value(draft.names[house], str(int(_house_value(house.element))))
    for group in catalogue.of_kind(CCF_GROUP):
        events |= write_group(group, catalogue, draft)
    for event in catalogue.of_kind(BASIC_EVENT):
        name = draft.names[event]
        if event not in events:
            writer = ValueWriter(name, event.scope, catalogue, draft)
            probability = writer.probability(event.element) if event.element.children else UNKNOWN
            draft.components[name] = {"probability": number_or_text(probability)}
            events[event] = f"failed({name})"
        if event.label:
            draft.components[name]["description"] = shorten(event.label, limits.TEXT_LENGTH)
    if unknown := [name for name, component in draft.components.items() if component["probability"] == UNKNOWN]:
        draft.warnings.append(
            f"{len(unknown):,} basic event(s) have no probability, such as {quote(unknown[0])}, so the tree gives only "
            "its cut sets. If another file has the data, send the files together, or as a zip."
        )
    return events


def _house_value(house: Element) -> bool:
    if not house.children:
        return False
    value = house.only_child()
    if value.tag not in ("constant", "bool"):
        raise value.misplaced(["constant"])
    value.require_children(0, 0)
    return value.truth()


def _top_gate(root: Element, catalogue: Catalogue, draft: Draft, asked: str | None) -> Definition:
    uses = catalogue.in_order(GATE)
    if not uses:
        raise root.refusal("defines no gate. Add a <define-fault-tree> with a <define-gate>.")
    gates = catalogue.of_kind(GATE)
    if asked is not None:
        # The name as the file has it comes before the name that it is given here.
        named = {draft.names[gate]: gate for gate in gates} | {gate.path: gate for gate in gates}
        named |= {gate.title: gate for gate in gates}
        if asked not in named:
            known = [gate.title for gate in gates]
            raise InvalidRequest.at("/top", f"The file has no gate {quote(asked)}. {suggest(asked, known)}")
        return named[asked]
    inputs = {used for inputs in uses.values() for used in inputs}
    tops = [gate for gate in gates if gate not in inputs]
    if len(tops) > 1:
        choices = suggest("", [gate.title for gate in tops])
        raise InvalidRequest.at(
            "/top", f"The file has {len(tops)} top gates. Name one with the option 'top'. {choices}"
        )
    return tops[0]


def _time_unit(root: Element, warnings: list[str]) -> str:
    """The format's default is the hour. Its units are notes: they convert nothing."""
    stated = {unit for element in root.descendants() if (unit := element.attributes.get("unit")) in _TIME_UNITS}
    units = {_TIME_UNITS[unit] for unit in stated}
    for element in root.descendants():
        if (unit := element.attributes.get("unit")) not in (None, *_TIME_UNITS, *_OTHER_UNITS):
            warnings.append(
                f"On {element.place}, {element.shown} has the unknown unit {quote(unit)}. Its value was not converted."
            )
    if units == {"year"}:
        warnings.append(
            "The file's only unit of time is the year, so the model's 'time_unit' is 'year'. Check that every rate is "
            "per year, and give a job's times in years."
        )
    if len(units) > 1 or "fit" in stated:
        warnings.append(
            f"The file uses the units {', '.join(sorted(stated))}. No value was converted, so check that rates and "
            "times agree."
        )
    return "year" if units == {"year"} else "h"


def _note_beyond(catalogue: Catalogue, top: Definition, warnings: list[str]) -> None:
    """A substitution rewrites the top event's cut sets if they can meet its hypothesis, so it cannot be left out."""
    if not catalogue.beyond:
        return

    def events_in(element: Element, scope: tuple[str, ...]) -> list[Definition]:
        return [catalogue.find(each, scope) for each in element.descendants() if each.tag in (*EVENTS, "event")]

    read, waiting = {top}, [top]
    for gate in waiting:
        new = set(events_in(gate.element, gate.scope)) - read
        read |= new
        waiting += [each for each in new if each.kind == GATE]
    for element, scope in catalogue.beyond:
        for hypothesis in (
            child for child in element.children if element.tag == SUBSTITUTION and child.tag == "hypothesis"
        ):
            holds = any if any(each.tag in ("or", "atleast") for each in hypothesis.descendants()) else all
            if holds(event in read for event in events_in(hypothesis, scope)):
                raise element.refusal(
                    f"changes the cut sets of {quote(top.title)}, and is not applied. Write its effect into the gates, "
                    "or remove it."
                )
    listed = ", ".join(element.shown for element, _ in catalogue.beyond[:20])
    warnings.insert(
        0,
        "Only the fault trees were read, with house events as they are defined. "
        f"{len(catalogue.beyond):,} other part(s) "
        f"were left out: {listed}.",
    )


def _note_left_out(catalogue: Catalogue, top: Definition, warnings: list[str]) -> None:
    left_out = catalogue.left_out.copy()
    for definition in catalogue.definitions:
        if definition.label and definition.kind != BASIC_EVENT and definition is not top:
            left_out[f"the <label> of a {definition.kind}"] += 1
    if left_out:
        listed = ", ".join(f"{what} ({count:,}×)" for what, count in left_out.most_common(10))
        warnings.insert(0, f"These notes change no figure and have no place in a model, so were left out: {listed}.")
