"""The view of an `importance` job."""

import numpy as np

from app.reports.content import Block, Findings, Section, Table
from app.reports.subject import Subject
from app.reports.views.courses import Course
from app.reports.views.phrases import how_solved, largest_first, ranking, stated
from app.reports.views.studies import Headline, Study
from app.reports.wording import number
from wearline.results.importance import ImportanceResult

_MEANING = (
    "A component's importance is the mean absolute deviation (MAD) of the system's reliability: how far, on average, "
    "knowing its condition would move the probability that the system has never failed."
)


def findings(subject: Subject[ImportanceResult]) -> Findings:
    result = subject.result
    course, reliability = Course(subject, result.times), subject.figure(result.reliability)
    lists = {name: subject.figure(each.mad) for name, each in result.components.items()}
    peaks = {name: int(np.argmax(np.nan_to_num(figure.value))) for name, figure in lists.items()}
    ranked = largest_first({name: figure.at(peaks[name]) for name, figure in lists.items()})
    final = {name: figure.at(course.last) for name, figure in lists.items()}
    survival = Headline[ImportanceResult](f"Reliability at {course.end}", lambda each: each.reliability, course.last)
    headlines, overlays = [survival], {"Reliability": survival.pick}
    answer = "No component's condition tells anything about the system's survival at these times."
    remarks = []
    if ranked and float(ranked[0][1]) > 0:
        first, peak = ranked[0]
        when = subject.unit.of(number(result.times[peaks[first]], 6))
        answer = f"The condition of {first} tells most about the system: at {when}, its importance is {stated(peak)}."
        headlines.insert(
            0, Headline(f"Importance of {first} at {when}", lambda each: each.components[first].mad, peaks[first])
        )
        overlays = {f"Importance of {first}": headlines[0].pick, **overlays}
        if len(ranked) > 1:
            second, next_peak = ranked[1]
            tie = ", too close to tell apart" * peak.ties_with(next_peak)
            remarks.append(f"Next is {second}, at up to {next_peak}{tie}.")
    study = Study(subject, headlines)
    header = ["Component", "Highest importance", "Bounds", subject.unit.label("At"), f"At {course.end}"]
    rows = [
        [name, str(peak), peak.span, number(result.times[peaks[name]], 6), str(final[name])] for name, peak in ranked
    ]
    if not any(peak.bounds for _, peak in ranked):
        for row in (header, *rows):
            del row[2]
    table = Table("", header, rows)
    plots: list[Block] = [
        course.lines("Importance over time", "Importance (MAD)", {name: each.value for name, each in lists.items()}),
        ranking("Highest importance at any of the times", "Importance (MAD)", dict(ranked)),
    ]
    return Findings(
        answer,
        [study.remark(), *remarks, f"{survival.name} is {stated(survival.of(subject))}.", how_solved(subject)],
        study.table() or table,
        [
            Section("Importance", [*plots, table], _MEANING),
            study.imprecision(),
            study.section(*(study.overlay(course, name, pick) for name, pick in overlays.items())),
            Section(
                "Reliability",
                [
                    course.chart("Probability of no system failure so far", "Reliability", reliability),
                    course.table("", {"Reliability": reliability}),
                ],
            ),
        ],
    )
