"""The compiled forward recursion over a chain's entry times.

With g_j the density of entering state j at t and agreeing with all that came before,

    g_{j+1}(t) = μ_{j+1}(t) ∫ g_j(u) f_j(t − u) du.

A *row* holds the logarithm of such a quantity, followed by its derivatives: two for each sojourn, by location and by
log spread. Logarithms keep far tails from underflowing.
"""

import math
from typing import NamedTuple

from wearline.analyses.estimation.likelihoods.sojourn_terms import Sojourn, Term, density_term, mass_term
from wearline.arrays import Floats, Ints
from wearline.jit import compiled, inlined

# A path whose last entry is among its pieces needs no closing term.
NO_STATE = -1
# The nodes through which one polynomial is laid.
STENCIL = 8
# A term this far below the largest one, in logarithms, adds nothing.
_NEGLIGIBLE = 40.0
# A polynomial that strays further from the chord, in logarithms, has not resolved the function.
_STRAY, _FADING = 1.5, 8


class Paths(NamedTuple):
    """Lives, cut into pieces of time within which a state may have been entered.

    A path's pieces are ordered by state, from a point at age 0. Two pieces of one path coincide or do not overlap.
    A piece of no width is an exact time. The membership μ is linear along a piece.
    """

    first_piece: Ints
    state: Ints
    start: Floats
    end: Floats
    membership_at_start: Floats
    membership_at_end: Floats
    # The closing term: the path leaves the state `leaves` between two ages.
    leaves: Ints
    leaves_after: Floats
    leaves_by: Floats
    # How many lives the path stands for.
    copies: Floats


class Rule(NamedTuple):
    """Nodes x in (0, 1), and how to interpolate at each product x_i · x_k, for an integral from 0 to x_i."""

    from_start: Floats
    to_end: Floats
    log_weight: Floats
    stencil_start: Ints
    stencil_weights: Floats
    chord_start: Ints
    chord_share: Floats


class Chain(NamedTuple):
    is_normal: bool
    location: Floats
    log_spread: Floats


class Scratch(NamedTuple):
    # Rows of g by [parity of the state, piece, node].
    densities: Floats
    interpolated: Floats
    # A running sum of exponentials: their largest logarithm, then their derivatives, and last the sum, both relative
    # to the largest.
    total: Floats


# Without reference counting, which would cost more than the arithmetic.
@compiled(cache=True, _nrt=False)
def log_likelihoods(paths: Paths, chosen: Ints, chain: Chain, rule: Rule, scratch: Scratch, rows: Floats) -> None:
    """Fill one row for each chosen path."""
    for index in range(len(chosen)):
        path = chosen[index]
        first, stop = paths.first_piece[path], paths.first_piece[path + 1]
        _clear(scratch.densities[paths.state[first] % 2, 0, 0], 0.0)
        last = first + 1
        while last < stop:
            following = last
            while following < stop and paths.state[following] == paths.state[last]:
                _enter(paths, first, last, following, chain, rule, scratch)
                following += 1
            first, last = last, following
        _close(paths, path, first, last, chain, rule, scratch)
        _finish(scratch.total, rows[index], 0.0)


@inlined
def _enter(paths: Paths, first: int, last: int, piece: int, chain: Chain, rule: Rule, scratch: Scratch) -> None:
    """The density at each node of `piece`, from the pieces `first` up to `last` of the state before."""
    state = paths.state[first]
    sojourn = _sojourn(chain, state)
    width = paths.end[piece] - paths.start[piece]
    for node in range(_node_count(rule, width)):
        offset = width * rule.from_start[node]
        _clear(scratch.total, -math.inf)
        for source in range(first, last):
            before = scratch.densities[state % 2, source - first]
            source_width = paths.end[source] - paths.start[source]
            gap = paths.start[piece] - paths.end[source]
            if gap >= 0:
                log_width = math.log(source_width) if source_width else 0.0
                for other in range(_node_count(rule, source_width)):
                    term = density_term(sojourn, gap + offset + source_width * rule.to_end[other])
                    log_weight = log_width + rule.log_weight[other] if source_width else 0.0
                    _add(scratch.total, before[other], log_weight, term, state)
            elif width and paths.start[piece] == paths.start[source]:
                log_width = math.log(offset)
                for other in range(len(rule.to_end)):
                    _interpolate(before, rule, node, other, scratch.interpolated)
                    term = density_term(sojourn, offset * rule.to_end[other])
                    _add(scratch.total, scratch.interpolated, log_width + rule.log_weight[other], term, state)
        membership = (
            paths.membership_at_start[piece] * rule.to_end[node]
            + paths.membership_at_end[piece] * rule.from_start[node]
        )
        _finish(scratch.total, scratch.densities[(state + 1) % 2, piece - last, node], math.log(membership))


@inlined
def _close(paths: Paths, path: int, first: int, last: int, chain: Chain, rule: Rule, scratch: Scratch) -> None:
    """Sum over the last entry time, times the chance of leaving that state when the inspections say."""
    state = paths.leaves[path]
    sojourn = _sojourn(chain, max(state, 0))
    _clear(scratch.total, -math.inf)
    for piece in range(first, last):
        width = paths.end[piece] - paths.start[piece]
        shortest, longest = paths.leaves_after[path] - paths.end[piece], paths.leaves_by[path] - paths.end[piece]
        log_width = math.log(width) if width else 0.0
        for node in range(_node_count(rule, width)):
            term = Term(0.0, 0.0, 0.0)
            if state != NO_STATE:
                term = mass_term(sojourn, shortest + width * rule.to_end[node], longest + width * rule.to_end[node])
            row = scratch.densities[paths.state[piece] % 2, piece - first, node]
            _add(scratch.total, row, log_width + rule.log_weight[node] if width else 0.0, term, max(state, 0))


@inlined
def _interpolate(rows: Floats, rule: Rule, node: int, other: int, result: Floats) -> None:
    """By a polynomial, which fades smoothly into the chord where it strays."""
    start, weights = rule.stencil_start[node, other], rule.stencil_weights[node, other]
    below, share = rule.chord_start[node, other], rule.chord_share[node, other]
    trust = 1.0
    for column in range(len(result)):
        chord = (1 - share) * rows[below, column] + share * rows[below + 1, column]
        bend = -chord
        for place in range(STENCIL):
            bend += weights[place] * rows[start + place, column]
        if column:
            result[column] = chord + trust * bend if trust else chord
        else:
            kept = 1 / (1 + (bend / _STRAY) ** _FADING) if abs(bend) < _NEGLIGIBLE else 0.0
            result[0] = chord + kept * bend if kept else chord
            # The slope of kept · bend, for the derivatives.
            trust = kept * (1 - _FADING * (1 - kept))


@inlined
def _add(total: Floats, row: Floats, log_weight: float, term: Term, state: int) -> None:
    """Add exp(row) · weight · exp(term), where the term belongs to the sojourn in `state`."""
    value = row[0] + log_weight + term.value
    if not value > total[0] - _NEGLIGIBLE:
        return
    share = math.exp(-abs(value - total[0]))
    if value > total[0]:
        for column in range(1, len(total)):
            total[column] *= share
        total[0], share = value, 1.0
    for column in range(1, len(row)):
        total[column] += share * row[column]
    total[1 + 2 * state] += share * term.by_location
    total[2 + 2 * state] += share * term.by_log_spread
    total[len(row)] += share


@inlined
def _finish(total: Floats, row: Floats, log_factor: float) -> None:
    summed = total[len(row)]
    row[0] = total[0] + math.log(summed) + log_factor
    for column in range(1, len(row)):
        row[column] = total[column] / summed if summed else 0.0


@inlined
def _clear(row: Floats, logarithm: float) -> None:
    row[0] = logarithm
    for column in range(1, len(row)):
        row[column] = 0.0


@inlined
def _node_count(rule: Rule, width: float) -> int:
    return len(rule.to_end) if width else 1


@inlined
def _sojourn(chain: Chain, state: int) -> Sojourn:
    log_spread = chain.log_spread[state]
    return Sojourn(chain.is_normal, chain.location[state], math.exp(log_spread), log_spread)
