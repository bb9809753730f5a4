"""Times whole remaining_life jobs: the water-piping update beside its published time, and each method of updating.

All times are processor seconds on one thread, the least of several runs. No peer is run; the 2 s of Liu, Zuo, Li and
Huang (2015) was measured on their machine.
"""

import argparse
import time
from typing import Any

import wearline
from tests.support.models import model_of, part, reference
from tests.support.observations import WATER_FLOWS, process_of
from wearline.analyses.kinds import warm_up
from wearline.runtime import Runtime

PUBLISHED_SECONDS = 2.0
# A job that takes longer than this is run only once.
REPEATED_SECONDS = 2.0


def units_in_parallel(count: int, rate: float | str) -> dict[str, Any]:
    wear = process_of(("a", "b", rate), ("b", "z", rate), values=[2, 1, 0])
    names = [f"unit{number}" for number in range(count)]
    system = {"performance": " + ".join(f"value({name}.wear)" for name in names), "demand": count}
    observations = [{"time": 1, "performance": 2 * count - 2}, {"time": 2, "performance": 2 * count - 5}]
    return {"model": model_of({name: part(wear=wear) for name in names}, system=system), "observations": observations}


def jobs() -> dict[str, dict[str, Any]]:
    water = {"model": reference("water-piping"), "observations": WATER_FLOWS}
    grades = [{"time": time, "performance": grade} for time, grade in [(0.4, 5), (0.8, 4), (1, 3), (1.6, 2)]]
    cracks = [{"time": time, "states": {"pipe.crack": state}} for time, state in [(15, "sound"), (20, "flaw")]]
    entered = {"entered": {"pipe.crack": {"kind": "fuzzy", "points": [15, 15.667, 20]}}}
    return {
        "water piping": water,
        "water piping, tracked": {**water, "track": True, "failed_at": 2.5},
        "ageing machine": {"model": reference("ageing-machine"), "observations": grades},
        "pipe weld, unknown entry": {"model": reference("pipe-weld"), "observations": cracks},
        "pipe weld, fuzzy entry": {"model": reference("pipe-weld"), "observations": [cracks[0], cracks[1] | entered]},
        "10 units, 59,049 states": units_in_parallel(10, 0.2),
        "8 ageing units, 6,561 states": units_in_parallel(8, "0.1 + 0.1 * t"),
        "pump and valve, 1e6 particles": {
            "model": reference("pump-valve"),
            "observations": [{"time": 300, "states": {"pump.seal": "smooth"}}, {"time": 500, "working": True}],
            "solver": {"histories": 1_000_000},
        },
    }


def timed(request: dict[str, Any], repeats: int) -> tuple[float, dict[str, Any]]:
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = wearline.solve({"kind": "remaining_life", **request}, runtime=Runtime(1))
        seconds.append(time.process_time() - start)
        if seconds[-1] > REPEATED_SECONDS:
            break
    return min(seconds), result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="runs of each quick job (default 5)")
    repeats = max(parser.parse_args().repeats, 1)
    warm_up("remaining_life")
    seconds = {}
    print(f"{'job':32}{'method':18}{'seconds':>9}{'mean life':>12}")
    for name, request in jobs().items():
        seconds[name], result = timed(request, repeats)
        print(f"{name:32}{result['provenance']['algorithm']:18}{seconds[name]:9.3f}{result['mean']:12.6g}", flush=True)
    share = seconds["water piping"] / PUBLISHED_SECONDS
    print(f"The water-piping update takes {share:.1%} of the published {PUBLISHED_SECONDS:g} s; the limit is 10%.")
    return int(share >= 0.1)


if __name__ == "__main__":
    raise SystemExit(main())
