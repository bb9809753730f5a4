"""Rewrites clocks that only ever equal the time, so that more models are Markov chains. Imports no numba."""

from dataclasses import replace

from wearline.expressions import TIME, Node, Op, apply, leaf, number, rewrite
from wearline.model import DiscreteProcess, Domain, Model, Process, Transition
from wearline.solvers.limits import joint_states
from wearline.solvers.updating.routes import arrows

# A Weibull hazard grows without bound, which only a small chain can take in its stride.
_WEIBULL_STATES = 256


def with_ages_as_time(model: Model) -> Model:
    """The same process, with `t` in place of the clocks of components that are never renewed or repaired.

    Such a component's `age` is the time for as long as it can jump, and so is the sojourn in a first state that
    nothing leads back to. A Weibull sojourn there becomes its hazard rate.
    """
    is_small = joint_states(model) <= _WEIBULL_STATES
    components = {
        name: replace(component, processes=tuple(_process(model, each, is_small) for each in component.processes))
        if not model.may_recover(name) and not component.standby
        else component
        for name, component in model.components.items()
    }
    return replace(model, components=components)


def _process(model: Model, process: Process, takes_weibull: bool) -> Process:
    if not isinstance(process, DiscreteProcess) or not process.transitions:
        return process
    entered_later = {target for _, target in arrows(model, process)}

    def rewritten(transition: Transition) -> Transition:
        is_first = transition.source not in entered_later
        clocks = {leaf(Op.AGE, process.component): TIME} | ({leaf(Op.SOJOURN, process.path): TIME} if is_first else {})
        if transition.rate and not transition.rate.node.is_steady:
            return replace(
                transition, rate=replace(transition.rate, node=rewrite([transition.rate.node], clocks.get)[0])
            )
        after = transition.after
        if after and after.kind == "weibull" and is_first and takes_weibull:
            scale, shape = (field.node for field in after.fields)
            if scale.is_constant and shape.op is Op.NUMBER and shape.value >= 1:
                rate = replace(after.fields[0], node=_weibull_hazard(scale, shape), domain=Domain.NON_NEGATIVE)
                return replace(transition, after=None, rate=rate)
        return transition

    return replace(process, transitions=tuple(map(rewritten, process.transitions)))


def _weibull_hazard(scale: Node, shape: Node) -> Node:
    growth = apply(Op.POWER, apply(Op.DIVIDE, TIME, scale), number(shape.value - 1))
    return apply(Op.MULTIPLY, apply(Op.DIVIDE, shape, scale), growth)
