"""Requests whose answers are known in closed form, and how often the errors stated for them hold."""

import math
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

import wearline
from tests.support.models import continuous, model_of, part, two_state
from tests.support.random_models.comparison import flattened, request_for, solve
from tests.support.solvers import stages

WEIBULL = stats.weibull_min(2, scale=3)
LOGNORMAL = stats.lognorm(1.0, scale=2)


class Known(NamedTuple):
    request: dict
    truths: dict
    # A tolerance at which the run stops later than its first look.
    tolerance: float


def _wear_out():
    model = model_of({"a": part(x=two_state(rate="2 * t / 9"))})
    request = {"kind": "reliability", "model": model, "times": [0.3, 2, 4], "outputs": ["life", "density"]}
    truths = {("reliability", index): WEIBULL.sf(time) for index, time in enumerate(request["times"])}
    truths |= {("density", index): WEIBULL.pdf(time) for index, time in enumerate(request["times"])}
    truths |= {("life", "quantiles", str(level)): WEIBULL.ppf(level) for level in (0.05, 0.5, 0.95)}
    return Known(request, truths | {("life", "mean"): WEIBULL.mean()}, 0.008)


def _long_tail():
    model = model_of({"a": part(x=two_state(after={"kind": "lognormal", "mu": math.log(2), "sigma": 1}))})
    request = {"kind": "reliability", "model": model, "times": [1, 5], "outputs": ["life", "density"]}
    truths = {("life", "mean"): LOGNORMAL.mean(), ("life", "quantiles", "0.95"): LOGNORMAL.ppf(0.95)}
    truths |= {("density", 0): LOGNORMAL.pdf(1), ("watched", "age", "mean", 1): integrate.quad(LOGNORMAL.sf, 0, 5)[0]}
    return Known(request | {"watch": {"age": "age(a)"}}, truths, 0.008)


def _repairs(rate, tolerance):
    """Failures at `rate` and repairs at rate 2 over a horizon of 5, at 100 for each failure."""
    model = model_of({"a": part(x=stages(["up", "down"], ("up", "down", rate), ("down", "up", 2)))})
    model["maintenance"] = {"system_failure_cost": 100}
    both = rate + 2
    down = rate / both * (1 + math.expm1(-5 * both) / (5 * both))
    truths = {("unavailability", "mean"): down, ("cost", "total"): 100 * 5 * rate * (1 - down)}
    return Known({"kind": "maintenance", "model": model, "horizon": 5}, truths, tolerance)


def _importance():
    """The gauge's level is the time that `a` spent new, which tells something of whether it has failed by now."""
    wear = stages(["new", "worn", "out"], ("new", "worn", 0.8), ("worn", "out", 0.6))
    components = {"a": part(x=wear), "b": part(x=two_state(rate=0.2)), "gauge": part(x=continuous("a.x == 'new'"))}
    a_works, b_works = 4 * math.exp(-1.2) - 3 * math.exp(-1.6), math.exp(-0.4)
    turn = 2 + math.log(a_works) / 0.6

    def deviation(worn_at):
        return 0.8 * math.exp(-0.8 * worn_at) * abs(math.exp(-0.6 * (2 - worn_at)) - a_works)

    gauge = integrate.quad(deviation, 0, 2, points=[turn])[0] + math.exp(-1.6) * (1 - a_works)
    mads = {"a": 2 * a_works * (1 - a_works) * b_works, "b": 2 * b_works * (1 - b_works) * a_works}
    truths = {("components", name, "mad", 0): mad for name, mad in (mads | {"gauge": gauge * b_works}).items()}
    return Known({"kind": "importance", "model": model_of(components), "times": [2]}, truths, 0.008)


def _shared_shock():
    effects = {"a.x": {"extreme": 0.5}, "b.x": {"extreme": 0.5}}
    model = model_of(
        {name: part(x=two_state(rate=0.3)) for name in "ab"}, shocks={"s": {"rate": 0.4, "effects": effects}}
    )
    model["system"] = {"fails_when": "failed(a) and failed(b)"}
    truths = {("probability", 0): 1 - 2 * math.exp(-0.5 * 2) + math.exp(-0.9 * 2)}
    truths["importance", "a", "birnbaum", 0] = -math.expm1(-0.5 * 2)
    return Known({"kind": "fault_tree", "model": model, "times": [2]}, truths, 0.008)


KNOWN = {
    "wear-out": _wear_out(),
    "long tail": _long_tail(),
    "repairs": _repairs(0.4, 0.003),
    "rare repairs": _repairs(0.001, 0.06),
    "importance": _importance(),
    "shared shock": _shared_shock(),
}


class Coverage(NamedTuple):
    # For each figure, the share of runs whose 95% interval held the truth.
    shares: dict
    # Figures that have a tolerance, and those of them that missed twice the tolerance with no warning.
    judged: int
    silent_misses: int


def coverage(known, runs, histories=None):
    """Runs stop at the tolerance, unless `histories` is given."""
    solver = {"method": "monte_carlo", "tolerance": known.tolerance} | ({"histories": histories} if histories else {})
    covered, judged, missed = dict.fromkeys(known.truths, 0), 0, 0
    for seed in range(runs):
        result = solve(known.request | {"solver": solver, "seed": seed})
        values, errors = flattened(result), flattened(result["accuracy"])
        for path, truth in known.truths.items():
            covered[path] += abs(values[path] - truth) <= 1.96 * errors[path]
            if "tolerance" not in str(result["warnings"]) and (allowed := _allowed(path, truth, known.tolerance)):
                judged, missed = judged + 1, missed + (abs(values[path] - truth) > 2 * allowed)
    return Coverage({path: count / runs for path, count in covered.items()}, judged, missed)


def _allowed(path, truth, tolerance):
    if path[0] == "cost" or path == ("life", "mean"):
        return 4 * tolerance * truth
    return tolerance if path[0] in ("reliability", "probability", "components", "unavailability") else None


class MeshVerdict(NamedTuple):
    is_understated: bool
    missed_silently: bool


def judge_mesh(model, question, tolerance):
    """Sets a mesh beside the exact solver, or else one at a tenth of the tolerance. None if there is no such truth."""
    request = request_for(model, question, "finite_volume", None)
    try:
        result = solve(request | {"solver": {"method": "finite_volume", "tolerance": tolerance}})
        try:
            truth = solve(request | {"solver": {"method": "exact"}})
        except wearline.InvalidRequest:
            truth = solve(request | {"solver": {"method": "finite_volume", "tolerance": tolerance / 10}})
    except wearline.WearlineError:
        return None
    values, errors, truths = flattened(result), flattened(result["accuracy"]), flattened(truth)
    paths = [path for path in truths if (path[0] == "cost") == (question == "maintenance")]
    scale = 4 * truths["cost", "total"] if question == "maintenance" else 1
    if _doubts(truth) or not scale:
        return None
    miss = np.max([abs(values[path] - truths[path]) for path in paths]) / scale
    stated = np.max([errors[path] for path in paths]) / scale
    # The exact solver has about eight digits.
    return MeshVerdict(bool(miss > 3 * stated + 1e-7), bool(miss > 2 * tolerance) and not _doubts(result))


def _doubts(result):
    """The warning about hidden failures is of the model, and says nothing of the mesh."""
    return [warning for warning in result["warnings"] if "hidden failures" not in warning]
