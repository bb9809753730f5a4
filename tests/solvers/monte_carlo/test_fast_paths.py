"""Walking from mode to mode must give the very cost record that the event loop does."""

import random

import numpy as np
import pytest

import wearline
from tests.support.models import continuous, model_of, part, reference
from tests.support.random_models.comparison import flattened
from tests.support.solvers import stages
from wearline.solvers.monte_carlo.compile import numbering


def process(rng, driver):
    """With what an inspection of it renews."""
    stress = f"(1 + failed({driver}))"
    if rng.random() < 0.3:
        if rng.random() < 0.5:
            return continuous(f"0.5 * {stress}", fails_above=rng.choice([1, 1.3])), {"renew_above": 0.5}
        return continuous(f"-0.4 * {stress}", 1, fails_below=0), {"renew_below": 0.6}
    law = {"after": {"kind": rng.choice(["weibull", "gamma"]), "scale": rng.uniform(0.5, 2), "shape": 2}}
    ways = [("new", "worn", law), ("worn", "out", f"0.7 * {stress}"), ("new", "out", 0.1), ("new", "worn", 0.2)]
    ways += [("out", "worn", rng.choice([law, 1]))] * (rng.random() < 0.3)
    start = {"initial": {"new": 0.7, "worn": 0.25, "out": 0.05}} if rng.random() < 0.2 else {}
    return stages(["new", "worn", "out"], *ways) | start, {"renew_in": rng.choice([["worn"], ["worn", "out"]])}


def work(rng):
    return {"cost": rng.uniform(1, 9), "duration": rng.choice([0, 0.25, 0.25, rng.random()])}


def maintained(seed):
    rng = random.Random(seed)
    names = "abc"[: rng.randint(1, 3)]
    components, inspections = {}, {}
    for name in names:
        processes = {key: process(rng, rng.choice(names)) for key in "xy"[: rng.randint(1, 1 + (len(names) < 3))]}
        components[name] = part(**{key: each for key, (each, _) in processes.items()})
        for key, (_, renewal) in processes.items():
            timing = {"every": rng.choice([0.5, 1, 0.83]), "clock": rng.choice(["calendar", "restart"])}
            if key == "x" or rng.random() < 0.5:
                inspections[name + key] = {"process": f"{name}.{key}", **timing, **renewal, **work(rng)}
    failed = [f"failed({name})" for name in names]
    maintenance = {
        "inspections": inspections,
        "preventive": {name: work(rng) for name in names},
        "corrective": {name: work(rng) | {"hidden": rng.random() < 0.3} for name in names if rng.random() < 0.8},
        "system_failure_cost": 20,
    }
    condition = rng.choice([" or ".join(failed), " and ".join(failed), f"{' + '.join(failed)} == 1"])
    return model_of(components, system={"fails_when": condition}, maintenance=maintenance)


@pytest.mark.parametrize("case", ["check-valve", "pump-valve-maintained", *range(30)])
def test_a_walk_gives_the_figures_of_the_event_loop(case, monkeypatch):
    model, horizon = (reference(case), 5000) if isinstance(case, str) else (maintained(case), 5)
    request = {"kind": "maintenance", "model": model, "horizon": horizon, "quantiles": [0.9]}
    request["solver"] = {"histories": 4000}
    verdicts, can_walk = [], numbering._has_fast_path
    monkeypatch.setattr(numbering, "_has_fast_path", lambda *given: verdicts.append(can_walk(*given)) or verdicts[-1])
    walked = flattened(wearline.solve(request))
    assert verdicts == [True]
    monkeypatch.setattr(numbering, "_has_fast_path", lambda *given: False)
    looped = flattened(wearline.solve(request))
    assert walked.keys() == looped.keys()
    assert np.allclose(list(walked.values()), list(looped.values()), rtol=1e-9, atol=1e-12)
