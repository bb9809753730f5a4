"""The view of a `life_fit` job."""

import numpy as np

from app.reports.content import BLACK, Band, Bar, Block, Chart, Findings, Line, Mark, Points, Ranking, Section, Table
from app.reports.subject import Subject, span
from app.reports.views.phrases import parameter_table
from app.reports.wording import counted, level, number
from wearline.arrays import Floats
from wearline.results.fits import LifeFitResult, ModeFit

_OF_ALL = "The observed survival is that of all rows, whatever their covariates."


def findings(subject: Subject[LifeFitResult]) -> Findings:
    result, sample, confidence = subject.result, subject.result.sample, level(subject.result.confidence)
    fits: dict[str, ModeFit | LifeFitResult] = dict(result.modes or {}) or {"": result}
    life, key = result.life, min(result.life.quantiles, key=float)
    has_effects = bool(result.covariate_parameters)
    answer = (
        f"{level(key)} of units{' whose covariates are 0' * has_effects} fail within "
        f"{subject.unit.of(number(life.quantiles[key], 3))} ({confidence} interval "
        f"{span(life.intervals.quantiles[key], 3)})."
        if np.isfinite(life.quantiles[key])
        else f"Fewer than {level(key)} of units ever fail."
    )
    parameters = parameter_table(subject, result)
    lives = [("Mean", life.mean, life.intervals.mean)]
    lives += [(f"{level(at)} failed", value, life.intervals.quantiles[at]) for at, value in life.quantiles.items()]
    life_rows = [(name, number(value), span(sides)) for name, value, sides in lives if np.isfinite(value)]
    return Findings(
        answer,
        [
            *(f"{f'{mode}: ' * bool(mode)}{_wear(fit)}" for mode, fit in fits.items()),
            f"The fit is {result.distribution}, to {counted(sample.failures, 'failure')} in "
            f"{counted(sample.lives, 'life', 'lives')}, of which {sample.late_entries:,} entered the records late.",
            f"The fitted model is stored as {result.model}, ready for other jobs." if result.model else "",
        ],
        parameters,
        [
            Section("The fit", [_probability_plot(subject), _survival(subject), parameters], _OF_ALL * has_effects),
            Section("Life", [_hazard(subject), Table("", ("Life", "Estimate", f"{confidence} interval"), life_rows)]),
            Section("Covariates", [_effects(mode, fit, confidence) for mode, fit in fits.items()]),
            Section("Distributions", [_ranking(mode, fit) for mode, fit in fits.items()]),
        ],
    )


def _wear(fit: ModeFit | LifeFitResult) -> str:
    """Planned replacement can pay only where the hazard rises."""
    law, pays = fit.distribution, "so planned replacement can pay if a failure costs more."
    if "share" in fit.parameters:
        return "Only a share of the units can fail, so the hazard falls in the end, and replacing old units does harm."
    if law == "exponential":
        return "A constant hazard was assumed, with which planned replacement cannot pay. Fit 'weibull' to test that."
    if law == "normal":
        return f"A normal life always wears out, {pays}"
    if law in ("lognormal", "loglogistic"):
        return "This hazard falls in the end, so planned replacement pays only while it still rises. See its plot."
    sides, steady = (fit.intervals["growth"], 0) if law == "gompertz" else (fit.intervals["shape"], 1)
    if sides.lower > steady:
        return f"It wears out, {pays}"
    if sides.upper < steady:
        return "The hazard falls with age, so planned replacement would do harm."
    return "The records do not show that it wears out, so they give no case for planned replacement."


def _fitted(subject: Subject[LifeFitResult], lower: Floats, middle: Floats, upper: Floats) -> list[Mark]:
    result = subject.result
    label = "Fitted, at the covariates' means" if result.covariate_parameters else "Fitted"
    times = result.curves.times
    return [Band(f"{level(result.confidence)} interval", times, lower, upper), Line(label, times, middle)]


def _probability_plot(subject: Subject[LifeFitResult]) -> Chart | None:
    curves = subject.result.curves
    if not len(curves.failure_times):
        return None
    least = -np.log(curves.observed[0]) / 30
    shown = (curves.band.upper, curves.reliability, curves.band.lower)
    marks = _fitted(subject, *(np.maximum(-np.log(each.clip(1e-9)), least) for each in shown))
    marks.append(Points("Observed", curves.failure_times, -np.log(curves.observed.clip(1e-9)), BLACK, size=3))
    note = "A Weibull life is a straight line here, whose slope is its shape."
    return Chart("Probability plot", subject.unit.label(), "Cumulative hazard", marks, note, log_x=True, log_y=True)


def _survival(subject: Subject[LifeFitResult]) -> Chart:
    curves = subject.result.curves
    marks = _fitted(subject, curves.band.lower, curves.reliability, curves.band.upper)
    if len(curves.failure_times):
        marks.append(Points("Observed", curves.failure_times, curves.observed, BLACK, size=3))
    return Chart("Fitted against observed survival", subject.unit.label(), "Share still working", marks)


def _hazard(subject: Subject[LifeFitResult]) -> Chart:
    curves = subject.result.curves
    return Chart(
        "Hazard", subject.unit.label(), "Failure rate", [Line("", curves.times, curves.hazard)], from_zero=True
    )


def _effects(mode: str, fit: ModeFit | LifeFitResult, confidence: str) -> Block | None:
    if not fit.effects:
        return None
    bars = [
        Bar(key, each.value, (each.lower, each.upper) if np.isfinite(each.upper - each.lower) else None)
        for key, each in fit.effects.items()
    ]
    note = (
        f"Each unit of a covariate multiplies the {fit.effect} by exp(effect). Black lines give {confidence} intervals."
    )
    return Ranking(f"Effects on the {fit.effect}{f', by {mode}' * bool(mode)}", "Effect", bars, note)


def _ranking(mode: str, fit: ModeFit | LifeFitResult) -> Table | None:
    rows = [(each.distribution, number(each.log_likelihood, 6), number(each.aic, 6)) for each in fit.ranking or ()]
    note = "The lower AIC is better. The records do not tell apart fits that are within 2."
    return Table(mode, ("Distribution", "Log-likelihood", "AIC"), rows, note) if rows else None
