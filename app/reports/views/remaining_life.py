"""The view of a `remaining_life` job."""

import math
from dataclasses import replace
from typing import Any

from app.reports.content import (
    BLACK,
    BLUE,
    DASHED,
    DOTTED,
    GREY,
    VERMILION,
    Block,
    Chart,
    Findings,
    Line,
    Mark,
    Points,
    Rule,
    Section,
    Table,
    styled,
)
from app.reports.subject import Figure, Subject, floats, span
from app.reports.views.courses import MOST_LINES, Course, evenly, performance_chart, state_charts
from app.reports.views.phrases import figure_table, how_solved, life_rows, ranking, stated
from app.reports.views.studies import Headline, Study
from app.reports.wording import described, level, listing, number, percent
from wearline.results.common import Result
from wearline.results.computed import Sides
from wearline.results.remaining_life import Outlook, PosteriorEntry, RemainingLifeResult

_MOST_CHARTS = 4
_MOST_ROWS = 500


def findings(subject: Subject[RemainingLifeResult]) -> Findings:
    result, unit, course = subject.result, subject.unit, _ahead(subject, subject.result)
    levels = sorted(result.quantiles, key=float)
    mean = Headline[RemainingLifeResult](unit.label("Mean remaining life"), lambda each: each.mean)
    headlines = [] if math.isnan(result.mean) else [mean]
    headlines += [Headline(unit.label(f"Life, {level(levels[0])} quantile"), lambda each: each.quantiles[levels[0]])]
    study, reliability = Study(subject, headlines), subject.figure(result.reliability)
    table = figure_table("", ("", unit.label("Remaining life")), life_rows(subject, result))
    now = f"At {unit.of(number(result.time, 6))}" if subject.request["observations"] else "From new"
    if math.isnan(result.mean):
        answer = (
            f"{now}, the system lasts another {course.end} with a probability of {stated(reliability.at(course.last))}."
        )
    else:
        answer = f"{now}, the mean remaining life is {stated(subject.figure(result.mean), unit.many)}."
    life: list[Block | None] = [
        _density(course, result, levels[0]),
        course.chart("Probability of lasting this much longer", "Reliability", reliability),
        table,
        course.table("", {"Reliability": reliability}),
    ]
    states = [
        *state_charts(course, result.states, list(result.states)[:_MOST_CHARTS]),
        performance_chart(course, result.performance),
    ]
    shown = f"The first {_MOST_CHARTS} of {len(result.states):,} processes." * (len(result.states) > _MOST_CHARTS)
    return Findings(
        answer,
        [study.remark(), _advice(subject, levels[0]), _likeliest(result.posterior), how_solved(subject)],
        study.table() or table,
        [
            Section("Remaining life", life),
            study.imprecision(),
            study.section(study.overlay(course, "Reliability", lambda each: each.reliability)),
            Section("From one inspection to the next", _updates(subject, levels)),
            Section(
                "What was seen, and what it implies", [*_posterior(subject), *_learned(subject), _observations(subject)]
            ),
            Section("States ahead", states, shown),
        ],
    )


def _ahead(subject: Subject[Result], outlook: Outlook) -> Course:
    return Course(subject, outlook.ahead, "Time ahead")


def _advice(subject: Subject[RemainingLifeResult], lowest: str) -> str:
    if math.isnan(subject.result.quantiles[lowest]):
        return ""
    life = subject.figure(subject.result.quantiles[lowest])
    if float(life) == 0:
        return f"With a probability of at least {level(lowest)}, the system is failed already."
    return f"The chance of failure reaches {level(lowest)} within {stated(life, subject.unit.many)}."


def _named(states: dict[str, str]) -> str:
    return listing((f"{path} “{state}”" for path, state in states.items()), 8)


def _likeliest(posterior: list[PosteriorEntry]) -> str:
    if len(posterior) < 2 or not posterior[0].states:
        return ""
    return f"The likeliest condition now, at {percent(posterior[0].probability)}, is {_named(posterior[0].states)}."


def _density(course: Course, outlook: Outlook, lowest: str) -> Chart:
    subject = course.subject
    chart = course.chart(
        "Density of the remaining life", subject.unit.rate_label("Density"), subject.figure(outlook.density), False
    )
    rules = [
        Rule(name, "x", value, colour, dashes)
        for name, value, colour, dashes in (
            ("Mean", float(outlook.mean), BLACK, DASHED),
            (f"{level(lowest)} quantile", float(outlook.quantiles[lowest]), VERMILION, DOTTED),
        )
        if value <= course.times[-1]
    ]
    return replace(chart, marks=[*chart.marks, *rules])


def _posterior(subject: Subject[RemainingLifeResult]) -> list[Block]:
    posterior = subject.result.posterior
    if len(posterior) < 2:
        return []
    # Processes whose state is certain would make every label the same at its start.
    varying = [path for path, state in posterior[0].states.items() if any(e.states[path] != state for e in posterior)]
    figures = [subject.figure(entry.probability) for entry in posterior[:_MOST_ROWS]]
    names = [" / ".join(entry.states[path] for path in varying) for entry in posterior[:_MOST_ROWS]]
    chart = ranking("Condition at the last observation", "Probability", dict(zip(names, figures, strict=True)))
    note = f"States of {' / '.join(varying[:12])}{' / …' * (len(varying) > 12)}."
    rows = [(name, str(figure)) for name, figure in zip(names, figures, strict=True)]
    table = Table("", ("Condition", "Probability"), rows, note, total=len(posterior))
    return [replace(chart, note=f"{note} {chart.note}"), table]


def _seen(observation: dict[str, Any]) -> str:
    return described({name: value for name, value in observation.items() if name != "time"}) or "nothing"


def _learned(subject: Subject[RemainingLifeResult]) -> list[Block]:
    """The prior beside the posterior."""
    rows, charts = [], list[Block]()
    for name, learned in (subject.result.learned or {}).items():
        if not (prior := learned.prior):
            continue
        rows.append((name, *map(number, (prior.mean, prior.sd, float(learned.mean), float(learned.sd)))))
        levels = sorted(prior.quantiles, key=float)
        marks: list[Mark] = []
        both = [float(learned.quantiles[key]) for key in levels], [prior.quantiles[key] for key in levels]
        for height, (values, colour) in enumerate(zip(both, (BLUE, GREY), strict=True)):
            marks += [
                Line("", values, [height] * len(values), colour),
                Points("", values, [height] * len(values), colour),
            ]
        note = f"Quantiles {listing(map(level, levels), 9)}."
        charts.append(Chart(f"What was learned of {name}", name, "", marks, note, y_names=("Posterior", "Prior")))
    header = ("", "Prior mean", "Prior sd", "Posterior mean", "Posterior sd")
    return [*charts[:_MOST_CHARTS], Table("What was learned", header, rows)] if rows else []


def _observations(subject: Subject[RemainingLifeResult]) -> Table | None:
    given = subject.request["observations"]
    if not isinstance(given, list) or not all(isinstance(each.get("time"), int | float) for each in given):
        return None
    observations = sorted(given, key=lambda observation: observation["time"])
    rows = [(number(each["time"], 6), _seen(each)) for each in observations[-_MOST_ROWS:]]
    return Table("Observations", (subject.unit.label(), "Seen"), rows, "", (1,), len(observations))


def _updates(subject: Subject[RemainingLifeResult], levels: list[str]) -> list[Block]:
    if not (updates := subject.result.updates):
        return []
    unit, times = subject.unit, floats([update.time for update in updates])
    means = [subject.figure(update.mean) for update in updates]
    lower, upper = ([subject.figure(update.quantiles[levels[end]]) for update in updates] for end in (0, -1))
    between = (
        f"Quantiles {level(levels[0])} to {level(levels[-1])}" if len(levels) > 1 else f"{level(levels[0])} quantile"
    )
    marks: list[Mark] = [
        Points(between, [*times, *times], _values(lower + upper), GREY, "s", 3),
        Points("Mean", times, _values(means), size=6, whiskers=(_values(lower), _values(upper))),
    ]
    if (failed_at := subject.request.get("failed_at")) is not None:
        marks.append(Line("True", [0, failed_at], [failed_at, 0], BLACK, DOTTED))
    names = ["Before any" if each.observation is None else unit.of(number(each.time, 6)) for each in updates]
    lines = []
    for place, index in enumerate(evenly(range(len(updates)), MOST_LINES)):
        course = _ahead(subject, updates[index])
        density = updates[index].density.value[course.order]
        lines.append(styled(place, names[index], times[index] + course.times, density))
    header = ["Observation", "Mean", between]
    rows = [
        [name, str(mean), span(Sides(lower=float(low), upper=float(high)))]
        for name, mean, low, high in zip(names, means, lower, upper, strict=True)
    ]
    if failed_at is not None:
        header.append("Expected squared error")
        for row, update in zip(rows, updates, strict=True):
            row.append(number(update.expected_squared_error))
    note = "As forecast after each observation." + f" {len(lines)} of {len(updates):,}." * (len(lines) < len(updates))
    return [
        Chart(
            "Remaining life after each observation", unit.label(), unit.label("Remaining life"), marks, from_zero=True
        ),
        Chart("Density of the time of failure", unit.label(), unit.rate_label("Density"), lines, note, from_zero=True),
        Table(unit.label("Remaining life"), header, rows),
    ]


def _values(figures: list[Figure]) -> list[float]:
    return list(map(float, figures))
