"""The view of a `reliability` job."""

from dataclasses import replace
from typing import Any

import numpy as np

from app.reports.content import (
    BLUE,
    DASHED,
    VERMILION,
    Band,
    Block,
    Chart,
    Findings,
    Line,
    Mark,
    Points,
    Section,
    Table,
)
from app.reports.subject import Figure, Subject, floats
from app.reports.views.courses import Course, logarithmic, performance_chart, state_charts
from app.reports.views.imprecision import imprecision_section
from app.reports.views.phrases import figure_table, how_solved, largest_first, life_rows, ranking, stated
from app.reports.views.studies import Headline, Overlay, Study
from app.reports.views.traces import traces_section
from app.reports.wording import level, number, percent
from wearline.errors import shorten

_MOST_CHARTS = 4
# A system that fails less often than this is better read by its probability of failure.
_RARE = 0.05


def findings(subject: Subject) -> Findings:
    result, course = subject.result, Course(subject)
    reliability = subject.figure("reliability")
    final = reliability.at(course.last)
    causes = {path: subject.figure("causes", path).at(course.last) for path in result["causes"]}
    headlines = [Headline(f"Reliability at {course.end}", ("reliability",), course.last)]
    lives = life_rows(subject, "life") if "life" in result else []
    headlines += [Headline(subject.unit.label("Mean life"), ("life", "mean"))] if lives else []
    study, watched = Study(subject, headlines), list(result.get("watched", ()))
    overlays = [Overlay(f"Mean of {name}", ("watched", name, "mean")) for name in watched[:2]]
    table = course.table("", {"Reliability": reliability})
    survival: list[Block | None] = [
        course.chart("Probability of no system failure so far", "Reliability", reliability),
        _unreliability(course, reliability),
        _density(course),
        performance_chart(course),
        table,
        figure_table("Life until the first system failure", ("", subject.unit.label("Life")), lives),
    ]
    return Findings(
        f"The system lasts until {course.end} without failing with a probability of {stated(final)}.",
        [study.remark(), _life_remark(subject), _cause_remark(causes, final), how_solved(subject)],
        study.table() or table,
        [
            Section("Reliability", survival),
            imprecision_section([(headline.name, headline.of(subject)) for headline in headlines]),
            study.section([*overlays, Overlay("Reliability", ("reliability",))]),
            Section("Causes", _causes(course, causes)),
            _states(course, causes),
            _watched(course, watched),
            traces_section(subject),
        ],
    )


def _life_remark(subject: Subject) -> str:
    if subject.result.get("life", {}).get("mean") is None:
        return ""
    return f"Its mean life is {stated(subject.figure('life', 'mean'), subject.unit.many)}."


def _cause_remark(causes: dict[str, Figure], final: Figure) -> str:
    if len(causes) < 2 or not float(final) < 1:
        return ""
    (name, cause), (second, next_cause) = largest_first(causes)[:2]
    # Where the error is as large as the probability itself, the ranking is noise.
    if not float(cause) > cause.margin:
        return ""
    tie = f", though {second} is too close to tell apart" * cause.ties_with(next_cause)
    return (
        f"The likeliest cause is {name}, with {percent(min(float(cause) / (1 - float(final)), 1), 2)} of failures{tie}."
    )


def _unreliability(course: Course, reliability: Figure) -> Chart | None:
    if not 0 < (peak := 1 - float(reliability.value.min())) < _RARE:
        return None
    bounds = reliability.bounds
    flipped = bounds and {"lower": 1 - floats(bounds["upper"]), "upper": 1 - floats(bounds["lower"])}
    failure = Figure(1 - reliability.value, reliability.margin, flipped)
    return logarithmic(course.chart("Probability of a system failure so far", "Probability", failure), peak)


def _density(course: Course) -> Chart | None:
    if "density" not in (subject := course.subject).result:
        return None
    label = subject.unit.rate_label("Density")
    return course.chart("Density of the first system failure", label, subject.figure("density"), False)


def _causes(course: Course, causes: dict[str, Figure]) -> list[Block | None]:
    subject, result = course.subject, course.subject.result
    blocks: list[Block | None] = []
    heading = f"Probability by {course.end}"
    if len(causes) > 1 and any(map(float, causes.values())):
        over_time = {path: floats(values) for path, values in result["causes"].items()}
        blocks.append(ranking("What sets off the first system failure", heading, causes))
        blocks.append(course.lines("Causes over time", "Probability", over_time))
    if sources := _sources(subject, course.last):
        blocks += [ranking("Own wear against shocks", heading, sources), _shock_counts(subject)]
    if len(result.get("components", ())) > 1:
        blocks.append(_component_table(course, causes))
    return blocks


def _component_table(course: Course, causes: dict[str, Figure]) -> Table:
    subject = course.subject
    of_component: dict[str, list[str]] = {}
    for path, cause in largest_first(causes):
        of_component.setdefault(path.partition(".")[0], []).append(f"{cause} ({path.partition('.')[2]})")
    rows = [
        (
            name,
            str(subject.figure("components", name, "reliability").at(course.last)),
            "; ".join(of_component.get(name, ())),
        )
        for name in {**of_component, **subject.result["components"]}
        if name in subject.result["components"]
    ]
    header = ("Component", "Has never failed", "Set off the first system failure")
    return Table(f"Probabilities at {course.end}", header, rows, text_columns=(0, 2))


def _sources(subject: Subject, last: int) -> dict[str, Figure]:
    found = {}
    for path, source in subject.result.get("sources", {}).items():
        found[f"{path}, by itself"] = subject.figure("sources", path, "own").at(last)
        for shock in source["shocks"]:
            found[f"{path}, by {shock}"] = subject.figure("sources", path, "shocks", shock).at(last)
    return found


def _shock_counts(subject: Subject) -> Chart | None:
    if not (shocks := subject.result.get("shock_counts")):
        return None
    counts = shocks["counts"]
    marks = [
        Points("All histories", counts, shocks["probability"], whiskers=(np.zeros(len(counts)), shocks["probability"])),
        Points("Those that end in a system failure", counts, shocks["failed"], VERMILION, "s", 6, hollow=True),
    ]
    return Chart(
        "Shocks until the first failure or the last time", "Number of shocks", "Probability", marks, from_zero=True
    )


def _states(course: Course, causes: dict[str, Figure]) -> Section:
    states = course.subject.result["states"]
    processes = [path for path in {**dict(largest_first(causes)), **states} if path in states]
    rows = [
        (
            path,
            "; ".join(f"{shorten(state, 40)}: {number(shares[course.last])}" for state, shares in states[path].items()),
        )
        for path in processes
    ]
    table = Table(f"Probabilities of the states at {course.end}", ("Process", "States"), rows, text_columns=(0, 1))
    introduction = f"The plots show the {_MOST_CHARTS} likeliest causes among {len(processes):,} processes."
    charts = state_charts(course, processes[:_MOST_CHARTS])
    return Section("States", [*charts, table], introduction * (len(processes) > _MOST_CHARTS))


def _watched(course: Course, names: list[str]) -> Section:
    subject, charts = course.subject, []
    for name in names[:_MOST_CHARTS]:
        quantiles: dict[str, Any] = subject.result["watched"][name].get("quantiles", {})
        levels, marks = sorted(quantiles, key=float), list[Mark]()
        lists = [floats(quantiles[key])[course.order] for key in levels]
        if len(levels) > 1:
            label = f"Quantiles {level(levels[0])} to {level(levels[-1])}"
            marks.append(Band(label, course.times, lists[0], lists[-1], strength=0.2))
        marks.append(Line("Mean", course.times, course.values(subject.figure("watched", name, "mean")), BLUE))
        if len(levels) % 2:
            middle = len(levels) // 2
            marks.append(Line(f"{level(levels[middle])} quantile", course.times, lists[middle], VERMILION, DASHED))
        charts.append(Chart(name, course.label, name, marks))
    rows = [(name, subject.figure("watched", name, "mean").at(course.last)) for name in names]
    table = figure_table("", ("Quantity", f"Mean at {course.end}"), rows)
    note = f"The plots show the first {_MOST_CHARTS}." * (len(names) > _MOST_CHARTS)
    return Section("Watched quantities", [*charts, replace(table, note=note)])
