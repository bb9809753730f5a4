"""Random small plants, whose maintenance has plans, repairs, permits, crews, spares, standby and imperfect tests."""

import random

from tests.support.models import continuous, two_state
from tests.support.solvers import stages


class _Plant:
    def __init__(self, seed, wears_at_random):
        self.chance, self.wears_at_random = random.Random(seed), wears_at_random
        # These are within reach of the exact solver.
        self.is_memoryless = seed % 3 == 0 and not wears_at_random
        self.names = ["a", "b", "c"][: self.chance.choice([1, 2, 2, 3])]

    def maybe(self, probability):
        return self.chance.random() < probability

    def some(self, probability, **fields):
        return {name: value for name, value in fields.items() if self.maybe(probability)}

    def number(self, lower, upper):
        return round(self.chance.uniform(lower, upper), 3)

    def time(self, scale):
        laws = [
            {"kind": "exponential", "rate": 1 / scale},
            scale * self.number(0.5, 1.5),
            {"kind": "weibull", "scale": scale, "shape": 2, "location": scale / 4},
            {"kind": "loglogistic", "scale": scale, "shape": 4},
            {"kind": "gompertz", "rate": 0.4 / scale, "growth": 1 / scale},
            {"kind": "triangular", "lower": 0.1, "mode": scale, "upper": 2 * scale},
        ]
        return laws[0] if self.is_memoryless else self.chance.choice(laws)

    def component(self, name):
        ways = [("new", "worn", self.number(0.3, 0.9)), ("worn", "down", self.number(0.3, 0.9))]
        is_level = not self.is_memoryless and self.maybe(0.3)
        wear = continuous(self.number(0.2, 0.5), fails_above=1) if is_level else stages(["new", "worn", "down"], *ways)
        component = {"processes": {"wear": wear, "trip": two_state(rate=0.15)}}
        if self.wears_at_random:
            component = self.random_wear(name)
        if self.maybe(0.5):
            life = self.time(4)
            component["life"] = life if isinstance(life, dict) else {"kind": "exponential", "rate": 0.2}
        if name == "b" and self.maybe(0.4):
            component["standby"] = {"runs_when": "down(a)", **self.some(0.5, idle_factor=0.3, fails_to_start=0.2)}
        return component

    def random_wear(self, name):
        other = self.chance.choice(self.names)
        pace = self.chance.choice(
            ["1", "own", f"(2 if failed({other}) else 1)", f"(0.6 + abs({other}.wear))", "(0.5 + t / 4)"]
        )
        wear = self.chance.choice(
            [
                {"kind": "gamma", "shape_rate": f"{self.number(1, 4)} * {pace}", "scale": 0.15},
                {
                    "kind": "continuous",
                    "derivative": f"0.3 * {pace}",
                    "volatility": 0.25,
                    **self.some(0.3, fails_below=-0.5),
                },
            ]
        )
        wear |= {"initial": self.chance.choice([0, {"kind": "uniform", "lower": 0, "upper": 0.4}]), "fails_above": 1}
        trip = two_state(rate=self.chance.choice([0.15, "0.5 * wear ** 2"]))
        return {
            "processes": {"wear": wear, "trip": trip},
            "random_effects": {"own": {"kind": "lognormal", "mu": 0, "sigma": 0.5}},
        }

    def work(self, cost, name):
        work = {"cost": cost, "duration": self.time(0.6), **self.some(0.4, crew="fitters", spare="kit")}
        if not self.is_memoryless:
            work |= self.some(0.3, age_kept=self.number(0.2, 0.8))
            if "states" in self.parts[name]["processes"]["wear"]:
                move = {"process": f"{name}.wear", "from": "worn", "to": "new", "probability": 0.7}
                work |= self.some(0.2, moves=[move])
        return work

    def permit(self, name):
        others = [each for each in self.names if each != name]
        return self.some(0.3, only_when=f"not down({others[0]})") if others and not self.is_memoryless else {}

    def plan(self, name):
        trigger = self.chance.choice([{}, {"clock": "age"}])
        components = self.names if self.maybe(0.25) else [name]
        plan = {"components": components, "every": self.number(1, 3), **trigger, **self.work(3, name)}
        return plan | self.permit(name)

    def inspection(self, name):
        is_level = "states" not in self.parts[name]["processes"]["wear"]
        limit = {"renew_above": 0.6, **self.some(0.6, noise=0.2)} if is_level else {"renew_in": ["worn"]}
        errors = self.some(0.45, detects=0.7, false_alarm=0.15, reveals=[f"{name}.wear"])
        errors |= {} if self.is_memoryless else self.some(0.3, duration=self.time(0.2), crew="fitters")
        return {"process": f"{name}.wear", "every": self.number(0.8, 2), "cost": 1, **limit, **errors}

    def model(self):
        self.parts = {name: self.component(name) for name in self.names}
        tested = [name for name in self.names if self.maybe(0.6)]
        maintenance = {
            "inspections": {f"test_{name}": self.inspection(name) for name in tested},
            "preventive": {name: self.work(4, name) | self.permit(name) for name in tested},
            "corrective": {
                name: self.work(9, name) | {"hidden": name in tested and self.maybe(0.5)} for name in self.names
            },
            "planned": {f"plan_{n}": self.plan(n) for n in self.names if not self.is_memoryless and self.maybe(0.4)},
            "crews": {"fitters": {"count": 1, **self.some(0.4, priority=self.names[-1:])}},
            "spares": {"kit": {"stock": self.chance.choice([0, 1, 2]), "lead_time": self.time(1), "cost": 2}},
            **self.some(0.5, downtime_cost=5, running_cost="2 * failed(a)", system_failure_cost=7),
        }
        maintenance["spares"]["kit"] |= self.some(0.5, holding_cost=0.5)
        gate = self.chance.choice([" and ", " or "]).join(f"failed({name})" for name in self.names)
        model = {"name": "Plant", "components": self.parts, "system": {"fails_when": gate}, "maintenance": maintenance}
        if self.wears_at_random:
            damage = {"damage": {"kind": "uniform", "lower": 0, "upper": 0.3}}
            return model | self.some(0.5, shocks={"hit": {"rate": 0.5, "effects": {"a.wear": damage}}})
        if len(self.names) > 1 and not any("standby" in each for each in self.parts.values()) and self.maybe(0.4):
            model["common_causes"] = {"dirt": {"processes": [f"{name}.trip" for name in self.names], "beta": 0.4}}
        return model


def random_plant(seed, wears_at_random=False):
    return _Plant(seed, wears_at_random).model()
