"""Assets that fail with the first of some independent lives, in closed form for any parameters of their own."""

import numpy as np

from wearline.arrays import Floats
from wearline.distributions.laws import LAWS, Law
from wearline.expressions import Op, evaluate, leaves
from wearline.model import DiscreteProcess, Model
from wearline.model.parts import Transition
from wearline.runtime import Runtime
from wearline.solvers.assets.engine import Engine, Outlooks, Remark
from wearline.solvers.assets.histories import Histories


def has_steady_law(way: Transition) -> bool:
    quantities = way.after.fields if way.after else (way.rate,) if way.rate else ()
    return bool(quantities) and all(each.node.is_constant for each in quantities)


def law_of(model: Model, way: Transition, sets: Floats) -> Law:
    """For a transition that `has_steady_law`. Its fields have the shape of `sets` without the last axis."""
    quantities = way.after.fields if way.after else (way.rate,)
    fields = (evaluate(each.node, model.parameters.reader(sets)) for each in quantities if each)
    return LAWS[way.after.kind if way.after else "exponential"](*fields)


def fails_with_any_component(model: Model) -> bool:
    failure = model.failure.node
    inputs = failure.args if failure.op is Op.OR else (failure,)
    return all(node.op is Op.FAILED for node in inputs) and {node.name for node in leaves(failure)} == set(
        model.components
    )


def is_plain_lives(model: Model) -> bool:
    """Every jump is a failure, after a time whose law never changes."""
    return fails_with_any_component(model) and all(
        isinstance(process, DiscreteProcess)
        and all(
            way.source in process.failed or (way.target in process.failed and has_steady_law(way))
            for way in process.transitions
        )
        for process in model.processes.values()
    )


class Lives(Engine):
    algorithm, draws, part_size = "lives", 128, 2000

    def outlooks(self, histories: Histories, sets: Floats, runtime: Runtime) -> Outlooks:
        read, age, owners = self.model.parameters.reader(sets[:, None]), histories.age[:, None], histories.owners
        # For each process and each state that it may start in, the logarithm of that chance, and the laws of its exits.
        parts: list[list[tuple[Floats, list[Law]]]] = []
        for place, process in enumerate(self.model.processes.values()):
            assert isinstance(process, DiscreteProcess)
            parts.append([])
            for state, chance in process.initial.items():
                share = np.broadcast_to(evaluate(chance.node, read), age.shape) * (state not in process.failed)
                share[owners[(histories.process == place) & (histories.state != state)]] = 0.0
                laws = [law_of(self.model, way, sets[:, None]) for way in process.transitions if way.source == state]
                parts[-1].append((np.log(share), laws))

        def log_survival(ages: Floats) -> Floats:
            total = np.zeros_like(ages)
            for starts in parts:
                logs = [
                    share + sum(law.log_survival(ages) for law in laws) + np.zeros_like(ages) for share, laws in starts
                ]
                total += np.logaddexp.reduce(logs) if len(logs) > 1 else logs[0]
            return total

        now = log_survival(age)
        remarks = np.where(np.isfinite(now[:, 0]), Remark.NONE, Remark.IMPOSSIBLE)
        return Outlooks(lambda lapses: np.exp(log_survival(age + lapses) - now), remarks)
