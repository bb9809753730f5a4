"""A fit in which covariates act on each transition's hazard, or some parameters are held."""

import math
from collections.abc import Callable

import numpy as np

from wearline.analyses.estimation.likelihoods.groups import Grouped
from wearline.analyses.estimation.records.graph import Graph, held_fields
from wearline.analyses.estimation.records.lives import Inspections, Lives
from wearline.analyses.estimation.space import SojournSpace
from wearline.arrays import Floats
from wearline.errors import SolveError, quote
from wearline.fitting.maximise import Likelihood
from wearline.fitting.peaks import Peak, highest_peak
from wearline.runtime import Runtime
from wearline.spec.estimation import EstimationRequest

_MOST_ROUNDS = 10


def fit_regression(
    request: EstimationRequest,
    inspections: Inspections,
    graph: Graph,
    edges: list[int],
    likelihood_of: Callable[[Lives], Likelihood],
    space: SojournSpace,
    start: Floats,
    runtime: Runtime,
) -> Peak:
    """`edges` lists the transition of each sojourn. Effects are per unit of their covariates."""
    lives, family, terms = inspections.lives, space.family, inspections.covariates.terms
    patterns, group = np.unique(inspections.covariates.values[lives.unit], axis=0, return_inverse=True)
    groups = [likelihood_of(lives.only(group.ravel() == index)) for index in range(len(patterns))]
    likelihood, size = Grouped(groups, patterns, family, len(edges)), len(start)
    point, steps = np.append(start, np.zeros(len(edges) * len(terms))), np.tile(1 / patterns.std(axis=0), len(edges))
    free, held = np.ones(len(point), bool), held_fields(request, graph)
    places = [(edge, field) for edge in edges for field in family.fields]
    for index, (edge, field) in enumerate(places):
        if (value := held.get((edge, field.name))) is not None:
            free[index], point[index] = False, field.sign * (math.log(value) if field.is_positive else value)
    for _ in range(_MOST_ROUNDS):
        likelihood.refine(point, rough=True)
        peak = highest_peak(likelihood, [point], free, lambda at: np.append(space.units(at[:size]), steps), runtime)
        point, runtime = peak.point, runtime.span(1, 1)
        if peak.open:
            names = [(edge, field.name) for edge, field in places]
            names += [(edge, f"effect of {quote(term.key)}") for edge in edges for term in terms]
            listed = " or ".join(f"the {names[at][1]} in {graph.describe(names[at][0])}" for at in peak.open)
            cure = "Hold a parameter with 'fixed', remove a covariate, or add records."
            raise SolveError.at("/data", f"The records cannot identify {listed}. {cure}")
        if not likelihood.refine(point):
            return peak
    raise SolveError.at("/data", "The fit did not converge. Add inspections, or try another 'distribution'.")
