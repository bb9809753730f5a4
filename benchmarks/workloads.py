"""The requests that several benchmarks time."""

import json
from typing import Any

from tests.support.models import reference


def _experts(*intervals: tuple[float, float]) -> dict[str, Any]:
    return {"kind": "experts", "intervals": [{"lower": lower, "upper": upper} for lower, upper in intervals]}


PUMP_VALVE = {
    "kind": "reliability",
    "model": reference("pump-valve"),
    "times": {"start": 100, "stop": 1000, "count": 10},
}
CHECK_VALVE = {"kind": "maintenance", "model": reference("check-valve"), "horizon": 10_000, "bin_width": 500}
POLICY = {
    "kind": "maintenance",
    "model": reference("pump-valve-maintained"),
    "parameters": {"pump_period": 66.77, "valve_period": 773.47, "leak_limit": 7.28e-6},
    "horizon": 1000,
}
# The three experts of Baraldi, Compare and Zio (2013).
EXPERTS = {
    "kind": "maintenance",
    "model": reference("check-valve"),
    "horizon": 10_000,
    "parameters": {
        "eta12": _experts((1843, 1880), (1815, 1908), (1720, 2001)),
        "beta12": _experts((7.92, 8.08), (7.8, 8.2), (7.4, 8.6)),
        "eta23": _experts((735, 750), (725, 762), (687, 800)),
        "beta23": _experts((7.92, 8.08), (7.8, 8.2), (7.4, 8.6)),
        "lambda1": _experts((9.9e-7, 1.01e-6), (9.75e-7, 1.03e-6), (9.25e-7, 1.075e-6)),
        "lambda2": _experts((9.9e-5, 1.01e-4), (9.75e-5, 1.03e-4), (9.25e-5, 1.075e-4)),
    },
}
OPTIMIZATION = {
    "kind": "optimization",
    "model": reference("pump-valve-maintained"),
    "horizon": 1000,
    "parameters": {
        name: {"kind": "interval", "lower": 0.9 * value, "upper": 1.1 * value}
        for name, value in reference("pump-valve")["parameters"].items()
    },
    "decisions": {
        "pump_check": {"every": {"lower": 10, "upper": 1000}, "renew_in": ["good", "smooth", "rough"]},
        "valve_check": {"every": {"lower": 10, "upper": 1000}, "renew_above": {"lower": 0, "upper": 1.06e-5}},
    },
    "population": 20,
    "generations": 150,
}


def trains(count: int) -> dict[str, Any]:
    """So many independent pumps and valves, of which half may be lost."""
    model = reference("pump-valve")
    for section in ("definitions", "components"):
        text, model[section] = json.dumps(model[section]), {}
        for index in range(count):
            copy = text
            for name in ("pump", "valve", "vibration"):
                copy = copy.replace(name, f"{name}{index}")
            model[section] |= json.loads(copy)
    lost = ", ".join(f"failed(pump{index}) or failed(valve{index})" for index in range(count))
    return {**PUMP_VALVE, "model": {**model, "system": {"fails_when": f"atleast({count // 2}, {lost})"}}}
