"""From a model's shape to a checked model."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from wearline.domains import Domain
from wearline.errors import InvalidRequest, pointer_to, quote
from wearline.expressions import FALSE, TRUE, Node, Op, Varies, apply, leaf, leaves
from wearline.model.building.common_causes import with_common_causes
from wearline.model.building.copying import Copier
from wearline.model.building.levels import continuous_process, random_effects
from wearline.model.building.maintenance import MaintenanceReader
from wearline.model.building.reader import Reader, each_built
from wearline.model.building.system import read_system
from wearline.model.maintenance import Inspection, Planned, Work
from wearline.model.parameters import InvalidParameterSet, Parameters
from wearline.model.parts import (
    Component,
    DiscreteProcess,
    Effect,
    Model,
    Move,
    Process,
    Shock,
    Standby,
    Transition,
)
from wearline.model.quantities import Quantity
from wearline.model.scope import ModelScope
from wearline.model.validity import check_constants
from wearline.spec import model as shapes
from wearline.spec.model import UNKNOWN
from wearline.spec.policy import Maintenance
from wearline.spec.values import Imprecise
from wearline.warnings import JobWarning


def build_model(
    spec: shapes.ModelSpec,
    overrides: Mapping[str, float | Imprecise] | None = None,
    pointer: str = "/model",
    maintenance: Maintenance | None = None,
    chosen: Mapping[str, float] | None = None,
) -> Model:
    """Check `spec`, which stands at `pointer`. Raises `InvalidRequest`.

    The other arguments come from the request: its `parameters`, its `maintenance`, and a value for each of `choose`.
    """
    given = {**(overrides or {}), **(chosen or {})}
    places = {name: pointer_to("/choose" if name in (chosen or {}) else "/parameters", name) for name in given}
    own = spec.parameters
    new = {name: value for name, value in given.items() if name not in own}
    if maintenance:
        taken = new.keys() & {*spec.definitions, *spec.components}
        names = {**own, **{name: new[name] for name in new if name not in taken}}
        spec = spec.model_copy(update={"parameters": names, "maintenance": maintenance})
    root = Reader(ModelScope(spec, pointer), pointer, "of the model")
    for name in given:
        replace(root, pointer=places[name]).known(name, spec.parameters, "parameter")
    parameters = Parameters.none().updated(
        {**own, **given}, lambda name: places.get(name) or pointer_to(pointer, "parameters", name)
    )
    parameters = replace(parameters, fitted=_fitted(root.scope))
    at = replace(root, pointer="/maintenance") if maintenance else root.below("maintenance")
    model = _model(root, spec, parameters, MaintenanceReader(at, spec.maintenance or Maintenance()))
    read = (
        {node.name for node in leaves(*(each.node for each in model.quantities)) if node.op is Op.PARAMETER}
        if new
        else ()
    )
    for name in new:
        if name not in read:
            replace(root, pointer=places[name]).known(name, own, "parameter")
    try:
        check_constants(model, parameters.nominal[None])
    except InvalidParameterSet as error:
        raise InvalidRequest.of(error.flaws) from None
    return model


def _fitted(scope: ModelScope) -> dict[str, Node]:
    """Every release's fits have named their errors error_1 and so on, and their helpers score_1 and so on."""
    errors = {leaf(Op.PARAMETER, name) for name in scope.spec.parameters if re.fullmatch(r"error_\d+_*", name)}
    return {
        name: node
        for name in (scope.spec.definitions if errors else ())
        if (node := scope.defined[name]).varies
        and errors.issuperset(leaves(node))
        and not re.fullmatch(r"score_\d+_*", name)
    }


def _model(root: Reader, spec: shapes.ModelSpec, parameters: Parameters, policy: MaintenanceReader) -> Model:
    written = [name for name, component in spec.components.items() if component.like is None]
    built = each_built(written, lambda name: _completed(root, _component(root, name), policy))
    components = {component.name: component for component in built}
    shocks = each_built(spec.shocks, lambda name: _shock(root, name, spec.shocks[name]))
    inspections, planned = policy.inspections(), policy.planned()
    notes = _add_copies(root, policy, components, inspections, planned)
    components, common = with_common_causes(root, spec, {name: components[name] for name in spec.components})
    system = read_system(root, spec)
    downtime, running = (policy.cost(field) for field in ("downtime_cost", "running_cost"))
    model = Model(
        spec.name,
        spec.time_unit,
        parameters,
        components | {component.name: component for component in system.demand},
        (*shocks, *common),
        system.failure,
        system.performance,
        tuple(sorted(inspections, key=lambda each: each.name)),
        policy.cost("system_failure_cost"),
        root.scope,
        tuple(sorted(planned, key=lambda each: each.name)),
        downtime_cost=None if downtime.node is FALSE else downtime,
        running_cost=None if running.node is FALSE else running,
        notes=notes,
    )

    def users(resource: str, name: str) -> tuple[str, ...]:
        needing = (trigger.components for trigger in model.triggers if getattr(trigger.work, resource) == name)
        return tuple(dict.fromkeys(component for names in needing for component in names))

    crews = tuple(replace(each, coupled=users("crew", each.name)) for each in policy.crews())
    spares = tuple(replace(each, coupled=users("spare", each.name)) for each in policy.spares())
    return replace(model, crews=crews, spares=spares)


def _add_copies(
    root: Reader,
    policy: MaintenanceReader,
    components: dict[str, Component],
    inspections: list[Inspection],
    planned: list[Planned],
) -> list[JobWarning]:
    """Adds the copies, with their inspections and the planned work that is on the original alone."""
    notes, inspected, overhauled = list[JobWarning](), defaultdict(list), defaultdict(list)
    for inspection in inspections:
        inspected[inspection.component].append(inspection)
    for work in planned:
        overhauled[work.coupled].append(work)
    for name in root.scope.originals:
        if (like := root.scope.spec.components[name].like) is None:
            continue
        copy = Copier(root.scope, name)
        components[name] = _completed(root, replace(copy(components[like]), name=name), policy)
        for inspection in inspected[like]:
            inspections.append(replace(copy(inspection), name=f"{inspection.name} ({name})"))
            inspected[name].append(inspections[-1])
        for work in overhauled[like,]:
            planned.append(replace(copy(work), name=f"{work.name} ({name})"))
            overhauled[name,].append(planned[-1])
        if copy.unused and not notes:
            text = f"{like} does not use {quote(next(iter(copy.unused)))}, so 'with' changes nothing in {name}."
            notes.append(JobWarning("replacement_unused", text))
    return notes


def _component(root: Reader, name: str) -> Component:
    spec, reader = root.scope.written[name], root.below("components", name, owner=f"of {name}")
    nothing = reader.quantity("cost", 0.0)
    if spec.probability is None:
        processes = tuple(_process(root.scope, name, f"{name}.{local}") for local in spec.all_processes)
        return Component(name, processes, Work(nothing, nothing), random_effects=random_effects(root, name))
    whole = root.scope.spec
    is_unknown = spec.probability == UNKNOWN and UNKNOWN not in whole.parameters and UNKNOWN not in whole.definitions
    probability = reader.quantity("probability", 0.01 if is_unknown else spec.probability, Domain.PROBABILITY)
    event = _bare_event(name, reader.pointer, probability)
    return Component(
        name, (event,), Work(nothing, nothing), probability=probability, has_unknown_probability=is_unknown
    )


def _completed(root: Reader, component: Component, policy: MaintenanceReader) -> Component:
    """With the standby and the work that are written for it, which in a copy win over the original's."""
    name, first = component.name, component.processes[0]
    if spec := root.scope.spec.components[name].standby:
        reader = Reader(root.scope, root.at("components", name, "standby"), f"of the standby {name}", name)
        if component.probability:
            raise InvalidRequest.at(reader.pointer, f"{name} is a bare event, and never runs. Give it a 'life'.")
        chance = reader.optional("fails_to_start", spec.fails_to_start or None, Domain.PROBABILITY)
        if chance and not (
            first.failed if isinstance(first, DiscreteProcess) else first.fails_above or first.fails_below
        ):
            detail = f"A failure to start is one of {first.path}, which cannot fail. List a process that can first."
            raise InvalidRequest.at(chance.pointer, detail)
        idle_factor = reader.constant("idle_factor", spec.idle_factor, Domain.PROBABILITY)
        component = replace(
            component, standby=Standby(reader.quantity("runs_when", spec.runs_when), idle_factor, chance)
        )
    return policy.applied_to(component)


def _bare_event(name: str, pointer: str, probability: Quantity) -> Process:
    if probability.node.varies & ~(Varies.PARAMETER | Varies.TIME):
        detail = f"The {probability.place} can depend on parameters and 't' only. Give {name} a process with a 'rate'."
        raise InvalidRequest.at(probability.pointer, detail)
    complement = replace(probability, node=apply(Op.SUBTRACT, TRUE, probability.node), domain=Domain.FINITE)
    return DiscreteProcess(name, name, pointer, ("working", "failed"), (1,), {1: probability, 0: complement})


def _process(scope: ModelScope, component: str, path: str) -> Process:
    spec = scope.processes[path]
    reader = Reader(scope, scope.process_pointer(path), f"of {path}", component)
    if not isinstance(spec, shapes.MultiState):
        return continuous_process(reader, path, spec)
    if (life := scope.written[component].life) and path == f"{component}.life":
        after = replace(reader, pointer=reader.pointer.removesuffix("/life"), owner=f"of {component}").distribution(
            "life", life
        )
        initial = {0: reader.quantity("initial", 1.0)}
        return DiscreteProcess(
            path, component, reader.pointer, tuple(spec.states), (1,), initial, (Transition(0, 1, after=after),)
        )
    if len(set(spec.states)) < len(spec.states):
        index = next(index for index, state in enumerate(spec.states) if state in spec.states[:index])
        detail = f"{path} lists the state {quote(spec.states[index])} twice. Remove or rename one."
        raise InvalidRequest.at(reader.at("states", index), detail)
    initial, total = _initial(reader, path, spec.states[0] if spec.initial is None else spec.initial)
    transitions = [
        transition
        for index, given in enumerate(spec.transitions)
        for transition in _transitions(reader.below("transitions", index), path, given)
    ]
    failed = tuple(reader.states(path, "failed", spec.failed))
    return DiscreteProcess(
        path, component, reader.pointer, tuple(spec.states), failed, initial, tuple(transitions), total
    )


def _initial(
    reader: Reader, path: str, given: str | Mapping[str, float | str]
) -> tuple[dict[int, Quantity], Quantity | None]:
    if isinstance(given, str):
        return {reader.states(path, "initial", given)[0]: reader.quantity("initial", 1.0)}, None
    inner = reader.below("initial", owner=f"in 'initial' of {path}")
    if not given:
        raise InvalidRequest.at(inner.pointer, f"The 'initial' of {path} is empty. Name a state, or leave it out.")
    initial = {
        reader.scope.state(path, state, inner.at(state)): inner.constant(state, probability, Domain.PROBABILITY)
        for state, probability in given.items()
    }
    return initial, inner.total(initial.values(), Domain.WHOLE_PROBABILITY)


def _transitions(reader: Reader, path: str, spec: shapes.Transition) -> list[Transition]:
    sources = reader.states(path, "from", spec.source)
    (target,) = reader.states(path, "to", spec.to)
    reader = reader.below(owner=f"of {path} from {quote(spec.source)} to {quote(spec.to)}")
    rate = reader.optional("rate", spec.rate, Domain.NON_NEGATIVE)
    after, when = reader.distribution("after", spec.after), reader.optional("when", spec.when)
    return [Transition(source, target, rate, after, when) for source in sources]


def _shock(root: Reader, name: str, spec: shapes.Shock) -> Shock:
    reader = root.below("shocks", name, owner=f"of the shock {quote(name)}")
    effects = tuple(_effect(reader, path, effect) for path, effect in spec.effects.items())
    return Shock(name, reader.quantity("rate", spec.rate, Domain.NON_NEGATIVE), effects)


def _effect(shock: Reader, path: str, spec: shapes.Effect) -> Effect:
    process = shock.scope.process(path, shock.at("effects", path))
    reader = Reader(shock.scope, shock.at("effects", path), f"{shock.owner} on {path}", path.split(".")[0])
    if isinstance(process, shapes.MultiState):
        can_fail, lacks = bool(process.failed), "'failed' state"
        if spec.damage:
            raise InvalidRequest.at(reader.at("damage"), f"{path} is multi-state and takes no 'damage'. Use 'moves'.")
    else:
        can_fail, lacks = (
            process.fails_above is not None or process.fails_below is not None,
            "threshold",
        )
        if spec.moves:
            raise InvalidRequest.at(reader.at("moves"), f"{path} is continuous and takes no 'moves'. Use 'damage'.")
    for field in ("extreme", "load"):
        if getattr(spec, field) is not None and not can_fail:
            detail = f"The '{field}' would fail {path}, which has no {lacks}. Give it one, or remove '{field}'."
            raise InvalidRequest.at(reader.at(field), detail)
    moves: list[Move] = []
    by_source: dict[int, list[Quantity]] = {}
    for index, move in enumerate(spec.moves):
        inner = reader.below("moves", index, owner=f"{reader.owner} from {quote(move.source)} to {quote(move.to)}")
        sources, (target,) = inner.states(path, "from", move.source), inner.states(path, "to", move.to)
        probability = inner.quantity("probability", move.probability, Domain.PROBABILITY)
        for source in sources:
            moves.append(Move(source, target, probability))
            by_source.setdefault(source, []).append(probability)
    totals = reader.below("moves", owner=f"of the 'moves' from one state {reader.owner}")
    return Effect(
        path,
        reader.optional("extreme", spec.extreme, Domain.PROBABILITY),
        reader.distribution("load", spec.load),
        reader.optional("strength", spec.strength),
        tuple(moves),
        reader.distribution("damage", spec.damage),
        tuple((source, totals.total(terms, Domain.PROBABILITY)) for source, terms in by_source.items()),
    )
