"""Short ways to run Monte Carlo, and to hold a figure to its own stated error."""

import numpy as np

import wearline


def simulate(model, kind="reliability", histories=100_000, **request):
    solver = {"method": "monte_carlo", "histories": histories}
    return wearline.solve({"kind": kind, "model": model, "solver": solver, **request})


def at(tree, path):
    for step in path.split("/"):
        tree = tree[int(step) if isinstance(tree, list) else step]
    return np.array(tree)


def assert_within_errors(result, path, expected, errors=4.5):
    gap, error = at(result, path) - expected, at(result["accuracy"], path)
    assert np.all(np.abs(gap) <= errors * error + 1e-12), (at(result, path), expected, error)
