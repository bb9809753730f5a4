"""Whole jobs through the service, from submission to result, beside loops that each know one model only.

Each figure is a ratio of wall times, so lower is better. The service may use every core; a loop uses one.
"""

import json
import random
import statistics
import time
from collections.abc import Callable
from typing import Any

from benchmarks import baselines
from benchmarks.sites import LightClient, new_site, parser_for
from benchmarks.workloads import CHECK_VALVE, EXPERTS, OPTIMIZATION, POLICY, PUMP_VALVE, trains


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    taken = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        taken.append(time.perf_counter() - start)
    return statistics.median(taken)


def loop(function: Callable[[int], float], rounds: int, trial: int) -> float:
    function(1)
    return seconds(lambda: function(trial)) * rounds / trial


def job(client: LightClient, request: dict[str, Any], repeats: int = 3, **changes: Any) -> float:
    return seconds(lambda: client.run({**request, **changes, "seed": random.randrange(2**31)}), repeats)


def simulate(client: LightClient) -> tuple[float, float]:
    """3e7 pump-and-valve histories"""
    return job(client, PUMP_VALVE, solver={"histories": 30_000_000}), loop(baselines.pump_valve, 30_000_000, 10**7)


def new_model(client: LightClient) -> tuple[float, float]:
    """1,000 histories of a model that needs new machine code, against a known one plus 0.1 s"""
    known = {**PUMP_VALVE, "solver": {"histories": 1000}}

    def unseen() -> None:
        request = json.loads(json.dumps(known))
        terms = [
            f"b1 * {random.choice(['sin', 'cos', 'tanh', 'sqrt'])}(valve.leak)" for _ in range(random.randint(2, 6))
        ]
        request["model"]["definitions"]["vibration"] += " + " + " + ".join(terms)
        client.run(request)

    job(client, known)
    return seconds(unseen, 9), job(client, known, 9) + 0.1


def growth(client: LightClient) -> tuple[float, float]:
    """300 pump-and-valve trains, against 30"""
    large, small = (job(client, trains(count), 1, solver={"histories": 200_000}) for count in (300, 30))
    return large, small


def maintain(client: LightClient) -> tuple[float, float]:
    """5e6 check-valve histories"""
    return job(client, CHECK_VALVE, solver={"histories": 5_000_000}), loop(baselines.check_valve, 5_000_000, 10**6)


def volume(client: LightClient) -> tuple[float, float]:
    """one finite-volume job, against 100 solves"""
    return job(client, POLICY, 9, solver={"method": "finite_volume"}), loop(baselines.finite_volume, 100, 200)


def experts(client: LightClient) -> tuple[float, float]:
    """8,000 parameter samples of 2,000 check-valve histories"""
    sampled = {"solver": {"histories": 2000}, "uncertainty": {"method": "sampling", "samples": 8000}}
    return job(client, EXPERTS, 1, **sampled), loop(baselines.check_valve, 16_000_000, 10**6)


def optimize(client: LightClient) -> tuple[float, float]:
    """150 generations of 20 policies with their bounds, against 20,000 solves"""
    return job(client, OPTIMIZATION, 1), loop(baselines.finite_volume, 20_000, 200)


def main() -> None:
    workloads = {work.__name__: work for work in (simulate, new_model, growth, maintain, volume, experts, optimize)}
    parser = parser_for(__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(workloads)}")
    given = parser.parse_args()
    with new_site(given.postgres) as site:
        site.start()
        for name in given.names or workloads:
            # The loops can outlast an idle connection.
            ours, yardstick = workloads[name](LightClient(site))
            print(
                f"{name}: {ours:.3f} s / {yardstick:.3f} s = {ours / yardstick:.2f} ({workloads[name].__doc__})",
                flush=True,
            )


if __name__ == "__main__":
    main()
