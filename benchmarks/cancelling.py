"""How long each example would take to notice a cancellation, and how often it reports progress.

A solve stops at its next `check`, or at once inside a kernel that polls the stop flag. So the longest time between two
checks bounds the wait.
"""

import argparse
import sys
import time
from itertools import pairwise

import wearline
from app.examples import examples
from app.request_files import RequestFile
from wearline.analyses.kinds import KINDS, warm_up
from wearline.runtime import Host, Runtime

MOST_SECONDS = 2.0


class Listener(Host):
    def __init__(self) -> None:
        self.fractions: set[float] = set()
        self.checks = [time.perf_counter()]

    def progress(self, fraction: float) -> None:
        self.fractions.add(fraction)


class TimedRuntime(Runtime):
    host: Listener

    def check(self) -> None:
        self.host.checks.append(time.perf_counter())
        super().check()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="examples; the default is all")
    names, worst = parser.parse_args().names or list(examples()), 0.0
    for kind in KINDS:
        warm_up(kind)
    for name in names:
        file, listener = RequestFile(examples()[name].path).read(), Listener()
        wearline.solve(file.data, sources=file, runtime=TimedRuntime(host=listener))
        times = sorted([*listener.checks, time.perf_counter()])
        gap = max(later - earlier for earlier, later in pairwise(times))
        worst = max(worst, gap)
        print(
            f"{name}: {times[-1] - times[0]:.1f} s, longest gap {gap:.2f} s, {len(listener.fractions)} progress reports"
        )
    return worst > MOST_SECONDS


if __name__ == "__main__":
    sys.exit(main())
