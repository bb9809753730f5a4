"""From a model's shape to a checked model."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from wearline.domains import Domain
from wearline.errors import Flaw, InvalidRequest, pointer_to, quote, suggest
from wearline.expressions import TRUE, Op, Varies, apply, number
from wearline.model.parameters import InvalidParameterSet, Parameters
from wearline.model.parts import (
    Component,
    ContinuousProcess,
    DiscreteProcess,
    Effect,
    Inspection,
    Model,
    Move,
    Process,
    Shock,
    Transition,
    Work,
)
from wearline.model.quantities import Quantity
from wearline.model.reading import Reader
from wearline.model.scope import ModelScope
from wearline.model.system import read_system
from wearline.model.validity import check_constants
from wearline.spec import limits
from wearline.spec import model as shapes
from wearline.spec.values import Imprecise

Built = TypeVar("Built")


def build_model(
    spec: shapes.ModelSpec, overrides: Mapping[str, float | Imprecise] | None = None, pointer: str = "/model"
) -> Model:
    """Check `spec`, which stands at `pointer`, with the request's `parameters` in place. Raises `InvalidRequest`."""
    overrides = overrides or {}
    _require_known(overrides, spec.parameters, "/parameters", "parameter")
    parameters = Parameters.none().updated(
        {**spec.parameters, **overrides},
        lambda name: pointer_to("" if name in overrides else pointer, "parameters", name),
    )
    root = Reader(ModelScope(spec, pointer), pointer, "of the model")
    maintenance = spec.maintenance or shapes.Maintenance()
    for field in ("preventive", "corrective"):
        _require_known(getattr(maintenance, field), spec.components, root.at("maintenance", field), "component")
    components = _each(spec.components, lambda name: _component(root, name, spec.components[name], maintenance))
    shocks = _each(spec.shocks, lambda name: _shock(root, name, spec.shocks[name]))
    inspections = _each(
        sorted(maintenance.inspections), lambda name: _inspection(root, name, maintenance.inspections[name])
    )
    system = read_system(root, spec)
    model = Model(
        spec.name,
        spec.time_unit,
        parameters,
        {component.name: component for component in [*components, *system.demand]},
        tuple(shocks),
        system.failure,
        system.performance,
        tuple(inspections),
        root.below("maintenance").quantity("system_failure_cost", maintenance.system_failure_cost, Domain.NON_NEGATIVE),
        root.scope,
    )
    try:
        check_constants(model, parameters.nominal[None])
    except InvalidParameterSet as error:
        raise InvalidRequest.of(error.flaws) from None
    return model


def _each(names: Iterable[str], build: Callable[[str], Built]) -> list[Built]:
    """Build every part, so that one refusal can list the flaws of several."""
    built: list[Built] = []
    flaws: list[Flaw] = []
    for name in names:
        try:
            built.append(build(name))
        except InvalidRequest as error:
            flaws += error.flaws
            if len(flaws) >= limits.REPORTED_FLAWS:
                break
    if flaws:
        raise InvalidRequest.of(flaws)
    return built


def _require_known(names: Iterable[str], known: Mapping[str, object], pointer: str, role: str) -> None:
    for name in names:
        if name not in known:
            raise InvalidRequest.at(pointer_to(pointer, name), f"Unknown {role} {quote(name)}. {suggest(name, known)}")


def _component(root: Reader, name: str, spec: shapes.Component, maintenance: shapes.Maintenance) -> Component:
    def work(field: str, given: shapes.Work) -> Work:
        return _work(Reader(root.scope, root.at("maintenance", field, name), f"of {field} work on {name}", name), given)

    probability = None
    if spec.probability is None:
        processes = tuple(_process(root.scope, name, f"{name}.{local}") for local in spec.processes)
    else:
        reader = root.below("components", name, owner=f"of {name}")
        probability = reader.quantity("probability", spec.probability, Domain.PROBABILITY)
        processes = (_bare_event(name, reader.pointer, probability),)
    corrective = maintenance.corrective.get(name)
    if probability and corrective:
        detail = f"{name} is a bare event, with no process to renew. Give it processes, or remove this entry."
        raise InvalidRequest.at(root.at("maintenance", "corrective", name), detail)
    return Component(
        name,
        processes,
        work("preventive", maintenance.preventive.get(name, _NO_WORK)),
        work("corrective", corrective) if corrective else None,
        hidden=bool(corrective and corrective.hidden),
        probability=probability,
    )


_NO_WORK = shapes.Work()


def _work(reader: Reader, spec: shapes.Work) -> Work:
    return Work(
        reader.quantity("cost", spec.cost, Domain.NON_NEGATIVE),
        reader.quantity("duration", spec.duration, Domain.NON_NEGATIVE),
    )


def _bare_event(name: str, pointer: str, probability: Quantity) -> Process:
    if probability.node.varies & ~(Varies.PARAMETER | Varies.TIME):
        detail = f"The {probability.place} can depend on parameters and 't' only. Give {name} a process with a 'rate'."
        raise InvalidRequest.at(probability.pointer, detail)
    complement = replace(probability, node=apply(Op.SUBTRACT, TRUE, probability.node), domain=Domain.FINITE)
    return DiscreteProcess(name, name, pointer, ("working", "failed"), (1,), {1: probability, 0: complement})


def _process(scope: ModelScope, component: str, path: str) -> Process:
    spec = scope.processes[path]
    reader = Reader(scope, scope.process_pointer(path), f"of {path}", component)
    if isinstance(spec, shapes.Continuous):
        return ContinuousProcess(
            path,
            component,
            reader.pointer,
            reader.constant("initial", spec.initial),
            reader.quantity("derivative", spec.derivative),
            reader.optional("fails_above", spec.fails_above),
            reader.optional("fails_below", spec.fails_below),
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
        can_fail, lacks = process.fails_above is not None or process.fails_below is not None, "threshold"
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


def _inspection(root: Reader, name: str, spec: shapes.Inspection) -> Inspection:
    pointer = root.at("maintenance", "inspections", name)
    process = root.scope.process(spec.process, pointer_to(pointer, "process"))
    component = spec.process.split(".")[0]
    reader = Reader(root.scope, pointer, f"of the inspection {quote(name)}", component)
    if isinstance(process, shapes.MultiState):
        misfits, cure = ["renew_above", "renew_below"], "is multi-state. Use 'renew_in'"
    else:
        misfits, cure = ["renew_in"], "is continuous. Use 'renew_above' or 'renew_below'"
    for field in misfits:
        if getattr(spec, field) is not None:
            raise InvalidRequest.at(reader.at(field), f"The '{field}' does not fit {spec.process}, which {cure}.")
    renewed = set(reader.states(spec.process, "renew_in", spec.renew_in or []))
    state_count = len(process.states) if isinstance(process, shapes.MultiState) else 0
    every = reader.quantity("every", spec.every, Domain.POSITIVE)
    return Inspection(
        name,
        spec.process,
        component,
        every,
        reader.optional("first", spec.first, Domain.NON_NEGATIVE) or every,
        spec.clock == "restart",
        _work(reader, spec),
        tuple(number(state in renewed) for state in range(state_count)),
        reader.optional("renew_above", spec.renew_above),
        reader.optional("renew_below", spec.renew_below),
    )
