"""Error, coverage, time and memory of prognosis on run-to-failure data.

The folder holds `turbofan/` (C-MAPSS FD001 as history.txt, current.txt and truth.csv) and `filters/` (history.csv,
current.csv and truth.csv). The true lives in truth.csv, with the columns unit and rul, are read only for scoring.
"""

import argparse
import csv
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import wearline
from wearline.analyses.kinds import warm_up
from wearline.arrays import Floats
from wearline.formats.tables import Table, read_table
from wearline.job import Sources
from wearline.runtime import Runtime

TURBOFAN = {
    "history": "turbofan/history.txt",
    "current": "turbofan/current.txt",
    "columns": {"unit": "c1", "time": "c2"},
    "signals": [f"c{column}" for column in range(6, 27)],
}
FLEETS: dict[str, dict[str, Any]] = {
    "turbofan": TURBOFAN,
    # The Gaussian process needs an indicator. This is sensor 11, which of all trends most steadily in the history,
    # and the threshold is the median of its last readings there.
    "turbofan with an indicator": TURBOFAN | {"indicator": "c16", "threshold": 48.17},
    "filters": {
        "history": "filters/history.csv",
        "current": "filters/current.csv",
        "signals": ["pressure", "flow"],
        "indicator": "pressure",
        "threshold": 600,
    },
}
# Most published turbofan errors are of lives cut off at this many cycles.
CAP = 125
GROWTH = 10
MOST_SECONDS, MOST_MEGABYTES, MOST_GROWTH = 60, 1000, 15
PARTS = ("accuracy", "validation", "speed")


class Files(Sources):
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.tables: dict[str, Table] = {}

    def table(self, dataset_id: str) -> Table:
        if dataset_id not in self.tables:
            self.tables[dataset_id] = read_table(self.folder / dataset_id)
        return self.tables[dataset_id]

    def columns(self, dataset_id: str) -> list[str]:
        return self.table(dataset_id).columns


def solve(fields: dict[str, Any], folder: Path, threads: int | None) -> dict[str, Any]:
    if fields["history"] == TURBOFAN["history"] and "indicator" in fields:
        # The engines failed at their last rows, whatever the sensor read there.
        rows = np.loadtxt(folder / fields["history"], usecols=(0, 1))
        fields = fields | {"failure_times": {f"{unit:g}": time for unit, time in rows.tolist()}}
    return wearline.solve({"kind": "prognosis", **fields}, sources=Files(folder), runtime=Runtime(threads))


def root_mean_square(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def show_accuracy(name: str, folder: Path, threads: int | None) -> None:
    fields = FLEETS[name]
    with (folder / fields["current"]).with_name("truth.csv").open(newline="") as file:
        truth = {row["unit"]: float(row["rul"]) for row in csv.DictReader(file)}
    units = solve(fields, folder, threads)["units"]
    answers = [{"recommended": units[unit], **units[unit]["methods"], **units[unit]["rivals"]} for unit in truth]
    lives, capped = np.array(list(truth.values())), name.startswith("turbofan")
    print(f"\n{name}: {len(lives)} current units\n{'':18}    rmse  coverage  margin", end="")
    print(f"  rmse, estimates cut at {CAP}  both cut" if capped else "")
    for method in answers[0]:
        rul, at_least = np.array([[each[method]["rul"], each[method]["at_least"]] for each in answers]).T
        line = f"{method:18}{root_mean_square(rul - lives):8.1f}{np.mean(at_least <= lives):10.2f}"
        line += f"{np.abs(lives - at_least).mean():8.1f}"
        if capped:
            line += f"{root_mean_square(rul.clip(max=CAP) - lives):28.1f}"
            line += f"{root_mean_square(rul.clip(max=CAP) - lives.clip(max=CAP)):10.1f}"
        print(line)


def show_validation(name: str, folder: Path, threads: int | None) -> None:
    result = solve(FLEETS[name] | {"current": None}, folder, threads)
    fractions = [str(entry["life_fraction"]) for entry in result["validation"]["recommended"]]
    print(f"\n{name}: left-out histories, rmse / coverage")
    print(f"{'':18}" + "".join(f"{heading:>14}" for heading in [*fractions, "all readings"]) + "  margin")
    for method, entries in result["validation"].items():
        overall = result["overall"][method]
        cells = "".join(f"{entry['rmse']:7.1f} / {entry['coverage']:.2f}" for entry in [*entries, overall])
        print(f"{method:18}{cells}{overall['margin']:8.1f}")


def measure(fields: dict[str, Any], folder: Path, threads: int | None) -> tuple[float, float, float, float]:
    """Wall and CPU seconds of a first job, wall seconds of the same again, and this process's peak megabytes."""
    warm_up("prognosis")
    start, cpu = time.perf_counter(), time.process_time()
    solve(fields, folder, threads)
    wall, cpu = time.perf_counter() - start, time.process_time() - cpu
    solve(fields, folder, threads)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return wall, cpu, time.perf_counter() - start - wall, peak


def write_larger_history(source: Path, target: Path) -> None:
    """Copies of every engine, each with a little noise of its own so that none matches another exactly."""
    rows, random = np.loadtxt(source), np.random.default_rng(0)
    noise = 0.5 * np.median(np.abs(np.diff(rows[:, 2:], axis=0)), axis=0)
    with target.open("w") as file:
        for copy in range(GROWTH):
            values = rows[:, 2:] + noise * random.standard_normal((len(rows), len(noise)))
            np.savetxt(file, np.column_stack([rows[:, 0] + copy * rows[:, 0].max(), rows[:, 1], values]), "%.8g")


def show_speed(folder: Path, threads: int | None) -> bool:
    """Whether the turbofan job keeps its limits. Each job has a new process, so that nothing is tuned already."""
    print(f"\n{'':26}  wall s   CPU s  again s  peak MB")
    with tempfile.TemporaryDirectory() as scratch:
        larger = Path(scratch, "history.txt")
        write_larger_history(folder / str(TURBOFAN["history"]), larger)
        jobs = {"turbofan": TURBOFAN, f"{GROWTH} times the histories": TURBOFAN | {"history": str(larger)}}
        measured = []
        for name, fields in jobs.items():
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                measured.append(pool.submit(measure, fields, folder, threads).result())
            print("{:26}{:8.1f}{:8.1f}{:9.1f}{:9.0f}".format(name, *measured[-1]))
    (wall, cpu, _, peak), (larger_wall, larger_cpu, _, _) = measured
    print(f"Growth: {larger_wall / wall:.1f} times the wall time, {larger_cpu / cpu:.1f} times the CPU time.")
    kept = wall < MOST_SECONDS and peak < MOST_MEGABYTES and larger_wall <= MOST_GROWTH * wall
    print(f"Limits of {MOST_SECONDS} s, {MOST_MEGABYTES} MB and {MOST_GROWTH} times: {'kept' if kept else 'MISSED'}.")
    return kept


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds turbofan/ and filters/")
    parser.add_argument("--only", choices=PARTS, action="append", help="run this part alone; may be repeated")
    parser.add_argument("--threads", type=int, help="default: all cores")
    given = parser.parse_args()
    parts = given.only or PARTS
    present = [name for name, fields in FLEETS.items() if (given.folder / fields["history"]).is_file()]
    if not present:
        parser.error(f"{given.folder} holds neither turbofan/history.txt nor filters/history.csv")
    print("No outside peer is run; the rivals are Wearline's own.")
    for name in FLEETS:
        if name not in present:
            print(f"\n{name}: skipped, since its files are missing")
            continue
        if "accuracy" in parts:
            show_accuracy(name, given.folder, given.threads)
        if "validation" in parts:
            show_validation(name, given.folder, given.threads)
    if "speed" in parts and "turbofan" in present and not show_speed(given.folder, given.threads):
        sys.exit(1)


if __name__ == "__main__":
    main()
