"""The best policy by one figure: a scan or differential evolution, and then ever finer scans along each decision.

Under simulation all policies of a round share their random numbers, and each round has more histories than the last.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

from wearline.analyses.optimization.fronts import PATHS, Aims
from wearline.analyses.optimization.policies import Choice, Policies
from wearline.arrays import Floats
from wearline.figures import Ask
from wearline.imprecision.analysis import Analysis
from wearline.imprecision.boxes import even_levels
from wearline.runtime import Runtime

# Core-seconds for the first stage, and the policies that it tries at least and at most, for each decision.
_GLOBAL_SECONDS, _FEWEST, _MOST = 3.0, 12, 400
_STENCIL = np.array([-1, -0.5, 0, 0.5, 1])
# Scans stop at this share of a range; under simulation, after the rounds with these shares of an accurate solve.
_FINEST, _NOISY_ROUNDS = 2e-5, (1 / 16, 1 / 8, 1 / 4, 1 / 2)
_NOISY_SECONDS, _FEWEST_HISTORIES = 60.0, 100
_PROFILE = (-0.3, -0.15, -0.05, 0, 0.05, 0.15, 0.3)


class Found(NamedTuple):
    policy: Floats
    # The best figures after each round.
    progress: Floats
    tried: int


class DirectSearch:
    def __init__(self, policies: Policies, aims: Aims, analysis: Analysis, runtime: Runtime) -> None:
        self.policies, self.aims, self.analysis, self.runtime = policies, aims, analysis, runtime
        self._paths = tuple(PATHS[figure] for figure in aims.figures)
        self._rough, self._known, self._tried = True, dict[bytes, Floats](), set[bytes]()
        # Standard errors by which a policy must keep within its limits, so that fresh histories confirm it.
        self._margin = 0.0

    def run(self, seed: int, simulated: Callable[[int], Analysis] | None) -> Found:
        """`simulated` gives the analysis with a number of histories, if it is simulated."""
        best, radius = self._globally(seed)
        progress = [self._figures(best[None])[0]]
        self.runtime.progress(0.3)
        if simulated:
            needed = self._histories_needed(best)
            for done, share in enumerate(_NOISY_ROUNDS, 1):
                self._use(simulated(max(int(share * needed), _FEWEST_HISTORIES)), True, 2.0)
                best, radius = self._scan(best, radius, is_noisy=True), radius * 0.75
                progress.append(self._figures(best[None])[0])
                self.runtime.progress(0.3 + 0.7 * done / len(_NOISY_ROUNDS))
        else:
            self._use(self.analysis, False, 1.0)
            finest = _FINEST if self.analysis.seconds_per_set(Ask(self._paths)) < 0.02 else 50 * _FINEST
            while radius > finest and len(progress) < 200:
                before, best = best, self._scan(best, radius, is_noisy=False)
                # A move to the edge of a scan may have further to go.
                moved = np.abs(np.diff(self.policies.encode(np.array([before, best])), axis=0)).max()
                radius *= 1.0 if moved > 0.99 * radius else 0.4
                progress.append(self._figures(best[None])[0])
        return Found(best, np.array(progress), len(self._tried))

    def profile(self, best: Floats, column: int) -> tuple[Floats, Floats]:
        """Values of one decision around the best policy, and the figures there."""
        choice = self.policies.choices[column]
        line = self._line(
            best, column, np.array(_PROFILE) if choice.count == math.inf else np.arange(-3, 4) / choice.count
        )
        return line[:, column], self._figures(line)

    def _use(self, analysis: Analysis, rough: bool, margin: float) -> None:
        self.analysis, self._rough, self._margin, self._known = analysis, rough, margin, {}

    def _solved(self, policies: Floats) -> Floats:
        """[policy, figure, value or error]."""
        new = {policy.tobytes(): policy for policy in policies if policy.tobytes() not in self._known}
        if new:
            sets = np.tile(self.analysis.parameters.nominal, (len(new), 1))
            sets[:, self.policies.columns] = list(new.values())
            found = self.analysis.evaluate(sets, Ask(self._paths, self._rough), self.runtime.span(0, 0))
            table = [[found.values[path], found.errors.get(path, np.zeros(len(new)))] for path in self._paths]
            self._known |= zip(new, np.transpose(table, (2, 0, 1)), strict=True)
            self._tried.update(new)
        return np.array([self._known[policy.tobytes()] for policy in policies])

    def _figures(self, policies: Floats) -> Floats:
        return self._solved(policies)[..., 0]

    def _merits(self, policies: Floats) -> tuple[Floats, Floats]:
        """How far each is over its limits, and its objective."""
        values, errors = np.moveaxis(self._solved(policies), -1, 0)
        bounds = np.stack([values, values + self._margin * errors], axis=-1)
        return self.aims.excess(bounds), self.aims.scores(bounds)[:, 0]

    def _best_of(self, policies: Floats) -> Floats:
        """The first of equals."""
        excess, objective = self._merits(policies)
        return np.asarray(policies[np.lexsort((objective, excess))[0]])

    def _globally(self, seed: int) -> tuple[Floats, float]:
        """The best of many policies, and about how far apart in genes they lay."""
        choices = self.policies.choices
        affordable = _GLOBAL_SECONDS / self.analysis.seconds_per_set(Ask(self._paths, rough=True))
        count = int(np.clip(affordable, _FEWEST * len(choices), _MOST * len(choices)))
        listed = math.prod(each.count for each in choices if each.count < math.inf)
        ranges = sum(each.count == math.inf for each in choices)
        steps = int((count / listed) ** (1 / ranges)) if ranges else 0
        if (listed <= 4 * count and not ranges) or steps >= 5:
            axes = [np.linspace(0, 1, steps) if each.count == math.inf else _middles(each) for each in choices]
            return self._best_of(self.policies.decode(np.array(list(product(*axes))))), 1 / max(steps - 1, 4)

        def rank(genes: Floats) -> Floats:
            excess, objective = self._merits(self.policies.decode(genes.T))
            return np.where(excess > 0, 1e3 + np.log1p(excess), np.log(np.maximum(objective, 1e-300)))

        start = even_levels(max(2 ** int(math.log2(min(count / 2, 12 * len(choices)))), 8), len(choices), seed)
        settings = {"init": start, "maxiter": count // len(start), "tol": 0, "polish": False, "updating": "deferred"}
        found = differential_evolution(rank, [(0, 1)] * len(choices), vectorized=True, seed=seed % 2**32, **settings)
        return self.policies.decode(found.x[None])[0], 0.25

    def _histories_needed(self, policy: Floats) -> int:
        """As many as an accurate solve takes, within what the rounds can afford."""
        values = self.analysis.parameters.nominal.copy()
        values[self.policies.columns] = policy
        ask = Ask(self._paths, rough=True)
        found = self.analysis.evaluate(values[None], ask, self.runtime.span(0, 0))
        histories, tolerance = found.provenance["histories"], found.provenance["tolerance"]
        path = PATHS[self.aims.objectives[0]]
        allowed = max(4 * tolerance * float(found.values[path][0]) if path[0] == "cost" else tolerance, 1e-300)
        solves = len(self.policies.choices) * len(_STENCIL) * sum(_NOISY_ROUNDS)
        affordable = _NOISY_SECONDS / solves / self.analysis.seconds_per_set(ask)
        return int(histories * min((1.96 * float(found.errors[path][0]) / allowed) ** 2, affordable))

    def _line(self, centre: Floats, column: int, offsets: Floats) -> Floats:
        genes = self.policies.encode(centre[None])[0, column] + offsets
        values = [
            self.policies.choices[column].value(gene) if offset else centre[column]
            for gene, offset in zip(genes, offsets, strict=True)
        ]
        line = np.tile(centre, (len(set(values)), 1))
        line[:, column] = sorted(set(values))
        return line

    def _scan(self, best: Floats, radius: float, is_noisy: bool) -> Floats:
        for column, choice in enumerate(self.policies.choices):
            step = 1 / choice.count if choice.state is None else 1.0
            offsets = (
                radius * _STENCIL
                if choice.count == math.inf
                else np.append(radius * _STENCIL * (radius > 2 * step), [-step, step])
            )
            line = self._line(best, column, offsets)
            smoothed = self._vertex(line, column) if is_noisy and choice.count == math.inf else None
            best = self._best_of(np.vstack([best, line])) if smoothed is None else smoothed
        return self._best_of(np.vstack([best, self.policies.neighbours(best)]))

    def _vertex(self, line: Floats, column: int) -> Floats | None:
        """The least of a parabola through the line, if one fits to within the noise and no limit is near."""
        excess, objective = self._merits(line)
        if len(line) < 4 or excess.any():
            return None
        genes = self.policies.encode(line)[:, column]
        noise = self._solved(line)[:, self.aims.figures.index(self.aims.objectives[0]), 1].mean()
        fitted = np.polyfit(genes, objective, 2)
        if fitted[0] <= 0 or np.abs(np.polyval(fitted, genes) - objective).max() > 2 * noise:
            return None
        vertex: Floats = line[0].copy()
        vertex[column] = self.policies.choices[column].value(
            float(np.clip(-fitted[1] / fitted[0] / 2, genes[0], genes[-1]))
        )
        return vertex


def _middles(choice: Choice) -> Floats:
    return np.asarray((np.arange(choice.count) + 0.5) / choice.count)
