"""Resident memory of the service as jobs grow, and over many different models."""

import random
import sys
from concurrent.futures import ThreadPoolExecutor

from benchmarks.sites import (
    ROLES,
    LightClient,
    described,
    new_site,
    parser_for,
    peak_megabytes,
    resident_megabytes,
    verdict,
)
from tests.support.requests import simulation
from tests.support.site import Site

# Growth that still counts as flat.
FLAT_MEGABYTES = 25
CLIENTS = 4


def by_histories(site: Site, largest_power: int) -> bool:
    client, peaks = LightClient(site), []
    for power in range(6, largest_power + 1):
        with peak_megabytes(site) as peak:
            client.run(simulation(10**power))
        print(f"     1e{power} histories: {described(peak)}", flush=True)
        peaks.append(peak)
    return judged(peaks[0], peaks[-1], f"from 1e6 to 1e{largest_power} histories")


def by_models(site: Site, count: int) -> bool:
    def run_some(numbers: range) -> None:
        client = LightClient(site)
        for number in numbers:
            # The term in t makes each model need machine code of its own.
            request, draw = simulation(20), random.Random(number)
            terms = "".join(f" + {draw.random():.6f} * exp(-t / {draw.randrange(50, 5000)})" for _ in range(3))
            request["model"]["definitions"]["vibration"] += terms
            request["model"]["components"]["pump"]["processes"]["seal"]["transitions"][0]["rate"] = f"l32 * (1{terms})"
            client.run(request)

    sizes, step = [], count // 5
    for start in range(0, 5 * step, step):
        with ThreadPoolExecutor(CLIENTS) as pool:
            list(pool.map(run_some, [range(start + n, start + step, CLIENTS) for n in range(CLIENTS)]))
        sizes.append(resident_megabytes(site))
        print(f"     {start + step:,} models: {described(sizes[-1])}", flush=True)
    return judged(sizes[0], sizes[-1], f"from {step:,} to {5 * step:,} different models")


def judged(first: dict[str, float], last: dict[str, float], span: str) -> bool:
    growth = max(last[role] - first[role] for role in ROLES)
    holds = growth < FLAT_MEGABYTES and max(last["worker"], last["job process"]) < 500 and last["API"] < 150
    return verdict(holds, f"{span}: no process grew by more than {growth:.0f} MB")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--power", type=int, default=9, help="the largest job has 10 to this power histories")
    parser.add_argument("--models", type=int, default=5000)
    given = parser.parse_args()
    with new_site(given.postgres) as site:
        site.start()
        held = [by_histories(site, given.power), by_models(site, given.models)]
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
