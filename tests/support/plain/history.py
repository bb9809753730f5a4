"""What happens in one history at an instant: transitions, shocks, failures, repairs and inspections."""

import math
from collections import Counter

from tests.support.plain.expressions import INSTANT, reaches
from tests.support.plain.maintenance import Maintenance

MOST_ROUNDS = 500
# Random wear stands still between multiples of this, and then takes one of Euler's steps.
TICK = 1 / 32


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
        self.left = {}  # process: the state that it last left, and its sojourn there
        self.restored, self.is_called = {}, {}
        self.world |= {f"{key}({name})": 0.0 for name in plant.components for key in ("run", "down")}
        self.initial, self.next_tick = {}, TICK / 2 if any(p.is_random for p in plant.processes.values()) else math.inf
        self.entered, self.jumped, self.has_failed = [], set(), set()
        self.system_failed, self.causes = False, None
        for component in plant.components:
            self.renew(component)
        self.world |= {f"failed({path})": False for path in plant.processes}
        for component, probability in plant.bare.items():
            self.world[f"failed({component})"] = chance.random() < probability(self.world)
        self.maintenance, self.restored = Maintenance(self), {}
        self.before = dict(self.world)

    def failed(self, component):
        return self.world[f"failed({component})"]

    def is_failed(self, process):
        return self.world[process.path] in process.failed if process.states else process.path in self.broken

    def runs(self, component):
        return not self.maintenance.is_at_work_on(component) and not self.failed(component)

    def pace(self, component):
        standby = self.plant.standby.get(component)
        return standby.idle_factor(self.world) if standby and not standby.runs_when(self.world) else 1

    def may_fire(self, process):
        component = process.component
        is_free = bool(process.states) and not self.maintenance.is_at_work_on(component)
        return is_free and (self.runs(component) or self.is_failed(process))

    def put(self, process, value):
        """Enter a state, or start a continuous process afresh."""
        path = process.path
        self.left[path] = self.world.get(path), self.world.get(f"sojourn({path})")
        self.world |= {path: value, f"sojourn({path})": 0.0, f"since_shock({path})": 0.0, f"shocks({path})": 0}
        self.jumped.add(path)
        if process.states:
            self.world[f"value({path})"] = process.values[value](self.world)
            self.entered.append(process)

    def repair(self, component, kept, moves):
        world = self.world
        self.restored[component] = world["t"]
        world[f"age({component})"] *= kept
        for process in self.plant.parts[component]:
            path, draw = process.path, self.chance.random()
            own = [move for move in moves if move.process == path and world[path] in move.sources]
            if move := next((each for each in own if (draw := draw - each.probability(world)) < 0), None):
                self.put(process, move.to)
                continue
            if not process.states:
                if process.shape_rate and self.is_failed(process):
                    world[path] = process.threshold(world)
                world[path] = self.initial[path] + kept * (world[path] - self.initial[path])
                self.broken.discard(path)
            elif self.is_failed(process):
                world[path], world[f"sojourn({path})"] = self.left[path]
                world[f"value({path})"] = process.values[world[path]](world)
            for clock in ("sojourn", "since_shock"):
                world[f"{clock}({path})"] *= kept
            self.entered += [process] * bool(process.states)

    def _draw_sojourn(self, move, lasted):
        while (time := max(move.after(self.world, self.chance), 0)) < lasted:
            pass
        return time

    def renew(self, component):
        self.restored[component] = self.world["t"]
        self.world |= {f"age({component})": 0.0, f"failed({component})": False}
        for name, law in self.plant.effects[component].items():
            self.world[f"{component}.{name}"] = law(self.world, self.chance)
        for process in self.plant.parts[component]:
            self.broken.discard(process.path)
            if process.states:
                shares = [share(self.world) for share in process.initial.values()]
                self.put(process, self.chance.choices(list(process.initial), shares)[0])
            else:
                self.initial[process.path] = process.initial(self.world, self.chance)
                self.put(process, self.initial[process.path])

    def wear_at_random(self):
        self.next_tick, before = self.next_tick + TICK, dict(self.world)
        for path, process in self.plant.processes.items():
            if process.is_random and self.runs(process.component) and (lapse := TICK * self.pace(process.component)):
                self.world[path] = self._stepped(process, before, lapse)

    def _stepped(self, process, world, lapse):
        level, chance = world[process.path], self.chance
        if process.shape_rate:
            growth = chance.gammavariate(process.shape_rate(world) * lapse, process.scale(world))
            return level - growth if process.fails_below else level + growth
        variance = process.volatility(world) ** 2 * lapse
        end = chance.gauss(level + process.derivative(world) * lapse, math.sqrt(variance))
        for limit in (each(world) for each in (process.fails_above, process.fails_below) if each):
            if chance.expovariate(1) * variance > 2 * (limit - level) * (limit - end):
                return limit
        return end

    def take_stock(self):
        """After a jump: see which components are failed, and draw the sojourns of the states just entered."""
        for component, processes in self.plant.parts.items():
            self.world |= {f"failed({process.path})": self.is_failed(process) for process in processes}
            if processes:
                self.world[f"failed({component})"] = any(map(self.is_failed, processes))
            self.world[f"down({component})"] = self.failed(component) or self.maintenance.keeps_down(component)
        for process in self.entered:
            lasted = self.world[f"sojourn({process.path})"]
            timed = [move for move in process.leaving[self.world[process.path]] if move.after]
            draws = [(self._draw_sojourn(move, lasted), move.to) for move in timed]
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
        return bool(firing or reached) or self._call_on_standby()

    def _call_on_standby(self):
        for component, standby in self.plant.standby.items():
            was, self.is_called[component] = self.is_called.get(component, True), standby.runs_when(self.world)
            is_starting = self.is_called[component] and not was and self.runs(component)
            if is_starting and self.chance.random() < standby.fails_to_start(self.world):
                process = self.plant.parts[component][0]
                if process.states:
                    self.put(process, process.failed[0])
                else:
                    self.world[process.path] = process.threshold(self.world)
                    self.broken.add(process.path)
                    self.jumped.add(process.path)
                return True
        return False

    def _note_failures(self):
        self.has_failed.update(filter(self.failed, self.plant.components))
        was_failed, self.system_failed = self.system_failed, self.plant.top.holds(self.world)
        if self.system_failed and not was_failed:
            self.tally["counts", "system_failures"] += 1
            self.tally["cost", "system_failure"] += self.plant.system_failure_cost(self.world)
            if self.causes is None:
                self.causes = self._causes(self.plant.top)
        self.before, self.jumped = dict(self.world), set()

    def _causes(self, gate):
        if gate.holds(self.before) == gate.holds(self.world):
            return set()
        if gate.inputs:
            agreeing = [each for each in gate.inputs if each.holds(self.world) == gate.holds(self.world)]
            return set().union(*map(self._causes, agreeing or gate.inputs))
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

    def settle(self):
        """Everything that is due now, in the contract's order."""
        if self.world["t"] >= self.next_tick - INSTANT:
            self.wear_at_random()
        for _ in range(MOST_ROUNDS):
            if not self._fire_one_round():
                self._note_failures()
                if not self.maintenance.act():
                    return
        raise Endless

    def is_down(self, world):
        return self.plant.top.holds(self.with_work_as_failure(world))

    def with_work_as_failure(self, world):
        held = [each for each in self.plant.components if not self.runs(each) and not self.failed(each)]
        seen = world | {f"failed({component})": True for component in held}
        for process in (process for component in held for process in self.plant.parts[component]):
            if process.states and process.failed:
                seen[process.path] = process.failed[0]
                seen[f"value({process.path})"] = process.values[process.failed[0]](world)
            elif not process.states and process.threshold:
                seen[process.path] = process.threshold(world)
        return seen
