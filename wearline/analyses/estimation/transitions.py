"""What the result says of each transition. Intervals are Wald's, on the fitted scale."""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from wearline.analyses.estimation.fitting import Fit
from wearline.analyses.estimation.records.graph import Graph
from wearline.arrays import Floats
from wearline.figures import level_key
from wearline.results.computed import Sides
from wearline.results.estimation import FittedTransition, HazardCurve
from wearline.results.fits import Effect
from wearline.spec.estimation import EstimationRequest
from wearline.warnings import JobWarning

_CURVE_POINTS = 50
_DIFFERENCE_STEP = 1e-5
_FEW_EVENTS = 10
# A 95% interval whose ends differ by a factor of 100 has this standard error in the logarithm.
_VAGUE_ERROR = math.log(100) / (2 * 1.96)


def describe_transition(
    request: EstimationRequest, fit: Fit, graph: Graph, edge: int, longest: float, keys: list[str]
) -> FittedTransition:
    """`longest` is the greatest age in the records, and `keys` names the effects."""
    family, own = fit.family, _own(fit, edge)
    reach = _reach(request.confidence)
    location, log_spread = (float(values[edge]) for values in family.split(fit.point))
    parameters, intervals = {}, {}
    for field, centre, variance in zip(family.fields, fit.point[own], np.diag(fit.covariance)[own], strict=True):
        lower, upper = sorted(field.value(centre + side * reach * math.sqrt(variance)) for side in (-1, 1))
        parameters[field.name], intervals[field.name] = field.value(centre), Sides(lower=lower, upper=upper)
    mean, variance = family.mean_and_variance(location, log_spread)
    end = min(family.quantile(location, log_spread, 0.99), longest)
    # A tight distribution would fall between the points of a grid from 0.
    start = early if end / 2 < (early := family.quantile(location, log_spread, 0.001)) < end else end / _CURVE_POINTS
    source, target = graph.edges[edge]
    margins = reach * np.linalg.norm(fit.root[len(fit.point) :], axis=1).reshape(fit.effects.shape)[edge]
    effects = zip(keys, fit.effects[edge].tolist(), margins.tolist(), strict=True)
    return FittedTransition(
        source=graph.states.names[source],
        to=graph.states.names[target],
        parameters=parameters,
        intervals=intervals,
        mean=mean,
        variance=variance,
        quantiles={level_key(level): family.quantile(location, log_spread, level) for level in request.quantiles},
        events=int(fit.events[edge]),
        hazard=_hazard(fit, own, np.linspace(start, end, _CURVE_POINTS), reach),
        effects={key: Effect(value=value, lower=value - gap, upper=value + gap) for key, value, gap in effects} or None,
    )


def mean_sojourn_intervals(confidence: float, fit: Fit, graph: Graph) -> dict[str, Sides]:
    """Of the mean stay in each state that has a way out, by the delta method on its logarithm."""
    sources = list(dict.fromkeys(source for source, _ in graph.edges))
    leaves = np.equal.outer(sources, [source for source, _ in graph.edges])

    def log_means(point: Floats) -> Floats:
        means = np.array([fit.family.mean_and_variance(*own)[0] for own in zip(*fit.family.split(point), strict=True)])
        return np.asarray(-np.log(leaves @ (1 / means)))

    centre, margin = log_means(fit.point), _margin(log_means, fit.point, fit.covariance, _reach(confidence))
    ends = zip(sources, np.exp(centre - margin).tolist(), np.exp(centre + margin).tolist(), strict=True)
    return {graph.states.names[source]: Sides(lower=lower, upper=upper) for source, lower, upper in ends}


def doubts_about(fit: Fit, graph: Graph, edge: int) -> list[JobWarning]:
    errors = np.sqrt(np.diag(fit.covariance)[_own(fit, edge)])
    vague = [field.name for field, error in zip(fit.family.fields, errors, strict=True) if error > _VAGUE_ERROR]
    doubts = []
    if vague:
        doubts.append(
            JobWarning(
                "vague_parameter",
                f"The records say little about the {' and '.join(vague)} of the transition {graph.describe(edge)}. "
                "Rely on the intervals, not on the estimate.",
            )
        )
    if fit.events[edge] < _FEW_EVENTS:
        doubts.append(
            JobWarning(
                "few_events",
                f"The transition {graph.describe(edge)} was seen fewer than {_FEW_EVENTS} times "
                f"({fit.events[edge]:.0f}), so its intervals are rough, and may be too narrow.",
            )
        )
    return doubts


def _own(fit: Fit, edge: int) -> slice:
    return slice(edge * len(fit.family.fields), (edge + 1) * len(fit.family.fields))


def _hazard(fit: Fit, own: slice, times: Floats, reach: float) -> HazardCurve:
    """The hazard against the time in the state, with a pointwise band by the delta method."""

    def log_hazard(point: Floats) -> Floats:
        location, log_spread = fit.family.split(point)
        return fit.family.log_hazard(location[0], log_spread[0], times)

    point = fit.point[own]
    centre, margin = log_hazard(point), _margin(log_hazard, point, fit.covariance[own, own], reach)
    return HazardCurve(times=times, rate=np.exp(centre), lower=np.exp(centre - margin), upper=np.exp(centre + margin))


def _reach(confidence: float) -> float:
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def _margin(figure: Callable[[Floats], Floats], point: Floats, covariance: Floats, reach: float) -> Floats:
    """`reach` standard errors of a smooth function of the estimate."""
    # A held field has no variance. It gets a 1 for the factorisation, and then no shift.
    is_held = np.diag(covariance) == 0
    shifts = np.linalg.cholesky(covariance + np.diag(is_held)).T * ~is_held * _DIFFERENCE_STEP
    changes = [figure(point + shift) - figure(point - shift) for shift in shifts]
    return np.asarray(reach * np.linalg.norm(changes, axis=0) / (2 * _DIFFERENCE_STEP))
