"""Fault trees beside SCRAM, on a folder of Open-PSA files such as the Aralia set.

SCRAM is timed as a whole process that finds the probability by BDD, with cut sets limited to order 1 so that it lists
next to none. Wearline is timed in a warm worker from the file's bytes to the result, which also has every event's
importance. Both use one core. Times are processor seconds, those of child processes included.
"""

import argparse
import math
import multiprocessing
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import wearline
from wearline.analyses.kinds import warm_up
from wearline.formats.open_psa import read_open_psa
from wearline.runtime import Runtime

MISSION_HOURS = 8760
MOST_SECONDS, MOST_MEGABYTES, MOST_RATIO = 60, 4000, 2
# SCRAM prints six digits.
AGREEMENT = 1e-5


class Run(NamedTuple):
    seconds: float
    probability: float | None
    note: str = ""
    megabytes: float = 0.0


def processor_seconds() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def run_wearline(file: Path) -> Run:
    start, probability = processor_seconds(), None
    try:
        request = {"kind": "fault_tree", "model": read_open_psa(file.read_bytes()).model, "times": [MISSION_HOURS]}
        result = wearline.solve(request | {"uncertainty": {"method": "none"}}, runtime=Runtime(1))
        probability, note = result["probability"][0], f"{result['provenance']['diagram']['nodes']:,} nodes"
    except wearline.WearlineError as error:
        note = error.title
    peaks = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return Run(processor_seconds() - start, probability, note, peaks / (2**20 if sys.platform == "darwin" else 2**10))


def run_scram(file: Path, patience: int) -> Run:
    def limit() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (patience, patience))

    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.xml")
        options = f"--bdd --probability true --ccf true --limit-order 1 --mission-time {MISSION_HOURS}".split()
        start = processor_seconds()
        ended = subprocess.run(["scram", *options, "-o", report, file], capture_output=True, preexec_fn=limit)
        seconds = processor_seconds() - start
        if ended.returncode:
            return Run(seconds, None, "did not finish" if ended.returncode < 0 else "refused the file")
        found = re.search(r'<sum-of-products[^>]* probability="([^"]+)"', report.read_text())
        return Run(seconds, float(found[1]) if found else None)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds the trees, or a folder 'aralia' that does")
    parser.add_argument("names", nargs="*", help="trees to run (default: all)")
    parser.add_argument("--patience", type=int, default=20, help="processor seconds that SCRAM gets for each tree")
    options = parser.parse_args(arguments)
    folder = options.folder / "aralia" if (options.folder / "aralia").is_dir() else options.folder
    files = [file for file in sorted(folder.glob("*.xml")) if file.stem in (options.names or [file.stem])]
    if not files:
        parser.error(f"{folder} holds no such .xml file")
    has_scram = shutil.which("scram") is not None
    warm_up("fault_tree")
    print(f"{'tree':14}{'probability':>13}{'Wearline s':>12}{'MB':>7}{'SCRAM s':>9}")
    compared, misses = [], []
    for file in files:
        # A process for each tree, forked warm as the service's workers are, gives each its own peak of memory.
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            ours = pool.submit(run_wearline, file).result()
        theirs = run_scram(file, options.patience) if has_scram else Run(math.nan, None)
        shown = "none" if ours.probability is None else f"{ours.probability:.6g}"
        notes = ours.note + (f"; SCRAM {theirs.note}" if theirs.note else "")
        line = f"{file.stem:14}{shown:>13}{ours.seconds:12.2f}{ours.megabytes:7.0f}{theirs.seconds:9.2f}  {notes}"
        print(line, flush=True)
        if theirs.probability is not None:
            compared.append((ours.seconds, theirs.seconds))
            if ours.probability is None or not math.isclose(ours.probability, theirs.probability, rel_tol=AGREEMENT):
                misses.append(f"{file.stem}: SCRAM's probability is {theirs.probability:.6g}")
            if ours.seconds > MOST_SECONDS or ours.megabytes > MOST_MEGABYTES:
                misses.append(f"{file.stem}: over {MOST_SECONDS} s or {MOST_MEGABYTES} MB")
    if not has_scram:
        print("Could not run SCRAM: no 'scram' is on the path.")
    elif compared:
        own, peer = map(sum, zip(*compared, strict=True))
        print(f"On {len(compared)} trees that SCRAM finished: {own:.2f} s against {peer:.2f} s, ratio {own / peer:.2f}")
        if own > MOST_RATIO * peer:
            misses.append(f"the ratio is above {MOST_RATIO}")
    for miss in misses:
        print(f"Missed: {miss}")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
