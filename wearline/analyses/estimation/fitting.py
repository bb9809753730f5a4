"""From lives to the estimate of greatest likelihood, or to the reason why there is none."""

import math
from dataclasses import dataclass

import numpy as np

from wearline.analyses.estimation.chain import ChainLikelihood
from wearline.analyses.estimation.experts import advised_windows
from wearline.analyses.estimation.families import FAMILIES, Family
from wearline.analyses.estimation.fuzzy_em import fuzzy_em
from wearline.analyses.estimation.graph import Graph
from wearline.analyses.estimation.identify import explain, require_evidence, unidentified
from wearline.analyses.estimation.lives import Inspections, Lives
from wearline.analyses.estimation.markov import MarkovLikelihood
from wearline.analyses.estimation.maximise import ROUGH, Likelihood, Space, Summit, climb
from wearline.analyses.estimation.paths import paths_of
from wearline.analyses.estimation.windows import stagewise_windows
from wearline.arrays import Floats
from wearline.errors import SolveError
from wearline.runtime import Runtime
from wearline.spec.estimation import EstimationRequest

# Bounds on a location, relative to the logarithm of the longest age, and on a spread.
_LOCATION_RANGE = (-22.0, 150.0)
_SPREAD_RANGE = (1e-8, 50.0)
_MAX_REFINEMENTS = 5
# The error of integration, in the log-likelihood of an average life, past which a maximum cannot be trusted.
_GREATEST_ERROR = 1e-3


@dataclass(frozen=True)
class Fit:
    family: Family
    # The fields of each transition, in the request's order.
    point: Floats
    covariance: Floats
    log_likelihood: float
    integration_error: float
    method: str
    # For each transition, the changes of state whose shortest route takes it.
    events: Floats
    em_trace: list[float]
    notes: list[str]


def fit_model(request: EstimationRequest, inspections: Inspections, graph: Graph, runtime: Runtime) -> Fit:
    lives, family = inspections.lives, FAMILIES[request.distribution]
    by_matrix = family.name == "exponential" and request.likelihood == "joint" and not request.experts
    # The transition of each sojourn that is fitted. The recursion takes them in the order of the chain.
    edges = sorted(range(len(graph.edges)), key=None if by_matrix else graph.edges.__getitem__)
    require_evidence(lives, graph, edges, family)
    events, locations = crude_estimate(lives, graph)
    space = _space(family, lives, len(edges))
    starts = [_start(space, locations[edges] + shift, spread) for shift, spread in ((0.0, 1.0), (0.5, 0.4))]
    trace: list[float] = []
    notes = []
    likelihood: Likelihood
    if by_matrix:
        likelihood, method = MarkovLikelihood(lives.changes, graph, runtime), "matrix_exponential"
    else:
        windows = advised_windows(inspections, graph, request.experts)
        if request.likelihood == "stagewise":
            windows = stagewise_windows(lives, windows)
            if unused := len(request.experts) - len(windows.opinions):
                notes.append(f"Unused, since the unit was never seen in the state before: {unused} of the opinions.")
        likelihood, method = ChainLikelihood(paths_of(windows), family, runtime), "quadrature"
        if request.likelihood == "stagewise" and windows.opinions:
            starts[0], trace = fuzzy_em(likelihood, windows, space, starts[0], runtime.span(0, 0.3))
            method, runtime = "fuzzy_em", runtime.span(0.3, 1)
    summit = _settle(likelihood, space, starts, runtime)
    _require_estimate(summit, likelihood, space, lives, graph, edges)
    units = space.units(summit.point)
    covariance = np.linalg.inv(summit.information) * np.outer(units, units)
    order = np.arange(len(units)).reshape(len(edges), -1)[np.argsort(edges)].ravel()
    covariance = ((covariance + covariance.T) / 2)[np.ix_(order, order)]
    return Fit(family, summit.point[order], covariance, summit.value, likelihood.error, method, events, trace, notes)


def crude_estimate(lives: Lives, graph: Graph) -> tuple[Floats, Floats]:
    """Each transition's events, and the logarithm of its time at risk per event, if changes took the shortest route."""
    changes, size = lives.changes, graph.size
    pairs = changes.source * size + changes.target
    counts, times = (
        np.bincount(pairs, weights, size**2) for weights in (changes.count, changes.count * changes.elapsed)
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


def _space(family: Family, lives: Lives, sojourns: int) -> Space:
    longest = math.log(lives.age.max())
    lower, upper = (
        np.tile([longest + location, math.log(spread)][: len(family.fields)], sojourns)
        for location, spread in zip(_LOCATION_RANGE, _SPREAD_RANGE, strict=True)
    )
    return Space(family, lower, upper)


def _start(space: Space, locations: Floats, spread: float) -> Floats:
    columns = [locations, np.full(len(locations), math.log(spread))][: len(space.family.fields)]
    return np.clip(np.column_stack(columns).ravel(), space.lower, space.upper)


def _settle(likelihood: Likelihood, space: Space, starts: list[Floats], runtime: Runtime) -> Summit:
    """Climb and refine in turn. A climb that finds no proper maximum gets one more try, from the second start."""
    summit = climb(likelihood, space, starts[0], runtime.span(0, 0.4), ROUGH)
    likelihood.refine(summit.point)
    failures: list[Summit] = []
    for count in range(_MAX_REFINEMENTS + 1):
        span = runtime.span(1 - 0.6 / 2**count, 1 - 0.3 / 2**count)
        summit = climb(likelihood, space, summit.point, span, information=summit.information)
        proper = summit.converged and not unidentified(summit, space).any()
        if not proper and failures:
            return summit
        refined = likelihood.refine(summit.point)
        if proper and not refined:
            # A lesser peak is no estimate if the likelihood is higher at the edge.
            higher = [failure for failure in failures if not likelihood.error and failure.value > summit.value + ROUGH]
            return higher[0] if higher else summit
        if not proper:
            failures.append(summit)
            summit = climb(likelihood, space, starts[1], span.span(1, 1), ROUGH)
    return Summit(summit.point, summit.value, summit.information, False)


def _require_estimate(
    summit: Summit, likelihood: Likelihood, space: Space, lives: Lives, graph: Graph, edges: list[int]
) -> None:
    if not math.isfinite(summit.value):
        raise SolveError.at(
            "/data",
            "The fit did not converge: some record is so far from all others that its likelihood is 0 to the "
            "computer. Look for a time in the wrong unit.",
        )
    flagged = unidentified(summit, space)
    if not flagged.any() and not (summit.converged and likelihood.error <= _GREATEST_ERROR * lives.count.sum()):
        weakest = int(np.abs(np.linalg.eigh(summit.information)[1][:, 0]).argmax())
        sojourn, field = divmod(weakest, len(space.family.fields))
        raise SolveError.at(
            "/data",
            f"The fit did not converge. The records say least about the {space.family.fields[field].name} of the "
            f"transition {graph.describe(edges[sojourn])}. Add inspections of that state, merge it with a neighbour, "
            "or try another 'distribution'.",
        )
    if flagged.any():
        raise explain(flagged, summit, lives, graph, edges, space.family)
