"""Observed against fitted shares of the states, by which a user judges the fit."""

from functools import partial

import numpy as np

from wearline.analyses.estimation.fitting import Fit
from wearline.analyses.estimation.likelihoods.markov import Propagator
from wearline.analyses.estimation.records.graph import Graph
from wearline.analyses.estimation.records.lives import Lives
from wearline.analyses.estimation.records.observed import grid_of, observed_shares
from wearline.arrays import Floats
from wearline.results.estimation import ObservedShares
from wearline.runtime import Runtime
from wearline.warnings import JobWarning

_LATTICE_POINTS = 2048
# Observed shares of n interval-censored units stray by a fraction of n^(-1/3). A gap beyond that and this is no chance.
_NOTABLE_GAP = 0.03


def compare_shares(fit: Fit, lives: Lives, graph: Graph, runtime: Runtime) -> tuple[ObservedShares, list[JobWarning]]:
    """The result's `shares`, and warnings about them."""
    grid, names = grid_of(lives, graph.exact), graph.states.names
    initial = np.bincount(lives.state[lives.first], lives.count, graph.size) / lives.count.sum()
    observed = observed_shares(lives, graph, grid, initial, runtime)
    if lives.entry.any():
        # Units that were picked for having lasted do not show the shares of all units.
        observed = np.full_like(observed, np.nan)
    fitted = fitted_shares(fit, graph, initial, grid)
    last_point = np.searchsorted(grid, lives.age[lives.last], side="right") - 1
    followed = np.cumsum(np.bincount(last_point, lives.count, len(grid))[::-1])[::-1]
    excess = np.nan_to_num(np.abs(observed - fitted) - followed[:, None] ** (-1 / 3))
    warnings = []
    # With covariates, the fitted shares are a typical unit's, and need not be those of the mixture.
    if excess.max() > _NOTABLE_GAP and not fit.effects.size:
        point, state = divmod(int(excess.argmax()), graph.size)
        warnings.append(
            JobWarning(
                "poor_fit",
                f"The model fits the records poorly: at time {grid[point]:g} it has {fitted[point, state]:.0%} of "
                f"units in {graph.quoted(state)}, and they show {observed[point, state]:.0%}. See 'shares', and try "
                "another 'distribution'.",
            )
        )
    if np.isnan(observed).any():
        warnings.append(
            JobWarning(
                "null_shares",
                "The observed shares are null, since records that begin in mid-life do not show them."
                if lives.entry.any()
                else "Some observed shares are null: at those ages no unit was followed onward from some state.",
            )
        )
    observed_by, fitted_by = (dict(zip(names, shares.T, strict=True)) for shares in (observed, fitted))
    return ObservedShares(times=grid, units=followed.astype(np.int64), observed=observed_by, fitted=fitted_by), warnings


def fitted_shares(fit: Fit, graph: Graph, initial: Floats, grid: Floats) -> Floats:
    """Shares by [age, state], on a `grid` that rises from 0."""
    if fit.family.name != "exponential":
        return np.vstack([initial, *(_chain_shares(fit, graph, age) for age in grid[1:])])
    propagator = Propagator(graph, np.exp(-fit.point), grid[-1])
    shares: Floats = np.sum([share * propagator.forward(state, grid)[0] for state, share in enumerate(initial)], axis=0)
    return shares


def _chain_shares(fit: Fit, graph: Graph, age: float) -> Floats:
    """The states' probabilities at one age. Earlier sojourns are rounded to a fine lattice, and added by FFT."""
    order = np.argsort([source for source, _ in graph.edges])
    locations, log_spreads = (values[order] for values in fit.family.split(fit.point))
    lattice = np.linspace(0, age, _LATTICE_POINTS)
    entered, beyond = np.eye(1, _LATTICE_POINTS)[0], [1.0]
    for location, log_spread in zip(locations, log_spreads, strict=True):
        ended = partial(fit.family.distribution, location, log_spread)
        beyond.append(min(max(float(entered @ ended(lattice[::-1])), 0.0), beyond[-1]))
        masses = np.diff(ended(lattice + lattice[1] / 2), prepend=0.0)
        spectra = np.fft.rfft([entered, masses], 2 * _LATTICE_POINTS)
        entered = np.fft.irfft(spectra[0] * spectra[1])[:_LATTICE_POINTS]
    return np.subtract(beyond, [*beyond[1:], 0.0])
