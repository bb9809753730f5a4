"""The cost and the error of each solver on the reference models, at the default tolerance, on one core.

python -m benchmarks.solvers [NAME ...]

Errors are measured against the exact solver where it applies, and else against a mesh of a tenth the tolerance.
"""

import argparse
import json
import resource
import time
from pathlib import Path
from typing import Any

import numpy as np

from wearline.analyses.kinds import check_model
from wearline.errors import WearlineError
from wearline.figures import Ask, Figures
from wearline.runtime import Runtime
from wearline.solvers.questions import JointQuestion, MaintenanceQuestion, Question, ReliabilityQuestion
from wearline.solvers.registry import choose_solver, warm_up
from wearline.spec.request import SolverSettings

MODELS = Path(__file__).parents[1] / "examples" / "models"
# The last of ten evenly spaced times, or for a maintained model its horizon.
HORIZONS = {
    "water-piping": 2,
    "ageing-machine": 2,
    "pump-valve": 1000,
    "pump-valve-maintained": 1000,
    "pipe-weld": 500,
}
METHODS = ("exact", "finite_volume", "monte_carlo")


def solve(model: Any, question: Question, **settings: Any) -> tuple[Figures, float] | None:
    start = time.process_time()
    try:
        solver = choose_solver(model, question, SolverSettings(**settings), 1)
        return solver.evaluate(model.parameters.nominal[None], Ask(), Runtime(1)), time.process_time() - start
    except WearlineError:
        return None


def compare(name: str) -> None:
    model, horizon = check_model(json.loads((MODELS / f"{name}.json").read_text())), HORIZONS[name]
    question: Question = ReliabilityQuestion(np.linspace(0, horizon, 11)[1:])
    path: tuple[str, ...] = ("reliability",)
    if model.inspections:
        question, path = MaintenanceQuestion(np.array([0.0, horizon])), ("cost", "total")
    answers = {method: solve(model, question, method=method) for method in METHODS}
    best = answers["exact"] or solve(model, question, method="finite_volume", tolerance=5e-5)
    assert best
    truth = best[0].values[path]
    scale = truth if model.inspections else 1.0
    cells = []
    for method, answer in answers.items():
        if answer is None:
            cells.append("refused")
            continue
        error = np.max(np.abs(answer[0].values[path] - truth) / scale)
        stated = np.max(answer[0].errors.get(path, 0.0) / scale)
        cells.append(f"{answer[1] * 1e3:,.0f} ms" + ("" if method == "exact" else f", {error:.0e} ({stated:.0e})"))
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def large_chain(count: int) -> None:
    """Parts that fail and are repaired, each failing faster while its neighbour is down."""
    components = {}
    for index in range(count):
        transitions = [
            {"from": "up", "to": "down", "rate": f"0.01 * (1 + failed(c{(index + 1) % count}))"},
            {"from": "down", "to": "up", "rate": 0.1},
        ]
        life = {"kind": "multi_state", "states": ["up", "down"], "failed": ["down"], "transitions": transitions}
        components[f"c{index}"] = {"processes": {"life": life}}
    model = check_model({"name": "Ring", "components": components})
    all_down = model.scope.quantity(" and ".join(f"failed({name})" for name in components), "", "event")
    answer = solve(model, JointQuestion(np.array([5.0]), (all_down,)), method="exact")
    assert answer
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    chance = answer[0].values["joint", "1"].item()
    print(f"Exact, {2**count:,} states: {answer[1]:.1f} s, peak {megabytes:.0f} MB, all down {chance:.6e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"from {', '.join(HORIZONS)}, and 'large' for a million states")
    names = parser.parse_args().names or [*HORIZONS, "large"]
    warm_up()
    print(f"| Model | {' | '.join(METHODS)} |\n|---|---|---|---|")
    for name in names:
        large_chain(20) if name == "large" else compare(name)
