"""Seeded random models that mix every feature of the language, and in which things happen before `HORIZON`."""

import itertools
import math
from typing import NamedTuple

from tests.support.random_models.phrases import Phrases

HORIZON = 4.0
STATES = ["new", "worn", "weak"]


class Family(NamedTuple):
    axes: float  # how many continuous values and clocks a model may have
    takes_time: bool  # whether work may have a duration
    is_random: bool = True


FAMILIES = {
    "chain": Family(axes=0, takes_time=False),  # fits every solver
    "mesh": Family(axes=1, takes_time=False),
    "wide mesh": Family(axes=2, takes_time=False),
    "any": Family(axes=math.inf, takes_time=True),
    "clockwork": Family(axes=math.inf, takes_time=True, is_random=False),  # one history tells all, to many digits
    "clockwork mesh": Family(axes=3, takes_time=False, is_random=False),
}


def random_model(family, seed):
    return Builder(FAMILIES[family], f"{family} {seed}").model(f"Random model {seed} of the family '{family}'")


class Builder(Phrases):
    def __init__(self, family, seed):
        super().__init__(seed, is_round=False)
        self.family, self.axes_left, self.is_round = family, family.axes, self.maybe(0.3)
        self.is_free = family.axes == math.inf
        self.parts, self.has_shocks = {}, family.is_random and self.maybe(0.45)

    def takes_axis(self, probability):
        taken = self.axes_left > 0 and self.maybe(probability)
        self.axes_left -= taken
        return taken

    def model(self, name):
        self._name_processes()
        for path in [*self.states, *self.levels]:
            component, process = path.split(".")
            self.parts[component]["processes"][process] = (self._stages if path in self.states else self._flow)(path)
        model = {"name": name, "components": self.parts}
        if self.has_shocks:
            model["shocks"] = {f"s{index}": self._shock() for index in range(self.one_of(1, 1, 2))}
        if self.maybe(0.8):
            model["system"] = self._system()
        if self.maybe(0.65):
            model["maintenance"] = self._maintenance()
        return model | {"parameters": self.parameters, "definitions": self.definitions}

    def process(self, path):
        component, name = path.split(".")
        return self.parts[component]["processes"][name]

    def _name_processes(self):
        self.components = ["a", "b", "c"][: self.one_of(1, 2, 2, 2, 3)]
        for component in self.components:
            self.parts[component] = {"processes": {}}
            for name in ["x", "y"][: 1 + self.maybe(0.3)]:
                if self.takes_axis(0.35):
                    self.levels.append(f"{component}.{name}")
                else:
                    self.states[f"{component}.{name}"] = [*STATES[: self.one_of(1, 2, 2, 3)], "out"]
        if self.takes_axis(0.25):
            self.clocks.append(f"age({self.one_of(*self.components)})")
        if self.states and self.takes_axis(0.35):
            self.clocks.append(f"sojourn({self.one_of(*self.states)})")
        paths = [*self.states, *self.levels]
        self.struck = self.chance.sample(paths, min(len(paths), self.one_of(1, 2, 3)))
        if self.has_shocks and self.takes_axis(0.3):
            self.clocks.append(f"since_shock({self.struck[0]})")
        if self.has_shocks and self.takes_axis(0.3):
            self.counts.append(f"shocks({self.struck[0]})")
        if self.family.is_random and self.maybe(0.12):
            self.parts["slip"] = {"probability": self.constant(0.05, 0.4)}
            self.components.append("slip")

    def _trigger(self, may_be_instant):
        if may_be_instant and self.maybe(0.22 if self.family.is_random else 0.5):
            return {"when": self.condition()}
        size = self.time(0.6, 2.5)
        if self.is_free and self.maybe(0.3):
            size = f"{size} * (0.5 + {self.factor()} / 2)"
        if not self.family.is_random:
            has_clock = self.is_free or self.takes_axis(1)
            return {"after": self.law(size, "fixed")} if has_clock else {"when": f"t >= {size}"}
        if self.takes_axis(0.25):
            return {"after": self.law(size)}
        return {"after": self.law(size, "exponential")} if self.maybe(0.1) else {"rate": self.quantity(0.15, 0.9)}

    def _stages(self, path):
        states = self.states[path]
        moves = [(a, b, self._trigger(a != "new" or b != "out")) for a, b in itertools.pairwise(states)]
        if len(states) > 2 and self.maybe(0.35):
            moves.append((self.one_of(states[0], states[:-1], states[1]), "out", self._trigger(self.maybe(0.3))))
        if self.maybe(0.35):
            moves.append((self.one_of(*states[1:], "out"), "new", self._trigger(may_be_instant=False)))
        process = {"kind": "multi_state", "states": states, "values": [self.number(0.2, 1.5) for _ in states]}
        process["transitions"] = [{"from": a, "to": b, **trigger} for a, b, trigger in moves]
        process["failed"] = self.one_of(*[["out"]] * 7, [], states[:1:-1] or ["out"])
        if self.family.is_random and self.maybe(0.25):
            share = self.number(0.05, 0.4)
            process["initial"] = {"new": round(1 - share, 4), self.one_of(*states[1:]): share}
        return process

    def _flow(self, path):
        own, rises = self.one_of(path, path.split(".")[1]), self.maybe(0.7)
        # A flow that switches on a level could slide along the switch, so it reads levels only smoothly.
        levels, self.levels = self.levels, []
        speed = self.quantity(0.15, 0.6, varying=0.65)
        self.levels = levels
        other = self.one_of(*levels)
        shapes = ["", "", f" * (0.5 + abs({own}))", f" * (2.2 - {own})", f" * (0.6 + tanh({other}) ** 2)"]
        shapes += [f" * sqrt(0.3 + {own} ** 2)", f" * (1.5 * cos(1.5 * t) + {self.number(0.3, 1)})"]
        derivative = f"{'' if rises else '-'}{speed}{self.one_of(*shapes)}"
        process = {"kind": "continuous", "initial": self.one_of(0, 0.1) if rises else 1.1, "derivative": derivative}
        limit = self.constant(0.9, 1.4) if rises else self.constant(-0.1, 0.25)
        if self.maybe(0.25):
            limit = f"{limit} {'-' if rises else '+'} {self.one_of('0.06 * t', lambda: f'0.25 * {self.state_test()}')}"
        if self.maybe(0.9):
            process["fails_above" if rises else "fails_below"] = limit
        if self.maybe(0.1):
            process["fails_below" if rises else "fails_above"] = -0.1537 if rises else 1.4321
        return process

    def _shock(self):
        struck = [path for path in self.struck if self.maybe(0.8)] or self.struck
        return {"rate": self.quantity(0.3, 1.2, varying=0.3), "effects": {path: self._effect(path) for path in struck}}

    def _effect(self, path):
        process, effect = self.process(path), {}
        can_fail = process.get("failed") or ("fails_above" in process) != ("fails_below" in process)
        if can_fail and self.maybe(0.4):
            effect["extreme"] = self.probability(0.3)
        if can_fail and self.maybe(0.3):
            effect |= {"load": self.law(self.constant(0.5, 1)), "strength": self.quantity(1, 2, varying=0.4)}
        if path in self.levels and self.maybe(0.85):
            size = self.constant(0.05, 0.3)
            varied = f"{size} * (0.5 + {self.factor() if self.is_free else self.state_factor()})"
            effect["damage"] = self.law(self.one_of(size, size, varied))
        if path in self.states:
            pairs = self.chance.sample(list(itertools.permutations(self.states[path], 2)), 2)
            effect["moves"] = [{"from": a, "to": b, "probability": self.probability(0.5)} for a, b in pairs]
        return effect

    def _system(self):
        if self.maybe(0.7):
            inputs = [f"failed({component})" for component in self.components]
            inputs += [self.condition() for _ in range(self.maybe(0.4) + (len(inputs) == 1))]
            self.chance.shuffle(inputs)
            first, *others = inputs
            forms = [" and ".join(inputs), " or ".join(inputs), f"atleast(2, {', '.join(inputs)})"]
            forms += [f"{first} or {self.named(' and '.join(others))}", f"{first} and ({' or '.join(others)})"]
            return {"fails_when": self.one_of(*forms, f"{first} and not ({' and '.join(others)})")}
        if self.states and self.maybe(0.5):
            paths = self.chance.sample(list(self.states), min(len(self.states), 2))
            rows = itertools.product(*(self.states[path] for path in paths))
            worth = {"new": 2, "worn": 1.5, "weak": 1, "out": 0}
            table = [[*row, sum(worth[state] for state in row) / len(row)] for row in rows]
            performance = {"of": paths, "rows": table}
        else:
            terms = [f"(0 if failed({component}) else {self.one_of(1, 1.5, 2)})" for component in self.components]
            terms += [f"0.5 * value({path})" for path in self.states if self.maybe(0.2)]
            terms += [f"-0.4 * {level}" for level in self.levels if self.maybe(0.3)]
            performance = " + ".join(terms)
        levels = [{"level": 0.75, "probability": 0.6}, {"level": 1.5, "probability": 0.4}]
        demands = [1, self.number(0.5, 1.5), "0.613 + 0.2 * t", *[levels] * 2 * self.family.is_random]
        return {"performance": performance, "demand": self.one_of(*demands)}

    def _work(self, cost):
        work = {"cost": self.constant(cost / 2, cost)}
        if self.family.takes_time and self.maybe(0.6):
            work["duration"] = self.one_of(0.25, 0.5) if self.is_round else self.constant(0.05, 0.6)
        return work

    def _inspection(self, path):
        inspection = {"process": path, "every": self.time(0.5, 2), **self._work(1)}
        if self.maybe(0.25):
            inspection["first"] = self.one_of(0, lambda: self.time(0.2, 2.5))
        if self.takes_axis(0.35):
            inspection["clock"] = "restart"
        if path in self.levels and self.maybe(0.85):
            side = "renew_below" if self.process(path)["initial"] > 1 else "renew_above"
            inspection[side] = self.constant(0.3, 0.8)
        if path in self.states and self.maybe(0.85):
            inspection["renew_in"] = [state for state in self.states[path][1:] if self.maybe(0.7)] or ["new"]
        return inspection

    def _maintenance(self):
        paths = [self.one_of(*self.states, *self.levels) for _ in range(self.one_of(0, 1, 1, 2, 3))]
        inspections = {f"i{index}": self._inspection(path) for index, path in enumerate(paths)}
        inspected = sorted({path.split(".")[0] for path in paths})
        corrective = {
            name: {**self._work(10), "hidden": name in inspected and self.maybe(0.45)}
            for name, part in self.parts.items()
            if "processes" in part and self.maybe(0.6)
        }
        preventive = {name: self._work(4) for name in inspected if self.maybe(0.85)}
        maintenance = {"inspections": inspections, "preventive": preventive, "corrective": corrective}
        return maintenance | {"system_failure_cost": self.constant(5, 30)}
