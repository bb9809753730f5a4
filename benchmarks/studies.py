"""Time and memory of a sweep, beside the same points as jobs of their own, on the check valve."""

import argparse
import json
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import wearline
from wearline.runtime import Runtime

MODEL = Path(__file__).parents[1] / "examples" / "models" / "check-valve.json"


def measured(work: Callable[[], object], repeats: int = 3) -> tuple[float, float]:
    """The least seconds of wall time and of processor time."""
    taken = []
    for _ in range(repeats):
        wall, processor = time.perf_counter(), time.process_time()
        work()
        taken.append((time.perf_counter() - wall, time.process_time() - processor))
    return min(wall for wall, _ in taken), min(processor for _, processor in taken)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=100)
    parser.add_argument("--histories", type=int, default=20_000, help="for each point")
    parser.add_argument("--threads", type=int, help="default: every core")
    given = parser.parse_args()
    job = {"kind": "maintenance", "model": json.loads(MODEL.read_text()), "horizon": 10_000}

    def solve(histories: int, **more: Any) -> dict[str, Any]:
        return wearline.solve({**job, "solver": {"histories": histories}, **more}, runtime=Runtime(given.threads))

    def periods(count: int) -> list[float]:
        return list(np.linspace(500, 3000, count).tolist())

    solve(given.histories)
    sweep = measured(lambda: solve(given.histories, sweep={"period": periods(given.points)}))
    jobs = measured(lambda: [solve(given.histories, parameters={"period": each}) for each in periods(given.points)])
    print(f"{'':28}{'wall, s':>10}{'processor, s':>14}")
    for name, (wall, processor) in ((f"one sweep of {given.points} points", sweep), (f"{given.points} jobs", jobs)):
        print(f"{name:28}{wall:10.2f}{processor:14.2f}")
    print(f"{'ratio':28}{sweep[0] / jobs[0]:10.2f}{sweep[1] / jobs[1]:14.2f}")

    print(f"\n{'points':>8}{'result, MB':>12}{'peak, MB':>10}   (200 histories each; Python's and NumPy's memory)")
    for count in (128, 512, 2048):
        tracemalloc.start()
        result = solve(200, sweep={"period": periods(count)})
        held, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print(f"{len(result['variants']):8}{held / 1e6:12.1f}{peak / 1e6:10.1f}")


if __name__ == "__main__":
    main()
