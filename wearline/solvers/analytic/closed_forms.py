"""Components whose probability of being failed is a formula in t, so that they need no solver."""

from functools import partial, reduce
from typing import NamedTuple

from wearline.expressions import TIME, TRUE, Node, Op, apply, number
from wearline.model import Component, DiscreteProcess, Model, Process, Transition
from wearline.model.features import features_of
from wearline.solvers.methods import CLOSED_FORM


class Formula(NamedTuple):
    """Both are written out, since either may be too small to survive a subtraction from 1."""

    true: Node
    false: Node


def undisturbed(model: Model) -> set[str]:
    """The components that nothing acts on from outside, and that use only what the closed forms know."""
    touched = {name for parts in model.couplings.values() for part in parts for name in part.coupled}
    return {
        name for name, each in model.components.items() if features_of(each).keys() <= CLOSED_FORM.features
    } - touched


def failure_formula(component: Component) -> Formula | None:
    """For an undisturbed component: a bare event, exponential or Weibull lives, or one constant rate each way."""
    if component.probability:
        chance = component.probability.node
        if chance.op is Op.NEGATE and chance.args[0].op is Op.EXPM1:
            return Formula(chance, apply(Op.EXP, chance.args[0].args[0]))
        return Formula(chance, apply(Op.SUBTRACT, TRUE, chance))
    steps = [_steps(process) for process in component.processes]
    if len(steps) == 1 and steps[0] and len(steps[0]) == 2:
        return _repaired(*map(_constant_rate, steps[0]))
    hazards = [_cumulative_hazard(each[0]) if each and len(each) == 1 else None for each in steps]
    known = [hazard for hazard in hazards if hazard]
    return _from_hazard(reduce(partial(apply, Op.ADD), known)) if len(known) == len(hazards) else None


def _steps(process: Process) -> list[Transition] | None:
    """For a process of two states that starts working: its failure, and then its repair if it has one."""
    if not isinstance(process, DiscreteProcess) or len(process.states) != 2 or len(process.failed) != 1:
        return None
    (down,) = process.failed
    steps = sorted(process.transitions, key=lambda transition: transition.source == down)
    moves = [(transition.source, transition.target) for transition in steps]
    is_plain = moves in ([(1 - down, down)], [(1 - down, down), (down, 1 - down)])
    return steps if is_plain and list(process.initial) == [1 - down] else None


def _constant_rate(transition: Transition) -> Node | None:
    is_exponential = transition.after and transition.after.kind == "exponential"
    rate = transition.after.fields[0] if transition.after and is_exponential else transition.rate
    return rate.node if rate and rate.node.is_constant else None


def _cumulative_hazard(transition: Transition) -> Node | None:
    if rate := _constant_rate(transition):
        return apply(Op.MULTIPLY, rate, TIME)
    if transition.after and transition.after.kind == "weibull":
        scale, shape = (field.node for field in transition.after.fields)
        if scale.is_constant and shape.is_constant:
            return apply(Op.POWER, apply(Op.DIVIDE, TIME, scale), shape)
    return None


def _from_hazard(hazard: Node) -> Formula:
    survival = apply(Op.EXP, apply(Op.NEGATE, hazard))
    return Formula(apply(Op.SUBTRACT, TRUE, survival), survival)


def _repaired(failure: Node | None, repair: Node | None) -> Formula | None:
    """λ/(λ + μ) · (1 − e^(−(λ + μ)t))."""
    if not failure or not repair:
        return None
    total = apply(Op.ADD, failure, repair)
    settling = _from_hazard(apply(Op.MULTIPLY, total, TIME))

    def settled_share(rate: Node) -> Node:
        return apply(Op.MULTIPLY, apply(Op.IF, total, apply(Op.DIVIDE, rate, total), number(0)), settling.true)

    return Formula(settled_share(failure), apply(Op.ADD, settled_share(repair), settling.false))
