"""A slow simulator, written from the model's definition and sharing no code with Wearline.

Time passes in Runge-Kutta steps of one size. A step in which anything switches is halved until it lasts an instant.
"""

import random
from collections import Counter

import numpy as np

from tests.support.plain.expressions import INSTANT
from tests.support.plain.history import History
from tests.support.plain.plant import Plant

SHORTEST_STEP = 2.0**-32
# A random jump comes when the integrated hazard is this close to its draw.
HAZARD_SLACK = 1e-3


def slowed(function, pace):
    return function if pace == 1 else lambda world: pace * function(world)


class Stretch:
    """What moves, and what may happen at random, until the next event."""

    def __init__(self, history):
        plant, world = history.plant, history.world
        self.history, self.clocks, self.flows, self.timers = history, {"t": 1}, [], [*history.maintenance.timers()]
        self.timers.append(history.next_tick)
        self.hazards = [(shock.rate, history.strike, (shock,)) for shock in plant.shocks]
        for component in filter(history.runs, plant.components):
            self.clocks |= dict.fromkeys([f"age({component})", f"run({component})"], history.pace(component))
        for path, process in plant.processes.items():
            pace = history.pace(process.component)
            if history.runs(process.component):
                self.clocks |= {f"sojourn({path})": pace, f"since_shock({path})": pace}
                self.flows += [] if process.states or process.is_random else [(path, slowed(process.derivative, pace))]
            elif history.may_fire(process):
                self.clocks[f"sojourn({path})"] = pace
            if history.may_fire(process) and pace:
                moves = process.leaving[world[path]]
                self.hazards += [(slowed(m.rate, pace), history.put, (process, m.to)) for m in moves if m.rate]
                self.timers.append(world["t"] + history.time_left(process) / pace)

    def slopes(self, world):
        return [*(flow(world) for _, flow in self.flows), sum(rate(world) for rate, _, _ in self.hazards)]

    def moved(self, world, slopes, step):
        moved = dict(world)
        for clock, pace in self.clocks.items():
            moved[clock] += step * pace
        for (path, _), slope in zip(self.flows, slopes, strict=False):
            moved[path] += step * slope
        return moved

    def after(self, world, step):
        """The world a step later, and the hazard spent on the way."""
        first = self.slopes(world)
        second = self.slopes(self.moved(world, first, step / 2))
        third = self.slopes(self.moved(world, second, step / 2))
        fourth = self.slopes(self.moved(world, third, step))
        mean = [(a + 2 * b + 2 * c + d) / 6 for a, b, c, d in zip(first, second, third, fourth, strict=True)]
        return self.moved(world, mean, step), step * mean[-1]

    def switches(self, world):
        history = self.history
        holds = history.plant.top.holds(world)
        return history.plant.switches(world), history.past_thresholds(world), holds, history.is_down(world)

    def run(self, until, longest):
        """Move on to the next event, or to `until`, and make the jump if it is a random one."""
        history, chance = self.history, self.history.chance
        start, stop, step = history.world["t"], min([until, *self.timers]), longest
        hazard_left, switches = chance.expovariate(1), self.switches(history.world)
        has_switched, shortened, rates = False, longest, self._rates(switches[-1])
        while (now := history.world["t"]) < stop - SHORTEST_STEP / 4 and not has_switched:
            # Steps end on multiples of their size, so that a switch at a round time is met exactly.
            length = min(step - now % step, stop - now, shortened)
            world, spent = self.after(history.world, length)
            if spent > hazard_left + HAZARD_SLACK / 2:
                shortened = length * max(hazard_left / spent, 0.1)
            elif (has_switched := self.switches(world) != switches) and step > SHORTEST_STEP:
                step, has_switched = step / 2, False
            else:
                history.before, history.world = history.world if has_switched else dict(world), world
                hazard_left, shortened = hazard_left - spent, longest
                if spent and hazard_left < HAZARD_SLACK / 2:
                    self._jump()
                    break
        for path, rate in rates.items():
            history.tally[path] += rate * (history.world["t"] - start)

    def _rates(self, is_down):
        """What accrues with time. Costs that vary between events are beyond this simulator."""
        plant, maintenance = self.history.plant, self.history.maintenance
        seen = self.history.with_work_as_failure(self.history.world)
        shelves = [spare.holding_cost(seen) * maintenance.shelves[name] for name, spare in plant.spares.items()]
        return {
            ("unavailability", "mean"): is_down,
            ("cost", "downtime"): is_down and plant.cost_rates["downtime"](seen),
            ("cost", "running"): plant.cost_rates["running"](seen),
            ("cost", "spares"): sum(shelves),
            **{("crews", name, "busy"): maintenance.busy(name) for name in plant.crews},
        }

    def _jump(self):
        rates = [rate(self.history.world) for rate, _, _ in self.hazards]
        if any(rates):
            _, action, arguments = self.history.chance.choices(self.hazards, rates)[0]
            action(*arguments)


def one_history(plant, times, step, chance):
    """Its figures, keyed by their paths in Wearline's results. Those that are left out are zero."""
    history, figures = History(plant, chance), Counter()
    history.settle()
    for index, time in enumerate(times):
        while history.world["t"] < time - INSTANT:
            Stretch(history).run(time, step)
            history.settle()
        figures["reliability", index] = history.causes is None
        figures["unreliability", index] = history.causes is not None
        for component in plant.components:
            figures["components", component, "reliability", index] = component not in history.has_failed
        for path, process in plant.processes.items():
            if process.states:
                figures["states", path, history.world[path], index] = 1
        for path in history.causes or ():
            figures["causes", path, index] = 1 / len(history.causes)
    for path, amount in history.tally.items():
        figures[path] = amount / times[-1] if path[0] in ("unavailability", "crews") else amount
    figures["cost", "total"] = sum(
        amount for path, amount in history.tally.items() if path[0] == "cost" and len(path) == 2
    )
    return figures


def simulate(model, times, histories, step=0.125, seed=0):
    """Each figure in each history: of reliability at `times`, and of maintenance up to the last of them."""
    plant, chance = Plant(model), random.Random(seed)
    runs = [one_history(plant, times, step, chance) for _ in range(histories)]
    return {path: np.array([run[path] for run in runs], float) for path in set().union(*runs)}
