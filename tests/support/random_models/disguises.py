"""Changes to a request that must not change its answer.

Each takes a request and returns the changed one, with a function that leads a figure's path and size back.
"""

import copy
import io
import json
import random
import re

from ruamel.yaml import YAML

from tests.support.models import continuous, part, two_state
from tests.support.random_models.comparison import Figure, disagreements, figures_of, solve
from wearline import InvalidRequest, SolveError
from wearline.formats.documents import read_yaml

# These sort in another order than the names that they replace. Inspections, whose order matters, keep theirs.
NEW_NAMES = {"a": "zeta", "b": "lambda", "c": "Pump_1", "x": "wear", "y": "e", "k0": "E", "d0": "gamma", "s0": "z"}
NEW_NAMES |= {"new": "on", "worn": "off", "weak": "1e3", "out": "défaillant (2)", "i0": "A", "i1": "B", "i2": "C"}
CLOCK = re.compile(r"\b(t\b|(age|sojourn|since_shock)\([\w.]+\))")


def unchanged(path):
    return path, 1.0


def rewritten(tree, text, key=str):
    if isinstance(tree, dict):
        return {key(name): rewritten(entry, text, key) for name, entry in tree.items()}
    if isinstance(tree, list):
        return [rewritten(entry, text, key) for entry in tree]
    return text(tree) if isinstance(tree, str) else tree


def renamed(request):
    def rename(text):
        return re.sub(r"\w+", lambda word: NEW_NAMES.get(word[0], word[0]), text)

    old_names = {new: old for old, new in NEW_NAMES.items()}

    def restored(key):
        return ".".join(old_names.get(word, word) for word in key.split(".")) if isinstance(key, str) else key

    return rewritten(request, rename, rename), lambda path: (tuple(map(restored, path)), 1.0)


def reordered(request):
    chance = random.Random(1)

    def shuffled(tree):
        if isinstance(tree, dict):
            return {name: shuffled(tree[name]) for name in chance.sample(list(tree), len(tree))}
        return [shuffled(entry) for entry in tree] if isinstance(tree, list) else tree

    request = shuffled(request)
    for process in processes_of(request["model"]):
        if "states" in process:
            process.setdefault("initial", process["states"][0])
            process["states"].reverse()
            process["values"].reverse()
            # The first `when` that holds wins, and so does the first of two sojourns that end together.
            by_chance = [move for move in process["transitions"] if "rate" in move]
            process["transitions"] = by_chance[::-1] + [move for move in process["transitions"] if "rate" not in move]
    return request, unchanged


def processes_of(model):
    return [process for part in model["components"].values() for process in part.get("processes", {}).values()]


def in_unit(factor):
    """Every time becomes `factor` times as large."""

    def stretched(law):
        times = {"value", "scale", "mean", "sd", "lower", "upper"}
        law |= {name: f"({law[name]}) * {factor}" for name in times & law.keys()}
        law |= {"rate": f"({law['rate']}) / {factor}"} if "rate" in law else {}
        law |= {"mu": f"({law['mu']}) + log({factor})"} if "mu" in law else {}

    def disguise(request):
        request = rewritten(request, lambda text: CLOCK.sub(rf"(\1 / {factor})", text))
        model, plan = request["model"], request["model"].get("maintenance", {})
        moves = [move for process in processes_of(model) for move in process.get("transitions", [])]
        for owner in [*moves, *processes_of(model), *model.get("shocks", {}).values()]:
            owner |= {name: f"({owner[name]}) / {factor}" for name in {"rate", "derivative"} & owner.keys()}
            stretched(owner.get("after", {}))
        for kind in {"inspections", "preventive", "corrective"} & plan.keys():
            for work in plan[kind].values():
                work |= {name: f"({work[name]}) * {factor}" for name in {"every", "first", "duration"} & work.keys()}
        request |= {name: request[name] * factor for name in {"horizon", "bin_width"} & request.keys()}
        request |= {"times": [time * factor for time in request["times"]]} if "times" in request else {}
        return request, lambda path: (path, {"life": 1 / factor, "density": factor}.get(path[0], 1.0))

    return disguise


def with_bystander(request):
    request = copy.deepcopy(request)
    model = request["model"]
    model.setdefault("system", {"fails_when": " or ".join(f"failed({name})" for name in model["components"])})
    processes = {"life": two_state(rate=0.7)}
    if request["solver"]["method"] == "monte_carlo":
        processes["rust"] = continuous("1 + sin(rust)", fails_above=2.2)
    model["components"] = {"bystander": part(**processes), **model["components"]}
    return request, unchanged


def as_yaml(request):
    text = io.StringIO()
    writer = YAML(typ="safe", pure=True)
    writer.sort_base_mapping_type_on_output, writer.default_flow_style = False, False
    writer.dump(json.loads(json.dumps(request)), text)
    return read_yaml(text.getvalue().encode())


DISGUISES = {
    "renamed": renamed,
    "reordered": reordered,
    "in a tiny unit of time": in_unit(3.1536e7),
    "in a huge unit of time": in_unit(1e-6),
    "with a bystander": with_bystander,
}


def broken_invariances(request):
    """A line for each disguise that changes the answer."""
    result, problems = solve(request), []
    if solve(as_yaml(request)) != result:
        problems.append("as YAML: the results differ")
    if solve(request, threads=3) != result:
        problems.append("on three threads: the results differ")
    before = figures_of(result)
    for name, disguise in DISGUISES.items():
        changed, lead_back = disguise(request)
        try:
            answer, after = solve(changed), {}
        except (InvalidRequest, SolveError) as error:
            problems.append(f"{name}: {error.detail}")
            continue
        for path, figure in figures_of(answer).items():
            path, scale = lead_back(path)
            # What a mesh is allowed is the same in any unit, and is counted with the first result.
            after[path] = Figure(figure.value * scale, figure.noise * scale, figure.bias * (scale == 1))
        problems += [f"{name}: {path} is missing" for path in sorted(before.keys() - after.keys(), key=str)[:1]]
        problems += [
            f"{name}: {path} {pair}" for path, pair in sorted(disagreements(before, after).items(), key=str)[:1]
        ]
    return problems
