"""Fits one form to a sample: where to start, which peak is highest, and what to say if there is none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.distributions.laws import Law
from wearline.errors import Flaw, SolveError, quote
from wearline.fitting.lives.form import Form, coordinate_of
from wearline.fitting.lives.likelihood import LifeLikelihood, Rivals
from wearline.fitting.lives.sample import Sample
from wearline.fitting.peaks import Estimate, Peak, highest_peak
from wearline.fitting.posterior import Prior, posterior_of
from wearline.runtime import Runtime

# With more failures than this, the likelihood of one distribution has one peak, and one start finds it.
_PLENTY = 200


@dataclass(frozen=True)
class LifeFit:
    form: Form
    likelihood: LifeLikelihood
    estimate: Estimate
    free: Bools


def form_for(law: str, effect: str, is_susceptible: bool, sample: Sample, held: list[str]) -> Form:
    """Covariates are centred, unless a parameter that they move is held or has a prior."""
    is_centred = set(held) <= {"shape", "sigma", "share"}
    centres = sample.covariates.mean(axis=0) * is_centred
    ages = sample.time[sample.failed] if sample.failed.any() else sample.time
    return Form(law, effect, is_susceptible, centres, sample.covariates.std(axis=0), float(ages.mean()))


def fit_lives(
    form: Form,
    sample: Sample,
    fixed: Mapping[str, float],
    runtime: Runtime,
    priors: Mapping[str, Law] | None = None,
    seed: int = 0,
    mode: int = 0,
    rivals: Rivals | None = None,
) -> LifeFit:
    likelihood = LifeLikelihood(form, sample, mode, rivals)
    starts = np.array(_starts(form, sample, sample.failed & (sample.mode == mode)))
    free = np.ones(starts.shape[1], bool)
    for index, name in enumerate(form.names):
        if name in fixed:
            free[index], starts[:, index] = False, coordinate_of(name, fixed[name])
    if priors:
        placed = {form.names.index(name): Prior(law, partial(coordinate_of, name)) for name, law in priors.items()}
        return LifeFit(
            form, likelihood, posterior_of(likelihood, placed, starts[0], free, form.units, seed, runtime), free
        )
    peak = highest_peak(likelihood, starts[:1], free, form.units, runtime)
    if peak.open or form.is_susceptible or sample.failures < _PLENTY:
        peak = highest_peak(likelihood, [peak.point, *starts[1:]], free, form.units, runtime)
    return LifeFit(form, likelihood, peak, free)


def require_peak(estimate: Estimate, names: list[str], subject: str, cures: str = "'fixed' or 'priors'") -> None:
    """`names` has one for each coordinate."""
    if isinstance(estimate, Peak) and estimate.open:
        listed = " and ".join(quote(names[index]) for index in estimate.open)
        detail = f"The records cannot identify {listed} of {subject}: the likelihood has no peak. Give {cures} for it."
        raise SolveError(detail, [Flaw("/fixed", detail)])


def _starts(form: Form, sample: Sample, failed: Bools) -> list[Floats]:
    """From the constant rate that fits, and from the spread of the failures alone."""
    failures = max(float(sample.count @ failed), 0.5)
    mean = float(sample.count @ (sample.time - sample.entry)) / failures or form.span
    logs = np.log((sample.time + sample.last_working)[failed] / 2) if failed.any() else np.log([mean])
    centre, spread = float(logs.mean()), max(float(logs.std()), 0.05)
    share = min(failures / sample.count.sum() * 1.1, 0.9)
    guesses = [(math.log(mean), 1.0, 0.9), (centre + spread / 2, spread, share), (centre + 3 * spread, 2 * spread, 0.5)]
    return [
        np.array(
            [*_fields(form.law, where, width), *[math.log(part / (1 - part))] * form.is_susceptible, *0 * form.centres]
        )
        for where, width, part in guesses
    ]


def _fields(law: str, location: float, spread: float) -> list[float]:
    """The coordinates at which the log life has about this location and spread."""
    wide, typical = math.log(spread), math.exp(location)
    return {
        "exponential": [-location],
        "lognormal": [location, wide],
        "gamma": [location + 2 * wide, -2 * wide],
        "normal": [typical, location + wide],
        "gompertz": [-location - wide + 1 - 1 / spread, (1 / spread - 1) / typical],
    }.get(law, [location, -wide])
