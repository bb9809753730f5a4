"""Runs the benchmarks one after the other, and says which could not be run.

    make bench ARGS="--data FOLDER --peers-python PYTHON [NAME ...]"

Each is also a module of its own, with more options: python -m benchmarks.NAME --help. Without names, those that have
peers are run. SCRAM and R's msm are found on the PATH.
"""

import argparse
import subprocess
import sys
from pathlib import Path

WITH_PEERS = ("loops", "simulation", "fault_trees", "dynamic_trees", "estimation", "fits", "wear", "plants")
OTHERS = (
    *(
        "solvers",
        "meshes",
        "imprecision",
        "studies",
        "sensitivity",
        "remaining_life",
        "prognosis",
        "fleets",
        "rare",
        "tables",
        "reports",
    ),
    *("start_up", "memory", "load", "two_workers", "cancelling", "published", "cross_check"),
)


def arguments(name: str, data: Path | None, python: str) -> list[str] | None:
    """None if it needs data and there is none."""
    if name in ("fault_trees", "prognosis"):
        return [str(data)] if data else None
    if name == "dynamic_trees":
        return [str(data / "galileo"), "--peer", python] if data else None
    if name == "estimation":
        return ["--surpyval-python", python, *(["--data", str(data)] if data else [])]
    return ["--peers-python", python] if name in ("simulation", "fits", "wear", "plants") else []


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"'all', or any of {', '.join(WITH_PEERS + OTHERS)}")
    parser.add_argument("--data", type=Path, help="the folder of outside data: Aralia trees, psor, cav and fleets")
    parser.add_argument("--peers-python", default=sys.executable, help="a Python that has the peers")
    given = parser.parse_args()
    names = WITH_PEERS + OTHERS if given.names == ["all"] else given.names or WITH_PEERS
    if unknown := set(names) - {*WITH_PEERS, *OTHERS}:
        parser.error(f"there is no benchmark named {', '.join(sorted(unknown))}")
    skipped, failed = [], []
    for name in names:
        print(f"\n== {name}", flush=True)
        options = arguments(name, given.data, given.peers_python)
        if options is None:
            skipped.append(name)
        elif subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *options]).returncode:
            failed.append(name)
    if skipped:
        print(f"\nNot run, for want of --data: {', '.join(skipped)}")
    if failed:
        print(f"\nFailed, or missed a target: {', '.join(failed)}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
