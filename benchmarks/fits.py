"""`life_fit`: how often its intervals hold the truth, its time beside peers, and its memory on a million rows.

python -m benchmarks.fits [--runs N] [--peers-python PYTHON]
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import wearline
from wearline.fitting.lives.estimate import fit_lives, form_for
from wearline.fitting.lives.sample import Sample
from wearline.runtime import Runtime

SCALE, SHAPE = 50.0, 2.5
TRUTHS = {"scale": SCALE, "shape": SHAPE, "B10": SCALE * (-np.log(0.9)) ** (1 / SHAPE)}


def coverage(failures: int, runs: int) -> dict[str, float]:
    """Twice as many units as fail are watched until the last of those failures."""
    chance, held = np.random.default_rng(failures), []
    for _ in range(runs):
        lives = np.sort(SCALE * chance.weibull(SHAPE, 2 * failures))[:failures].tolist()
        rows = [*({"time": life, "failed": 1} for life in lives), {"time": lives[-1], "failed": 0, "count": failures}]
        result = wearline.solve({"kind": "life_fit", "data": rows, "quantiles": [0.1], "times": [1]})
        found = result["intervals"] | {"B10": result["life"]["intervals"]["quantiles"]["0.1"]}
        held.append(
            [found[name]["lower"] <= truth <= (found[name]["upper"] or np.inf) for name, truth in TRUTHS.items()]
        )
    return dict(zip(TRUTHS, np.mean(held, axis=0).tolist(), strict=True))


def register(size: int, effects: list[float]) -> Any:
    """Columns of time, failed, entry and the covariates."""
    chance = np.random.default_rng(size)
    covariates, entry = (
        chance.normal(size=(size, len(effects))),
        chance.uniform(0, 30, size) * (chance.random(size) < 0.5),
    )
    life = SCALE * ((entry / SCALE) ** SHAPE + chance.exponential(size=size) / np.exp(covariates @ effects)) ** (
        1 / SHAPE
    )
    watched = entry + chance.uniform(5, 60, size)
    return np.column_stack([np.minimum(life, watched) + 0.01, life <= watched, entry, covariates]).round(3)


def point_fit(table: Any) -> tuple[float, float]:
    ages, size, start = table[:, 0].copy(), len(table), time.process_time()
    sample = Sample(ages, table[:, 1] > 0, ages, table[:, 2], np.ones(size), table[:, 3:], np.zeros(size, np.int64))
    fit = fit_lives(form_for("weibull", "hazard", False, sample, []), sample, {}, Runtime(1))
    return time.process_time() - start, float(np.exp(fit.estimate.point[1]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--peers-python", default=sys.executable, help="a Python with relife, surpyval and lifelines")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for effects in ([], [0.5, -0.3, 0.2]):
            np.save(path := Path(folder, "lives.npy"), table := register(100_000, effects))
            print(
                f"{len(effects)} covariates\nwearline %.3f s, shape %.4f" % min(point_fit(table) for _ in range(3)),
                flush=True,
            )
            subprocess.run([given.peers_python, str(Path(__file__).with_name("fit_peers.py")), str(path)])
        np.savetxt(
            path := Path(folder, "lives.csv"),
            register(10**6, effects),
            "%g",
            ",",
            header="time,failed,entry,a,b,c",
            comments="",
        )
        start = time.perf_counter()
        wearline.solve({"kind": "life_fit", "data": path, "covariates": ["a", "b", "c"]})
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"A million rows: {time.perf_counter() - start:.1f} s, {peak:.0f} MB")
    for failures in (5, 20, 200):
        print(f"{failures} failures:", coverage(failures, given.runs), flush=True)


if __name__ == "__main__":
    main()
