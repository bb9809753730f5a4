"""What happens in one history at an instant: transitions, shocks, failures, repairs and inspections."""

import math
from collections import Counter

from tests.support.plain.expressions import ROUNDING

# Times that are closer than this are one instant.
INSTANT = 1e-8
MOST_ROUNDS = 200


class Endless(Exception):
    """Transitions or repairs follow each other without end at one instant."""


class History:
    def __init__(self, plant, chance):
        self.plant, self.chance = plant, chance
        levels, shares = zip(*plant.demands, strict=True)
        self.world = {"t": 0.0, "demand": chance.choices(levels, shares)[0]}
        self.tally = Counter()
        self.deadlines = {}  # process: (sojourn at which it leaves, target)
        self.broken = set()  # continuous processes that have reached a threshold
        self.work = {}  # component: (end, whether it renews)
        self.entered, self.jumped, self.has_failed = [], set(), set()
        self.system_failed, self.causes = False, None
        for component in plant.components:
            self.renew(component)
        self.world |= {f"failed({path})": False for path in plant.processes}
        for component, probability in plant.bare.items():
            self.world[f"failed({component})"] = chance.random() < probability(self.world)
        self.due = {name: inspection.first(self.world) for name, inspection in plant.inspections.items()}
        self.before = dict(self.world)

    def failed(self, component):
        return self.world[f"failed({component})"]

    def is_failed(self, process):
        return self.world[process.path] in process.failed if process.states else process.path in self.broken

    def runs(self, component):
        return component not in self.work and not self.failed(component)

    def may_fire(self, process):
        component = process.component
        return bool(process.states) and component not in self.work and (self.runs(component) or self.is_failed(process))

    def put(self, process, value):
        """Enter a state, or start a continuous process afresh."""
        path = process.path
        self.world |= {path: value, f"sojourn({path})": 0.0, f"since_shock({path})": 0.0, f"shocks({path})": 0}
        self.jumped.add(path)
        if process.states:
            self.world[f"value({path})"] = process.values[value](self.world)
            self.entered.append(process)

    def renew(self, component):
        self.world |= {f"age({component})": 0.0, f"failed({component})": False}
        for process in self.plant.parts[component]:
            self.broken.discard(process.path)
            if process.states:
                shares = [share(self.world) for share in process.initial.values()]
                self.put(process, self.chance.choices(list(process.initial), shares)[0])
            else:
                self.put(process, process.initial(self.world))

    def take_stock(self):
        """After a jump: see which components are failed, and draw the sojourns of the states just entered."""
        for component, processes in self.plant.parts.items():
            self.world |= {f"failed({process.path})": self.is_failed(process) for process in processes}
            if processes:
                self.world[f"failed({component})"] = any(map(self.is_failed, processes))
        for process in self.entered:
            timed = [move for move in process.leaving[self.world[process.path]] if move.after]
            draws = [(max(move.after(self.world, self.chance), 0), move.to) for move in timed]
            self.deadlines[process.path] = min(draws, key=lambda draw: draw[0], default=(math.inf, None))
        self.entered = []

    def strike(self, shock):
        before = dict(self.world)
        for path, effect in shock.effects.items():
            process = self.plant.processes[path]
            if self.runs(process.component):
                self.world[f"shocks({path})"] += 1
                self.world[f"since_shock({path})"] = 0.0
                self._suffer(process, effect, before)

    def _suffer(self, process, effect, before):
        path, chance = process.path, self.chance
        if (effect.extreme and chance.random() < effect.extreme(before)) or (
            effect.load and effect.load(before, chance) > effect.strength(before)
        ):
            if process.states:
                self.put(process, process.failed[0])
            else:
                self.world |= {key: before[key] for key in (f"shocks({path})", f"since_shock({path})")}
                self.world[path] = process.threshold(before)
                self.broken.add(path)
                self.jumped.add(path)
            return
        draw = chance.random()
        for sources, target, probability in effect.moves:
            if before[path] in sources and (draw := draw - probability(before)) < 0:
                self.put(process, target)
                return
        if effect.damage:
            self.world[path] += effect.damage(before, chance)
            self.jumped.add(path)

    def past_thresholds(self, world):
        return [
            process.path
            for process in self.plant.processes.values()
            if not process.states
            and self.runs(process.component)
            and reaches(world, process.path, process.fails_above, process.fails_below)
        ]

    def time_left(self, process):
        return self.deadlines[process.path][0] - self.world[f"sojourn({process.path})"]

    def _fire_one_round(self):
        self.take_stock()
        free = [process for process in self.plant.processes.values() if self.may_fire(process)]
        firing, reached = [], []
        for process in free:
            moves = process.leaving[self.world[process.path]]
            firing += [(process, move.to) for move in moves if move.when and move.when(self.world)][:1]
        if not firing:
            firing = [(p, self.deadlines[p.path][1]) for p in free if self.time_left(p) <= INSTANT]
            reached = self.past_thresholds(self.world)
        for process, target in firing:
            self.put(process, target)
        self.broken.update(reached)
        self.jumped.update(reached)
        return bool(firing or reached)

    def _note_failures(self):
        self.has_failed.update(filter(self.failed, self.plant.components))
        was_failed, self.system_failed = self.system_failed, self.plant.top.holds(self.world)
        if self.system_failed and not was_failed:
            self.tally["counts", "system_failures"] += 1
            self.tally["cost", "system_failure"] += self.plant.system_failure_cost(self.world)
            if self.causes is None:
                self.causes = self._blame(self.plant.top)
        self.before, self.jumped = dict(self.world), set()

    def _blame(self, gate):
        if gate.holds(self.before) == gate.holds(self.world):
            return set()
        if gate.inputs:
            agreeing = [each for each in gate.inputs if each.holds(self.world) == gate.holds(self.world)]
            return set().union(*map(self._blame, agreeing or gate.inputs))
        read = {key.partition("(")[2][:-1] or key for key in gate.reads} & set(self.plant.processes)
        through_components = {
            path
            for path, process in self.plant.processes.items()
            if f"failed({process.component})" in gate.reads
            and self.before[f"failed({path})"] != self.is_failed(process) == self.failed(process.component)
        }
        drifting = {
            path
            for path in read
            if (not self.plant.processes[path].states and path in gate.reads)
            or {f"sojourn({path})", f"since_shock({path})"} & gate.reads
        }
        return (read | through_components) & self.jumped or drifting

    def _pay(self, kind, component, action):
        self.tally["cost", kind] += action.cost(self.world)
        self.tally["counts", "components", component, "inspections" if kind == "inspection" else kind] += 1
        return action.duration(self.world)

    def _repair(self):
        now = self.world["t"]
        for component, repair in self.plant.corrective.items():
            if self.failed(component) and not repair.hidden and component not in self.work:
                self.work[component] = (now + self._pay("corrective", component, repair), True)
        ended = [component for component, (end, _) in self.work.items() if end <= now + INSTANT]
        for component in ended:
            if self.work.pop(component)[1]:
                self.renew(component)
            for name, inspection in self.plant.inspections.items():
                if inspection.component == component and inspection.clock == "restart":
                    self.due[name] = now + inspection.every(self.world)
        return bool(ended)

    def _inspect_next(self):
        name = next((name for name, time in self.due.items() if time <= self.world["t"] + INSTANT), None)
        if name is None:
            return False
        inspection, world = self.plant.inspections[name], self.world
        component = inspection.component
        self.due[name] += inspection.every(world) if inspection.clock == "calendar" else math.inf
        if component in self.work:
            return True
        end = world["t"] + self._pay("inspection", component, inspection)
        if not self.failed(component):
            renews = world[inspection.process] in inspection.renew_in
            renews = renews or reaches(world, inspection.process, inspection.renew_above, inspection.renew_below)
        else:
            process = self.plant.processes[inspection.process]
            renews = self.is_failed(process) and world[process.path] in inspection.renew_in
        if self.failed(component) and component in self.plant.corrective:
            self.work[component] = (end + self._pay("corrective", component, self.plant.corrective[component]), True)
        elif renews:
            self.work[component] = (end + self._pay("preventive", component, self.plant.preventive[component]), True)
        else:
            self.work[component] = (end, False)
        return True

    def settle(self):
        """Everything that is due now, in the contract's order."""
        for _ in range(MOST_ROUNDS):
            if not self._fire_one_round():
                self._note_failures()
                if not self._repair() and not self._inspect_next():
                    return
        raise Endless

    def is_down(self, world):
        """Whether the system is failed, if the components being worked on count as failed."""
        held = [component for component in self.work if not self.failed(component)]
        seen = world | {f"failed({component})": True for component in held}
        for process in (process for component in held for process in self.plant.parts[component]):
            if process.states and process.failed:
                seen[process.path] = process.failed[0]
                seen[f"value({process.path})"] = process.values[process.failed[0]](world)
            elif not process.states and process.threshold:
                seen[process.path] = process.threshold(world)
        return self.plant.top.holds(seen)


def reaches(world, path, above, below):
    return bool(
        (above and world[path] >= above(world) - ROUNDING) or (below and world[path] <= below(world) + ROUNDING)
    )
