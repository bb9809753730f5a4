"""Time and memory of the expert study and of the policy optimisation, and an audit of the bounds of its picks.

The audit scans each pick's parameter box with Monte Carlo, which the optimisation did not use: every corner, random
points, and every axis through both extremes. The points that come nearest to the bounds, and those at
which the bounds are said to be attained, are then simulated again with fresh and many more histories, so that the
luckiest of hundreds of noisy figures is not taken for a miss.
"""

import argparse
import json
import resource
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import wearline
from wearline.analyses.kinds import warm_up
from wearline.arrays import Floats
from wearline.imprecision.boxes import Boxes
from wearline.runtime import Runtime

EXAMPLES = Path(__file__).parents[1] / "examples"
AXIS_POINTS, RANDOM_POINTS, RECHECKED = 41, 200, 4
# A cost is outside a bound if it passes it by this many times the two solvers' joint error.
ERRORS_ALLOWED = 3.0


def example(name: str, **changes: Any) -> dict[str, Any]:
    request = json.loads((EXAMPLES / f"{name}.json").read_text())
    return {**request, "model": json.loads((EXAMPLES / request["model"]).read_text()), **changes}


def timed(name: str, request: dict[str, Any], threads: int | None) -> dict[str, Any]:
    wall, processor = time.perf_counter(), time.process_time()
    result = wearline.solve(request, runtime=Runtime(threads))
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"{name}: {wall:.2f} s wall, {processor:.2f} s processor, peak of the process so far {peak:.0f} MB")
    return result


def simulated(job: dict[str, Any], names: list[str], points: Floats, histories: int, seed: int) -> Floats:
    """Rows of costs and of their standard errors."""
    variants = {str(index): dict(zip(names, point, strict=True)) for index, point in enumerate(points.tolist())}
    result = wearline.solve({**job, "variants": variants, "solver": {"histories": histories}, "seed": seed})
    results = [variant["result"] for variant in result["variants"]]
    return np.array([(each["cost"]["total"], each["accuracy"]["cost"]["total"]) for each in results]).T


def audit(request: dict[str, Any], pick: dict[str, Any], errors: dict[str, float], histories: int) -> bool:
    """Print the extremes that the scan finds, and say whether they lie within the pick's bounds."""
    model = json.loads(json.dumps(request["model"]))
    for name, fields in pick["policy"].items():
        model["maintenance"]["inspections"][name].update(fields)
    job = {"kind": "maintenance", "model": model, "horizon": request["horizon"]}
    names = list(request["parameters"])
    box = Boxes(*(np.array([[request["parameters"][name][end] for name in names]]) for end in ("lower", "upper")))
    scan = [box.corners(), box.scatter(np.array([RANDOM_POINTS]), np.random.default_rng(request["seed"]))]
    costs = simulated(job, names, np.vstack(scan), histories, 1)[0]
    starts = [[place[name] for name in names] for place in pick["cost"]["attained_at"].values()]
    for start in [*starts, np.vstack(scan)[costs.argmax()]]:
        for axis in range(len(names)):
            scan.append(np.tile(start, (AXIS_POINTS, 1)))
            scan[-1][:, axis] = np.linspace(box.lower[0, axis], box.upper[0, axis], AXIS_POINTS)
    points = np.vstack(scan)
    order = np.argsort(np.append(costs, simulated(job, names, points[len(costs) :], histories, 1)[0]))
    holds = True
    sides = (("lower", -1, order[:RECHECKED]), ("upper", 1, order[-RECHECKED:]))
    for (side, sign, rows), claimed in zip(sides, starts, strict=True):
        costs, standard_errors = simulated(job, names, np.vstack([points[rows], claimed]), 100 * histories, 2)
        worst = int(np.argmax(sign * costs))
        beyond = sign * (costs[worst] - pick["cost"][side]) / np.hypot(standard_errors[worst], errors[side])
        holds &= bool(beyond <= ERRORS_ALLOWED)
        print(
            f"    {side} {pick['cost'][side]:.3f} ± {errors[side]:.3f}; scan of {len(points)} points "
            f"{costs[worst]:.3f} ± {standard_errors[worst]:.3f}, {beyond:+.1f} errors beyond it"
        )
    return holds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3], help="one optimisation for each")
    parser.add_argument("--histories", type=int, default=20_000, help="for each point of the audit; 0 skips it")
    parser.add_argument("--threads", type=int, help="default: every core")
    parser.add_argument("--no-experts", action="store_true", help="skip the expert study")
    given = parser.parse_args()
    warm_up("optimization")
    studies = {
        "8,000 samples of 2,000 histories": {
            "uncertainty": {"method": "sampling", "samples": 8000},
            "solver": {"histories": 2000},
        },
        "729 boxes of 20,000 histories": {"uncertainty": {}, "solver": {"histories": 20_000}},
    }
    for name, changes in () if given.no_experts else studies.items():
        timed(name, example("bounds-experts", **changes), given.threads)
    misses = 0
    for seed in given.seeds:
        request = example("optimization", population=20, generations=150, solver={}, seed=seed)
        result = timed(f"150 generations of 20 policies, seed {seed}", request, given.threads)
        for name, pick in result["picks"].items():
            print(f"  {name}: [{pick['cost']['lower']:.3f}, {pick['cost']['upper']:.3f}] with {pick['policy']}")
            if given.histories:
                misses += not audit(request, pick, result["accuracy"]["picks"][name]["cost"], given.histories)
    sys.exit(f"{misses} picks have a cost outside their bounds." if misses else 0)


if __name__ == "__main__":
    main()
