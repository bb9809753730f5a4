"""Random numbers, conditions, factors and distributions over the names that a model offers."""

import random


class Phrases:
    """Everything is of order 1 over the horizon. With `is_round`, times are multiples of 1/2, so events coincide."""

    def __init__(self, seed, is_round):
        self.chance, self.is_round = random.Random(seed), is_round
        self.parameters, self.definitions = {}, {}
        self.components, self.states = [], {}
        self.levels, self.clocks, self.counts = [], [], []

    def maybe(self, probability):
        return self.chance.random() < probability

    def one_of(self, *options):
        """An option at random. Those that are functions are called only if they are chosen."""
        option = self.chance.choice(options)
        return option() if callable(option) else option

    def number(self, low, high):
        return round(self.chance.uniform(low, high), 4)

    def constant(self, low, high):
        if self.maybe(0.8):
            return self.number(low, high)
        self.parameters[name := f"k{len(self.parameters)}"] = self.number(low, high)
        return name

    def time(self, low, high):
        return max(round(2 * self.number(low, high)) / 2, 0.5) if self.is_round else self.constant(low, high)

    def named(self, text):
        if self.maybe(0.8):
            return text
        self.definitions[name := f"d{len(self.definitions)}"] = text
        return name

    def state_test(self):
        if not self.states or self.maybe(0.35):
            return self.one_of("failed({})", "failed({})", "(not failed({}))").format(self.one_of(*self.components))
        path = self.one_of(*self.states)
        state, other = self.chance.sample(self.states[path], 2)
        tests = [f"{path} == '{state}'", f"{path} != '{state}'", f"{path} in ('{state}', '{other}')"]
        return f"({self.one_of(*tests, f'value({path}) > {self.number(0.3, 1.2)}')})"

    def moving_test(self):
        tests = [lambda: f"t {self.one_of('>=', '>=', '<')} {self.time(0.5, 3.4)}"]
        tests += [lambda clock=clock: f"{clock} >= {self.time(0.3, 2)}" for clock in self.clocks]
        tests += [f"{count} >= {self.one_of(1, 2)}" for count in self.counts]
        tests += [f"{level} {self.one_of('>', '>=', '<')} {self.number(0.3, 0.9)}" for level in self.levels * 2]
        if self.levels and self.maybe(0.2):
            first, second = self.one_of(*self.levels), self.one_of(*self.levels, "0.2 * t")
            tests = [f"{first} + {second} > {self.number(0.8, 1.6)}", f"0.35 < {first} < {self.number(0.5, 0.9)}"]
        return f"({self.one_of(*tests)})"

    def condition(self):
        if self.maybe(0.25):
            return self.named(f"({self.state_test()} {self.one_of('and', 'or')} {self.condition()})")
        return self.named(self.one_of(self.state_test, self.moving_test))

    def state_factor(self):
        forms = [lambda: f"({self.number(0.2, 2)} if {self.state_test()} else {self.one_of(0, 0.5, 1, 1)})"]
        forms += [lambda: f"(0.6 + {self.state_test()})"]
        return self.one_of(*forms, *(f"value({path})" for path in list(self.states)[:1]))

    def factor(self):
        """Something that is never negative."""
        clock = self.one_of("t", *self.clocks * 2)
        forms = [f"(0.3 + 0.4 * {clock})", f"0.4 * {clock} ^ 1.5", f"2 * exp(-{clock})", f"(1 + sin(2 * {clock}))"]
        forms += [f"min({clock}, 1.3)", f"(0.4 + 0.5 * floor({clock}))", f"(0.5 + mod({clock}, 1.5))"]
        moving = [self.one_of(*forms), *(f"(0.5 + 0.5 * {count})" for count in self.counts)]
        for level in self.levels:
            forms = [f"(0.2 + abs({level}))", f"2 * tanh({level}) ** 2", f"sqrt(0.1 + max({level}, 0))"]
            moving.append(self.one_of(*forms, f"log(2 + {level} ** 2)"))
        switch = lambda: f"({self.number(1, 2.5)} if {self.condition()} else {self.one_of(0, 0.4, 1)})"  # noqa: E731
        return self.named(self.one_of(self.state_factor, switch, self.one_of(*moving), self.one_of(*moving)))

    def quantity(self, low, high, varying=0.5):
        constant = self.constant(low, high)
        return f"{constant} * {self.factor()}" if self.maybe(varying) else constant

    def probability(self, most):
        forms = [lambda: self.constant(0, most)] * 2
        return self.one_of(*forms, lambda: f"{self.number(0, most)} * tanh({self.factor()})")

    def law(self, size, kind=None):
        """A distribution of about this size, which is a number or an expression."""
        laws = {
            "fixed": {"value": size},
            "exponential": {"rate": f"1 / ({size})"},
            "weibull": {"scale": size, "shape": self.number(0.7, 3.5)},
            "lognormal": {"mu": f"log({size})", "sigma": self.number(0.2, 0.9)},
            "gamma": {"scale": f"({size}) / 2", "shape": self.number(0.7, 3.5)},
            "normal": {"mean": size, "sd": f"({size}) * {self.number(0.1, 0.7)}"},
            "folded_normal": {"mean": f"({size}) / 2", "sd": size},
            "uniform": {"lower": f"({size}) * {self.number(0, 0.8)}", "upper": f"({size}) * 1.5"},
        }
        kind = kind or self.one_of(*laws)
        return {"kind": kind, **laws[kind]}
