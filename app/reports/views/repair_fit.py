"""The view of a `repair_fit` job."""

import numpy as np

from app.reports.content import BLACK, Chart, Findings, Line, Mark, Points, Section, Table
from app.reports.subject import Subject, span
from app.reports.wording import counted, level, number
from wearline.results.fits import RepairFitResult

_SIGNIFICANT = 0.05


def findings(subject: Subject[RepairFitResult]) -> Findings:
    result, trend, order = subject.result, subject.result.trend, np.argsort(subject.result.times)
    if trend.p_value >= _SIGNIFICANT:
        verdict = "The records show no trend in how often units fail"
    elif trend.statistic > 0:
        verdict = "Units fail ever more often as they age, so planned replacement can pay"
    else:
        verdict = "Units fail ever less often as they age, so planned replacement would do harm"
    parameters = Table(
        "Parameters",
        ("Parameter", "Estimate", f"{level(result.confidence)} interval"),
        [(name, number(value), span(result.intervals[name])) for name, value in result.parameters.items()],
        f"Times are in {subject.unit.many}. Log-likelihood {number(result.log_likelihood, 6)}; AIC "
        f"{number(result.aic, 6)}.",
    )
    marks: list[Mark] = [
        Line("Fitted", result.times[order], result.expected[order]),
        Points("Observed", result.times, result.observed, BLACK),
    ]
    chart = Chart("Mean cumulative function", subject.unit.label(), "Failures of a unit", marks, from_zero=True)
    return Findings(
        f"{verdict} (Laplace's test, p = {number(trend.p_value, 2)}).",
        [
            f"The process '{result.process}' was fitted to {counted(result.sample.failures, 'failure')} of "
            f"{counted(result.sample.units, 'unit')}.",
            f"The fitted model is stored as {result.model}, ready for other jobs." if result.model else "",
        ],
        parameters,
        [Section("The fit", [chart, parameters])],
    )
