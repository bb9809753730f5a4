"""From lives to the estimate of greatest likelihood, or to the reason why there is none."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from wearline.analyses.estimation.fuzzy_em import fuzzy_em
from wearline.analyses.estimation.identify import explain, require_evidence, unidentified
from wearline.analyses.estimation.likelihoods.chain import ChainLikelihood
from wearline.analyses.estimation.likelihoods.groups import LateEntry
from wearline.analyses.estimation.likelihoods.markov import MarkovLikelihood
from wearline.analyses.estimation.likelihoods.paths import paths_of
from wearline.analyses.estimation.records.experts import advised_windows
from wearline.analyses.estimation.records.graph import Graph
from wearline.analyses.estimation.records.lives import Inspections, Lives
from wearline.analyses.estimation.records.windows import Windows, stagewise_windows, windows_of
from wearline.analyses.estimation.regression import fit_regression
from wearline.analyses.estimation.space import SojournSpace
from wearline.arrays import Floats
from wearline.distributions.log_scale import FAMILIES, Family
from wearline.errors import SolveError
from wearline.fitting.maximise import ROUGH, Likelihood, Optimum, maximise
from wearline.runtime import Runtime
from wearline.spec.estimation import EstimationRequest
from wearline.warnings import JobWarning

# Bounds on a location, relative to the logarithm of the longest age, and on a spread.
_LOCATION_RANGE = (-22.0, 150.0)
_SPREAD_RANGE = (1e-8, 50.0)
# Stays that vary by less than this share of a window look all alike, and would slip between quadrature nodes.
_NARROWEST_SHARE = 0.02
_MAX_STAGES, _NARROWING = 40, 2.5
# Quadrature that suits one point suits all within this many natural units.
_SMALL_MOVE = 0.05
# The error of integration, in the log-likelihood of an average life, past which a maximum cannot be trusted.
_GREATEST_ERROR = 1e-3


@dataclass(frozen=True)
class Fit:
    family: Family
    # The fields of each transition, in the request's order.
    point: Floats
    covariance: Floats
    # A row for each transition, and a column for each term of the covariates.
    effects: Floats
    # How independent errors move the fields, and then the effects. It has a column for each that is free.
    root: Floats
    log_likelihood: float
    integration_error: float
    method: str
    # For each transition, the changes of state whose shortest route takes it.
    events: Floats
    em_trace: list[float]
    notes: list[JobWarning]


def fit_model(request: EstimationRequest, inspections: Inspections, graph: Graph, runtime: Runtime) -> Fit:
    lives, family = inspections.lives, FAMILIES[request.distribution]
    by_matrix = family.name == "exponential" and request.likelihood == "joint" and not request.experts
    # The transition of each sojourn that is fitted. The recursion takes them in the order of the chain.
    edges = sorted(range(len(graph.edges)), key=None if by_matrix else graph.edges.__getitem__)
    require_evidence(lives, graph, family, bool(request.experts))
    events, locations = crude_estimate(lives, graph)
    locations = locations[edges]
    windows = None if by_matrix else _windows(request, inspections, graph)
    chain = ChainLikelihood(paths_of(windows), family, runtime) if windows else None

    def likelihood_of(own: Lives) -> Likelihood:
        if not chain:
            return MarkovLikelihood(own.changes, graph, runtime)
        plain = chain if own is lives else ChainLikelihood(paths_of(windows_of(own, graph.exact)), family, runtime)
        return LateEntry(plain, family, own.entry, own.count) if request.enters_late else plain

    space = _space(family, lives, locations, chain.usual_window() if chain else 0.0)
    start = np.clip(np.outer(locations, [1, 0][: len(family.fields)]).ravel(), space.lower, space.upper)
    method = "quadrature" if chain else "matrix_exponential"
    trace: list[float] = []
    if chain and windows and windows.opinions and request.likelihood == "stagewise":
        start, trace = fuzzy_em(chain, windows, space, start, runtime.span(0, 0.3))
        method, runtime = "fuzzy_em", runtime.span(0.3, 1)
    unused = len(request.experts) - len(windows.opinions) if windows else 0
    notes = (
        [
            JobWarning(
                "opinions_unused",
                f"Unused, since the unit was never seen in the state before: {unused} of the opinions.",
            )
        ]
        if unused
        else []
    )
    order = np.arange(len(start)).reshape(len(edges), -1)[np.argsort(edges)].ravel()
    if request.covariates or request.fixed:
        peak = fit_regression(request, inspections, graph, edges, likelihood_of, space, start, runtime)
        slopes = np.arange(len(start), len(peak.point)).reshape(len(edges), -1)[np.argsort(edges)]
        covariance = peak.root[order] @ peak.root[order].T
        found = peak.point[order], covariance, peak.point[slopes], peak.root[np.append(order, slopes)]
        return Fit(family, *found, peak.value, peak.likelihood.error, method, events, trace, notes)
    likelihood = likelihood_of(lives)
    optimum = _settle(likelihood, space, start, runtime)
    _require_estimate(optimum, likelihood, space, lives, graph, edges)
    units = space.units(optimum.point)
    covariance = np.linalg.inv(optimum.information) * np.outer(units, units)
    covariance = ((covariance + covariance.T) / 2)[np.ix_(order, order)]
    effects, root = np.empty((len(edges), 0)), np.linalg.cholesky(covariance).astype(np.float64)
    return Fit(
        family,
        optimum.point[order],
        covariance,
        effects,
        root,
        optimum.value,
        likelihood.error,
        method,
        events,
        trace,
        notes,
    )


def crude_estimate(lives: Lives, graph: Graph) -> tuple[Floats, Floats]:
    """Each transition's events, and the logarithm of its time at risk per event, if changes took the shortest route."""
    changes, size = lives.changes, graph.size
    pairs = changes.source * size + changes.target
    counts, times = (
        np.bincount(pairs, weights, size**2) for weights in (changes.copies, changes.copies * changes.elapsed)
    )
    events, exposure = np.zeros(len(graph.edges)), np.zeros(size)
    sources, targets = np.transpose(graph.edges)
    for pair in np.flatnonzero(counts).tolist():
        state, goal = divmod(pair, size)
        share = times[pair] / (graph.distance[state, goal] + 1)
        while state != goal:
            edge = int(np.where(sources == state, graph.distance[targets, goal], np.inf).argmin())
            events[edge] += counts[pair]
            exposure[state] += share
            state = targets[edge]
        exposure[goal] += share
    exposure[exposure == 0] = times.sum() / counts.sum()
    return events, np.log(exposure[sources] / np.maximum(events, 0.5))


def _windows(request: EstimationRequest, inspections: Inspections, graph: Graph) -> Windows:
    windows = advised_windows(inspections, graph, request.experts)
    return stagewise_windows(inspections.lives, windows) if request.likelihood == "stagewise" else windows


def _space(family: Family, lives: Lives, locations: Floats, window: float) -> SojournSpace:
    """`window` is the usual uncertainty of an entry time that is integrated over."""
    longest, kept = math.log(lives.age.max()), len(family.fields)
    narrowest = np.clip(_NARROWEST_SHARE * window / np.exp(locations), _SPREAD_RANGE[0], _NARROWEST_SHARE)
    lower = np.column_stack([np.full(len(locations), longest + _LOCATION_RANGE[0]), np.log(narrowest)])
    upper = np.tile([longest + _LOCATION_RANGE[1], math.log(_SPREAD_RANGE[1])], (len(locations), 1))
    return SojournSpace.of(family, lower[:, :kept].ravel(), upper[:, :kept].ravel())


def _settle(likelihood: Likelihood, space: SojournSpace, point: Floats, runtime: Runtime) -> Optimum:
    """Search and refine in turn. Spreads may narrow only so far at a time, lest they outrun the quadrature."""
    information = None
    spans = (runtime.span(1 - 0.7**count, 1 - 0.7 ** (count + 1)) for count in itertools.count())
    for _ in range(_MAX_STAGES):
        near = space.near(point, _NARROWING)
        optimum = maximise(likelihood, near, point, next(spans), ROUGH, information)
        point, information = optimum.point, optimum.information
        if not likelihood.refine(point, rough=True) and (near.at_bound(point) == space.at_bound(point)).all():
            break
    for _ in range(_MAX_STAGES):
        if not space.at_bound(point).any():
            likelihood.refine(point)
        optimum = maximise(likelihood, space, point, next(spans), information=information)
        moved = np.abs((optimum.point - point) / space.units(point)).max()
        if moved < _SMALL_MOVE or not _is_proper(optimum, space):
            return optimum
        point, information = optimum.point, optimum.information
    return replace(optimum, converged=False)


def _is_proper(optimum: Optimum, space: SojournSpace) -> bool:
    return optimum.converged and not unidentified(optimum, space).any()


def _require_estimate(
    optimum: Optimum, likelihood: Likelihood, space: SojournSpace, lives: Lives, graph: Graph, edges: list[int]
) -> None:
    if not math.isfinite(optimum.value):
        raise SolveError.at(
            "/data",
            "The fit did not converge: some record is so far from all others that its likelihood is 0 to the "
            "computer. Look for a time in the wrong unit.",
        )
    flagged = unidentified(optimum, space)
    if not flagged.any() and not (optimum.converged and likelihood.error <= _GREATEST_ERROR * lives.count.sum()):
        weakest = int(np.abs(np.linalg.eigh(optimum.information)[1][:, 0]).argmax())
        sojourn, field = divmod(weakest, len(space.family.fields))
        raise SolveError.at(
            "/data",
            f"The fit did not converge. The records say least about the {space.family.fields[field].name} of the "
            f"transition {graph.describe(edges[sojourn])}. Add inspections of that state, merge it with a neighbour, "
            "or try another 'distribution'.",
        )
    if flagged.any():
        raise explain(flagged, optimum, lives, graph, edges, space.family)
