"""An analysis given by a formula, whose extremes are known."""

from types import SimpleNamespace

import numpy as np

from tests.support.models import model_of, part, two_state
from wearline.analyses.study import run_study
from wearline.figures import Figures
from wearline.imprecision.analysis import Analysis
from wearline.model import build_model
from wearline.results.common import plain_result
from wearline.runtime import Runtime
from wearline.spec.base import parse
from wearline.spec.study import StudyRequest


class Formula(Analysis):
    """`formula(p)` reads parameters as `p.name`, and gives the figure "y" or a dict of figures by name."""

    headline = (("y",),)

    def __init__(self, formula, parameters, seconds=1e-4, rough=None, error=None):
        self.formula, self.parameters, self.seconds = formula, parameters, seconds
        self.rough, self.error = rough, error
        self.seen = []

    def evaluate(self, sets, ask, runtime):
        self.seen.append(sets)
        formula = self.rough if ask.rough and self.rough else self.formula
        found = formula(SimpleNamespace(sets=sets, **dict(zip(self.parameters.names, sets.T, strict=True))))
        values = {(name,): value for name, value in (found if isinstance(found, dict) else {"y": found}).items()}
        errors = {path: np.full_like(value, self.error) for path, value in values.items()} if self.error else {}
        return Figures(values, errors)

    def seconds_per_set(self, ask):
        return self.seconds if ask.rough or not self.rough else 1000 * self.seconds


def prepare(formula, parameters, seconds=1e-4, rough=None, error=None, **fields):
    model = model_of({"unit": part(life=two_state(rate=1))}, parameters=parameters)
    request = parse(StudyRequest, {"kind": "formula", "model": model, **fields})
    return Formula(formula, build_model(request.model).parameters, seconds, rough, error), request


def study(formula, parameters, runtime=None, **fields):
    return plain_result(run_study(*prepare(formula, parameters, **fields), runtime or Runtime(1)))


def interval(lower, upper, **more):
    return {"kind": "interval", "lower": lower, "upper": upper, **more}


def fuzzy(*points):
    return {"kind": "fuzzy", "points": list(points)}


def experts(*opinions, **more):
    listed = [dict(zip(("lower", "upper", "weight"), opinion, strict=False)) for opinion in opinions]
    return {"kind": "experts", "intervals": listed, **more}
