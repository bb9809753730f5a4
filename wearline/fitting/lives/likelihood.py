"""The likelihood of lives: f(t), S(t) or S(a) − S(t) for each row, divided by S(entry)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logsumexp

from wearline.arrays import Floats, Ints
from wearline.fitting.lives.form import Form
from wearline.fitting.lives.hazards import Sloped
from wearline.fitting.lives.sample import Sample
from wearline.fitting.maximise import Likelihood

# The tanh-sinh rule on (0, 1), which a hazard's pole at age 0 does not upset.
_STEPS = np.linspace(-3.6, 3.6, 49)
_NODES = expit(np.pi * np.sinh(_STEPS))
_LOG_WEIGHTS = np.log(np.pi * np.cosh(_STEPS) * _NODES * _NODES[::-1] * (_STEPS[1] - _STEPS[0]))

# For ages with their covariates and modes: the log of the other modes' share in a failure's density.
Rivals = Callable[[Floats, Floats, Ints], Floats]


class _Ages(NamedTuple):
    """Ages at which hazards are needed. The first `failures` are times of failure."""

    logs: Floats
    covariates: Floats
    failures: int


class LifeLikelihood(Likelihood):
    """Of one `mode`. A failure by another ends a life as survival does.

    If it was only found later, the modes are tied together, and `rivals` gives the part of the others.
    """

    def __init__(self, form: Form, sample: Sample, mode: int = 0, rivals: Rivals | None = None) -> None:
        self.form, self.has_rivals = form, rivals is not None
        later, own = sample.found_later, sample.failed & (sample.mode == mode)
        rows = [np.flatnonzero(each) for each in (own & ~later, ~own & ~later, sample.entry > 0)]
        ages = np.concatenate([sample.time[rows[0]], sample.time[rows[1]], sample.entry[rows[2]]])
        self._known = self._ages(ages, sample.covariates[np.concatenate(rows)], len(rows[0]))
        self._weights = np.concatenate([sample.count[rows[0]], sample.count[rows[1]], -sample.count[rows[2]]])
        found = sample.only(np.flatnonzero(later)[np.argsort(~own[later], kind="stable")])
        self._counts, self._from_new = found.count, found.last_working == 0
        if rivals is None:
            starts = np.where(self._from_new, found.time, found.last_working)
            self._found = self._ages(np.append(starts, found.time), np.vstack([found.covariates] * 2), 0)
        else:
            widths = (found.time - found.last_working)[:, None]
            nodes = (found.last_working[:, None] + widths * _NODES).ravel()
            covariates, modes = found.covariates.repeat(len(_NODES), axis=0), found.mode.repeat(len(_NODES))
            self._found = self._ages(nodes, covariates, len(_NODES) * int((found.mode == mode).sum()))
            self._offsets = np.log(widths) + _LOG_WEIGHTS + rivals(nodes, covariates, modes).reshape(-1, len(_NODES))

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        value, gradient = self.of_known_times(point)
        if len(self._counts):
            more, slope = self._among_rivals(point) if self.has_rivals else self._within_intervals(point)
            value, gradient = value + more, gradient + slope
        return value, gradient

    def of_known_times(self, point: Floats) -> tuple[float, Floats]:
        terms, gradient = self._terms(point, self._known)
        return float(self._weights @ terms), gradient(self._weights)

    def _ages(self, ages: Floats, covariates: Floats, failures: int) -> _Ages:
        return _Ages(np.log(ages), np.asfortranarray(self.form.standardised(covariates)), failures)

    def _hazards(self, point: Floats, ages: _Ages) -> tuple[Sloped, Sloped]:
        slopes = self.form.slopes(point)
        return self.form.hazards(point, ages.logs, ages.covariates @ slopes if len(slopes) else None, ages.failures)

    def _terms(self, point: Floats, ages: _Ages) -> tuple[Floats, Callable[[Floats], Floats]]:
        """log f or log S at each age, and the gradient of any weighted sum of them."""
        (total, rate), count, share = self._hazards(point, ages), ages.failures, self.form.share(point)
        terms = -total.value
        # The probability that a unit is susceptible, given its record.
        exposed: Any = 1.0
        if self.form.is_susceptible:
            survival = np.logaddexp(np.log1p(-share), np.log(share) + terms)
            survival[:count] = np.log(share) + terms[:count]
            terms, exposed = survival, np.exp(np.log(share) + terms - survival)
        terms[:count] += rate.value

        def gradient(weights: Floats) -> Floats:
            by_share = float(np.sum(weights * (exposed - share))) if self.form.is_susceptible else 0.0
            return self._gradient(ages, total, -weights * exposed, by_share) + self._gradient(
                ages, rate, weights[:count]
            )

        return terms, gradient

    def _gradient(self, ages: _Ages, part: Sloped, weights: Floats, by_share: float = 0.0) -> Floats:
        own = [weights @ each if np.ndim(each) else each * weights.sum() for each in (part.by_a, part.by_b)]
        covariates = ages.covariates[: len(weights)]
        effects = (weights * part.by_u) @ covariates if covariates.shape[1] else []
        return np.array([*own[: len(self.form.fields)], *[by_share] * self.form.is_susceptible, *effects])

    def _within_intervals(self, point: Floats) -> tuple[float, Floats]:
        total, share = self._hazards(point, self._found)[0], self.form.share(point)
        before, after = np.split(total.value, 2)
        before = np.where(self._from_new, 0.0, before)
        odds = self._counts / np.expm1(after - before)
        weights = np.append(np.where(self._from_new, 0.0, -self._counts - odds), odds)
        value = self._counts @ (np.log(share) - before + np.log(-np.expm1(before - after)))
        return float(value), self._gradient(self._found, total, weights, self._counts.sum() * (1 - share))

    def _among_rivals(self, point: Floats) -> tuple[float, Floats]:
        terms, gradient = self._terms(point, self._found)
        densities = terms.reshape(self._offsets.shape) + self._offsets
        masses = logsumexp(densities, axis=1)
        return float(self._counts @ masses), gradient(
            (np.exp(densities - masses[:, None]) * self._counts[:, None]).ravel()
        )


def log_hazard(form: Form, point: Floats, ages: Floats, covariates: Floats) -> Floats:
    """Of all units, susceptible or not."""
    total, rate = form.hazards(point, np.log(ages), form.standardised(covariates) @ form.slopes(point), len(ages))
    exposed = np.log(form.share(point)) - total.value + form.cumulative_hazard(point, ages, covariates)
    return np.asarray(rate.value + (exposed if form.is_susceptible else 0.0))
