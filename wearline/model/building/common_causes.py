"""The beta-factor model: a share of each process's failures becomes a shock that fails them all."""

from collections.abc import Mapping
from dataclasses import replace

from wearline.domains import Domain
from wearline.errors import InvalidRequest, quote
from wearline.expressions import TRUE, Op, apply
from wearline.model.building.reader import Reader
from wearline.model.parts import Component, DiscreteProcess, Effect, Process, Shock, Transition
from wearline.model.quantities import Quantity
from wearline.spec.model import ModelSpec


def with_common_causes(
    root: Reader, spec: ModelSpec, components: Mapping[str, Component]
) -> tuple[dict[str, Component], list[Shock]]:
    """The components with what is left of their own rates, and the shocks."""
    processes = {process.path: process for component in components.values() for process in component.processes}
    shocks, shares = [], dict[str, list[Quantity]]()
    for name, cause in spec.common_causes.items():
        reader = root.below("common_causes", name, owner=f"of the common cause {quote(name)}")
        if name in spec.shocks:
            raise InvalidRequest.at(reader.pointer, f"A shock has the name {quote(name)} too. Rename one of them.")
        beta, rates = reader.constant("beta", cause.beta, Domain.PROBABILITY), dict[str, Quantity]()
        for index, path in enumerate(cause.processes):
            pointer = reader.at("processes", index)
            root.scope.process(path, pointer)
            if path in rates:
                raise InvalidRequest.at(pointer, f"{path} is listed twice. Remove one.")
            rates[path] = _failure(processes[path], pointer)[1]
            if rates[path].node is not rates[cause.processes[0]].node:
                detail = f"{path} does not fail at the same rate as {cause.processes[0]}. Give both the same parameter."
                raise InvalidRequest.at(pointer, f"{detail} For unlike rates, write a shock.")
            shares.setdefault(path, []).append(beta)
        rate = replace(beta, node=apply(Op.MULTIPLY, beta.node, rates[path].node), domain=Domain.FINITE)
        effects = tuple(Effect(path, replace(beta, node=TRUE)) for path in rates)
        shocks.append(Shock(name, rate, effects, beta))
    result = dict(components)
    for name in {processes[path].component for path in shares}:
        own = tuple(
            _alone(each, shares[each.path]) if each.path in shares else each for each in components[name].processes
        )
        result[name] = replace(components[name], processes=own)
    return result, shocks


def _failure(process: Process, pointer: str) -> tuple[Transition, Quantity]:
    if isinstance(process, DiscreteProcess) and len(process.states) == 2 and len(process.failed) == 1:
        ways = [way for way in process.transitions if way.source not in process.failed]
        if (
            len(ways) == 1
            and ways[0].target in process.failed
            and (rate := ways[0].steady_rate)
            and rate.node.is_constant
        ):
            return ways[0], rate
    detail = f"A common cause needs two states and one constant rate of failure, which {process.path} does not have."
    raise InvalidRequest.at(pointer, f"{detail} Write a shock with an 'extreme' of 1 instead.")


def _alone(process: Process, betas: list[Quantity]) -> Process:
    assert isinstance(process, DiscreteProcess)
    (failure, rate), left = _failure(process, ""), TRUE
    for beta in betas:
        left = apply(Op.SUBTRACT, left, beta.node)
    place = f"{rate.place}, less its common causes,"
    own = Transition(
        failure.source, failure.target, replace(rate, node=apply(Op.MULTIPLY, left, rate.node), place=place)
    )
    return replace(process, transitions=tuple(own if way is failure else way for way in process.transitions))
