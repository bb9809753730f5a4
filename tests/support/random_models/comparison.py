"""Put the same questions to every solver that takes a model, and list the figures on which two of them differ."""

import itertools
import math
import time
from collections import Counter
from typing import NamedTuple

import numpy as np

import wearline
from tests.support.plain.history import Endless
from tests.support.plain.simulator import simulate
from tests.support.random_models.generator import HORIZON
from wearline.runtime import Runtime

TIMES = [0.0, 0.9, 2.0, 3.1, HORIZON]
# Millions of figures are compared, so noise is allowed this many standard errors. A mesh is allowed three times its
# estimate or twice its tolerance, which is what it promises.
STANDARD_ERRORS = 5.5
MESH_TOLERANCE = 2e-3
NOT_FIGURES = {"kind", "times", "horizon", "edges", "level", "accuracy", "warnings", "provenance", "groups"}
NOT_FIGURES |= {"warning_codes", "long_run"}
NOT_PLAIN = {("unavailability", "bins"), ("unavailability", "by_component")}

QUESTIONS = {
    "reliability": {"kind": "reliability", "times": TIMES},
    "maintenance": {"kind": "maintenance", "horizon": HORIZON, "bin_width": 1.5},
    "outputs": {"kind": "reliability", "times": TIMES[1::2], "outputs": ["density"]},
    "life": {"kind": "reliability", "times": TIMES[1:2], "outputs": ["life"]},
    "importance": {"kind": "importance", "times": TIMES[2:4]},
    "fault_tree": {"kind": "fault_tree", "times": TIMES},
}


class Figure(NamedTuple):
    value: float
    noise: float = 0.0  # a standard error
    bias: float = 0.0  # the most that discretisation may add


def flattened(tree, path=()):
    if not isinstance(tree, dict | list):
        return {path: tree}
    if isinstance(tree, list) and path == ("performance",):
        tree = {entry.get("level", index): entry for index, entry in enumerate(tree)}
    entries = tree.items() if isinstance(tree, dict) else enumerate(tree)
    nested = (flattened(entry, (*path, key)) for key, entry in entries if key not in NOT_FIGURES)
    return {path: value for part in nested for path, value in part.items()}


def figures_of(result):
    errors = result.get("accuracy", {})
    if "performance" in errors:
        levels = zip(result["performance"], errors["performance"], strict=True)
        errors = errors | {"performance": [error | {"level": entry["level"]} for entry, error in levels]}
    errors, provenance = flattened(errors), result["provenance"]
    methods = {solver["method"] for solver in provenance.get("solvers", [provenance])}
    figures = {}
    for path, value in flattened(result).items():
        if value is not None:
            error, size = errors.get(path) or 0.0, max(abs(value), 1)
            scale = 4 * max(size, result["cost"]["total"] if path[0] == "cost" else 0)
            scale = scale if path[0] in ("cost", "counts", "life", "density", "importance") else 1
            mesh = max(3 * error, 2 * provenance.get("tolerance", 0) * scale) * ("finite_volume" in methods)
            # The other solvers may share out their downtime by a simulation.
            is_simulated = "monte_carlo" in methods or path[:2] == ("unavailability", "by_component")
            figures[path] = Figure(value, error * is_simulated, mesh + 2e-6 * size)
    return figures


def disagreements(first, second):
    """The paths at which two sets of figures differ by more than their errors allow, with both figures."""
    return {
        path: (a, b)
        for path in first.keys() & second.keys()
        for a, b in [(first[path], second[path])]
        if abs(a.value - b.value) > STANDARD_ERRORS * np.hypot(a.noise, b.noise) + a.bias + b.bias
    }


class Impatient(Runtime):
    """Stops a solve after `seconds` of CPU. Only the benchmark sets that, to get through more models."""

    seconds = math.inf

    def __init__(self, threads):
        super().__init__(threads)
        self.deadline = time.process_time() + self.seconds

    def check(self):
        if time.process_time() > self.deadline:
            raise wearline.Stopped("The solve took too long.")
        super().check()


def solve(request, threads=1):
    return wearline.solve(request, runtime=Impatient(threads))


def request_for(model, question, method, histories, seed=0):
    settings = {"histories": histories} if method == "monte_carlo" else {"tolerance": MESH_TOLERANCE}
    request = {**QUESTIONS[question], "model": model, "seed": seed, "solver": {"method": method, **settings}}
    if question == "outputs":
        first = next(iter(model["components"]))
        request |= {"watch": {"seen": f"failed({first}) * (1 + t)"}, "quantiles": [0.5]}
        request["outputs"] = ["density", *["performance"] * _has_levels(model)]
    return request


def _has_levels(model):
    return "performance" in model.get("system", {}) and "-0.4" not in str(model["system"]["performance"])


def plain_figures(model, histories, simulated):
    """The plain simulator's figures, for the paths of `simulated`. One history means that there is no chance."""
    samples = simulate(model, TIMES, histories, step=1 / 8 if histories > 1 else 1 / 64)
    # Who is to blame for a system that starts failed is a matter of taste, so compare what comes after.
    for path in sorted((path for path in samples if path[0] == "causes"), reverse=True):
        samples[path] = samples[path] - samples.get((*path[:2], 0), 0)
    figures = {}
    for path, figure in simulated.items():
        sample = samples.get(path, np.zeros(histories))
        # A few histories may miss a rare event, and with it most of the variance.
        spread = max(sample.std(), figure.noise * simulated.histories**0.5)
        rare = 4 * max(np.abs(sample).max(), 30 if path[0] == "cost" else 1) / histories
        noise, bias = (spread / histories**0.5, rare) if histories > 1 else (0, 2e-4 * max(abs(figure.value), 1))
        figures[path] = Figure(sample.mean(), noise, bias)
    return figures


class Simulated(dict):
    """Monte Carlo's figures, as far as the plain simulator has them too."""

    def __init__(self, reliability, maintenance, histories):
        super().__init__(
            reliability
            | {path: f for path, f in maintenance.items() if path[:2] not in NOT_PLAIN and path[0] != "spares"}
        )
        self.histories = histories
        for path in (path for path in reliability if path[0] == "causes"):
            self[path] = self[path]._replace(value=self[path].value - reliability[(*path[:2], 0)].value)
        if histories == 1:
            self.update({path: figure._replace(noise=0) for path, figure in self.items()})


class CrossCheck:
    """`problems` has a line for each disagreement, and `compared` counts the figures for each pair of solvers."""

    def __init__(self, model, histories, plain_histories=0, questions=QUESTIONS, methods=None):
        self.model, self.histories = model, histories
        self.problems, self.compared, self.answers, self.given_up = [], Counter(), {}, 0
        self.declined = 0
        for question in questions:
            self._ask(question, methods or ("exact", "finite_volume", "monte_carlo"))
        if plain_histories:
            self._ask_plain(plain_histories)

    def _ask(self, question, methods):
        answers, faults = self.answers.setdefault(question, {}), {}
        for method in methods:
            try:
                result = solve(request_for(self.model, question, method, self.histories))
                answers[method] = figures_of(result)
            except wearline.InvalidRequest as refusal:
                if method == "monte_carlo" and question != "fault_tree":
                    self.problems.append(f"{question}: refused: {refusal.detail}")
            except wearline.Stopped:
                self.given_up += 1
            except wearline.SolveError as fault:
                # Some limits of a solver show only once it is under way.
                if fault.detail.startswith(f"The method '{method}' cannot solve this"):
                    self.declined += 1
                else:
                    faults[method] = fault.detail
        # A mesh stops following a history that can no longer fail, so it never meets that history's later faults.
        lives_for_ever = question == "life" and all(("life", "mean") not in each for each in answers.values())
        if answers and faults and not lives_for_ever:
            self.problems.append(f"{question}: solved by {', '.join(answers)}, but {faults}")
        for first, second in itertools.combinations(answers, 2):
            self._compare(question, first, answers[first], second, answers[second])

    def _ask_plain(self, histories):
        answers = [self.answers[question].get("monte_carlo") for question in ("reliability", "maintenance")]
        simulated = Simulated(*answers, self.histories) if all(answers) else {}
        try:
            plain = plain_figures(self.model, histories, simulated)
        except Endless:
            self.problems += ["only the plain simulator finds events without end"] * bool(simulated)
            return
        if histories == 1 and not simulated and not self.given_up:
            self.problems.append("only Monte Carlo fails")
        self._compare("plain", "monte_carlo", simulated, "plain", plain)

    def _compare(self, question, first_name, first, second_name, second):
        self.compared[first_name, second_name] += len(first.keys() & second.keys())
        found = disagreements(first, second)
        for path, (a, b) in sorted(found.items(), key=str)[:2]:
            self.problems.append(
                f"{question} /{'/'.join(map(str, path))} (one of {len(found)}): "
                f"{first_name} {a.value:.6g} ({a.noise:.2g}, {a.bias:.2g}), "
                f"{second_name} {b.value:.6g} ({b.noise:.2g}, {b.bias:.2g})"
            )
