"""A chain's costs, counts and downtime: up to a horizon, or per unit of time in the long run."""

import math
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from wearline.arrays import Bools, Floats
from wearline.figures import Path
from wearline.runtime import Runtime
from wearline.solvers import tallies
from wearline.solvers.failures import BeyondReach
from wearline.solvers.markov.chain import Chain
from wearline.solvers.markov.listed.structure import ListedStructure
from wearline.solvers.markov.propagation import Propagator
from wearline.solvers.questions import MaintenanceQuestion

# Without a calendar, and with one. One period is followed from each state, through at most so many events in all.
_MOST_STATES, _MOST_PERIODIC_STATES, _MOST_EVENTS = 30_000, 1_000, 300_000
_DENSE_STATES = 400


def counted(chain: Chain) -> list[Path]:
    structure = chain.structure
    events = (structure.start, structure.jumps, *structure.inspections, *structure.changes.values())
    return list(dict.fromkeys(path for edges in events for path in edges.counts))


def maintenance_figures(chain: Chain, question: MaintenanceQuestion, runtime: Runtime) -> dict[Path, Floats]:
    paths, structure = [path for path in counted(chain) if path[0] != "sources"], chain.structure
    rates: dict[Path, Bools | Floats] = {tallies.DOWNTIME: chain.failed}
    rates |= structure.rates_in_states() if isinstance(structure, ListedStructure) else {}
    totals: dict[Path, Floats] = {}
    for discount_rate in dict.fromkeys([0.0, question.discount_rate]):
        propagator = Propagator(chain, runtime, tallies=paths, spent_in=rates, discount_rate=discount_rate)
        if question.long_run:
            found = np.outer(_long_run(propagator, discount_rate), [0, 1])
        else:
            found = np.array([vector[chain.size :].copy() for vector in propagator.through(question.edges)]).T
        totals |= {
            path: total
            for path, total in zip(propagator.rows, found, strict=True)
            if path[0] == "cost" or not discount_rate
        }
    return tallies.maintenance_figures(chain.model, question, totals, question.edges.shape)


def _long_run(propagator: Propagator, discount_rate: float) -> Floats:
    """Each tally per unit of time or, with discounting, the rate times its discounted total."""
    chain, size, start = propagator.chain, propagator.chain.size, propagator.start()
    if chain.calendars:
        return _periodic(propagator, start, discount_rate)
    if size > _MOST_STATES:
        raise BeyondReach("exact", f"the steady state of {size:,} states would take too long")
    matrix = propagator.flow_matrix()
    flows, gains = matrix[:size, :size], matrix[size:, :size]
    if discount_rate:
        return np.asarray(discount_rate * (start[size:] + gains @ linalg.spsolve(-flows, start[:size])))
    fastest = 2 * float(-flows.diagonal().min()) or 1.0
    step = sparse.eye_array(size) + flows / fastest
    if size <= _DENSE_STATES:
        return np.asarray(gains @ _limit(step.toarray(), start[:size]))
    # Discounting at a rate far below any of the chain's gives the limit, even where it depends on the start.
    slight = max(1e-7 * float(flows.data[flows.data > 0].min()), 1e-13 * fastest)
    shares = linalg.spsolve(sparse.csc_array(slight * sparse.eye_array(size) - flows), start[:size])
    return np.asarray(gains @ np.maximum(shares / shares.sum(), 0))


def _periodic(propagator: Propagator, start: Floats, discount_rate: float) -> Floats:
    """From the distribution at the start of each common period, once every calendar has begun."""
    calendars, size = propagator.chain.calendars, propagator.chain.size
    shortest = min(every for _, every in calendars)
    ratios = [Fraction(every / shortest).limit_denominator(1000) for _, every in calendars]
    period = shortest * math.lcm(*(each.numerator for each in ratios))
    is_common = all(abs(period / every - round(period / every)) < 1e-10 * period / every for _, every in calendars)
    if (
        not is_common
        or size > _MOST_PERIODIC_STATES
        or size * sum(period / every for _, every in calendars) > _MOST_EVENTS
    ):
        raise BeyondReach("exact", "its inspections have no common period that is short enough for its states")
    begun = max(first for first, _ in calendars)
    start = propagator.advance(start, 0.0, begun)
    matrix = np.array([propagator.advance(unit, begun, begun + period) for unit in np.eye(size, propagator.size)]).T
    if discount_rate:
        visits = np.linalg.solve(np.eye(size) - matrix[:size], start[:size])
        return np.asarray(discount_rate * (start[size:] + matrix[size:] @ visits))
    return np.asarray(matrix[size:] @ _limit((matrix[:size] + np.eye(size)) / 2, start[:size]) / period)


def _limit(step: Floats, start: Floats) -> Floats:
    """By squaring, in which nothing is subtracted, so that rare states keep their digits."""
    for _ in range(120):
        before, step = step, step @ step
        step /= step.sum(axis=0)
        if np.allclose(step, before, 1e-12, 1e-200):
            break
    return step @ start
