"""What a model's own maintenance costs for each unit of time, by the age of an asset that has not failed."""

from typing import NamedTuple

import numpy as np

from wearline.arrays import Floats
from wearline.expressions import evaluate
from wearline.model import Model
from wearline.runtime import Runtime
from wearline.solvers.assets.choice import one_life
from wearline.solvers.monte_carlo.compile.compiler import compile_model
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.simulator import Recording, Simulator, Workspace

_SPANS, _HISTORIES, _FEWEST_SURVIVORS = 48, 10_000, 200


class Upkeep(NamedTuple):
    """The cost of an asset that lasts to each age. Beyond the last it grows at `rate`."""

    ages: Floats = np.zeros(1)
    costs: Floats = np.zeros(1)
    rate: float = 0.0

    def until(self, ages: Floats) -> Floats:
        return np.asarray(np.interp(ages, self.ages, self.costs) + self.rate * np.maximum(ages - self.ages[-1], 0))


def has_upkeep(model: Model) -> bool:
    return bool(model.running_cost or one_life(model).triggers or model.spares)


def upkeep_of(model: Model, values: Floats, longest: float, seed: int, runtime: Runtime) -> Upkeep:
    """From the same histories, followed to one age after another up to `longest`, or while enough of them last."""
    running = model.running_cost
    if not one_life(model).triggers and not model.spares and (running is None or running.node.is_constant):
        return Upkeep(rate=float(evaluate(running.node, model.parameters.reader(values))) if running else 0.0)
    compiled, ages = compile_model(model, with_downtime=True), np.linspace(0, longest, _SPANS + 1)
    constants, spent, alive = compiled.book.constants(values[None])[0], [0.0], [float(_HISTORIES)]
    for age in ages[1:]:
        simulator = Simulator(compiled, Recording(np.array([age]), costs=True, one_life=True), seed, 1e-3)
        sums = Workspace(simulator, _HISTORIES, runtime).run(values, constants, range(_HISTORIES)).tallies[0]
        spent.append(float(sums[records.TOTAL_COST]))
        alive.append(_HISTORIES - float(sums[records.SYSTEM_FAILURES]))
        if alive[-1] < _FEWEST_SURVIVORS:
            break
    steps = np.diff(spent) / np.maximum((np.array(alive[1:]) + alive[:-1]) / 2, 1)
    return Upkeep(ages[: len(spent)], np.append(0.0, steps.cumsum()), float(steps[len(steps) // 2 :].mean() / ages[1]))
