"""The mean and quantiles of the time until a chain's system fails."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from wearline.arrays import Bools, Floats
from wearline.runtime import Runtime
from wearline.solvers.markov.chain import Chain
from wearline.solvers.markov.instants import SYSTEM_BIT
from wearline.solvers.markov.propagation import Propagator

_LIVED = ("lived",)
_PRECISION = 1e-9
# Rates that change with time may yet fall, so that a few survivors hold most of the mean.
_TIMED_PRECISION = 1e-25
_MAX_DOUBLINGS = 1_300
_MAX_INSPECTIONS = 30_000
_MAX_SECONDS = 30.0
_MAX_TIMED_STEPS = 3_000


class Life(NamedTuple):
    mean: float
    quantiles: Floats
    # Of the mean and of any quantile past the end of the propagation, as a share of them. Infinite if the end is
    # unknown.
    relative_error: float


def life_of(chain: Chain, vector: Floats | None, start: float, levels: Sequence[float], runtime: Runtime) -> Life:
    """Counted from `start`, where the distribution is `vector`; None stands for the new system at time 0.

    The propagation doubles its length until nothing is left, or until the survivors fail at a settled rate, which then
    gives the tail. The mean is infinite if some probability reaches a state from which the system cannot fail.
    """
    propagator = Propagator(
        chain, runtime.span(0, 0), chain.failed, SYSTEM_BIT, spent_in={_LIVED: np.ones(chain.size, bool)}
    )
    now = propagator.start() if vector is None else np.append(np.where(chain.failed, 0.0, vector), 0.0)
    mortal = _may_fail(chain)
    targets = 1 - np.array(levels, float)
    quantiles = np.where(now[:-1].sum() <= targets, 0.0, np.inf)
    length, window, mean, error, decay = 0.0, _first_window(chain, start), math.inf, math.inf, 0.0
    for _ in range(_MAX_DOUBLINGS):
        later = propagator.advance(now, start + length, start + length + window)
        for index in np.flatnonzero(np.isinf(quantiles) & (later[:-1].sum() <= targets)):
            quantiles[index] = length + _crossing(propagator, now, start + length, window, targets[index])
        was, left = now[:-1][mortal].sum(), later[:-1][mortal].sum()
        decay = math.log(was / left) / window if 0 < left < was else 0.0
        slowest = _slowest_decay(now[:-1][mortal], later[:-1][mortal]) / window
        now, length, window = later, length + window, length + window
        earlier, mean = mean, now[-1] + (left / decay if decay else math.inf if left else 0.0)
        is_over = left < _PRECISION * targets.min(initial=1.0) and left <= _PRECISION * slowest * now[-1]
        if not left or (is_over and (not chain.is_timed or left < _TIMED_PRECISION)):
            error = 0.0
            break
        error = abs(mean - earlier) / mean if math.isfinite(mean) else math.inf
        # Rates that change with time may yet do anything, and a fall too small to measure may agree by chance.
        if error < _PRECISION and not chain.is_timed and left < 0.999 * was and slowest > decay / 2:
            break
        if _is_spent(chain, propagator, start + length, window):
            if chain.is_timed and math.isfinite(mean):
                # The tail is good only as far as the rates provably stay as they are.
                tail_share = 1.0 if np.isinf(quantiles).any() else 1 - now[-1] / mean
                error = max(error, tail_share * chain.timing.spread(start + length, start + length + 40 / decay))
            break
    immortal, left = now[:-1][~mortal].sum(), now[:-1][mortal].sum()
    for index in np.flatnonzero(np.isinf(quantiles) & (targets > immortal)):
        quantiles[index] = length + math.log(left / (targets[index] - immortal)) / decay if decay else math.inf
    return Life(math.inf if immortal > 0 else float(mean), quantiles, error)


def _slowest_decay(before: Floats, after: Floats) -> float:
    """By how many powers of e every state has fallen at least. A rare state that is slow to fail shows only here."""
    held = after > 0
    with np.errstate(all="ignore"):
        return max(float(np.log((before[held] / after[held]).min(initial=1e300))), 0.0)


def _first_window(chain: Chain, start: float) -> float:
    if chain.calendars:
        return max(every * max(math.ceil(first / every), 1) for first, every in chain.calendars)
    fastest = float(np.nan_to_num(chain.rates(start + 1.0))[chain.structure.jumps.weight].max(initial=0.0))
    return min(1 / fastest, 1.0 if chain.is_timed else math.inf) if fastest else 1.0


def _is_spent(chain: Chain, propagator: Propagator, now: float, window: float) -> bool:
    inspections = sum((now + window) / every for _, every in chain.calendars)
    if inspections > _MAX_INSPECTIONS or propagator.steps > _MAX_TIMED_STEPS or now > 1e60:
        return True
    return not chain.is_timed and not chain.calendars and propagator.seconds(window, 1) > _MAX_SECONDS


def _crossing(propagator: Propagator, vector: Floats, start: float, window: float, target: float) -> float:
    """How long after `start` the survivors fall to `target`. Each trial goes on from the last one that fell short."""
    known = {0.0: vector}

    def excess(length: float) -> float:
        nearest = max(each for each in known if each <= length)
        found = propagator.advance(known[nearest], start + nearest, start + length)
        surplus = float(found[:-1].sum()) - target
        if surplus > 0:
            known.pop(nearest if nearest else -1.0, None)
            known[length] = found
        return surplus or -1e-300

    if excess(window) > 0:
        return window
    return float(optimize.brentq(excess, 0.0, window, xtol=max(1e-300, 1e-15 * start), rtol=1e-11, maxiter=2_000))


def _may_fail(chain: Chain) -> Bools:
    """The states from which some path of edges leads to a system failure."""
    structure, size = chain.structure, chain.size
    origins, targets = [], []
    for edges in (structure.jumps, *structure.inspections):
        is_jump = edges is structure.jumps
        if (structure.rate_weights if is_jump else structure.weights).is_timed:
            possible = np.ones(len(edges.origin), bool)
        else:
            possible = (chain.rates if is_jump else chain.chances)(0.0)[edges.weight] > 0
        origins.append(edges.origin[possible])
        targets.append(np.where(edges.failures & SYSTEM_BIT, size, edges.target)[possible])
    origin, target = np.concatenate(origins), np.concatenate(targets)
    backwards = sparse.csr_array((np.ones(len(origin), bool), (target, origin)), shape=(size + 1, size + 1))
    mortal = np.zeros(size + 1, bool)
    mortal[csgraph.breadth_first_order(backwards, size, return_predecessors=False)] = True
    return mortal[:size]
