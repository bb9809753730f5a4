"""How a plant's simulation grows with its pumps, and the best replacement age beside peers.

python -m benchmarks.plants [--peers-python PYTHON]
"""

import argparse
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import wearline
from wearline.runtime import Runtime


def plant(pumps: int) -> dict[str, Any]:
    """A fitter for every ten pumps, of which a tenth may be down."""
    names, work = (
        [f"pump_{number}" for number in range(pumps)],
        {"duration": {"kind": "exponential", "rate": 0.3}, "crew": "fitters"},
    )
    model = {
        "name": "Pumps",
        "components": {name: {"like": "pump_0"} for name in names}
        | {"pump_0": {"life": {"kind": "weibull", "scale": 500, "shape": 2.2}}},
        "system": {"fails_when": f"atleast({pumps // 10}, {', '.join(f'failed({name})' for name in names)})"},
        "maintenance": {
            "planned": {"overhaul": {"components": ["pump_0"], "every": 300, "clock": "age", "cost": 2, **work}},
            "corrective": {"pump_0": {"cost": 6, **work}},
            "crews": {"fitters": {"count": pumps // 10}},
            "downtime_cost": 10,
        },
    }
    return {
        "kind": "maintenance",
        "model": model,
        "horizon": 3650,
        "solver": {"method": "monte_carlo", "histories": 1000},
    }


BEST_AGE = {
    "kind": "optimization",
    "horizon": "long_run",
    "choose": {"age_limit": {"lower": 100, "upper": 5000}},
    "model": {
        "name": "Unit",
        "parameters": {"age_limit": 500},
        "components": {"unit": {"life": {"kind": "weibull", "scale": 1000, "shape": 2.5}}},
        "maintenance": {
            "planned": {"replace": {"components": ["unit"], "every": "age_limit", "clock": "age", "cost": 1}},
            "corrective": {"unit": {"cost": 5}},
        },
    },
}


def timed(request: dict[str, Any]) -> tuple[float, dict[str, Any]]:
    wearline.solve(request, runtime=Runtime(1))
    start = time.process_time()
    result = wearline.solve(request, runtime=Runtime(1))
    return time.process_time() - start, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers-python", default=sys.executable, help="a Python with relife and repyability")
    given = parser.parse_args()
    few, many = timed(plant(30))[0], timed(plant(300))[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"30 pumps {few:.2f} s, 300 pumps {many:.2f} s: {many / few:.1f} times, in {peak:.0f} MB")
    seconds, result = timed(BEST_AGE)
    print(f"wearline {seconds:.3f} s, age {result['picks']['robust']['parameters']['age_limit']:.2f}", flush=True)
    subprocess.run([given.peers_python, str(Path(__file__).with_name("plant_peers.py"))])


if __name__ == "__main__":
    main()
