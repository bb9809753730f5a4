"""What observations teach about besides the state: parameters that are learned, and random effects. Imports no numba.

Each is a function of a standard normal score, so that one way of sampling serves every prior.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.distributions.laws import LAWS, Law
from wearline.errors import InvalidRequest, quote, suggest
from wearline.expressions import Node, Op, evaluate, leaf, leaves
from wearline.figures import level_key
from wearline.model import Model
from wearline.model.parameters import InvalidParameterSet
from wearline.model.quantities import Quantity

# A prior may put this much on values that the model cannot take. They get no weight.
_INVALID_SHARE = 1e-3
_PRIOR_POINTS = 16384
_TABULATED = np.linspace(-6, 6, 8193)


class Draws(NamedTuple):
    """One row for each draw: a parameter set, and a value for each of the model's random effects."""

    sets: Floats
    effects: Floats


class Unknowns:
    def __init__(self, model: Model, learn: Sequence[str]) -> None:
        self.model = model
        self.priors: dict[str, Law] = {}
        # What `learned` describes.
        self.reported: dict[str, Node] = {}
        for index, name in enumerate(learn):
            self._learn(name, f"/learn/{index}")
        self.reported |= {
            path: leaf(Op.EFFECT, path) for path, each in model.random_effects.items() if each.is_reported
        }
        self._effect_column = {path: column for column, path in enumerate(model.random_effects)}

    def _learn(self, name: str, pointer: str) -> None:
        """A definition stands for the parameters in it, so that a fit's can be learned by their own names."""
        parameters, definitions = self.model.parameters, self.model.scope.spec.definitions
        if name not in parameters.names and name not in definitions:
            known = suggest(name, [*parameters.names, *definitions])
            cure = "A random effect is learned without being listed." if name in self.model.random_effects else known
            raise InvalidRequest.at(pointer, f"Unknown parameter {quote(name)}. {cure}")
        node = self.model.scope.defined[name] if name in definitions else leaf(Op.PARAMETER, name)
        laws = {each.name: law for each in leaves(node) if isinstance(law := parameters.imprecise.get(each.name), Law)}
        if not laws or not node.is_constant:
            detail = f"Only a distribution can be a prior, and {quote(name)} has none. Give it one in 'parameters'."
            raise InvalidRequest.at(pointer, detail)
        self.priors |= laws
        self.reported[name] = node

    def reader(self, draws: Draws) -> Callable[[Node], Floats]:
        parameter = self.model.parameters.reader(draws.sets)
        return lambda node: (
            draws.effects[:, self._effect_column[node.name]] if node.op is Op.EFFECT else parameter(node)
        )

    def sets_at(self, values: Floats, scores: Floats) -> Floats:
        """`values` with the learned parameters at the first columns of `scores`."""
        sets = np.tile(values, (len(scores), 1))
        for (name, prior), column in zip(self.priors.items(), scores.T, strict=False):
            values, far = np.interp(column, _TABULATED, self._tables[name]), np.abs(column) > _TABULATED[-1]
            values[far] = at_scores(prior, column[far])
            sets[:, self.model.parameters.column[name]] = values
        return sets

    @cached_property
    def _tables(self) -> dict[str, Floats]:
        """Some laws' quantiles cost more than a particle's whole history."""
        return {name: at_scores(prior, _TABULATED) for name, prior in self.priors.items()}

    def draws(self, sets: Floats, scores: Mapping[str, Floats]) -> Draws:
        """With the random effects that have `scores` at those, and the others at their medians."""
        draws = Draws(sets, np.zeros((len(sets), len(self._effect_column))))
        read = self.reader(draws)
        for column, (path, effect) in enumerate(self.model.random_effects.items()):
            law = LAWS[effect.law.kind](*(evaluate(field.node, read) for field in effect.law.fields))
            draws.effects[:, column] = at_scores(law, scores.get(path, np.zeros(len(sets))))
        return draws

    @cached_property
    def _checked(self) -> list[Quantity]:
        def is_settled(read: list[Node]) -> bool:
            is_unknown = any(node.op is Op.EFFECT or node.name in self.priors for node in read)
            return is_unknown and all(node.op in (Op.EFFECT, Op.PARAMETER) for node in read)

        return [each for each in self.model.quantities if is_settled(leaves(each.node))]

    def valid(self, draws: Draws) -> Bools:
        valid, read = np.isfinite(draws.sets).all(axis=1) & np.isfinite(draws.effects).all(axis=1), self.reader(draws)
        for quantity in self._checked:
            valid &= quantity.domain.holds(evaluate(quantity.node, read))
        return np.asarray(valid)

    def _prior_draws(self, values: Floats) -> Draws:
        from wearline.solvers.updating.proposals import even_scores

        scores = even_scores(len(self.priors) + len(self._effect_column), _PRIOR_POINTS, np.random.default_rng(0))
        effects = dict(zip(self._effect_column, scores.T[len(self.priors) :], strict=True))
        return self.draws(self.sets_at(values, scores), effects)

    def require_valid_priors(self, values: Floats) -> None:
        read = self.reader(self._prior_draws(values)) if self._checked else None
        for quantity in self._checked if read else ():
            assert read
            found = evaluate(quantity.node, read)
            if (invalid := ~quantity.domain.holds(found)).mean() > _INVALID_SHARE:
                flaw = quantity.flaw(float(found[invalid][0]))
                cure = f"That is so for {invalid.mean():.2%} of the draws: choose a distribution that stays in range."
                raise InvalidParameterSet(flaw._replace(detail=f"{flaw.detail} {cure}"), values)

    def described_priors(self, levels: Sequence[float]) -> dict[str, dict[str, Any]]:
        described = {}
        read = self.reader(self._prior_draws(self.model.parameters.nominal)) if self.reported else None
        for name, node in self.reported.items():
            assert read
            found = evaluate(node, read)
            quantiles = dict(zip(map(level_key, levels), np.nanquantile(found, levels).tolist(), strict=True))
            described[name] = {"mean": float(np.nanmean(found)), "sd": float(np.nanstd(found)), "quantiles": quantiles}
        return described


def at_scores(law: Law, scores: Floats) -> Floats:
    from scipy.special import log_ndtr

    return np.broadcast_to(law.at_hazard(-log_ndtr(-np.clip(scores, -37, 37))), scores.shape)
