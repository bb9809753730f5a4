"""Moves a distribution through time: Kolmogorov's forward equations between scheduled events, then the events."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from wearline.arrays import Array, Bools, Floats
from wearline.figures import Path
from wearline.runtime import Runtime
from wearline.solvers.failures import BeyondReach
from wearline.solvers.markov.chain import Chain, Scheduled
from wearline.solvers.markov.exponential import Generator
from wearline.solvers.markov.instants import SYSTEM_BIT
from wearline.solvers.markov.structure import Edges
from wearline.solvers.markov.weights import Weights

# The relative error allowed in one step where rates change with time.
STEP_TOLERANCE = 1e-8
# An entry is held to that tolerance once it is this share of what a first pass says it will come to.
_SMALL_SHARE = 1e-3
_MAX_STEPS = 400_000
# The probability that may be misplaced where floating point cannot resolve a rate.
_MOST_DOUBT = 1e-6
_RATES_AT_ONCE = 1_000_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
# Gauss's rule on a step, then on each of its halves.
_SHARES = np.concatenate([(1 + _NODES) / 2, (1 + _NODES) / 4, (3 + _NODES) / 4])
# From the rates at those nodes, their mean and their tilt on each of the three.
_MOMENTS = np.kron(np.eye(3), [_WEIGHTS / 2, _WEIGHTS * _NODES])


class _Flows(NamedTuple):
    """Edges as a propagation sees them: those that it keeps, followed by those into its tallies."""

    origin: Array
    target: Array
    weight: Array
    share: Floats | float
    # The edges that drop probability.
    lost: Array
    lost_weight: Array


class _Moments(NamedTuple):
    # The mean and the tilt of every rate over a step, over its first half, and over its second.
    rates: Floats
    # Times at which some rate is out of range.
    invalid: list[float]


class Propagator:
    """A vector holds the probability of each state, followed by the tallies and then the times spent.

    Probability that enters an `absorbing` state, or takes an edge with `bit` among its failures, is dropped.
    Constant rates take one matrix exponential. Rates that change with time take adaptive steps of the fourth-order
    commutator-free Magnus method (Blanes and Moan), each of which is two exponentials. A step stays within a piece of
    time in which the rates are proved smooth, and takes their integrals from a quadrature that is exact there.
    """

    def __init__(
        self,
        chain: Chain,
        runtime: Runtime,
        absorbing: Bools | None = None,
        bit: int = 0,
        tallies: Sequence[Path] = (),
        spent_in: Mapping[Path, Bools | Floats] | None = None,
        discount_rate: float = 0.0,
    ) -> None:
        """`spent_in` gives what each state adds to a tally per unit of time. Discounting drops probability evenly."""
        self._discount_rate = discount_rate
        self.chain, self._runtime, self._bit, self._tallies = chain, runtime, bit, tallies
        self._absorbing = np.zeros(chain.size, bool) if absorbing is None else absorbing
        self._spent_in = spent_in or {}
        self.rows = {path: chain.size + index for index, path in enumerate(dict.fromkeys([*tallies, *self._spent_in]))}
        self.size = chain.size + len(self.rows)
        self._jumps = self._flows(chain.structure.jumps, are_rates=True)
        self._events: dict[int, _Flows] = {}
        self._steady = None if chain.is_timed else self._generator(chain.rates(0.0))
        self._step, self._doubt = math.inf, 0.0
        self.steps = 0

    @classmethod
    def of_survivors(cls, chain: Chain, runtime: Runtime) -> Self:
        """One that loses probability when the system fails."""
        return cls(chain, runtime, chain.failed, SYSTEM_BIT)

    def start(self) -> Floats:
        """The vector at time 0, after that instant's events."""
        vector = self._spread(self._flows(self.chain.structure.start), np.ones(1), 0.0)
        for event in self.chain.schedule(-1.0, 0.0):
            vector = self._happen(event, vector)
        return vector

    def advance(self, vector: Floats, start: float, end: float) -> Floats:
        """From just after the events at `start` to just after those at `end`. The vector must not be negative."""
        vector = np.concatenate([np.where(self._absorbing, 0.0, vector[: self.chain.size]), vector[self.chain.size :]])
        for event in self.chain.schedule(start, end):
            self._runtime.check()
            due = min(max(event.time, start), end)
            vector, start = self._happen(event, self._drift(vector, start, due)), due
        return self._drift(vector, start, end)

    def through(self, times: Floats) -> Iterator[Floats]:
        """The vector at each of the rising times."""
        vector, now = self.start(), 0.0
        for time in map(float, times):
            vector, now = self.advance(vector, now, time), time
            self._runtime.progress(time / times[-1] if time else 0.0)
            yield vector

    def flow_matrix(self) -> sparse.csc_array:
        """A, with dv/dt = A v, where the rates are constant."""
        assert self._steady
        return self._steady.matrix()

    def seconds(self, duration: float, stops: float) -> float:
        """A rough cost of propagating for `duration` with so many stops on the way."""
        if self._steady:
            return stops * self._steady.seconds(duration / stops)
        generator = self._generator(np.nan_to_num(self.chain.rates(0.75 * duration)))
        try:
            steps = stops + 40 + 2 * len(self.chain.pieces(0.0, duration).edges)
        except BeyondReach:
            steps = stops + _MAX_STEPS
        return 6 * steps * generator.seconds(duration / steps / 3)

    def _flows(self, edges: Edges, are_rates: bool = False) -> _Flows:
        lost = (edges.failures & self._bit != 0) | self._absorbing[edges.target]
        leaves = lost | (edges.origin != edges.target) if are_rates else np.ones(len(lost), bool)
        if are_rates:
            leaves &= ~self._absorbing[edges.origin]
        kept = leaves & ~lost
        origin, target, weight = [edges.origin[kept]], [edges.target[kept]], [edges.weight[kept]]
        shares = [np.ones(len(origin[0]))] if self.rows else []
        for path in self._tallies:
            for count in edges.counts.get(path, ()):
                origin.append(count.origin.astype(np.int32))
                target.append(np.full(len(count.origin), self.rows[path], np.int32))
                weight.append(count.weight.astype(np.int32))
                shares.append(np.broadcast_to(count.share, count.origin.shape))
        if are_rates:
            for path, states in self._spent_in.items():
                origin.append(np.flatnonzero(states).astype(np.int32))
                target.append(np.full(len(origin[-1]), self.rows[path], np.int32))
                weight.append(np.zeros_like(origin[-1]))
                shares += [states[origin[-1]].astype(float)]
        share = np.concatenate(shares) if shares else 1.0
        columns = np.concatenate(origin), np.concatenate(target), np.concatenate(weight)
        return _Flows(*columns, share, edges.origin[leaves & lost], edges.weight[leaves & lost])

    def _generator(self, rates: Floats) -> Generator:
        jumps = self._jumps
        absorbed = np.bincount(jumps.lost, rates[jumps.lost_weight], self.chain.size) + self._discount_rate
        flows = rates[jumps.weight] * jumps.share
        return Generator(jumps.origin, jumps.target, flows, absorbed.astype(np.float64), self.size)

    def _spread(self, flows: _Flows, vector: Floats, time: float) -> Floats:
        chances = self.chain.chances(time)
        self._require_valid(self.chain.structure.weights, chances, flows, vector, time)
        amounts = vector[flows.origin] * np.nan_to_num(chances)[flows.weight] * flows.share
        return np.bincount(flows.target, amounts, self.size).astype(float)

    def _require_valid(self, weights: Weights, table: Floats, flows: _Flows, vector: Floats, time: float) -> None:
        if weights.is_timed and np.isnan(table).any():
            for origin, weight in ((flows.origin, flows.weight), (flows.lost, flows.lost_weight)):
                for used in weight[np.isnan(table[weight]) & (vector[origin] > 0)][:1]:
                    weights.raise_fault(int(used), self.chain.values, time)

    def _happen(self, event: Scheduled, vector: Floats) -> Floats:
        if id(event.edges) not in self._events:
            self._events[id(event.edges)] = self._flows(event.edges)
        after = self._spread(self._events[id(event.edges)], vector, event.time)
        after[self.chain.size :] += vector[self.chain.size :]
        return after

    def _drift(self, vector: Floats, start: float, end: float) -> Floats:
        if self._steady:
            return self._steady.advance(vector, end - start, self._runtime.check)
        if end <= start:
            return vector
        edges, doubts = self.chain.pieces(start, end)
        spans = list(pairwise(edges.tolist()))
        # Without a floor, an entry that grows from zero as a high power of time would never pass.
        rough, known = vector, {}
        for now, stop in spans:
            if not rough[self._left_states].any():
                break
            moments = self._moments(now, stop - now, stop)
            known[now] = moments if len(spans) * moments.rates.size < _RATES_AT_ONCE else None
            rough = self._magnus(rough, moments.rates[:2], stop - now)
        floor = _SMALL_SHARE * rough + 1e-100
        spent = np.where(floor < vector * _SMALL_SHARE, 1e-12 * vector[: self.chain.size].sum(), 0.0)
        floor = np.maximum(floor, spent)
        for (now, stop), doubt in zip(spans, doubts.tolist(), strict=True):
            if not vector[self._left_states].any():
                break
            self._doubt += doubt and min(doubt, 1.0) * float(vector[self._timed_states].sum())
            if self._doubt > _MOST_DOUBT:
                raise _too_sharp(now)
            vector = self._adaptive(vector, now, stop, floor, known.get(now))
        return vector

    @cached_property
    def _left_states(self) -> Array:
        """The states from which anything flows."""
        return np.arange(self.chain.size) if self._discount_rate else np.union1d(self._jumps.origin, self._jumps.lost)

    @cached_property
    def _timed_states(self) -> Array:
        timed, jumps = self.chain.structure.rate_weights.are_timed(), self._jumps
        return np.union1d(jumps.origin[timed[jumps.weight]], jumps.lost[timed[jumps.lost_weight]])

    def _adaptive(self, vector: Floats, now: float, end: float, floor: Floats, of_piece: _Moments | None) -> Floats:
        start = now
        while now < end:
            self.steps += 1
            if self.steps > _MAX_STEPS:
                raise _too_sharp(now)
            step = min(max(self._step, 4 * math.ulp(now)), end - now)
            moments = of_piece if of_piece and step == end - start else self._moments(now, step, end)
            whole = self._magnus(vector, moments.rates[:2], step)
            halves = self._magnus(self._magnus(vector, moments.rates[2:4], step / 2), moments.rates[4:], step / 2)
            error = float(np.max(np.abs(halves - whole) / (halves + floor))) / (15 * STEP_TOLERANCE)
            accepted = error <= 1 or step <= 1e-14 * now
            if accepted:
                vector = np.maximum(halves + (halves - whole) / 15, 0)
                for time in moments.invalid:
                    self._require_valid(
                        self.chain.structure.rate_weights, self.chain.rates(time), self._jumps, vector, time
                    )
                now = end if step >= end - now else now + step
            proposed = step * min(max(0.85 * (error + 1e-10) ** -0.2, 0.1), 4.0)
            # A step that the end of its piece cut short says nothing against a longer one.
            self._step = max(proposed, self._step) if now == end else proposed
        return vector

    def _moments(self, now: float, step: float, end: float) -> _Moments:
        # At the ends themselves a rate may have a pole, or may already have jumped.
        times = np.clip(now + step * _SHARES, math.nextafter(now, math.inf), math.nextafter(end, 0))
        count = self.chain.structure.rate_weights.count
        found, invalid, at_once = np.zeros((len(_MOMENTS), count)), [], max(_RATES_AT_ONCE // count, 1)
        for index in range(0, len(times), at_once):
            some = slice(index, index + at_once)
            rates = self.chain.rates(times[some, None])
            if (missing := np.isnan(rates)).any():
                invalid += times[some][np.unique(missing.argmax(axis=0)[missing.any(axis=0)])].tolist()
                rates[missing] = 0.0
            found += _MOMENTS[:, some] @ rates
        return _Moments(found, sorted(invalid))

    def _magnus(self, vector: Floats, moments: Floats, step: float) -> Floats:
        mean, tilt = moments
        # No rate may be negative, and the two must still add up to the integral.
        tilt = np.clip(tilt, -mean, mean)
        for rates in (mean - tilt, mean + tilt):
            vector = self._generator(rates).advance(vector, step / 2, self._runtime.check)
        return vector


def _too_sharp(time: float) -> BeyondReach:
    return BeyondReach("exact", f"its rates change too sharply near t = {time:.6g}")
