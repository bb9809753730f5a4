"""Names the parameters that the records cannot identify, and says why."""

import math

import numpy as np

from wearline.analyses.estimation.records.graph import Graph
from wearline.analyses.estimation.records.lives import Lives
from wearline.analyses.estimation.space import SojournSpace
from wearline.arrays import Bools
from wearline.distributions.log_scale import Family
from wearline.errors import Flaw, SolveError
from wearline.fitting.maximise import LEAST_INFORMATION, Optimum

# Information below this share of what each parameter would have if the others were known marks a ridge.
_LEAST_SHARE = 1e-7
# A parameter with this much weight in a flat direction is part of it.
_INVOLVED = 0.1
# Spreads beyond these are what a drifting fit ends with.
_NARROW, _WIDE = 0.2, 8.0


def unidentified(optimum: Optimum, space: SojournSpace) -> Bools:
    """The coordinates that ran to a bound, or along which the likelihood is flat or no maximum."""
    flagged = space.at_bound(optimum.point)
    own = np.sqrt(np.maximum(np.diag(optimum.information), LEAST_INFORMATION))
    for matrix, least in (
        (optimum.information, LEAST_INFORMATION),
        (optimum.information / np.outer(own, own), _LEAST_SHARE),
    ):
        curvatures, axes = np.linalg.eigh(matrix)
        flagged |= np.linalg.norm(axes[:, curvatures < least], axis=1) > _INVOLVED
    return flagged


def require_evidence(lives: Lives, graph: Graph, family: Family, advised: bool) -> None:
    """Refuse transitions that no unit can have made, and, unless experts may tell of them, states never seen."""
    seen = np.zeros((graph.size, graph.size), bool)
    seen[lives.changes.source, lives.changes.target] = True
    found = seen.any(axis=0)
    np.fill_diagonal(seen, False)
    # A start that no inspection confirms is enough if the way out is exactly timed.
    found |= (seen & graph.exact & (graph.distance == 1)).any(axis=1)
    reasons = []
    for edge, (source, target) in enumerate(graph.edges):
        if not seen[np.ix_(graph.reaches[:, source], graph.reaches[target])].any():
            cure = "leave out the states that no unit reached" if graph.is_chain else "remove it from 'transitions'"
            reason = f"no unit was seen to make this transition. Add records of units that did, or {cure}."
        elif not found[source] and not advised:
            reason = _never_seen(graph, source)
        else:
            continue
        reasons.append(_sentence(graph, edge, [field.name for field in family.fields], reason))
    if reasons:
        raise _refusal(reasons)


def explain(
    flagged: Bools, optimum: Optimum, lives: Lives, graph: Graph, edges: list[int], family: Family
) -> SolveError:
    """The error for a fit that gives no estimate. `edges` lists the transition of each sojourn."""
    reasons = []
    for edge, flags, location, log_spread in zip(
        edges, flagged.reshape(len(edges), -1), *family.split(optimum.point), strict=True
    ):
        if flags.any():
            names = [field.name for field, flag in zip(family.fields, flags, strict=True) if flag]
            reason = _reason(lives, graph, edge, family, location, math.exp(log_spread))
            reasons.append(_sentence(graph, edge, names, reason))
    return _refusal(reasons)


def _reason(lives: Lives, graph: Graph, edge: int, family: Family, location: float, spread: float) -> str:
    source = graph.edges[edge][0]
    state, typical = graph.quoted(source), np.exp(location) / lives.age.max()
    simpler = "" if len(family.fields) == 1 else ", or fit 'exponential', which has one parameter"
    if source not in lives.changes.target and source:
        return _never_seen(graph, source)
    if len(family.fields) == 1 and typical > 1e2:
        return "the records are explained best without this transition, with a rate of 0. Remove it from 'transitions'."
    stayed = ((lives.changes.source == source) & (lives.changes.target == source)).any()
    if not stayed and typical < 1e-2:
        return (
            f"no unit was seen to remain in {state} until a later inspection, so the shorter the stay, the better the "
            "fit. Add earlier or more frequent inspections, or give exact times with 'exact_states'."
        )
    if spread < _NARROW:
        return (
            f"the records allow every stay in {state} to last the same time, so the fit only improves as the "
            "distribution narrows to a point. Add units that left it at other times, or inspect more often."
        )
    if spread > _WIDE:
        return (
            f"the share of units that have left {state} does not grow with time, so the fit only improves as the "
            f"distribution flattens. Check the times, add inspections at other ages{simpler}."
        )
    return (
        "very different values fit the records equally well. The inspections fall at too few different ages, or too "
        f"far apart, to tell them apart. Add inspections at other ages{simpler or ', or remove a transition'}."
    )


def _never_seen(graph: Graph, state: int) -> str:
    return (
        f"no inspection found a unit in {graph.quoted(state)} after its start, so nothing shows how long a stay there "
        "lasts. Inspect earlier or more often, or leave the state out. If the times are those of the changes "
        "themselves, list the states so entered in 'exact_states'."
    )


def _sentence(graph: Graph, edge: int, names: list[str], reason: str) -> str:
    return f"The records cannot identify the {' and '.join(names)} of the transition {graph.describe(edge)}: {reason}"


def _refusal(reasons: list[str]) -> SolveError:
    return SolveError(" ".join(reasons), [Flaw("/data", reason) for reason in reasons])
