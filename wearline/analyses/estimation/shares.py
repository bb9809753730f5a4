"""Observed against fitted shares of the states, by which a user judges the fit."""

from typing import Any

import numpy as np

from wearline.analyses.estimation.chain import ChainLikelihood
from wearline.analyses.estimation.fitting import Fit
from wearline.analyses.estimation.graph import Graph
from wearline.analyses.estimation.lives import Lives
from wearline.analyses.estimation.markov import Propagator
from wearline.analyses.estimation.observed import grid_of, observed_shares
from wearline.analyses.estimation.paths import plain_paths
from wearline.analyses.estimation.quadrature import FINEST_LEVEL
from wearline.analyses.estimation.windows import Windows
from wearline.arrays import Floats
from wearline.runtime import Runtime

_TOLERANCE = 1e-4
# Observed shares of n interval-censored units stray by a fraction of n^(-1/3). A gap beyond that and this is no chance.
_NOTABLE_GAP = 0.03


def compare_shares(fit: Fit, lives: Lives, graph: Graph, runtime: Runtime) -> tuple[dict[str, Any], list[str]]:
    """The result's `shares`, and warnings about them."""
    grid, names = grid_of(lives, graph.exact), graph.states.names
    initial = np.bincount(lives.state[lives.first], lives.count, graph.size) / lives.count.sum()
    observed = observed_shares(lives, graph, grid, initial, runtime)
    if fit.family.name == "exponential":
        propagator = Propagator(graph, np.exp(-fit.point), grid[-1])
        fitted = np.sum([share * propagator.forward(state, grid)[0] for state, share in enumerate(initial)], axis=0)
    else:
        fitted = np.vstack([initial, _chain_shares(fit, graph, grid[1:], runtime)])
    last_point = np.searchsorted(grid, lives.age[lives.last], side="right") - 1
    followed = np.cumsum(np.bincount(last_point, lives.count, len(grid))[::-1])[::-1]
    excess = np.nan_to_num(np.abs(observed - fitted) - followed[:, None] ** (-1 / 3))
    warnings = []
    if excess.max() > _NOTABLE_GAP:
        point, state = divmod(int(excess.argmax()), graph.size)
        warnings.append(
            f"The model fits the records poorly: at time {grid[point]:g} it has {fitted[point, state]:.0%} of units "
            f"in {graph.quoted(state)}, and they show {observed[point, state]:.0%}. See 'shares', and try another "
            "'distribution'."
        )
    if np.isnan(observed).any():
        warnings.append("Some observed shares are null: at those ages no unit was followed onward from some state.")
    shares = {
        "times": grid,
        "units": followed.astype(np.int64),
        "observed": {
            name: [None if np.isnan(share) else share for share in column]
            for name, column in zip(names, observed.T.tolist(), strict=True)
        },
        "fitted": dict(zip(names, fitted.T, strict=True)),
    }
    return shares, warnings


def _chain_shares(fit: Fit, graph: Graph, ages: Floats, runtime: Runtime) -> Floats:
    """From the chance of having taken each number of steps by each age, which is the likelihood of such a record."""
    count = graph.size - 1
    steps, by = np.repeat(np.arange(1, graph.size), len(ages)), np.tile(ages, count)
    by = by[:, None] * (np.arange(count) < steps[:, None])
    windows = Windows(np.zeros_like(steps), steps, np.zeros_like(by), by, np.ones(len(steps)))
    chosen = np.arange(len(steps))
    likelihood = ChainLikelihood(plain_paths(windows, chosen), fit.family, runtime)
    point = fit.point.reshape(count, -1)[np.argsort([source for source, _ in graph.edges])].ravel()
    beyond = np.full(len(steps), np.inf)
    for level in range(FINEST_LEVEL + 1):
        earlier = beyond[chosen]
        beyond[chosen] = np.exp(likelihood.of_each(point, chosen, np.full(len(chosen), level)))
        chosen = chosen[~(np.abs(beyond[chosen] - earlier) < _TOLERANCE)]
        if not len(chosen):
            break
    beyond = np.minimum.accumulate(np.minimum(beyond.reshape(count, -1), 1), axis=0)
    return 0.0 - np.diff(beyond, axis=0, prepend=1.0, append=0.0).T
