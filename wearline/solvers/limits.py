"""The sizes, and the forms of expression, that each deterministic method cannot take. Imports no numba."""

import math
from collections.abc import Iterator
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

from wearline.errors import quote
from wearline.expressions import FALSE, TIME, TRUE, Node, Op, Varies, apply, leaf, leaves, walk
from wearline.expressions.nodes import COMPARISONS
from wearline.model import ContinuousProcess, DiscreteProcess, Model, Quantity, Transition
from wearline.solvers.questions import JointQuestion, MaintenanceQuestion, Question, ReliabilityQuestion
from wearline.spec.request import SolverSettings

# An answer without noise is worth this long a wait, even where simulation would be quicker.
WORTH_WAITING_SECONDS = 1.0
# Joint states and transitions of a Markov chain.
MAX_STATES = 2**21
MAX_EDGES = 25_000_000
# The combinations of states that a 64-bit code holds, and the components that can be marked as renewed in an instant.
_MAX_CODES, _MAX_RENEWED = 2**62, 29
# Where states are listed one by one, since they hold work, queues and stocks too.
MAX_LISTED_STATES = 100_000
# Combinations of discrete states, axes, cells and time steps of a mesh.
MAX_MODES = 2_048
MAX_AXES = 4
MAX_CELLS = 4_000_000
MAX_STEPS = 2_000_000

HISTORY_READERS = frozenset({Op.AGE, Op.SOJOURN, Op.SINCE_SHOCK, Op.SHOCKS})
# Sojourn distributions whose density is smooth and positive at all positive times.
SMOOTH_LAWS = ("exponential", "weibull", "gamma", "lognormal")


def oversize_setting(model: Model, question: Question, settings: SolverSettings) -> tuple[str, str] | None:
    """The setting that asks for too large a mesh, and what to say about it."""
    axes = len([axis for axis in mesh_axes(model, question) if axis.op is not Op.SHOCKS])
    if settings.cells and axes and joint_states(model) * settings.cells**axes > MAX_CELLS:
        most = int((MAX_CELLS / joint_states(model)) ** (1 / axes))
        return "cells", (
            f"The 'cells' of {settings.cells:,} on {axes} {'axis' if axes == 1 else 'axes'} and "
            f"{joint_states(model):,} discrete states make a mesh past the limit of {MAX_CELLS:,} cells. "
            f"Give at most {most:,}, leave it out, or use the method 'monte_carlo'."
        )
    if settings.steps and settings.steps > MAX_STEPS:
        return "steps", f"The 'steps' of {settings.steps:,} are past the limit. Give at most {MAX_STEPS:,}."
    return None


def discrete_processes(model: Model) -> list[DiscreteProcess]:
    return [process for process in model.processes.values() if isinstance(process, DiscreteProcess)]


def joint_states(model: Model) -> int:
    return math.prod(len(process.states) for process in discrete_processes(model))


def chain_edges(model: Model) -> float:
    """About how many transitions the joint chain has, if every combination of states occurs."""
    per_state = sum(len(process.transitions) / len(process.states) for process in discrete_processes(model))
    for shock in model.shocks:
        outcomes = 1.0
        for effect in shock.effects:
            process = model.processes[effect.process]
            moves = len(effect.moves) / len(process.states) if isinstance(process, DiscreteProcess) else 0
            outcomes = min(outcomes * (1 + moves + bool(effect.extreme or effect.load)), MAX_EDGES)
        per_state += outcomes
    return min(joint_states(model), 2**62) * (per_state + len(model.inspections))


@lru_cache(4096)
def may_be_positive(rate: Node) -> Node:
    """A condition on the states alone, without which a rate is 0 as it is written."""
    if rate is FALSE:
        return FALSE
    if rate.op is Op.IF and rate.args[0].varies == Varies.DISCRETE:
        then, otherwise = map(may_be_positive, rate.args[1:])
        return then if then is otherwise else apply(Op.IF, rate.args[0], then, otherwise)
    return TRUE


def is_sparse(model: Model) -> bool:
    """Whether far fewer states may be reached, or matter, than there are combinations. Only a search tells how few."""
    ways = [each for process in discrete_processes(model) for each in process.transitions]
    renewed = sum(each.corrective is not None for each in model.components.values())
    if joint_states(model) > _MAX_CODES or renewed > _MAX_RENEWED or "reads.time" in model.features:
        return False
    return any(each.when or (each.rate and may_be_positive(each.rate.node) is not TRUE) for each in ways)


def conditions(model: Model, question: Question | None) -> list[Quantity]:
    """What must be watched for turning true or false."""
    triggers = [each.when for process in discrete_processes(model) for each in process.transitions if each.when]
    triggers += [each.standby.runs_when for each in model.components.values() if each.standby]
    return [*triggers, *(question.events if isinstance(question, JointQuestion) else [model.failure])]


def quantities_in_use(model: Model, question: Question) -> list[Quantity]:
    if isinstance(question, JointQuestion):
        unused = (model.failure, model.performance)
        return [*(each for each in model.quantities if not any(each is other for other in unused)), *question.events]
    return [*model.quantities, *(question.watch.values() if isinstance(question, ReliabilityQuestion) else ())]


def work_clock(inspection: str) -> Node:
    """Stands for the time since the last work that restarted an inspection's clock."""
    return leaf(Op.AGE, f"(since work) {inspection}")


def mesh_axes(model: Model, question: Question) -> list[Node]:
    """The leaves that a mesh must follow: continuous processes, clocks and shock counts."""
    axes = [leaf(Op.LEVEL, path) for path, each in model.processes.items() if isinstance(each, ContinuousProcess)]
    for process in discrete_processes(model):
        if any(each.after and not each.steady_rate for each in process.transitions):
            axes.append(leaf(Op.SOJOURN, process.path))
    read = leaves(*(quantity.node for quantity in quantities_in_use(model, question)))
    axes += [node for node in read if node.op in HISTORY_READERS]
    axes += [work_clock(inspection.name) for inspection in model.inspections if inspection.restarts]
    return list(dict.fromkeys(axes))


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


def of_semi_markov(model: Model, _: Question) -> Iterator[str]:
    process, *others = discrete_processes(model)
    if others:
        yield "it has more than one process, or a random demand"
    if not all(has_smooth_law(each) or (each.rate and each.rate.node.is_constant) for each in process.transitions):
        yield f"{process.path} has a transition other than a constant rate or a fixed {', '.join(SMOOTH_LAWS)} law"
    if any(node.op not in (Op.STATE, Op.FAILED, Op.PARAMETER) for node in leaves(model.failure.node)):
        yield "the system's failure reads more than the state"
    try:
        forward_order(process)
    except CycleError:
        yield f"{process.path} can return to a state that it has left"


def _of_stepping(model: Model, question: Question) -> Iterator[str]:
    for inspection in model.inspections:
        for quantity in (inspection.every, inspection.first):
            if not quantity.node.is_constant:
                yield f"the {quantity.place} depends on more than parameters"
    for quantity in conditions(model, question):
        if _has_no_boundary(quantity.node):
            yield f"the {quantity.place} tests a moving value other than by <, <=, > or >="


def _has_no_boundary(condition: Node) -> bool:
    """Whether it may hold for an instant only, or takes a moving number as a truth value."""
    smooth: set[Node] = set()
    for node in walk([condition]):
        if node.is_steady or node.op is Op.NOT:
            tested = node.args
        elif node.op in (Op.EQUAL, Op.UNEQUAL, Op.ATLEAST, Op.AND, Op.OR):
            tested = node.args[1:] if node.op is Op.ATLEAST else node.args
        else:
            tested = node.args[:1] if node.op is Op.IF else ()
            steps = node.op in COMPARISONS or (node.op is Op.FLOOR and not node.varies & Varies.CONTINUOUS)
            if not node.args or (not steps and any(arg in smooth for arg in node.args)):
                smooth.add(node)
        if any(arg in smooth for arg in tested):
            return True
    return condition in smooth


def of_chain(model: Model, question: Question, searches: bool = False) -> Iterator[str]:
    """With `searches`, the size of a sparse chain is left for its search to find."""
    yield from _of_stepping(model, question)
    for process in discrete_processes(model):
        path = process.path
        if any(each.after and not each.steady_rate for each in process.transitions):
            yield f"{path} has a sojourn distribution"
        component = model.components[process.component]
        if component.corrective and not component.hidden and set(process.initial) & set(process.failed):
            yield f"{path} may be failed again as soon as it is renewed"
    is_whole = not (searches and is_sparse(model))
    if is_whole and joint_states(model) > MAX_STATES:
        yield f"its states make {_count(joint_states(model))} combinations, past the limit of {MAX_STATES:,}"
    if is_whole and chain_edges(model) > MAX_EDGES:
        yield f"its joint chain has about {chain_edges(model):.2g} transitions, past the limit of {MAX_EDGES:,}"
    if isinstance(question, MaintenanceQuestion) and question.long_run and "reads.time" in model.features:
        yield "an expression reads 't', so the chain may have no steady state"
    if isinstance(question, ReliabilityQuestion) and "life" in question.outputs:
        for quantity in conditions(model, question):
            if quantity.node.varies & Varies.TIME:
                yield f"the {quantity.place} reads 't', and the life has no end that is known beforehand"


def of_listed_states(model: Model) -> Iterator[str]:
    """Work must end at a constant rate, or at a fixed time after a calendar inspection."""
    if "reads.time" in model.features:
        yield "an expression reads 't', and the model has work that takes time, or the like"
    if joint_states(model) > MAX_LISTED_STATES:
        yield f"its states make {_count(joint_states(model))} combinations, past the limit of {MAX_LISTED_STATES:,}"
    for spare in model.spares:
        if spare.lead_time.kind != "exponential" or not spare.lead_time.fields[0].node.is_constant:
            yield f"the 'lead_time' of the spare {quote(spare.name)} is not exponential, with a constant rate"
    # The components whose inspections may start, or end, at any time.
    unsteady = {each.component for each in model.inspections if each.work.may_wait or each.work.random_duration}
    for on, (name, *_), work in model.triggers:
        law = work.random_duration
        if law and (law.kind != "exponential" or not law.fields[0].node.is_constant):
            yield f"the {law.fields[0].place} is not the constant rate of an exponential time"
        follows_calendar = on == "inspection" or (
            name not in unsteady and (on == "finding" or model.components[name].hidden)
        )
        if work.duration.node is not FALSE and not (
            follows_calendar and work.duration.node.is_constant and not work.may_wait
        ):
            yield f"the {work.duration.place} is neither 0 nor exponential, and the work may start at any time"


def of_renewal_reward(model: Model, question: Question) -> Iterator[str]:
    """One life, which is renewed or minimally repaired on failure, and perhaps renewed at an age."""
    process, *others = discrete_processes(model)
    component, ways = model.components[process.component], process.transitions
    if not (isinstance(question, MaintenanceQuestion) and question.long_run):
        yield "it gives the long run only"
    is_life = len(ways) == 1 and (ways[0].target,) == process.failed and list(process.initial) == [ways[0].source]
    if others or not is_life or len(process.states) != 2 or ways[0].source in process.failed:
        yield "the model is more than one life"
    if not component.corrective or model.failure.node is not leaf(Op.FAILED, component.name):
        yield "the system is not restored when it fails"
    if any(not each.node.is_constant for each in model.quantities if each is not model.failure):
        yield "an expression depends on more than parameters"
    if any(way.after and way.after.kind in ("fixed", "normal") for way in ways):
        yield "failures may come at one exact time"
    kept = component.corrective and component.corrective.age_kept
    if (
        kept
        and component.corrective
        and (kept.node is not TRUE or component.corrective.takes_time or not model.planned)
    ):
        yield "its repairs are not minimal and instant, between renewals"
    for planned in model.planned:
        is_by_age = planned.by_age or (kept and not planned.work.takes_time)
        if len(model.planned) > 1 or not is_by_age or planned.first is not planned.every or planned.work.age_kept:
            yield "its planned work is not one renewal at an age"


def of_mesh(model: Model, question: Question) -> Iterator[str]:
    yield from _of_stepping(model, question)
    axes = mesh_axes(model, question)
    if len(axes) > MAX_AXES:
        yield f"its continuous processes and clocks make {len(axes)} axes, and a mesh has at most {MAX_AXES}"
    if joint_states(model) > MAX_MODES:
        yield f"its states make {_count(joint_states(model))} combinations, past the limit of {MAX_MODES:,}"
    for process in discrete_processes(model):
        for transition in process.transitions:
            for field in transition.after.fields if transition.after else ():
                if not field.node.is_constant:
                    yield f"the {field.place} depends on more than parameters"
    for effect in (effect for shock in model.shocks for effect in shock.effects):
        for field in effect.damage.fields if effect.damage else ():
            if field.node.varies & ~(Varies.PARAMETER | Varies.DISCRETE) or _reads_shocks(field.node):
                yield f"the {field.place} depends on more than parameters and states"
    for quantity in quantities_in_use(model, question):
        if any(_is_sawtooth(node) for node in walk([quantity.node], lambda node: not node.is_steady)):
            yield f"the {quantity.place} takes mod() or floor() of a clock or a continuous process"
    for index, inspection in enumerate(model.inspections):
        for earlier in model.inspections[:index] if inspection.restarts else ():
            if earlier.component == inspection.component and not earlier.restarts:
                yield f"{inspection.component} is inspected both by the calendar and by a 'restart' clock"
    if isinstance(question, ReliabilityQuestion):
        level = model.performance
        if "performance" in question.outputs and level and (not level.node.is_steady or _reads_shocks(level.node)):
            yield "the levels of 'performance' depend on more than the states"


def _reads_shocks(node: Node) -> bool:
    return any(each.op is Op.SHOCKS for each in leaves(node))


def _is_sawtooth(node: Node) -> bool:
    if node.op not in (Op.MOD, Op.FLOOR) or node.is_steady:
        return False
    return any(each is not TIME and not each.is_steady for each in leaves(node))


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**12 else f"about 1e{int(math.log10(number))}"
