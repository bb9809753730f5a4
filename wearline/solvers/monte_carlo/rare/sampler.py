"""Tunes a mixture on ever earlier failures, and then estimates from fresh histories."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wearline.arrays import Bools, Floats, Ints
from wearline.model import Model
from wearline.runtime import Runtime
from wearline.solvers.monte_carlo.compile.compiler import compile_model
from wearline.solvers.monte_carlo.estimators.statistics import Z95
from wearline.solvers.monte_carlo.kernel.records import INSTANT, LIFE
from wearline.solvers.monte_carlo.kernel.sampling import MOST_SCORES
from wearline.solvers.monte_carlo.rare.mixture import PLAIN, Mixture, searches_for
from wearline.solvers.monte_carlo.simulator import UNLIMITED, Recording, Simulator, Workspace
from wearline.solvers.updating.proposals import effective_size, normalised

_BLOCK, _PILOT, _TUNING_BLOCKS, _FEWEST_BLOCKS = 4096, 256, 4, 32
_MOST_LEVELS, _FINAL_ROUNDS, _FEWEST_FAILURES = 30, 10, 20
# Tuning ends once the failures of a round at the horizon are worth this many of equal weight.
_WELL_TUNED = 400
# The share of histories whose lives set the next level.
_EARLIEST, _LEAST_EARLIEST = 0.06, 0.005
# Scores for one source, and for all.
_MOST_EACH, _MOST_IN_ALL = 96, 600
# Events for which a history is followed past the horizon, in search of its life.
_FOLLOWED_EVENTS = 600
_MOST_SECONDS, _SECONDS_PER_SCORE = 60.0, 4e-8
# No history may carry more than this share of a trusted estimate.
_HEAVIEST = 0.02


class RareEstimate(NamedTuple):
    # At each time.
    values: Floats
    errors: Floats
    histories: int
    is_trusted: bool


class _Batch(NamedTuple):
    lives: Floats
    scores: Floats
    used: Bools
    seconds: float


@dataclass
class _Run:
    """One parameter set's sampling. Blocks are numbered, so the figures do not depend on the threads."""

    values: Floats
    seed: int
    runtime: Runtime
    # The scores of each source.
    widths: Ints
    blocks: int = 0
    seconds: float = 0.0

    def batches(self, simulator: Simulator, mixture: Mixture, count: int, size: int = _BLOCK) -> list[_Batch]:
        numbers, self.blocks = range(self.blocks, self.blocks + count), self.blocks + count
        found = list(self.runtime.parallel(partial(self._batch, simulator, mixture, size), numbers))
        self.seconds += sum(each.seconds for each in found)
        self.runtime.check()
        return found

    def _batch(self, simulator: Simulator, mixture: Mixture, size: int, number: int) -> _Batch:
        scores = mixture.draw(size, np.random.default_rng([self.seed, number]))
        ends, given = self.widths.cumsum(), scores.copy()
        streams = (ends - self.widths) + (ends << 32) + (np.arange(len(ends)) << 44)
        constants = simulator.compiled.book.constants(self.values[None])[0]
        most = _FOLLOWED_EVENTS if simulator.recording.follows else UNLIMITED
        block = Workspace(simulator, size, self.runtime).run_given(
            self.values, constants, number * _BLOCK, given, streams, most
        )
        seconds = block.nanoseconds * 1e-9 + scores.size * _SECONDS_PER_SCORE
        return _Batch(block.outcomes[:, LIFE], scores, np.isnan(given), seconds)


class RareFailures:
    """Histories that fail early lead the way to those that fail before the horizon (Rubinstein's cross-entropy method).

    The mixture always keeps searching with wide scores, since a route of a few sudden failures may make no life short
    until it happens. Whatever the mixture, the estimate has no bias.
    """

    def __init__(self, model: Model, times: Floats, seed: int) -> None:
        self._seed, self._edges = seed, times * (1 + INSTANT)
        recording = Recording(times[-1:], outcomes=True)
        compiled = compile_model(model, [], False)
        self._plain = Simulator(compiled, recording, seed, 1e-5)
        self._following = Simulator(compiled, replace(recording, follows=True), seed, 1e-5)

    def estimate(self, values: Floats, tolerance: float, runtime: Runtime) -> RareEstimate:
        run, mixture = self._first(values, runtime)
        mixture = self._tuned(run, mixture)
        runtime.progress(0.3)
        sums, heaviest, count, more = np.zeros((2, len(self._edges))), 0.0, 0, _FEWEST_BLOCKS
        while True:
            for batch in (each for _ in range(more // 4) for each in run.batches(self._plain, mixture, 4)):
                failed = batch.lives <= self._edges[-1]
                weights = np.exp(mixture.log_weights(batch.scores[failed], batch.used[failed]))
                bins = np.searchsorted(self._edges, batch.lives[failed])
                sums += [np.bincount(bins, each, len(self._edges)).cumsum() for each in (weights, weights**2)]
                heaviest, count = max(heaviest, weights.max(initial=0.0)), count + _BLOCK
                if run.seconds > _MOST_SECONDS * max(1, 0.05 / tolerance):
                    more = 0
                    break
            means = sums[0] / count
            errors = np.sqrt(np.maximum(sums[1] / count - means**2, 0) / count)
            is_even = bool(0 < heaviest <= _HEAVIEST * sums[0, -1])
            if not more or (is_even and Z95 * errors[-1] <= tolerance * means[-1]) or (not heaviest and count > 2**18):
                break
            more = 4 * math.ceil(count / _BLOCK / 8)
        # Where no history failed so early, the figure at the first time at which one did is all that bounds it.
        errors[means == 0] = means[means > 0].min(initial=1.0) / Z95 if heaviest else 3 / (Z95 * PLAIN * count)
        return RareEstimate(np.minimum(means, 1), errors, count, is_even)

    def _first(self, values: Floats, runtime: Runtime) -> tuple[_Run, Mixture]:
        """Gives scores to the sources that draw, as many as a wild history uses."""
        sources = self._plain.compiled.numbers["source_count"]
        each = min(_MOST_EACH, MOST_SCORES // sources)
        widths = np.full(sources, each) if each else (np.arange(sources) < MOST_SCORES).astype(np.int64)
        run = _Run(values, self._seed, runtime, widths)
        blind = Mixture.blind(widths, (0.1, 0.8))
        pilot, followed = (run.batches(each, blind, 1, _PILOT)[0] for each in (self._plain, self._following))
        used = pilot.used | (followed.used[np.isfinite(followed.lives)].sum(axis=0) > _PILOT / 20)
        needed = np.array([int(part.any(axis=0).sum()) for part in np.split(used, widths.cumsum()[:-1], axis=1)])
        wanted = np.minimum(2 * needed + 1, widths)
        run.widths = np.minimum(wanted, np.maximum(wanted * _MOST_IN_ALL // wanted.sum(), 2))
        return run, Mixture.blind(run.widths, searches_for(pilot.used))

    def _tuned(self, run: _Run, mixture: Mixture) -> Mixture:
        horizon, level, random = self._edges[-1], math.inf, np.random.default_rng(self._seed)
        left, earliest = _FINAL_ROUNDS, _EARLIEST
        for number in range(_MOST_LEVELS):
            is_final = level <= horizon or earliest < _LEAST_EARLIEST or number >= _MOST_LEVELS - _FINAL_ROUNDS
            simulator = self._plain if is_final else self._following
            batches = run.batches(simulator, mixture, _TUNING_BLOCKS * (1 + is_final))
            lives = np.concatenate([each.lives for each in batches])
            ended = np.sort(lives[np.isfinite(lives)])
            reached = float(ended[min(int(earliest * len(lives)), len(ended) // 2)]) if len(ended) else horizon
            # Where several draws must all be extreme, few histories of even a good mixture fail early.
            earliest /= 2 if reached > 0.85 * level else 1
            level = horizon if is_final else max(min(reached, level), horizon)
            scores = np.concatenate([each.scores[each.lives <= level] for each in batches])
            used = np.concatenate([each.used[each.lives <= level] for each in batches])
            left = 0 if run.seconds > _MOST_SECONDS / 2 else left - is_final
            if is_final and left < _FINAL_ROUNDS - 1 and len(scores):
                left *= effective_size(normalised(mixture.log_weights(scores, used))) < _WELL_TUNED
            if len(scores) >= _FEWEST_FAILURES:
                is_last = not left and len(mixture.shares)
                mixture = mixture.reweighted(scores, used) if is_last else mixture.fitted(scores, used, random)
            if not left:
                break
        return mixture
