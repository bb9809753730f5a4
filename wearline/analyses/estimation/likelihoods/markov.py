"""The likelihood of a Markov chain on any graph: a product of entries of exp(QΔt).

With Λ the fastest rate out of any state and B = I + Q/Λ, exp(Qt) = Σ Poisson(n; Λt) Bⁿ. The series covers the
fractional part of Λt, and repeated squares cover the whole part. No term is negative, so even tiny probabilities keep
their digits; equal rates and stiff ones need no care. The gradient comes from one pass back through the same steps.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from wearline.analyses.estimation.records.graph import Graph
from wearline.analyses.estimation.records.lives import Changes, starts_of_runs
from wearline.arrays import Bools, Floats, Ints
from wearline.fitting.maximise import Likelihood
from wearline.runtime import Runtime

# Terms beyond the longest path: 1/18! is below rounding.
_SPARE_TERMS = 18
_SLICE_CHANGES = 8192


class Propagator:
    """exp(Qt) for times up to `longest`."""

    def __init__(self, graph: Graph, rates: Floats, longest: float) -> None:
        self.jumps = np.zeros((graph.size, graph.size))
        self.jumps[tuple(np.transpose(graph.edges))] = rates
        leaving = self.jumps.sum(axis=1)
        self.pace = float(leaving.max())
        self.step = self.jumps / self.pace + np.diag(1 - leaving / self.pace)
        self.powers = np.empty((graph.size + _SPARE_TERMS, graph.size, graph.size))
        self.powers[0] = np.eye(graph.size)
        for order in range(1, len(self.powers)):
            np.dot(self.powers[order - 1], self.step, out=self.powers[order])
        self.unit_weights = self.poisson(np.ones(1))[:, 0]
        # exp(Q · 2ᵏ/Λ) for each k.
        self.squares = [np.tensordot(self.unit_weights, self.powers, 1)]
        while 2 ** len(self.squares) <= self.pace * longest:
            self.squares.append(self.squares[-1] @ self.squares[-1])

    def poisson(self, means: Floats) -> Floats:
        weights = np.empty((len(self.powers), len(means)))
        weights[0] = np.exp(-means)
        for order in range(1, len(weights)):
            np.multiply(weights[order - 1], means / order, out=weights[order])
        return weights

    def forward(self, source: int, times: Floats) -> tuple[Floats, Floats, list[tuple[Ints, Floats]]]:
        """The states' probabilities at each time; then the series' weights, and what each square was applied to."""
        fraction, whole = np.modf(self.pace * times)
        weights, bits = self.poisson(fraction), whole.astype(np.int64)
        reached = weights.T @ self.powers[:, source]
        applied = []
        for bit, square in enumerate(self.squares):
            rows = np.flatnonzero(bits >> bit & 1)
            applied.append((rows, before := reached[rows]))
            reached[rows] = before @ square
        return reached, weights, applied

    def by_generator(self, by_powers: Floats, by_squares: Floats) -> Floats:
        """The derivative by Q of something whose derivatives by the powers and the squares are given."""
        for bit in range(len(self.squares) - 1, 0, -1):
            root = self.squares[bit - 1].T
            by_squares[bit - 1] += by_squares[bit] @ root + root @ by_squares[bit]
        by_powers += self.unit_weights[:, None, None] * by_squares[0]
        for order in range(len(by_powers) - 1, 1, -1):
            by_powers[order - 1] += by_powers[order] @ self.step.T
        by_step: Floats = np.einsum("nki,nkj->ij", self.powers[:-1], by_powers[1:])
        return by_step / self.pace


class MarkovLikelihood(Likelihood):
    """A point holds minus the logarithm of each rate. An exactly timed entry into d counts Σ_k P_ik(Δt) · q_kd."""

    def __init__(self, changes: Changes, graph: Graph, runtime: Runtime) -> None:
        self.changes, self.graph, self.runtime = changes, graph, runtime
        self.exact: Bools = graph.exact[changes.target] & (changes.source != changes.target)
        self.longest = float(changes.elapsed.max())
        cuts = starts_of_runs(changes.source, np.arange(len(changes.source)) // _SLICE_CHANGES)
        self._slices = [slice(*ends) for ends in pairwise([*np.flatnonzero(cuts), len(cuts)])]

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        rates = np.exp(-point)
        propagator = Propagator(self.graph, rates, self.longest)
        by_powers, by_squares = np.zeros_like(propagator.powers), np.zeros_like(propagator.squares)
        by_jumps = np.zeros_like(propagator.jumps)
        add = partial(self._add, propagator, by_powers, by_squares, by_jumps)
        value = sum(map(add, self._slices))
        by_generator = propagator.by_generator(by_powers, by_squares)
        sources, targets = np.transpose(self.graph.edges)
        return value, -rates * ((by_generator + by_jumps)[sources, targets] - by_generator[sources, sources])

    def _add(
        self, propagator: Propagator, by_powers: Floats, by_squares: Floats, by_jumps: Floats, part: slice
    ) -> float:
        """The log-likelihood of some changes from one state. Its derivatives are added to the three arrays."""
        self.runtime.check()
        source, count, exact = int(self.changes.source[part][0]), self.changes.copies[part], self.exact[part]
        reached, weights, applied = propagator.forward(source, self.changes.elapsed[part])
        endings = np.concatenate([propagator.powers[0], propagator.jumps.T])
        ending = endings[self.changes.target[part] + self.graph.size * exact]
        likelihood = np.einsum("ij,ij->i", reached, ending)
        influence = (count / likelihood)[:, None]
        by_jumps += (reached[exact] * influence[exact]).T @ endings[self.changes.target[part][exact]]
        by_reached = ending * influence
        for bit, (rows, before) in reversed(list(enumerate(applied))):
            after = by_reached[rows]
            by_squares[bit] += before.T @ after
            by_reached[rows] = after @ propagator.squares[bit].T
        by_powers[:, source] += weights @ by_reached
        return float(count @ np.log(likelihood))
