"""Random models with hostile scales and shapes, each with its answer in closed form or by quadrature.

A shape is a function with a narrow feature. A placement puts it into a model, as a rate or a derivative. The answers
are in units of the horizon, u = t / scale, and the model is written in t.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import erf

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_NEARBY = np.concatenate([[0], 2.0 ** np.arange(-50, 8), -(2.0 ** np.arange(-50, 8))])
# Every hazard has a floor of at least 0.3, so nothing lives past this.
_LONGEST_LIFE = 80.0
_WRITTEN = {"exp": np.exp, "sqrt": np.sqrt, "sin": np.sin, "tanh": np.tanh, "max": np.maximum, "pi": math.pi}


def integral(function, end, features=(), panels=16):
    """From 0, by Gauss's rule on panels that halve towards each feature."""
    edges = np.concatenate([np.linspace(0, end, panels + 1), *(place + _NEARBY for place in features)])
    edges = np.unique(np.clip(edges, 0, end))
    halves = np.diff(edges)[:, None] / 2
    return float((function(edges[:-1, None] + halves * (1 + _NODES)) * halves * _WEIGHTS).sum())


@dataclass(frozen=True)
class Shape:
    """`floor` plus `mass` times `text`, an expression in {u} whose integral is `primitive`."""

    name: str
    text: str
    primitive: Callable
    features: tuple
    floor: float
    mass: float
    cycles: int = 0

    def written(self, clock, scale):
        return f"({self.floor!r} + {self.mass!r} * {self.text.format(u=f'({clock} / {scale!r})')}) / {scale!r}"

    def rate(self, u):
        return self.floor + self.mass * eval(self.text.format(u="u"), {**_WRITTEN, "u": u})

    def cumulative(self, u):
        return self.floor * u + self.mass * (self.primitive(u) - self.primitive(0.0))

    def survival(self, u):
        return np.exp(-self.cumulative(u))

    def integral(self, function, end, mirror=None):
        """`mirror` is a time from which the function also reads the shape backwards."""
        features = [0, *self.features]
        features += [] if mirror is None else [mirror - place for place in features]
        return integral(function, end, features, 16 + math.ceil(2 * self.cycles * end))


def random_shape(draw):
    width, at = 10 ** -draw.randint(2, 7), round(draw.uniform(0.1, 0.9), 3)
    offset, cycles, power = 10.0 ** -draw.choice([6, 9, 12]), draw.choice([8, 64, 365]), draw.choice([20, 200])

    def peak(place):
        text = f"exp(-abs({{u}} - {place}) / {width}) / {2 * width}"
        return text, lambda u: -np.sign(u - place) * np.expm1(-np.abs(u - place) / width) / 2, (place,)

    def triangle(u):
        x = np.clip((u - at) / width, -1, 1)
        return x - x * np.abs(x) / 2

    shapes = {
        "early peak": (f"exp(-{{u}} / {width}) / {width}", lambda u: -np.exp(-u / width), ()),
        "peak at the horizon": peak(1.0),
        "cusp": peak(at),
        "bell": (
            f"exp(-(({{u}} - {at}) / {width}) ** 2) / {width * math.sqrt(math.pi)}",
            lambda u: erf((u - at) / width) / 2,
            (at,),
        ),
        "resonance": (
            f"{width / math.pi} / (({{u}} - {at}) ** 2 + {width**2})",
            lambda u: np.arctan((u - at) / width) / math.pi,
            (at,),
        ),
        "triangle": (f"max(0, 1 - abs({{u}} - {at}) / {width}) / {width}", triangle, (at - width, at, at + width)),
        "box": (
            f"({{u}} >= {at}) * ({{u}} < {at + width}) / {width}",
            lambda u: np.clip((u - at) / width, 0, 1),
            (at, at + width),
        ),
        "steep rise": (
            f"(1 + tanh(({{u}} - {at}) / {width}))",
            lambda u: width * np.logaddexp(0, 2 * (u - at) / width),
            (at,),
        ),
        "pole": (f"0.5 / sqrt({{u}} + {offset})", lambda u: np.sqrt(u + offset), ()),
        "inner pole": (
            f"0.25 / sqrt(abs({{u}} - {at}) + {offset})",
            lambda u: np.sign(u - at) * (np.sqrt(np.abs(u - at) + offset) - math.sqrt(offset)) / 2,
            (at,),
        ),
        # It is 0 at every round time, where a solver is likeliest to look.
        "cycle": (
            f"2 * sin({cycles} * pi * {{u}}) ** 2",
            lambda u: u - np.sin(2 * math.pi * cycles * u) / (2 * math.pi * cycles),
            (),
        ),
        "wear-out": (
            f"{power} * (1 - max(0, 1 - {{u}})) ** {power - 1}",
            lambda u: np.minimum(u, 1) ** power + power * np.maximum(u - 1, 0),
            (1.0,),
        ),
    }
    name = draw.choice(list(shapes))
    floor, mass = round(draw.uniform(0.3, 0.8), 2), round(draw.uniform(0.2, 1), 2)
    return Shape(name, *shapes[name], floor, mass, cycles * (name == "cycle"))


@dataclass
class Case:
    """A component `unit` and what is known of it; None where an answer is not worked out."""

    about: str
    processes: dict
    survival: Callable
    density: Callable | None = None
    mean_life: Callable | None = None
    # The chance of being failed, where renewals make that other than 1 - survival.
    failed: Callable | None = None
    # The expected cost up to the horizon, at 1 for each failure.
    cost: Callable | None = None
    shocks: dict = field(default_factory=dict)
    maintenance: dict = field(default_factory=lambda: {"system_failure_cost": 1})
    scale: float = 1.0

    @property
    def model(self):
        parts = {"components": {"unit": {"processes": self.processes}}, "maintenance": self.maintenance}
        return {"name": self.about, **parts, **({"shocks": self.shocks} if self.shocks else {})}


def stages(*rates):
    states = [*["up", "worn"][: max(len(rates), 1)], "down"]
    transitions = [{"from": a, "to": b, "rate": rate} for a, b, rate in zip(states, states[1:], rates, strict=False)]
    return {"kind": "multi_state", "states": states, "failed": ["down"], "transitions": transitions}


def level(initial, derivative, **threshold):
    return {"kind": "continuous", "initial": initial, "derivative": derivative, **threshold}


def _one_hazard(about, shape, processes, **more):
    def density(u):
        return shape.rate(u) * shape.survival(u)

    def mean_life():
        return shape.integral(shape.survival, _LONGEST_LIFE)

    return Case(f"{shape.name} {about}", processes, shape.survival, density, mean_life, **more)


def in_a_rate(draw, scale):
    shape, clock = random_shape(draw), draw.choice(["t", "t", "age(unit)", "sojourn(life)"])
    return _one_hazard(f"in a rate of {clock}", shape, {"life": stages(shape.written(clock, scale))})


def in_a_rate_of_a_level(draw, scale):
    shape = random_shape(draw)
    processes = {"life": stages(shape.written("x", scale)), "x": level(0, 1)}
    return _one_hazard("in a rate of a level", shape, processes)


def in_a_shock_rate(draw, scale):
    shape, clock = random_shape(draw), draw.choice(["t", "age(unit)"])
    shocks = {"hit": {"rate": f"2 * {shape.written(clock, scale)}", "effects": {"unit.life": {"extreme": 0.5}}}}
    return _one_hazard(f"in a shock rate of {clock}", shape, {"life": stages(0)}, shocks=shocks)


def with_instant_repair(draw, scale):
    """Failures are then a Poisson process."""
    shape = random_shape(draw)
    known = {"failed": lambda u: 0.0, "cost": lambda: shape.cumulative(1.0)}
    processes, maintenance = {"life": stages(shape.written("t", scale))}, {"corrective": {"unit": {"cost": 1}}}
    return _one_hazard("in a rate of t, repaired at once", shape, processes, maintenance=maintenance, **known)


def after_entering_a_state(draw, scale):
    shape, first, clock = random_shape(draw), draw.choice([1.0, 3.0]), draw.choice(["t", "sojourn(life)"])

    def worn(u, weight):
        """Over the time since entry, or for a rate of t over the time of entry."""
        if clock == "t":
            return weight(u) * shape.integral(
                lambda s: first * np.exp(-first * s + shape.cumulative(s) - shape.cumulative(u)), u
            )
        return shape.integral(lambda x: first * np.exp(-first * (u - x)) * shape.survival(x) * weight(x), u)

    return Case(
        f"{shape.name} in a second rate, of {clock}",
        {"life": stages(first / scale, shape.written(clock, scale))},
        lambda u: math.exp(-first * u) + worn(u, lambda x: 1),
        lambda u: worn(u, shape.rate),
        None if clock == "t" else lambda: 1 / first + shape.integral(shape.survival, _LONGEST_LIFE),
    )


def after_a_renewal(draw, scale):
    """Each inspection renews the unit, so the shape starts again in every period."""
    shape, period = random_shape(draw), draw.choice([0.23, 0.47])
    inspection = {"process": "unit.life", "every": period * scale, "renew_in": ["up"]}
    hidden = {"unit": {"cost": 1, "hidden": True}}
    whole = float(shape.survival(1.0))

    def survival(u):
        return whole ** (u // period) * shape.survival(u / period % 1)

    return Case(
        f"{shape.name} after each renewal",
        {"life": stages(shape.written("age(unit)", period * scale))},
        survival,
        lambda u: survival(u) * shape.rate(u / period % 1) / period,
        lambda: period * shape.integral(shape.survival, 1.0) / (1 - whole),
        failed=lambda u: 1 - shape.survival(u / period % 1),
        cost=lambda: 1 // period * (1 - whole),
        maintenance={"inspections": {"overhaul": inspection}, "preventive": {"unit": {}}, "corrective": hidden},
    )


def in_a_derivative(draw, scale):
    """The level is the hazard."""
    shape, clock = random_shape(draw), draw.choice(["t", "age(unit)"])

    def survival(u):
        return math.exp(-shape.integral(shape.cumulative, u))

    processes = {"life": stages(f"x / {scale!r}"), "x": level(0, shape.written(clock, scale))}
    about = f"{shape.name} in a derivative of {clock}"
    return Case(about, processes, survival, lambda u: shape.cumulative(u) * survival(u))


def _delayed(about, scale, crossing, **process):
    """A level that starts to move on entry into `worn`, at a rate of 2, and fails `crossing` later."""
    wear = {**stages(2 / scale, 0), "failed": []}
    process["derivative"] = f"({process['derivative']}) if wear == 'worn' else 0"

    def survival(u):
        return math.exp(-2 * max(u - crossing, 0))

    processes = {"wear": wear, "x": level(**process)}
    return Case(about, processes, survival, lambda u: 2 * survival(u) * (u >= crossing), lambda: 0.5 + crossing)


def _racing(about, scale, crossing, **process):
    """A level that fails at `crossing`, unless a rate of 1 comes first."""

    def survival(u):
        return math.exp(-u) * (u < crossing)

    processes = {"life": stages(1 / scale), "x": level(**process)}
    return Case(about, processes, survival, survival, lambda: -math.expm1(-crossing))


def in_a_derivative_after_entry(draw, scale):
    shape, crossing = random_shape(draw), draw.choice([0.4137, 0.9371])
    derivative, threshold = shape.written("sojourn(wear)", scale), float(shape.cumulative(crossing))
    about = f"{shape.name} in a derivative after entering a state"
    return _delayed(about, scale, crossing, initial=0, derivative=derivative, fails_above=threshold)


def a_level_of_odd_size(draw, scale):
    crossing = round(draw.uniform(0.2, 0.9), 3) + 0.0004
    life, tiny, huge = crossing * scale, 10.0 ** -draw.choice([9, 15, 30]), 10.0 ** draw.choice([6, 9])
    growth = -math.log(tiny) / life
    levels = {
        f"grows from {tiny:g}": (tiny, f"{growth!r} * x", {"fails_above": 1}),
        f"decays to {tiny:g}": (1, f"-{growth!r} * x", {"fails_below": tiny}),
        f"stays near {tiny:g}": (tiny, f"x / {life!r}", {"fails_above": math.e * tiny}),
        f"climbs 5 from {huge:g}": (huge, f"5 / {life!r}", {"fails_above": huge + 5}),
        f"curves 5 from {huge:g}": (huge, f"(x - {huge - 1!r}) * {math.log(6) / life!r}", {"fails_above": huge + 5}),
        "runs away": (1, f"x ** 2 * {(1 - 1 / huge) / life!r}", {"fails_above": huge}),
        "drains to 0": (
            1,
            f"-2 * sqrt(max(x, 0) + 1e-6) * {(math.sqrt(1 + 1e-6) - 1e-3) / life!r}",
            {"fails_below": 0},
        ),
        "all but settles": (0, f"(1 - x) * {math.log(1e4) / life!r}", {"fails_above": 1 - 1e-4}),
    }
    name = draw.choice(list(levels))
    initial, derivative, threshold = levels[name]
    form, when = draw.choice([(_racing, ""), (_delayed, " after entering a state")])
    return form(f"a level that {name}{when}", scale, crossing, initial=initial, derivative=derivative, **threshold)


def an_asymptote(draw, scale):
    speed = draw.choice([50, 1000]) / scale
    process = draw.choice(
        [
            {"initial": 0, "derivative": f"(1 - x) * {speed!r}", "fails_above": 1},
            {"initial": 1, "derivative": f"-x * {speed!r}", "fails_below": 0},
            {"initial": 0, "derivative": f"exp(-t * {speed!r}) * {speed!r}", "fails_above": 1},
        ]
    )
    return _racing("a level that only approaches its threshold", scale, math.inf, **process)


def rates_far_apart(draw, scale):
    """Two stages, or a single one that ends long before the horizon."""
    fast, clock = 10.0 ** draw.choice([4, 9, 15]), draw.choice(["", " * (1 + 0 * age(unit))", " * (age(unit) >= 0)"])
    if draw.random() < 0.4:
        processes = {"life": stages(f"{fast / scale!r}{clock}")}
        return Case(f"a rate of {fast:g}", processes, lambda u: math.exp(-fast * u), mean_life=lambda: 1 / fast)
    rates = draw.sample([f"{fast / scale!r}{clock}", 1 / scale], 2)
    return Case(
        f"rates {fast:g} apart",
        {"life": stages(*rates)},
        lambda u: (fast * math.exp(-u) - math.exp(-fast * u)) / (fast - 1),
        lambda u: fast * (math.exp(-u) - math.exp(-fast * u)) / (fast - 1),
        lambda: 1 + 1 / fast,
    )


def a_sojourn_of_odd_shape(draw, scale):
    shape, median = draw.choice([0.2, 0.5, 50, 2000]), round(draw.uniform(0.2, 0.9), 3) + 0.0004
    life = stages(0)
    life["transitions"] = [
        {"from": "up", "to": "down", "after": {"kind": "weibull", "scale": median * scale, "shape": shape}}
    ]

    def hazard(u):
        return math.exp(min(shape * math.log(u / median), 50))

    return Case(
        f"a Weibull life of shape {shape}",
        {"life": life},
        lambda u: math.exp(-hazard(u)),
        lambda u: shape / u * hazard(u) * math.exp(-hazard(u)),
        lambda: median * math.gamma(1 + 1 / shape),
    )


PLACEMENTS = (
    *(in_a_rate, in_a_rate_of_a_level, in_a_shock_rate, with_instant_repair, after_entering_a_state, after_a_renewal),
    *(in_a_derivative, in_a_derivative_after_entry, a_level_of_odd_size, an_asymptote, rates_far_apart),
    *(a_sojourn_of_odd_shape, a_level_of_odd_size),
)


def hostile_case(seed):
    """The placements are taken in turn."""
    draw = random.Random(seed)
    scale = draw.choice([1e-9, 1e-3, 1.0, 8760.0, 3.15e7, 1e12])
    case = PLACEMENTS[seed % len(PLACEMENTS)](draw, scale)
    case.scale = scale
    return case
