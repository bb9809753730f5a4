"""The view of a `reliability` job."""

import math
from dataclasses import replace
from functools import partial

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
from app.reports.subject import NOT_ATTAINED, Figure, Subject
from app.reports.views.courses import Course, logarithmic, performance_chart, state_charts
from app.reports.views.phrases import figure_table, how_solved, largest_first, life_rows, ranking, stated
from app.reports.views.studies import Headline, Study
from app.reports.views.traces import traces_section
from app.reports.wording import level, number, percent
from wearline.errors import shorten
from wearline.results.common import StateShares
from wearline.results.computed import Computed, FigureBounds
from wearline.results.reliability import ComponentReliability, FailureSources, ReliabilityResult, ShockCounts, Watched

_MOST_CHARTS = 4
# A system that fails less often than this is better read by its probability of failure.
_RARE = 0.05


def findings(subject: Subject[ReliabilityResult]) -> Findings:
    result = subject.result
    course, reliability = Course(subject, result.times), subject.figure(result.reliability)
    final = reliability.at(course.last)
    causes = {path: course.final(cause) for path, cause in result.causes.items()}
    headlines = [Headline(f"Reliability at {course.end}", _reliability, course.last)]
    lives = life_rows(subject, result.life) if result.life else []
    headlines += [Headline(subject.unit.label("Mean life"), _mean_life)] if lives else []
    study, watched = Study(subject, headlines), result.watched or {}
    overlays = [study.overlay(course, f"Mean of {name}", partial(_watched_mean, name)) for name in list(watched)[:2]]
    is_rare = (subject.request.get("solver") or {}).get("relative_tolerance")
    rare = subject.figure(result.unreliability) if is_rare and result.unreliability else None
    table = course.table("", {"Reliability": reliability} | ({} if rare is None else {"Unreliability": rare}))
    survival: list[Block | None] = [
        course.chart("Probability of no system failure so far", "Reliability", reliability),
        _unreliability(course, reliability, rare),
        _density(course, result.density),
        performance_chart(course, result.performance),
        table,
        figure_table("Life until the first system failure", ("", subject.unit.label("Life")), lives),
    ]
    return Findings(
        f"The system lasts until {course.end} without failing with a probability of {stated(final)}."
        if rare is None
        else f"The system fails by {course.end} with a probability of {stated(rare.at(course.last))}.",
        [study.remark(), _life_remark(subject), _cause_remark(causes, final), how_solved(subject)],
        study.table() or table,
        [
            Section("Reliability", survival),
            study.imprecision(),
            study.section(*overlays, study.overlay(course, "Reliability", _reliability)),
            Section("Causes", _causes(course, result, causes)),
            _states(course, result.states, causes),
            _watched(course, watched),
            traces_section(subject, result.traces),
        ],
    )


def _reliability(result: ReliabilityResult) -> Computed:
    return result.reliability


def _mean_life(result: ReliabilityResult) -> Computed:
    assert result.life is not None
    return result.life.mean


def _watched_mean(name: str, result: ReliabilityResult) -> Computed:
    return (result.watched or {})[name].mean


def _life_remark(subject: Subject[ReliabilityResult]) -> str:
    if not subject.result.life or math.isnan(subject.result.life.mean):
        return ""
    return f"Its mean life is {stated(subject.figure(subject.result.life.mean), subject.unit.many)}."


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


def _unreliability(course: Course, reliability: Figure, own: Figure | None) -> Chart | None:
    """`own` is the result's figure for it, if that was asked for to a relative tolerance."""
    if own is not None and 0 < (peak := float(own.value.max())) < _RARE:
        return logarithmic(course.chart("Probability of a system failure so far", "Probability", own), peak)
    if not 0 < (peak := 1 - float(reliability.value.min())) < _RARE:
        return None
    bounds = reliability.bounds
    flipped = FigureBounds(lower=1 - bounds.upper, upper=1 - bounds.lower, attained_at=NOT_ATTAINED) if bounds else None
    failure = Figure(1 - reliability.value, reliability.margin, flipped)
    return logarithmic(course.chart("Probability of a system failure so far", "Probability", failure), peak)


def _density(course: Course, density: Computed | None) -> Chart | None:
    if not density:
        return None
    label = course.subject.unit.rate_label("Density")
    return course.chart("Density of the first system failure", label, course.subject.figure(density), False)


def _causes(course: Course, result: ReliabilityResult, causes: dict[str, Figure]) -> list[Block | None]:
    blocks: list[Block | None] = []
    heading = f"Probability by {course.end}"
    if len(causes) > 1 and any(map(float, causes.values())):
        over_time = {path: cause.value for path, cause in result.causes.items()}
        blocks.append(ranking("What sets off the first system failure", heading, causes))
        blocks.append(course.lines("Causes over time", "Probability", over_time))
    if sources := _sources(course, result.sources or {}):
        blocks += [ranking("Own wear against shocks", heading, sources), _shock_counts(result.shock_counts)]
    if len(result.components) > 1:
        blocks.append(_component_table(course, result.components, causes))
    return blocks


def _component_table(course: Course, components: dict[str, ComponentReliability], causes: dict[str, Figure]) -> Table:
    of_component: dict[str, list[str]] = {}
    for path, cause in largest_first(causes):
        of_component.setdefault(path.partition(".")[0], []).append(f"{cause} ({path.partition('.')[2]})")
    rows = [
        (name, str(course.final(components[name].reliability)), "; ".join(of_component.get(name, ())))
        for name in dict.fromkeys([*of_component, *components])
        if name in components
    ]
    header = ("Component", "Has never failed", "Set off the first system failure")
    return Table(f"Probabilities at {course.end}", header, rows, text_columns=(0, 2))


def _sources(course: Course, sources: dict[str, FailureSources]) -> dict[str, Figure]:
    found = {}
    for path, source in sources.items():
        found[f"{path}, by itself"] = course.final(source.own)
        found |= {f"{path}, by {shock}": course.final(share) for shock, share in source.shocks.items()}
    return found


def _shock_counts(shocks: ShockCounts | None) -> Chart | None:
    if not shocks:
        return None
    counts, probability = shocks.counts, shocks.probability.value
    marks = [
        Points("All histories", counts, probability, whiskers=(np.zeros(len(counts)), probability)),
        Points("Those that end in a system failure", counts, shocks.failed.value, VERMILION, "s", 6, hollow=True),
    ]
    return Chart(
        "Shocks until the first failure or the last time", "Number of shocks", "Probability", marks, from_zero=True
    )


def _states(course: Course, states: StateShares, causes: dict[str, Figure]) -> Section:
    processes = [path for path in dict.fromkeys([*dict(largest_first(causes)), *states]) if path in states]
    rows = [
        (path, "; ".join(f"{shorten(state, 40)}: {number(p.value[course.last])}" for state, p in states[path].items()))
        for path in processes
    ]
    table = Table(f"Probabilities of the states at {course.end}", ("Process", "States"), rows, text_columns=(0, 1))
    introduction = f"The plots show the {_MOST_CHARTS} likeliest causes among {len(processes):,} processes."
    charts = state_charts(course, states, processes[:_MOST_CHARTS])
    return Section("States", [*charts, table], introduction * (len(processes) > _MOST_CHARTS))


def _watched(course: Course, watched: dict[str, Watched]) -> Section:
    charts = []
    for name, each in list(watched.items())[:_MOST_CHARTS]:
        levels, marks = sorted(each.quantiles, key=float), list[Mark]()
        lists = [each.quantiles[key].value[course.order] for key in levels]
        if len(levels) > 1:
            label = f"Quantiles {level(levels[0])} to {level(levels[-1])}"
            marks.append(Band(label, course.times, lists[0], lists[-1], strength=0.2))
        marks.append(Line("Mean", course.times, each.mean.value[course.order], BLUE))
        if len(levels) % 2:
            middle = len(levels) // 2
            marks.append(Line(f"{level(levels[middle])} quantile", course.times, lists[middle], VERMILION, DASHED))
        charts.append(Chart(name, course.label, name, marks))
    rows = [(name, course.final(each.mean)) for name, each in watched.items()]
    table = figure_table("", ("Quantity", f"Mean at {course.end}"), rows)
    note = f"The plots show the first {_MOST_CHARTS}." * (len(watched) > _MOST_CHARTS)
    return Section("Watched quantities", [*charts, replace(table, note=note)])
