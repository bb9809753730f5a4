"""Where the records speak against a fitted life, or say little about it."""

from collections.abc import Iterator

import numpy as np

from wearline.analyses.life_fit.figures import Lifetime
from wearline.errors import quote
from wearline.fitting.lives.estimate import LifeFit
from wearline.fitting.lives.observed import few_failures, misfit
from wearline.fitting.lives.sample import Sample
from wearline.fitting.posterior import Posterior
from wearline.warnings import JobWarning

_FEW_DRAWS = 400
# A misfit must be both unlikely by chance and large enough to matter.
_UNLIKELY, _MATTERS = 0.002, 0.15


def doubts_about_mode(fit: LifeFit, mode: str, failures: float) -> Iterator[JobWarning]:
    estimate, of = fit.estimate, f" by {quote(mode)}" * bool(mode)
    if not isinstance(estimate, Posterior):
        yield from few_failures(failures, of) if fit.free.any() else ()
    elif estimate.effective_draws < _FEW_DRAWS:
        text = f"The posterior of the life{of} rests on {estimate.effective_draws:.0f} effective draws, so it is rough."
        yield JobWarning("rough_posterior", f"{text} Give every parameter a prior.")
    if fit.form.law == "normal" and (early := 1 - float(fit.form.baseline(estimate.point).survival(0))) > 0.01:
        text = f"The normal life{of} has {early:.0%} of units fail before age 0. Fit another distribution."
        yield JobWarning("life_misfit", text)


def doubts_about_fit(lifetime: Lifetime, sample: Sample) -> Iterator[JobWarning]:
    ages = sample.entry, sample.last_working, sample.time
    totals = (np.nan_to_num(lifetime.cumulative_hazard(lifetime.point, each, sample.covariates)) for each in ages)
    chance, miss = misfit(sample, *totals)
    if chance < _UNLIKELY and miss > _MATTERS:
        text = f"The records speak against this fit: at some ages their failures differ from it by {miss:.0%}."
        cure = "Try 'distribution': 'auto', failure modes, covariates or 'susceptible'."
        yield JobWarning("life_misfit", f"{text} {cure}")
