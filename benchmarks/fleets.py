"""Time and memory of large fleets, and whether following the job's advice pays."""

import argparse
import resource
import time

import numpy as np
import pandas as pd

import wearline
from tests.support.assets import BEARINGS, COSTS, TRUTHS, follow_advice, rivals


def sizes() -> None:
    print("Weibull stages, each asset inspected twice, with a budget")
    for count in (100, 10_000, 100_000):
        random = np.random.default_rng(0)
        ages, tags = random.uniform(3, 12, count), np.arange(count)
        found = np.append(np.full(count, "good"), random.choice(["good", "worn", "bad"], count))
        seen = pd.DataFrame({"asset": np.tile(tags, 2), "time": np.append(0.4 * ages, 0.9 * ages), "state": found})
        tables, began = (
            {"assets": pd.DataFrame({"asset": tags, "age": ages}), "observations": seen},
            time.perf_counter(),
        )
        plan = wearline.solve({"kind": "fleet", "model": BEARINGS, **tables, **COSTS, "budget": count / 10})["plan"]
        seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"  {count:7,} assets {seconds:6.1f} s {peak:5.0f} MB, gap {plan['gap'] / plan['extra_cost']:.1e} "
            "of the extra cost"
        )


def advice(assets: int, periods: int) -> None:
    print(f"{assets:,} assets for {periods} periods: cost rates, and how often the next period's 90% band held")
    for name in TRUTHS:
        (claimed, true, held), (failing, by_age) = follow_advice(name, assets, periods), rivals(name)
        print(
            f"  {name:16} g {claimed:.4f}, true {true:.4f}, best age {by_age:.4f}, to failure "
            f"{failing:.4f}, held {held:.0%}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=1000, help="in the simulated fleets; 0 leaves them out")
    parser.add_argument("--periods", type=int, default=160)
    given = parser.parse_args()
    sizes()
    if given.assets:
        advice(given.assets, given.periods)


if __name__ == "__main__":
    main()
