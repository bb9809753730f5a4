"""The pump and valve in SimPy or ProgPy. It needs only that peer, so any Python that has it can run this file.

python simulation_peers.py simpy|progpy HISTORIES prints the processor seconds and R(1000).
"""

import random
import sys
import time
from collections.abc import Iterator
from typing import Any

RATE, SPEEDS, LEAK_LIMIT, HORIZON = 3e-3, (1e-8, 1.1e-8, 1.2e-8), 1.06e-5, 1000.0
# ProgPy moves in fixed steps. These leave a bias near the default tolerance.
STEP = 2.0


def with_simpy(histories: int) -> float:
    """One process per component; the pump interrupts the valve when its vibration changes."""
    import simpy

    def pump(env: Any, valve: Any) -> Iterator[Any]:
        for speed in SPEEDS[1:]:
            yield env.timeout(random.expovariate(RATE))
            valve.interrupt(speed)
        yield env.timeout(random.expovariate(RATE))

    def valve(env: Any) -> Iterator[Any]:
        leak, speed = 0.0, SPEEDS[0]
        while True:
            since = env.now
            try:
                yield env.timeout((LEAK_LIMIT - leak) / speed)
                return
            except simpy.Interrupt as change:
                leak, speed = leak + speed * (env.now - since), change.cause

    survivors = 0
    for _ in range(histories):
        env = simpy.Environment()
        leaking, end = env.process(valve(env)), env.timeout(HORIZON)
        survivors += end in env.run(until=env.any_of([leaking, env.process(pump(env, leaking)), end]))
    return survivors / histories


def with_progpy(histories: int) -> float:
    """A discrete-time model under ProgPy's Monte Carlo predictor."""
    import math

    from progpy import PrognosticsModel
    from progpy.predictors import MonteCarlo
    from progpy.uncertain_data import ScalarData

    class PumpAndValve(PrognosticsModel):
        inputs, states, outputs, events = [], ["seal", "leak"], [], ["failure"]

        def next_state(self, x: Any, u: Any, dt: float) -> Any:
            seal = int(x["seal"])
            x["leak"] += SPEEDS[min(seal, 2)] * dt
            x["seal"] = seal + (random.random() < -math.expm1(-RATE * dt))
            return x

        def output(self, x: Any) -> Any:
            return self.OutputContainer({})

        def threshold_met(self, x: Any) -> dict[str, bool]:
            return {"failure": x["seal"] >= 3 or x["leak"] >= LEAK_LIMIT}

    predictor, new = MonteCarlo(PumpAndValve(process_noise=0, measurement_noise=0)), ScalarData({"seal": 0, "leak": 0})
    lives = predictor.predict(new, n_samples=histories, dt=STEP, horizon=HORIZON).time_of_event.key("failure")
    return sum(life is None for life in lives) / histories


if __name__ == "__main__":
    peer = {"simpy": with_simpy, "progpy": with_progpy}[sys.argv[1]]
    random.seed(1)
    peer(2)
    start = time.process_time()
    reliability = peer(int(sys.argv[2]))
    print(time.process_time() - start, reliability)
