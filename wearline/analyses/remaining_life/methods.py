"""Which method updates a model, judged from its form alone. Imports no numba."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import Literal, NamedTuple

import numpy as np

from wearline.analyses.remaining_life.ageing import with_ages_as_time
from wearline.analyses.remaining_life.evidence import Evidence
from wearline.analyses.remaining_life.routes import arrows, discrete, is_maintained
from wearline.errors import InvalidRequest, quote
from wearline.expressions import Op, Varies, leaves
from wearline.model import DiscreteProcess, Model, Transition
from wearline.solvers.questions import ReliabilityQuestion
from wearline.solvers.suitability import chain_edges, exact_obstacle
from wearline.spec.request import SolverSettings

# Sojourn distributions whose density is smooth and positive at all positive times.
SMOOTH_LAWS = ("exponential", "weibull", "gamma", "lognormal")

# Past this many transitions, `auto` finds particles quicker. Rates that change with time cost so many times more.
_AFFORDABLE_EDGES, _TIMED_COST = 8e6, 6
_LIFE = ReliabilityQuestion(np.ones(1), frozenset({"life"}))


class Choice(NamedTuple):
    algorithm: Literal["markov_chain", "semi_markov", "particle_filter"]
    reason: str
    # The model in the form that the algorithm takes.
    model: Model


def choose_method(evidence: Evidence, settings: SolverSettings) -> Choice:
    """Raises `InvalidRequest` if the method that was asked for cannot solve the model."""
    model, asked = evidence.model, settings.asked
    pointer = "/solver" if settings.method == "auto" else "/solver/method"
    if asked == "monte_carlo":
        return Choice("particle_filter", "it was asked for", model)
    not_semi_markov = next(_semi_markov_obstacles(model), None)
    chain = model if not not_semi_markov else with_ages_as_time(model)
    not_chain = exact_obstacle(chain, _LIFE) or next(_unclear_entries(evidence), None)
    if asked == "finite_volume":
        able = "'monte_carlo'" if not_chain and not_semi_markov else "'exact' or 'monte_carlo'"
        raise InvalidRequest.at(
            pointer,
            "The method 'finite_volume' cannot solve this: a mesh does not take observations. "
            f"Use {able}, or leave the choice to 'auto'.",
        )
    if not not_chain:
        is_timed = any(quantity.node.varies & Varies.TIME for quantity in chain.quantities)
        if asked == "auto" and chain_edges(chain) * (_TIMED_COST if is_timed else 1) > _AFFORDABLE_EDGES:
            return Choice(
                "particle_filter", "the model is a Markov chain, but so large that particles are quicker", model
            )
        return Choice("markov_chain", "the model is a Markov chain", chain)
    if not not_semi_markov:
        return Choice("semi_markov", "the model is one process with sojourn distributions", model)
    reason = f"it is no Markov chain, since {not_chain}, and quadrature does not apply, since {not_semi_markov}"
    if asked == "exact":
        cure = "Use 'monte_carlo', or leave the choice to 'auto'."
        raise InvalidRequest.at(pointer, f"The method 'exact' cannot solve this: {reason}. {cure}")
    return Choice("particle_filter", reason, model)


def has_smooth_law(transition: Transition) -> bool:
    """Whether it is an `after` whose hazard is a known, smooth function of the sojourn."""
    after = transition.after
    return after is not None and after.kind in SMOOTH_LAWS and all(field.node.is_constant for field in after.fields)


def forward_order(process: DiscreteProcess) -> list[int]:
    """The states, each after all that lead to it. Raises `CycleError` if there is no such order."""
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(len(process.states)), ()))
    for transition in process.transitions:
        sorter.add(transition.target, transition.source)
    return list(sorter.static_order())


def _semi_markov_obstacles(model: Model) -> Iterator[str]:
    process, *others = model.processes.values()
    if others:
        yield "it has more than one process, or a random demand"
    if not isinstance(process, DiscreteProcess):
        yield f"{process.path} is continuous"
        return
    if model.shocks or is_maintained(model, process.component):
        yield "it has shocks or maintenance"
    if not all(has_smooth_law(each) or (each.rate and each.rate.node.is_constant) for each in process.transitions):
        yield f"{process.path} has a transition other than a constant rate or a fixed {', '.join(SMOOTH_LAWS)} law"
    if any(node.op not in (Op.STATE, Op.FAILED, Op.PARAMETER) for node in leaves(model.failure.node)):
        yield "the system's failure reads more than the state"
    try:
        forward_order(process)
    except CycleError:
        yield f"{process.path} can return to a state that it has left"


def _unclear_entries(evidence: Evidence) -> Iterator[str]:
    """A chain sees an entry only as a change of state."""
    for path, state in dict.fromkeys((entry.path, entry.state) for entry in evidence.entries):
        process = discrete(evidence.model, path)
        if (state, state) in arrows(evidence.model, process):
            yield f"an entry time is given for {quote(process.states[state])}, which {path} can enter from itself"
