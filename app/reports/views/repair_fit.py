"""The view of a `repair_fit` job."""

import numpy as np

from app.reports.content import BLACK, Chart, Findings, Line, Mark, Points, Section
from app.reports.subject import Subject
from app.reports.views.phrases import parameter_table
from app.reports.wording import counted, number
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
    parameters = parameter_table(subject, result)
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
