"""The view of a `fault_tree` job."""

import math

import numpy as np

from app.reports.content import GREEN, Bar, Block, Chart, Findings, Ranking, Section, Table
from app.reports.subject import Figure, Subject
from app.reports.views.courses import Course, logarithmic
from app.reports.views.gates import outline
from app.reports.views.phrases import MOST_BARS, how_solved, largest_first, ranking, stated
from app.reports.views.studies import Headline, Study
from app.reports.wording import counted, listing, number, percent
from wearline.arrays import Floats
from wearline.results.computed import Computed
from wearline.results.fault_tree import FaultTreeResult

_MEANINGS = (
    "Fussell-Vesely is the share of the top event's probability that goes if the event cannot happen. Birnbaum is the "
    "difference that the event makes. The probability is multiplied by the risk achievement worth (RAW) if the event "
    "is certain, and divided by the risk reduction worth (RRW) if it cannot happen. A dash is infinite or undefined."
)
_MOST_ROWS = 500
# Probabilities that span more than this ratio get a logarithmic scale.
_WIDE = 300


def findings(subject: Subject[FaultTreeResult]) -> Findings:
    result = subject.result
    if result.cut_sets and "unknown_probability" in (result.warning_codes or ()):
        cut_sets = _cut_sets(subject)
        listed = next(block for block in cut_sets.blocks if isinstance(block, Table))
        return Findings(cut_sets.introduction, [], listed, [cut_sets, Section("Gates", [outline(subject.model, {})])])
    course, probability = Course(subject, result.times), subject.figure(result.probability)
    headline = Headline[FaultTreeResult](f"Top event at {course.end}", lambda each: each.probability, course.last)
    average = {"Average since the start": subject.figure(result.average)} if result.average else {}
    study, table = Study(subject, [headline]), course.table("", {"Probability": probability} | average)
    events = (result.importance or {}) | (result.condition_importance or {})
    measures = {
        "Fussell-Vesely": {name: course.final(each.fussell_vesely) for name, each in events.items()},
        "Birnbaum": {name: course.final(each.birnbaum) for name, each in events.items()},
        "RAW": {name: course.final(each.raw) for name, each in events.items()},
        "RRW": {name: course.final(each.rrw) for name, each in events.items()},
    }
    ranked = largest_first(measures["Fussell-Vesely"])
    rows = [[name, *(str(figures[name]) for figures in measures.values())] for name, _ in ranked[:_MOST_ROWS]]
    importance = Table("", ("Event", *measures), rows, _MEANINGS, total=len(ranked))
    rankings = [
        ranking("Events that contribute most", f"Fussell-Vesely at {course.end}", measures["Fussell-Vesely"]),
        ranking("Events that would hurt most", f"Risk achievement worth at {course.end}", measures["RAW"], GREEN),
    ]
    exact = "Solved exactly on a decision diagram, with no rare-event approximation."
    return Findings(
        f"At {course.end}, the top event has a probability of {stated(headline.of(subject))}.",
        [
            f"Its average until then (PFDavg) is {stated(course.final(result.average))}." if result.average else "",
            study.remark(),
            _peak_remark(course, result.times, probability),
            _leading_event(ranked),
            how_solved(subject) if "probability" in (result.accuracy or ()) else exact,
        ],
        study.table() or (importance if rows and len(course.times) == 1 else table),
        [
            Section("Top event", [*_top_event(course, probability, result.density), table]),
            Section("Gates", [outline(subject.model, {name: float(share) for name, share in ranked})]),
            study.imprecision(),
            study.section(*[study.overlay(course, "Probability", headline.pick)] * (len(course.times) > 1)),
            Section("Importance", [*rankings, importance]),
            _cut_sets(subject),
            Section("Dependence", [_groups(subject)]),
        ],
    )


def _peak_remark(course: Course, times: Floats, probability: Figure) -> str:
    """Repairs and tests can make an earlier time worse than the last."""
    peak = int(np.argmax(np.nan_to_num(probability.value)))
    if not probability.value[peak] > probability.value[course.last] * 1.001:
        return ""
    when = course.subject.unit.of(number(times[peak], 6))
    return f"Among the times asked for, it is highest at {when}: {stated(probability.at(peak))}."


def _leading_event(ranked: list[tuple[str, Figure]]) -> str:
    if len(ranked) < 2 or not float(ranked[0][1]) > 0:
        return ""
    name, share = ranked[0]
    return f"Without the event “{name}”, the top event would be {percent(share)} less likely. No event adds more."


def _top_event(course: Course, probability: Figure, density: Computed | None) -> list[Block]:
    subject = course.subject
    if len(course.times) == 1:
        only = probability.at(0)
        return [
            Ranking(
                "Probability that the system is failed",
                "Probability",
                [Bar(f"At {course.end}", float(only), only.whisker)],
            )
        ]
    chart = course.chart("Probability that the system is failed", "Probability", probability)
    positive = probability.value[probability.value > 0]
    highest = probability.bounds.upper if probability.bounds else probability.value
    if len(positive) and positive.max() < 0.1 and np.nanmax(highest) > _WIDE * positive.min():
        chart = logarithmic(chart, float(positive.max()) / 100)
    if not density:
        return [chart]
    # Repairs make the slope negative.
    marks = course.marks(subject.figure(density), "Slope", (-np.inf, np.inf))
    return [chart, Chart("Slope of the probability", course.label, subject.unit.rate_label("Slope"), marks)]


def _cut_sets(subject: Subject[FaultTreeResult]) -> Section:
    if not (cut_sets := subject.result.cut_sets):
        return Section("", [])
    listed, when = cut_sets.listed, subject.unit.of(number(cut_sets.time, 6))
    members = [[*each.components, *(each.conditions or ())] for each in listed[:_MOST_ROWS]]
    names = [", ".join(events) or "(no failure is needed)" for events in members]
    chances = [each.probability for each in listed[:_MOST_ROWS]]
    bars = [Bar(name, p) for name, p in zip(names, chances, strict=True) if math.isfinite(p)][:MOST_BARS]
    rows = [(n, str(len(events)), number(p)) for n, events, p in zip(names, members, chances, strict=True)]
    order = (subject.request.get("cut_sets") or {}).get("max_order")
    count = "an unknown number of" if cut_sets.count is None else f"{cut_sets.count:,}"
    return Section(
        "Minimal cut sets",
        [
            Ranking("The likeliest cut sets", f"Probability at {when}", bars),
            Table("", ("Events", "Order", "Probability"), rows, total=len(listed)),
        ],
        f"Minimal cut sets{f' of up to order {order}' if order else ''}: {count}. Listed: {len(listed):,}.",
    )


def _groups(subject: Subject[FaultTreeResult]) -> Table:
    groups = subject.result.groups
    rows = [(listing(group, 30), str(len(group))) for group in groups if len(group) > 1]
    note = (
        f"Each group is solved as a whole. Independent of all others: {counted(len(groups) - len(rows), 'component')}."
    )
    return Table("Components that depend on each other", ("Group", "Components"), rows, note)
