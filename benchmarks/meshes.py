"""How the mesh's time and memory grow, and whether its stated errors hold.

python -m benchmarks.meshes [--runs N]
"""

import argparse
import json
import math
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy import integrate

from wearline.analyses.kinds import check_model
from wearline.figures import Ask
from wearline.runtime import Runtime
from wearline.solvers.finite_volume import warm_up
from wearline.solvers.questions import MaintenanceQuestion, ReliabilityQuestion
from wearline.solvers.registry import choose_solver
from wearline.spec.request import SolverSettings

MODELS = Path(__file__).parents[1] / "examples" / "models"
USUAL_CELLS, USUAL_STEPS = 256, 128
POLICY = {"pump_period": 66.77, "valve_period": 773.47, "leak_limit": 7.28e-6}


def load(name: str, **parameters: float) -> Any:
    model = json.loads((MODELS / f"{name}.json").read_text())
    model["parameters"].update(parameters)
    return check_model(model)


def one_mesh(cells: int, steps: int) -> tuple[float, int, float]:
    """CPU seconds, cells in use, and the peak megabytes of the process."""
    warm_up()
    model, settings = load("pump-valve-maintained", **POLICY), SolverSettings(cells=cells, steps=steps)
    start = time.process_time()
    solver = choose_solver(model, MaintenanceQuestion(np.array([0.0, 1000.0])), settings, 0)
    figures = solver.evaluate(model.parameters.nominal[None], Ask(), Runtime(1))
    seconds = time.process_time() - start
    return seconds, figures.provenance["cells_in_use"], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def growth() -> None:
    print("Maintained pump and valve, with the two coarser meshes that estimate the error; a fresh process each")
    print(f"{'cells':>8} {'steps':>6} {'in use':>8} {'seconds':>8} {'ns per cell and step':>21} {'peak MB':>8}")
    for more_cells, more_steps in ((1, 1), (10, 1), (1, 10), (10, 10), (100, 1)):
        cells, steps = USUAL_CELLS * more_cells, USUAL_STEPS * more_steps
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, used, megabytes = pool.submit(one_mesh, cells, steps).result()
        print(f"{cells:8} {steps:6} {used:8} {seconds:8.3f} {seconds / cells / steps * 1e9:21.0f} {megabytes:8.0f}")


def batches() -> None:
    model = load("pump-valve-maintained", **POLICY)
    solver = choose_solver(model, MaintenanceQuestion(np.array([0.0, 1000.0])), SolverSettings(), 0)
    sets, random = np.tile(model.parameters.nominal, (2_000, 1)), np.random.default_rng(0)
    for name, low, high in (("pump_period", 10, 1000), ("valve_period", 10, 1000), ("leak_limit", 0, 1.06e-5)):
        sets[:, model.parameters.column[name]] = random.uniform(low, high, len(sets))
    costs = {}
    for label, rough, count in (("rough", True, len(sets)), ("to the tolerance", False, 200)):
        ask = Ask(wanted=(("cost", "total"),), rough=rough)
        solver.evaluate(sets[:1], ask, Runtime(1))
        start = time.process_time()
        costs[rough] = solver.evaluate(sets[:count], ask, Runtime(1)).values["cost", "total"][:200]
        each = (time.process_time() - start) / count
        print(f"Random policies, {label}: {each * 1e3:.3f} ms each (foreseen: {solver.seconds_per_set(ask) * 1e3:.3f})")
    misses = np.abs(costs[True] / costs[False] - 1)
    print(f"A rough cost is off by {np.median(misses):.1e} at the median, and {misses.max():.1e} at worst")


def pump_valve_reliability(time: float, rate: float, gains: tuple[float, float]) -> float:
    """By quadrature over the pump's first change of state. The valve leaks through at 1060 s if it never changes."""
    spare = 1060 - time

    def after_change(first: float) -> float:
        left = time - first
        latest_room = (spare - gains[0] * left) / (gains[1] - gains[0])
        return rate * (1 + rate * min(latest_room, left)) if latest_room > 0 else 0.0

    corners = [time - spare / gain for gain in gains if 0 < time - spare / gain < time]
    return math.exp(-rate * time) * (1 + integrate.quad(after_change, 0, time, points=corners, epsabs=1e-12)[0])


def honesty(runs: int) -> None:
    """At times when the valve's density is crossing its threshold, where the mesh converges worst."""
    random, low, missed, worst = np.random.default_rng(1), 0, 0, 0.0
    for _ in range(runs):
        rate, gain = random.uniform(5e-4, 4e-3), 10 ** random.uniform(-2, 0)
        gains, tolerance = (gain, gain * random.uniform(1.2, 3)), 10 ** random.uniform(-3.7, -2.5)
        moment = random.uniform(1060 / (1 + gains[1]), 1060)
        model = load("pump-valve", l32=rate, l21=rate, l10=rate, b2=gains[0], b1=gains[1])
        settings = SolverSettings(method="finite_volume", tolerance=tolerance)
        solver = choose_solver(model, ReliabilityQuestion(np.array([moment])), settings, 0)
        figures = solver.evaluate(model.parameters.nominal[None], Ask(), Runtime(1))
        error = abs(figures.values["reliability",].item() - pump_valve_reliability(moment, rate, gains))
        low += error > 3 * figures.errors["reliability",].item()
        missed += error > 2 * tolerance and not figures.warnings
        worst = max(worst, error / tolerance)
    print(f"Of {runs} random fronts, {low} stated under a third of their error, and {missed} silently missed twice")
    print(f"the tolerance; the worst error was {worst:.2f} times the tolerance")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=500, help="random models on which the stated error is checked")
    parser.add_argument("--no-growth", action="store_true", help="skip the large meshes")
    options = parser.parse_args()
    if not options.no_growth:
        growth()
    batches()
    honesty(options.runs)
