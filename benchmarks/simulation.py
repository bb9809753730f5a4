"""Monte Carlo on one core: each reference model, the pump and valve beside SimPy and ProgPy, and growth with size.

Times are processor seconds for whole jobs. Equal numbers of histories give equal noise, so speeds compare directly.
"""

import argparse
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path
from typing import Any

import wearline
from benchmarks.workloads import CHECK_VALVE, PUMP_VALVE, trains
from tests.support.models import reference
from wearline.runtime import Runtime

# The last time and the number of histories.
MODELS = {
    "pump-valve-shocks": (1000, 500_000),
    "weld": (80, 200_000),
    "heated-tank": (1000, 30_000),
    "pneumatic-valve": (560, 5),
}
PEERS = {"simpy": 50_000, "progpy": 200}


def timed(request: dict[str, Any], histories: int) -> tuple[float, dict[str, Any]]:
    wearline.solve({**request, "solver": {"histories": 1}})
    start = time.process_time()
    result = wearline.solve({**request, "solver": {"histories": histories}}, runtime=Runtime(1))
    return time.process_time() - start, result


def peak_megabytes(request: dict[str, Any], histories: int) -> float:
    tracemalloc.start()
    wearline.solve({**request, "solver": {"histories": histories}}, runtime=Runtime(1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def beside_peers(python: str) -> None:
    histories = 10_000_000
    seconds, result = timed(PUMP_VALVE, histories)
    ours = histories / seconds
    print(f"pump-valve: {ours:,.0f} histories a second, R(1000) = {result['reliability'][-1]:.4f}")
    for peer, count in PEERS.items():
        script = Path(__file__).with_name("simulation_peers.py")
        run = subprocess.run([python, script, peer, str(count)], capture_output=True, text=True)
        if run.returncode:
            print(f"{peer}: could not be run: {run.stderr.strip().splitlines()[-1]}")
            continue
        seconds, reliability = map(float, run.stdout.split()[-2:])
        print(f"{peer}: {count / seconds:,.0f} a second, R(1000) = {reliability:.4f} from {count:,}", end="; ")
        print(f"we are {ours * seconds / count:,.0f} times as fast")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers-python", default=sys.executable, help="a Python that has simpy and progpy")
    beside_peers(parser.parse_args().peers_python)
    print(f"check-valve: {500_000 / timed(CHECK_VALVE, 500_000)[0]:,.0f} histories a second")
    for name, (horizon, histories) in MODELS.items():
        request = {"kind": "reliability", "model": reference(name), "times": [horizon]}
        print(f"{name}: {histories / timed(request, histories)[0]:,.1f} histories a second", flush=True)
    sizes = {
        "30 trains, 10 times, 20,000 histories": (trains(30), 20_000),
        "ten times the histories": (trains(30), 200_000),
        "ten times the trains": (trains(300), 20_000),
        "ten times the times": ({**trains(30), "times": {"stop": 1000, "count": 100}}, 20_000),
    }
    for name, size in sizes.items():
        print(f"{name}: {timed(*size)[0]:.2f} s, {peak_megabytes(*size):.1f} MB allocated at the peak", flush=True)


if __name__ == "__main__":
    main()
