"""Draws of the parameters that are distributions, in independent scramblings, and what is regressed on them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import ndtri

from wearline.arrays import Floats
from wearline.expressions import Node, evaluate, leaves
from wearline.model.parameters import Parameters
from wearline.solvers.updating.proposals import even_scores

# Errors come from the spread between these.
SCRAMBLINGS = 16
_POINTS_PER_KNOT, _MOST_KNOTS = 150, 14


def scrambled(axes: int, count: int, seed: int, scrambling: int) -> Floats:
    """Normal scores at the first `count` of one scrambling's Sobol points."""
    return even_scores(axes, count, np.random.default_rng([seed, scrambling, *b"scores"]))


def jackknifed(figure: Callable[[Floats], Floats], means: Floats) -> tuple[Floats, Floats]:
    """A function of some means, and its standard error. `means` has a row for each scrambling."""
    count = len(means)
    without = np.array([figure((means.sum(axis=0) - row) / (count - 1)) for row in means])
    return figure(means.mean(axis=0)), np.sqrt((count - 1) * without.var(axis=0))


def expected_given(values: Floats, figures: Floats) -> tuple[Floats, int]:
    """Each column of `figures` regressed on `values`, by a cubic spline in their ranks' scores; and its freedom."""
    scores = ndtri((np.argsort(np.argsort(values)) + 0.5) / len(values))
    inner = np.linspace(-2.3, 2.3, int(np.clip(len(values) // _POINTS_PER_KNOT, 0, _MOST_KNOTS)) + 2)[1:-1]
    basis = BSpline.design_matrix(scores, np.concatenate([[scores.min()] * 4, inner, [scores.max()] * 4]), 3).toarray()
    return basis @ np.linalg.lstsq(basis, figures)[0], basis.shape[1]


@dataclass(frozen=True)
class Named:
    """What users call the drawn parameters: a fit's by its fitted names, which stand for the errors in them."""

    parameters: Parameters
    drawn: list[str]

    @property
    def fitted(self) -> Mapping[str, Node]:
        return {
            name: node
            for name, node in self.parameters.fitted.items()
            if any(each.name in self.drawn for each in leaves(node))
        }

    @property
    def plain(self) -> list[str]:
        errors = {node.name for node in leaves(*self.fitted.values())}
        return [name for name in self.drawn if name not in errors]

    def fitted_values(self, points: Floats) -> Floats:
        """As [fitted parameter, point], for points that give the drawn parameters."""

        def read(node: Node) -> Floats:
            if node.name in self.drawn:
                return points[:, self.drawn.index(node.name)]
            return np.full(len(points), self.parameters.nominal[self.parameters.column[node.name]])

        return np.array([evaluate(node, read) for node in self.fitted.values()]).reshape(-1, len(points))
