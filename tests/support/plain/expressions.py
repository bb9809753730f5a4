"""The model's expressions as Python functions of a world: a dict with keys such as 't', 'a.x' and 'age(a)'."""

import ast
import math
import re

# Sums of steps miss a round number by this much, and should still reach it.
ROUNDING = 1e-11
# Times that are closer than this are one instant.
INSTANT = 1e-8

FUNCTIONS = {
    **{name: getattr(math, name) for name in ("exp", "log", "log10", "sqrt", "floor", "sin", "cos", "tanh", "pi")},
    "abs": abs,
    "min": min,
    "max": max,
    "sign": lambda x: (x > 0) - (x < 0),
    "mod": lambda x, period: x - period * math.floor(x / period),
    "atleast": lambda need, *inputs: sum(map(bool, inputs)) >= need,
}
READINGS = ("failed", "age", "sojourn", "shocks", "since_shock", "value", "down")
SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.USub: "-", ast.UAdd: "+"}
SIGNS |= {ast.Not: "not ", ast.And: " and ", ast.Or: " or "}
COMPARISONS = {ast.Eq: "{} == {}", ast.NotEq: "{} != {}", ast.In: "{} in {}", ast.NotIn: "{} not in {}"}
COMPARISONS |= {ast.GtE: "{} >= {} - ROUNDING", ast.Lt: "{} < {} - ROUNDING"}
COMPARISONS |= {ast.LtE: "{} <= {} + ROUNDING", ast.Gt: "{} > {} + ROUNDING"}


def function_of(source):
    return eval(f"lambda world: {source}", {**FUNCTIONS, "ROUNDING": ROUNDING})


def reaches(world, path, above, below):
    return bool(
        (above and world[path] >= above(world) - ROUNDING) or (below and world[path] <= below(world) + ROUNDING)
    )


class Language:
    """`switches` gathers every part of an expression that can change abruptly while no process jumps."""

    def __init__(self, model):
        self.model = model
        self.named = {**model.get("parameters", {}), **model.get("definitions", {})}
        self.switches = set()

    def function(self, quantity, component=None):
        return function_of(self.source(self.parse(quantity), component))

    def parse(self, quantity):
        tree = ast.parse(str(quantity).replace("^", "**").strip(), mode="eval").body
        return self.unfold(tree)

    def unfold(self, node):
        return self.parse(self.named[node.id]) if isinstance(node, ast.Name) and node.id in self.named else node

    def keys_read(self, node):
        return set(re.findall(r"world\['([^']*)'\]", self.source(node)))

    def source(self, node, component=None):
        def of(inner):
            return self.source(inner, component)

        def path(name):
            text = ast.unparse(name)
            return text if "." in text or text in self.model["components"] else f"{component}.{text}"

        match self.unfold(node):
            case ast.Constant(value):
                return repr(value)
            case ast.Name("pi"):
                return "pi"
            case ast.Name("t"):
                return "world['t']"
            case ast.Name() | ast.Attribute() as name:
                return f"world['{path(name)}']"
            case ast.Call(ast.Name(name), [argument]) if name in READINGS:
                return f"world['{name}({path(argument)})']"
            case ast.Call(ast.Name(name), arguments):
                text = f"{name}({', '.join(map(of, arguments))})"
                if name in ("floor", "sign"):
                    self.switches.add(text)
                if name == "mod":
                    self.switches.add(f"floor({of(arguments[0])} / {of(arguments[1])})")
                return text
            case ast.BinOp(left, sign, right):
                return f"({of(left)} {SIGNS[type(sign)]} {of(right)})"
            case ast.UnaryOp(sign, operand):
                return f"({SIGNS[type(sign)]}{of(operand)})"
            case ast.BoolOp(sign, operands):
                return f"bool({SIGNS[type(sign)].join(map(of, operands))})"
            case ast.IfExp(test, then, otherwise):
                return f"({of(then)} if {of(test)} else {of(otherwise)})"
            case ast.Tuple(entries):
                return f"({', '.join(map(of, entries))},)"
            case ast.Compare(left, signs, rights):
                pairs = zip(signs, [left, *rights], rights, strict=False)
                text = " and ".join(COMPARISONS[type(sign)].format(of(a), of(b)) for sign, a, b in pairs)
                if "ROUNDING" in text:
                    self.switches.add(text)
                return f"({text})"
        raise ValueError(f"Cannot read {ast.unparse(node)}")

    def law(self, spec, component):
        """A function that draws from a distribution, with its fields as they are in the given world."""
        spec = spec if isinstance(spec, dict) else {"kind": "fixed", "value": spec}
        fields = {name: self.function(value, component) for name, value in spec.items() if name != "kind"}
        draw = LAWS[spec["kind"]]
        return lambda world, chance: draw(chance, **{name: field(world) for name, field in fields.items()})


LAWS = {
    "fixed": lambda chance, value: value,
    "exponential": lambda chance, rate: chance.expovariate(rate) if rate else math.inf,
    "weibull": lambda chance, scale, shape, location=0: location + chance.weibullvariate(scale, shape),
    "loglogistic": lambda chance, scale, shape: scale * (1 / chance.random() - 1) ** (1 / shape),
    "gompertz": lambda chance, rate, growth: math.log1p(growth * chance.expovariate(rate)) / growth,
    "beta": lambda chance, a, b: chance.betavariate(a, b),
    "triangular": lambda chance, lower, mode, upper: chance.triangular(lower, upper, mode),
    "lognormal": lambda chance, mu, sigma: chance.lognormvariate(mu, sigma),
    "gamma": lambda chance, scale, shape: chance.gammavariate(shape, scale),
    "normal": lambda chance, mean, sd: chance.gauss(mean, sd),
    "folded_normal": lambda chance, mean, sd: abs(chance.gauss(mean, sd)),
    "uniform": lambda chance, lower, upper: chance.uniform(lower, upper),
}
