"""Time, memory and coverage of fits of wear, beside SurPyval's where it is installed, and the time of an update."""

import argparse
import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd

import wearline
from tests.support.wear import coverage, gamma, normal, read, simulated_fleet, wiener, worn

FITS = {
    "wiener": (0.0, {"process": "wiener", "random_effects": True}),
    "wiener with noise": (0.4, {"process": "wiener", "random_effects": True, "noise": True}),
    "gamma": (0.0, {"process": "gamma"}),
    "gamma with noise": (0.4, {"process": "gamma", "noise": True}),
    "path": (0.3, {"process": "path"}),
}


def timed(request: dict) -> tuple[dict, float]:
    began = time.perf_counter()
    return wearline.solve(request), time.perf_counter() - began


def fit(data: object, **options: object) -> tuple[dict, float]:
    return timed({"kind": "degradation_fit", "data": data, "threshold": 20, **options})


def coverages() -> None:
    print("Coverage of the 90% interval on remaining life, 20 fleets of 100 units with 3 readings")
    for name, (noise, options) in FITS.items():
        fleets = [simulated_fleet(options["process"], 100, 3, noise, seed=seed) for seed in range(20)]
        print(f"  {name:20} {np.mean([coverage(fit(rows, **options)[0], lives) for rows, lives in fleets]):.3f}")


def sizes() -> None:
    print(
        "1,000 units of gamma wear with noise: "
        f"{fit(_large_fleet('gamma', 1000, 0.4), process='gamma', noise=True)[1]:.1f} s"
    )
    print("Units of 10 readings, fitted and scored")
    for units in (10_000, 100_000):
        for name, (noise, options) in FITS.items():
            if name != "gamma with noise":
                seconds = fit(_large_fleet(options["process"], units, noise), **options)[1]
                peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
                print(f"  {units:7,} {name:20} {seconds:6.1f} s, peak so far {peak:.0f} MB", flush=True)


def _large_fleet(process: str, units: int, noise: float) -> pd.DataFrame:
    random = np.random.default_rng(0)
    lapses = random.uniform(0.5, 1.5, (units, 10))
    growth = random.gamma(1.5 * lapses, 0.5) if process == "gamma" else random.normal(0.8, 0.12, (units, 1)) * lapses
    growth += random.normal(0, 0.4 * np.sqrt(lapses)) * (process == "wiener")
    values = growth.cumsum(axis=1) + random.normal(0, noise, lapses.shape)
    return pd.DataFrame(
        {"unit": np.arange(units).repeat(10), "time": lapses.cumsum(axis=1).ravel(), "value": values.ravel()}
    )


def updates() -> None:
    print("An update from 100 readings")
    random, times = np.random.default_rng(0), np.linspace(0.06, 6, 100)
    seen = [read(at, 0.9 * at + random.normal(0, 0.05), 0.05) for at in times]
    models = {
        "wiener, normal drift": worn(wiener("pace", 0.1), {"pace": normal(1, 0.2)}),
        "wiener, lognormal drift": worn(wiener("pace", 0.1), {"pace": {"kind": "lognormal", "mu": 0, "sigma": 0.3}}),
        "path, lognormal slope": worn(wiener("pace", 0), {"pace": {"kind": "lognormal", "mu": 0, "sigma": 0.3}}),
        "gamma": worn(gamma(50, 0.02)),
    }
    for name, model in models.items():
        request = {"kind": "remaining_life", "model": model, "observations": seen}
        print(f"  {name:24} {min(timed(request)[1] for _ in range(2)):.2f} s")


_PEER = """
import sys, time, numpy, surpyval.degradation as peer
unit, age, value = numpy.loadtxt(sys.stdin, delimiter=",", skiprows=1).T
began = time.perf_counter()
fit = getattr(peer, sys.argv[1].capitalize() + "Process").fit(age, value, unit, threshold=20)
print(fit.params.round(5), f"in {time.perf_counter() - began:.2f} s")
"""


def peers(python: str) -> None:
    print("Beside SurPyval, 10,000 units of 10 readings. Its gamma has a rate for our scale, and it scores no unit.")
    for process in ("wiener", "gamma"):
        table = _large_fleet(process, 10_000, 0.0)
        ours, seconds = fit(table, process=process)
        theirs = subprocess.run(
            [python, "-c", _PEER, process], input=table.to_csv(index=False), capture_output=True, text=True
        )
        print(f"  {process}: ours {np.round(list(ours['parameters'].values()), 5)} in {seconds:.2f} s")
        print(f"  {process}: theirs {theirs.stdout.strip() or 'could not be run'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers-python", default=sys.executable, help="a Python that has SurPyval")
    python = parser.parse_args().peers_python
    fit(_large_fleet("path", 10, 0.3), process="path")
    updates()
    peers(python)
    sizes()
    coverages()


if __name__ == "__main__":
    main()
