"""How often the 95% interval of a rare failure holds the truth."""

import argparse
import time

import numpy as np

from tests.support.rare import CASES, rare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    for name, (model, truth) in CASES.items():
        began = time.perf_counter()
        results = [rare(model, 0.05, seed) for seed in range(runs)]
        values = np.array([each["unreliability"][0] for each in results])
        errors = np.array([each["accuracy"]["unreliability"][0] for each in results])
        print(
            f"{name:30} {truth:.2e}: held {np.mean(np.abs(values - truth) <= 1.96 * errors):.0%}, "
            f"{values.min() / truth:.2f} to {values.max() / truth:.2f} of the truth, "
            f"{sum('rare_event_doubtful' in each['warning_codes'] for each in results)} doubted, "
            f"{(time.perf_counter() - began) / runs:.1f} s each",
            flush=True,
        )


if __name__ == "__main__":
    main()
