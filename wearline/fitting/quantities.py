"""An estimate as the parameters and definitions of a model."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from keyword import iskeyword
from typing import Any

import numpy as np
from scipy.special import ndtr

from wearline.expressions import BUILT_IN_NAMES
from wearline.fitting.peaks import Estimate
from wearline.fitting.posterior import Posterior
from wearline.formats.tables.covariates import Covariates

COMPONENT = "unit"
# The normal scores at which a posterior's quantiles are matched.
_KNOTS = np.linspace(-3, 3, 13)


class Names:
    """Hands out identifiers that no other part of the model has."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self.taken = {COMPONENT, *BUILT_IN_NAMES, *taken}

    def new(self, text: str) -> str:
        plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
        name = re.sub(r"\W+", "_", plain).strip("_")[:60]
        name = name if name[:1].isalpha() else f"x_{name}"
        while name in self.taken or iskeyword(name):
            name += "_"
        self.taken.add(name)
        return name


class CovariateNames:
    """Each covariate is a parameter, 0 unless a request sets it. That of a category is the number of its level."""

    def __init__(self, covariates: Covariates, names: Names) -> None:
        self.covariates = covariates
        self.names = {name: names.new(name) for name in dict.fromkeys(term.covariate for term in covariates.terms)}

    @property
    def parameters(self) -> dict[str, Any]:
        return dict.fromkeys(self.names.values(), 0.0)

    @property
    def categories(self) -> dict[str, Any]:
        levels = {self.names[name]: own for name, own in self.covariates.levels.items()}
        return {"categories": levels} if levels else {}

    def predictor(self, effects: Sequence[str]) -> str:
        """Σβx, given the names of the coefficients."""
        parts = []
        for effect, (covariate, level) in zip(effects, self.covariates.terms, strict=True):
            name = self.names[covariate]
            value = name if level is None else f"({name} == {self.covariates.levels[covariate].index(level)})"
            parts.append(f"{effect} * {value}")
        return " + ".join(parts)


def uncertain_coordinates(estimate: Estimate, names: Names, model: dict[str, Any]) -> list[str]:
    """An expression for each coordinate. Adds to `model` the independent standard normal errors that they mix."""
    errors = [
        names.new(f"error_{len(model['parameters']) + number}") for number in range(1, estimate.root.shape[1] + 1)
    ]
    model["parameters"] |= {error: {"kind": "normal", "mean": 0.0, "sd": 1.0} for error in errors}
    expressions = []
    for index, (centre, row) in enumerate(zip(estimate.point.tolist(), estimate.root.tolist(), strict=True)):
        terms = [f"{weight!r} * {error}" for weight, error in zip(row, errors, strict=True) if weight]
        if terms and isinstance(estimate, Posterior):
            model["definitions"][score := names.new(f"score_{index + 1}")] = " + ".join(terms)
            heights = estimate.quantiles(estimate.draws[:, index], ndtr(_KNOTS))
            slopes = np.diff(heights) / np.diff(_KNOTS)
            centre, terms = float(heights[0] - slopes[0] * _KNOTS[0]), [f"{float(slopes[0])!r} * {score}"]
            bends = zip(np.diff(slopes).tolist(), _KNOTS[1:-1].tolist(), strict=True)
            terms += [f"{bend!r} * max({score} + {-knot!r}, 0)" for bend, knot in bends]
        expressions.append(f"({' + '.join([repr(centre), *terms])})".replace("+ -", "- "))
    return expressions
