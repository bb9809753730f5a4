"""Short ways to ask for a remaining life, and to compare two answers."""

import numpy as np

import wearline
from tests.support.models import model_of, part

WATER_FLOWS = [{"time": 0.8, "performance": 3.5}, {"time": 1.8, "performance": 2.0}]


def remaining_life(model, observations, **rest):
    return wearline.solve({"kind": "remaining_life", "model": model, "observations": observations, **rest})


def weibull(scale, shape):
    return {"kind": "weibull", "scale": scale, "shape": shape}


def process_of(*edges, failed="z", **rest):
    """Each edge is (source, target, trigger), where a distribution stands for `after` and anything else for `rate`."""
    transitions = [
        {"from": source, "to": target, "after" if isinstance(trigger, dict) else "rate": trigger}
        for source, target, trigger in edges
    ]
    states = sorted({state for edge in edges for state in edge[:2]})
    return {"kind": "multi_state", "states": states, "failed": list(failed), "transitions": transitions, **rest}


def unit_of(*edges, **rest):
    """A model of the one process `unit.wear`."""
    return model_of({"unit": part(wear=process_of(*edges))}, **rest)


def seen(time, state, entered=None):
    return {"time": time, "states": {"unit.wear": state}} | (
        {} if entered is None else {"entered": {"unit.wear": entered}}
    )


def flat(result):
    """The figures that every method gives, by name."""
    figures = {
        name: result[name] for name in ("reliability", "density", "mean", "expected_squared_error") if name in result
    }
    figures |= {f"quantile {level}": value for level, value in result["quantiles"].items()}
    figures |= {f"{path} {name}": each for path, states in result["states"].items() for name, each in states.items()}
    return figures | {f"level {entry['level']}": entry["probability"] for entry in result.get("performance", [])}


def assert_within_errors(simulated, exact, errors=None):
    found, errors = flat(simulated), flat(errors or simulated["accuracy"])
    for name, expected in flat(exact).items():
        if name in found:
            miss = np.abs(np.subtract(found[name], expected))
            assert (miss <= 4.5 * np.array(errors[name]) + 1e-9).all(), (name, found[name], expected, errors[name])
        else:
            assert np.max(expected) < 1e-3, name
