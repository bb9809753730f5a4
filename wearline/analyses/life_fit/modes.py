"""Fits each failure mode, and chooses its distribution."""

from dataclasses import dataclass, replace

import numpy as np

from wearline.analyses.life_fit.check import candidates, priors_of
from wearline.analyses.life_fit.register import Register
from wearline.arrays import Floats, Ints
from wearline.errors import Flaw, SolveError, quote
from wearline.fitting.lives.estimate import LifeFit, fit_lives, form_for, require_peak
from wearline.fitting.lives.fields import PROPORTIONAL
from wearline.fitting.lives.likelihood import Rivals, log_hazard
from wearline.fitting.peaks import Peak
from wearline.results.fits import Ranked
from wearline.runtime import Runtime
from wearline.spec.fits import LifeFitRequest
from wearline.warnings import JobWarning

_MOST_SWEEPS, _SETTLED = 100, 1e-4


@dataclass(frozen=True)
class Choice:
    fit: LifeFit
    ranking: list[Ranked]
    notes: list[JobWarning]


def fit_modes(request: LifeFitRequest, register: Register, runtime: Runtime) -> list[Choice]:
    """Modes are fitted apart, unless failures that were found later tie them. Then in turn, until none moves."""
    sample, codes = register.sample, range(len(register.modes))
    if len(codes) == 1 or not sample.found_later.any():
        return [
            _choose(request, register, code, runtime.span(code / len(codes), (code + 1) / len(codes))) for code in codes
        ]
    middles, quiet = (sample.time + sample.last_working) / 2, runtime.span(0, 0)
    rough = replace(register, sample=replace(sample, time=middles, last_working=middles))
    choices = [_choose(request, rough, code, quiet) for code in codes]
    for _ in range(_MOST_SWEEPS):
        before = [each.fit for each in choices]
        for code in codes:
            choices[code] = _choose(request, register, code, quiet, _rivals([each.fit for each in choices], code))
        if all(_has_settled(old, new.fit) for old, new in zip(before, choices, strict=True)):
            return choices
    raise SolveError(
        "The modes' fits do not settle, since the intervals are too wide to tell them apart. Give 'fixed'."
    )


def _has_settled(old: LifeFit, new: LifeFit) -> bool:
    if old.form.law != new.form.law:
        return False
    slack = _SETTLED if isinstance(new.estimate, Peak) else 100 * _SETTLED
    return bool((np.abs(new.estimate.point - old.estimate.point) <= slack * new.form.units(new.estimate.point)).all())


def _rivals(fits: list[LifeFit], own: int) -> Rivals:
    def part(ages: Floats, covariates: Floats, modes: Ints) -> Floats:
        logs = np.zeros(len(ages))
        for code, fit in enumerate(fits):
            if code != own:
                logs -= fit.form.cumulative_hazard(fit.estimate.point, ages, covariates)
                logs += np.where(modes == code, log_hazard(fit.form, fit.estimate.point, ages, covariates), 0.0)
        return logs

    return part


def _choose(
    request: LifeFitRequest, register: Register, code: int, runtime: Runtime, rivals: Rivals | None = None
) -> Choice:
    sample, mode, laws = register.sample, register.modes[code], candidates(request)
    ranked, faults, keys = [], [], [term.key for term in register.covariates.terms]
    for index, law in enumerate(laws):
        effect = request.effect or ("hazard" if law in PROPORTIONAL else "life")
        form = form_for(law, effect, request.susceptible, sample, [*request.fixed, *request.priors])
        if not sample.failures and (
            unknown := [each for each in form.names if each not in request.fixed | request.priors]
        ):
            listed = " and ".join(map(quote, unknown))
            detail = f"No unit has failed, so the records cannot identify {listed}. Give 'priors' or 'fixed' for each."
            detail = " ".join([detail, *(note.text for note in register.notes if note.code == "failed_value_unused")])
            raise SolveError(detail, [Flaw("/priors", detail)])
        part = runtime.span(index / len(laws), (index + 1) / len(laws))
        fit = fit_lives(form, sample, request.fixed, part, priors_of(request), request.seed, code, rivals)
        try:
            require_peak(fit.estimate, form.names + keys, f"the {law} life" + f" by {quote(mode)}" * bool(mode))
        except SolveError as fault:
            faults.append(fault)
            continue
        value = fit.likelihood(fit.estimate.point)[0]
        ranked.append((Ranked(distribution=law, log_likelihood=value, aic=2 * int(fit.free.sum()) - 2 * value), fit))
    if not ranked:
        raise faults[0]
    ranked.sort(key=lambda entry: entry[0].aic)
    notes = [JobWarning("distribution_left_out", f"Left out of the ranking: {fault.detail}") for fault in faults]
    return Choice(ranked[0][1], [entry for entry, _ in ranked], notes)
