"""Asks every solver about a hostile case. It must be right within its stated error, or warn, or decline."""

import re
from collections import Counter

import wearline
from tests.support.random_models.comparison import MESH_TOLERANCE, STANDARD_ERRORS, flattened, solve

METHODS = ("exact", "finite_volume", "monte_carlo")
# As shares of the horizon. None falls on a feature of a shape, where a density has two values.
TIMES = (0.0517, 0.3303, 0.7702, 1.0)
_HISTORIES = 10_000
# These say only that a stated error is large, which does not excuse a figure that lies outside it.
_ABOUT_NOISE = re.compile("a tenth of|tolerance|is 0 at|RRW|never seen|no history", re.IGNORECASE)


def questions(case):
    """By name: a request, and for each path in its result the true figure and its natural size."""
    scale, times = case.scale, [case.scale * u for u in TIMES]
    failed = case.failed or (lambda u: 1 - case.survival(u))

    def curve(name, function, shares=TIMES, size=1):
        return {(name, index): (function(u) * size, size) for index, u in enumerate(shares)}

    lasting = curve("reliability", case.survival)
    density = curve("density", case.density, TIMES[:-1], 1 / scale) if case.density else {}
    cost = case.cost() if case.cost else failed(1.0)
    asked = {
        "reliability": ({"kind": "reliability", "times": times}, lasting),
        "one time": ({"kind": "reliability", "times": [scale]}, curve("reliability", case.survival, [1.0])),
        "cost": ({"kind": "maintenance", "horizon": scale}, {("cost", "total"): (cost, 4 * cost)}),
        "fault tree": (
            {"kind": "fault_tree", "times": times, "importance": False, "outputs": ["density"]},
            curve("probability", failed) | ({} if case.failed else density),
        ),
    }
    if density:
        asked["density"] = {"kind": "reliability", "times": times[:-1], "outputs": ["density"]}, density
    if case.mean_life:
        mean = case.mean_life() * scale
        asked["life"] = (
            {"kind": "reliability", "times": [scale], "outputs": ["life"]},
            {("life", "mean"): (mean, 4 * mean)},
        )
    if (so_far := case.survival(TIMES[0])) > 0.1:
        seen = {"observations": [{"time": times[0], "working": True}], "ahead": [t - times[0] for t in times[1:]]}
        left = curve("reliability", lambda u: case.survival(u) / so_far, TIMES[1:])
        asked["remaining life"] = {"kind": "remaining_life", **seen}, left
    return asked


def misses(result, truths):
    """Noise is allowed its standard errors, and a mesh three times its estimate plus a tenth of its tolerance."""
    values, errors, provenance = flattened(result), flattened(result.get("accuracy", {})), result["provenance"]
    methods = {solver["method"] for solver in provenance.get("solvers", [provenance])}
    for path, (truth, size) in truths.items():
        value, error = values[path], errors.get(path) or 0.0
        size = 10 * max(size, truth) if path[0] == "density" else size
        allowed = (STANDARD_ERRORS if "monte_carlo" in methods else 3) * error
        allowed += size * (MESH_TOLERANCE / 10 if "finite_volume" in methods else 1e-5)
        if value is None or abs(value - truth) > allowed:
            yield f"{'/'.join(map(str, path))} is {value} ± {error:.2g}, not {truth:.7g}"


def judge(case, methods=METHODS, only=None):
    """A line for each silent wrong answer, and a count of the outcomes."""
    problems, outcomes = [], Counter()
    for name, (request, truths) in questions(case).items():
        for method in methods if only is None or name in only else ():
            settings = {"histories": _HISTORIES} if method == "monte_carlo" else {"tolerance": MESH_TOLERANCE}
            try:
                result = solve({**request, "model": case.model, "solver": {"method": method, **settings}})
            except wearline.Stopped:
                outcomes["given up"] += 1
            except (wearline.InvalidRequest, wearline.SolveError):
                outcomes["declined"] += 1
            else:
                missed = list(misses(result, truths))
                is_excused = any(not _ABOUT_NOISE.search(warning) for warning in result["warnings"])
                outcomes["right" if not missed else "warned" if is_excused else "wrong"] += 1
                if missed and not is_excused:
                    problems.append(f"{case.about}, horizon {case.scale:g}; {name} by {method}: {missed[0]}")
    return problems, outcomes
