"""Times whole estimation jobs beside R's msm and SurPyval, and from 1,000 to 100,000 units.

All times are processor seconds on one thread, the least of several runs, with the table already in memory.
"""

import argparse
import json
import shutil
import subprocess
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np

import wearline
from tests.support.inspections import entry_times, inspect, states_for
from tests.support.tables import OneTable
from wearline.analyses.kinds import warm_up
from wearline.formats.tables import read_table
from wearline.runtime import Runtime

REPEATS = 5
SOJOURNS = [(1861, 3), (743, 2), (900, 1.5)]
MARKOV = {"states": ["1", "2", "3", "4"], "distribution": "exponential", "start": "first_observation"}
# Each panel's request, and the call that msm's manual makes for it.
PANELS: dict[str, tuple[dict[str, Any], str]] = {
    "psor": (MARKOV, "qmatrix=rbind(c(0,.1,0,0), c(0,0,.1,0), c(0,0,0,.1), c(0,0,0,0))"),
    "cav": (
        {**MARKOV, "transitions": list(map(list, ["12", "14", "21", "23", "24", "32", "34"])), "exact_states": ["4"]},
        "qmatrix=rbind(c(0,.25,0,.25), c(.166,0,.166,.166), c(0,.25,0,.25), c(0,0,0,0)), deathexact=4",
    ),
}
MSM = """
library(msm)
rows <- read.csv(commandArgs(TRUE)[1])
least <- Inf
for (run in 1:{repeats}) {{
  taken <- system.time(fit <- suppressWarnings(msm(state ~ time, subject=unit, data=rows, {options})))
  least <- min(least, taken[["user.self"]] + taken[["sys.self"]])
}}
cat(sprintf("[%f, %f]", least, -fit$minus2loglik / 2))
"""
SURPYVAL = """
import itertools, json, sys, time
import pandas
from surpyval.multistate import ParametricPanelMultiState
rows = pandas.read_csv(sys.argv[1])
states = sys.argv[2:]
starts = pandas.DataFrame({"unit": rows.unit.unique(), "time": 0.0, "state": states[0]})
rows = pandas.concat([starts, rows]).sort_values(["unit", "time"])
least = float("inf")
for run in range(2):
    start = time.process_time()
    fit = ParametricPanelMultiState.fit_from_df(
        rows, "time", "state", "unit", transitions=list(itertools.pairwise(states)), clock="reset"
    )
    least = min(least, time.process_time() - start)
print(json.dumps([least, float(fit.log_likelihood)]))
"""


def write_inspections(path: Path, units: int, transitions: int, jitter: float) -> list[str]:
    """Six inspections of each unit, about 600 hours apart. With jitter, no two units are seen alike."""
    rng, states = np.random.default_rng(1), states_for(transitions)
    columns = inspect(rng, entry_times(rng, units, SOJOURNS[:transitions]), 600, 6, jitter)
    rows = (f"{unit},{age:.3f},{states[state]}\n" for unit, age, state in zip(*columns, strict=True))
    path.write_text("unit,time,state\n" + "".join(rows))
    return states


def ours(path: Path, fields: dict[str, Any], repeats: int = REPEATS) -> tuple[float, float]:
    """Seconds, and the log-likelihood."""
    sources, taken = OneTable(read_table(path)), []
    for _ in range(repeats):
        start = time.process_time()
        result = wearline.solve({"kind": "estimation", "data": "id", **fields}, sources=sources, runtime=Runtime(1))
        taken.append(time.process_time() - start)
    return min(taken), result["log_likelihood"]


def compare(title: str, own: tuple[float, float], peer: str, command: list[str] | None) -> None:
    line = f"{title}: {own[0]:.3f} s, log-likelihood {own[1]:.4f}; "
    ran = subprocess.run(command, capture_output=True, text=True, check=False) if command else None
    if ran is None or ran.returncode:
        print(f"{line}could not run {peer}. {ran.stderr.strip()[-300:] if ran else ''}", flush=True)
        return
    seconds, log_likelihood = json.loads(ran.stdout.splitlines()[-1])
    print(f"{line}{peer} {seconds:.3f} s, {log_likelihood:.4f}; ratio {own[0] / seconds:.3f}", flush=True)


def beside_msm(data: Path | None, folder: Path) -> None:
    for name, (fields, options) in PANELS.items():
        if data is None or not (path := data / "panels" / f"{name}.csv").is_file():
            print(f"{name}: could not run msm, since --data holds no panels/{name}.csv.")
            continue
        (script := folder / "fit.R").write_text(MSM.format(repeats=REPEATS, options=options))
        command = ["Rscript", str(script), str(path)] if shutil.which("Rscript") else None
        compare(name, ours(path, fields), "msm", command)


def beside_surpyval(python: str | None, path: Path) -> None:
    for title, jitter in (("regular", 0.0), ("irregular", 0.4)):
        states = write_inspections(path, 100, 2, jitter)
        command = [python, "-c", SURPYVAL, str(path), *states] if python and shutil.which(python) else None
        compare(f"100 units, {title} inspections", ours(path, {"states": states}), "SurPyval", command)


def growth(sizes: list[int], path: Path) -> None:
    for distribution, transitions in (("weibull", 2), ("exponential", 3)):
        for units in sizes:
            fields = {"states": write_inspections(path, units, transitions, 0.4), "distribution": distribution}
            seconds, _ = ours(path, fields, 1 if units > 10_000 else 3)
            tracemalloc.start()
            ours(path, fields, 1)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(f"{distribution}, {transitions + 1} states, {units:,} units: {seconds:.2f} s, {peak / 1e6:.1f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with msm's panels/psor.csv and panels/cav.csv")
    parser.add_argument("--surpyval-python", help="the Python of an environment that has SurPyval")
    parser.add_argument("--units", type=int, nargs="*", default=[1_000, 10_000, 100_000], help="sizes to grow through")
    given = parser.parse_args()
    warm_up("estimation")
    with tempfile.TemporaryDirectory() as folder:
        beside_msm(given.data, Path(folder))
        beside_surpyval(given.surpyval_python, Path(folder, "rows.csv"))
        growth(given.units, Path(folder, "rows.csv"))


if __name__ == "__main__":
    main()
