"""Models that seldom fail by the time 10, with that probability."""

import math

from scipy import stats

import wearline


def rare(model, tolerance, seed=0):
    solver = {"method": "monte_carlo", "relative_tolerance": tolerance, "tolerance": 0.01}
    return wearline.solve({"kind": "reliability", "model": model, "times": [10], "solver": solver, "seed": seed})


def system(fails_when=None, **components):
    return {"name": "Rare", "components": components, **({"system": {"fails_when": fails_when}} if fails_when else {})}


def life(kind, **fields):
    return {"life": {"kind": kind, **fields}}


def wear(**fields):
    return {"processes": {"wear": {"initial": 0, **fields}}}


def repaired_trio():
    model = system("failed(a) and failed(b) and failed(c)", **dict.fromkeys("abc", life("exponential", rate=1e-3)))
    model["maintenance"] = {"corrective": {name: {"duration": {"kind": "exponential", "rate": 1}} for name in "abc"}}
    exact = {"kind": "reliability", "model": model, "times": [10], "solver": {"method": "exact"}}
    return model, wearline.solve(exact)["unreliability"][0]


WIENER = wear(kind="continuous", derivative=1, volatility=1.1, fails_above=30)
PASSAGE = stats.invgauss(1.21 / 30, scale=900 / 1.21).cdf(10)
SUDDEN = life("exponential", rate=8e-6)
SHOCKED = system(a=wear(kind="continuous", derivative=0, fails_above=30)) | {
    "shocks": {"surge": {"rate": 0.3, "effects": {"a.wear": {"damage": {"kind": "exponential", "rate": 1}}}}}
}
CASES = {
    "Wiener wear": (system(a=WIENER), PASSAGE),
    "gamma wear": (system(a=wear(kind="gamma", shape_rate=0.5, scale=1, fails_above=28)), stats.gamma(5).sf(28)),
    "summed damage": (SHOCKED, sum(stats.poisson(3).pmf(n) * stats.gamma(n).sf(30) for n in range(1, 60))),
    "three of five": (
        system(
            "atleast(3, failed(a), failed(b), failed(c), failed(d), failed(e))",
            **dict.fromkeys("abcde", life("weibull", scale=300, shape=2)),
        ),
        stats.binom(5, -math.expm1(-1 / 900)).sf(2),
    ),
    "wear, or two sudden failures": (
        system("failed(a) or (failed(b) and failed(c))", a=WIENER, b=SUDDEN, c=SUDDEN),
        PASSAGE + math.expm1(-8e-5) ** 2,
    ),
    "quick repairs": repaired_trio(),
}
