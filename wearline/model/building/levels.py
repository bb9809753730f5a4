"""Builds continuous processes, and the random effects by which units differ."""

from collections.abc import Collection
from dataclasses import replace

from wearline.domains import Domain
from wearline.errors import InvalidRequest
from wearline.expressions import FALSE, Op, apply, leaf, leaves
from wearline.model.building.reader import Reader
from wearline.model.parts import RANDOM_START, ContinuousProcess, RandomEffect
from wearline.model.quantities import Quantity
from wearline.model.scope import ModelScope
from wearline.spec.model import Continuous, Gamma
from wearline.spec.values import AnyDistribution


def continuous_process(reader: Reader, path: str, spec: Continuous | Gamma) -> ContinuousProcess:
    component = str(reader.within)
    if isinstance(spec.initial, AnyDistribution):
        initial = replace(reader.quantity("initial", 0.0), node=leaf(Op.EFFECT, path + RANDOM_START))
    else:
        initial = reader.quantity("initial", spec.initial)
        _require_known_when_new(initial, _own_effects(reader.scope, component))
    upper, lower = reader.optional("fails_above", spec.fails_above), reader.optional("fails_below", spec.fails_below)
    if isinstance(spec, Gamma):
        shape_rate = reader.quantity("shape_rate", spec.shape_rate, Domain.NON_NEGATIVE)
        scale = reader.quantity("scale", spec.scale, Domain.POSITIVE)
        growth = apply(Op.MULTIPLY, shape_rate.node, scale.node)
        mean = replace(shape_rate, node=apply(Op.NEGATE, growth) if lower else growth, domain=Domain.FINITE)
        return ContinuousProcess(path, component, reader.pointer, initial, mean, upper, lower, None, shape_rate, scale)
    volatility = reader.optional("volatility", spec.volatility, Domain.NON_NEGATIVE)
    return ContinuousProcess(
        path,
        component,
        reader.pointer,
        initial,
        reader.quantity("derivative", spec.derivative),
        upper,
        lower,
        None if volatility is None or volatility.node is FALSE else volatility,
    )


def random_effects(root: Reader, name: str) -> tuple[RandomEffect, ...]:
    """A component's own, in their order, and then its random initial values."""
    scope, spec = root.scope, root.scope.written[name]
    reader = Reader(scope, root.at("components", name, "random_effects"), f"of {name}", name)
    laws = {f"{name}.{local}": reader.distribution(local, law) for local, law in spec.random_effects.items()}
    for local, process in spec.processes.items():
        if isinstance(process.initial, AnyDistribution):
            path = f"{name}.{local}"
            inner = Reader(scope, scope.process_pointer(path), f"of {path}", name)
            laws[path + RANDOM_START] = inner.distribution("initial", process.initial)
    effects: list[RandomEffect] = []
    for path, law in laws.items():
        assert law is not None
        for field in law.fields:
            _require_known_when_new(field, [each.path for each in effects])
        effects.append(RandomEffect(path, law))
    return tuple(effects)


def _own_effects(scope: ModelScope, component: str) -> list[str]:
    return [f"{component}.{local}" for local in scope.written[component].random_effects]


def _require_known_when_new(quantity: Quantity, drawn: Collection[str]) -> None:
    for node in leaves(quantity.node):
        if not node.is_constant and not (node.op is Op.EFFECT and node.name in drawn):
            means = (
                "parameters, and the random effects that its component lists before it" if drawn else "parameters only"
            )
            detail = f"The {quantity.place} is needed before anything has happened. Write it with {means}."
            raise InvalidRequest.at(quantity.pointer, detail)
