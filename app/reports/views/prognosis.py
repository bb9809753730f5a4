"""The view of a `prognosis` job that has units in service. Without any, it is a validation."""

import math
from dataclasses import replace

import numpy as np

from app.reports.content import (
    BLACK,
    BLUE,
    DASHED,
    DOTTED,
    GREEN,
    GREY,
    PURPLE,
    SOLID,
    VERMILION,
    Band,
    Bar,
    Block,
    Chart,
    Findings,
    Line,
    Mark,
    Points,
    Ranking,
    Rule,
    Section,
    Table,
)
from app.reports.subject import Subject, floats
from app.reports.views.prognosis_validation import method_name, track_chart, validation_findings
from app.reports.wording import counted, level, listing, number, rounded_down
from wearline.results.prognosis import LifeAnswer, PrognosisResult, UnitInService

# Plots of single units in one report.
_MOST_CHARTS = 18
_MOST_ROWS = 500
_NAMED_UNITS = 12
_NEGLIGIBLE = 0.002

_Ranked = list[tuple[str, UnitInService]]


def findings(subject: Subject[PrognosisResult]) -> Findings:
    result, unit = subject.result, subject.unit
    if result.validation and result.overall:
        return validation_findings(subject, result.validation, result.overall)
    confidence = level(result.confidence)
    ranked = sorted(result.in_service.items(), key=lambda entry: (entry[1].at_least, entry[1].rul))
    name, first = ranked[0]
    table = _fleet_table(subject, ranked, confidence)
    error = (result.left_out_rmse or {}).get("recommended", math.nan)
    count = result.provenance["histories"]
    failed = result.provenance.get("failed_histories", count)
    histories = counted(count, "history", "histories") + f", of which {failed:,} had failed" * (failed < count)
    opening = f"Of {len(ranked):,} units, {name} needs attention first: it" if len(ranked) > 1 else f"Unit {name}"
    life, bound = unit.of(number(first.rul, 3)), unit.of(rounded_down(first.at_least, 3))
    return Findings(
        f"{opening} has about {life} left, and at least {bound} with {confidence} confidence.",
        [
            f"Learnt from {histories}."
            + f" On those left out in turn, the root mean square error was {unit.of(number(error, 3))}."
            * math.isfinite(error)
        ],
        table,
        [
            Section("Remaining life", [_fleet_chart(subject, ranked, confidence), _errors(subject), table]),
            *_unit_sections(subject, ranked, confidence),
        ],
    )


def _fleet_table(subject: Subject[PrognosisResult], ranked: _Ranked, confidence: str) -> Table:
    header = ["Unit", "Age", "Remaining life", f"At least ({confidence})", "Warnings"]
    rows = [
        [name, number(each.time, 6), number(each.rul), rounded_down(each.at_least), " ".join(each.warnings)]
        for name, each in ranked[:_MOST_ROWS]
    ]
    width = len(header) if any(row[-1] for row in rows) else -1
    note = f"Times are in {subject.unit.many}. The unit with the lowest bound comes first."
    return Table("", header[:width], [row[:width] for row in rows], note, (0, 4), len(ranked))


def _fleet_chart(subject: Subject[PrognosisResult], ranked: _Ranked, confidence: str) -> Chart:
    lives, bounds = floats([(each.rul, each.at_least) for _, each in ranked]).T
    label, places = subject.unit.label("Remaining life"), np.arange(len(ranked))
    title, at_least = "Each unit's remaining life, with its bound", f"At least, with {confidence} confidence"
    if len(ranked) > _NAMED_UNITS:
        marks: list[Mark] = [
            Points("Estimate", places + 1, lives, size=2),
            Line(at_least, places + 1, bounds, VERMILION),
        ]
        return Chart(title, "Units, in the order of the table", label, marks, from_zero=True)
    gaps = np.full(len(ranked), np.nan)
    marks = [
        Line("", np.column_stack([bounds, lives, gaps]).ravel(), np.repeat(places, 3), GREY),
        Points("Estimate", lives, places, size=6),
        Points(at_least, bounds, places, VERMILION, "s", 5.5),
        # Makes the axis start at no life left.
        Rule("", "x", 0, GREY, SOLID),
    ]
    return Chart(title, label, "Unit", marks, y_names=[name for name, _ in ranked])


def _errors(subject: Subject[PrognosisResult]) -> Ranking:
    errors = {name: error for name, error in (subject.result.left_out_rmse or {}).items() if math.isfinite(error)}
    bars = [
        Bar(method_name(name), error, colour=BLUE if name == "recommended" else GREY)
        for name, error in sorted(errors.items(), key=lambda entry: entry[1])
    ]
    return Ranking("Error of each method on left-out histories", subject.unit.label("Root mean square error"), bars)


def _unit_sections(subject: Subject[PrognosisResult], ranked: _Ranked, confidence: str) -> list[Section]:
    sections, room = [], _MOST_CHARTS
    for name, unit in ranked[:_MOST_CHARTS]:
        charts = [_forecast(subject, unit, confidence), _belief(subject, unit, confidence)]
        charts += [track_chart(subject, "From one reading to the next", unit.track, confidence)] if unit.track else []
        drawn: list[Block] = [chart for chart in charts if chart]
        if (room := room - max(len(drawn), 1)) < 0:
            break
        sections.append(Section(f"Unit {name}", [*drawn, _methods(unit, confidence)], _matches(subject, unit)))
    if len(sections) < len(ranked):
        note = (
            f"This report details the {len(sections)} most urgent of {len(ranked):,} units; the first table ranks them."
        )
        sections[0] = replace(sections[0], introduction=f"{note} {sections[0].introduction}")
    return sections


def _matches(subject: Subject[PrognosisResult], unit: UnitInService) -> str:
    nearest = [f"{each.unit} ({subject.unit.of(number(each.rul, 3))} left)" for each in unit.matches or ()]
    return f"The histories that looked most alike: {listing(nearest[:3])}." if nearest else ""


def _methods(unit: UnitInService, confidence: str) -> Table:
    answers: dict[str, LifeAnswer] = {"recommended": unit, **unit.methods, **unit.rivals}
    rows = [(method_name(name), number(each.rul), rounded_down(each.at_least)) for name, each in answers.items()]
    return Table("", ("Method", "Remaining life", f"At least ({confidence})"), rows)


def _forecast(subject: Subject[PrognosisResult], unit: UnitInService, confidence: str) -> Chart | None:
    process = unit.methods.get("gaussian_process")
    if not (process and process.readings and (forecast := process.forecast)) or subject.result.threshold is None:
        return None
    marks: list[Mark] = [
        Points("Readings", process.readings.times, process.readings.values, BLACK, size=1.5),
        Line("Gaussian process", forecast.times, forecast.mean),
        Band(f"Its {confidence} band", forecast.times, forecast.lower, forecast.upper),
        Rule("Threshold", "y", subject.result.threshold),
        *_answers(unit, unit.time),
    ]
    return Chart("Forecast of the indicator", subject.unit.label("Age"), subject.request["indicator"], marks)


def _belief(subject: Subject[PrognosisResult], unit: UnitInService, confidence: str) -> Chart | None:
    curves = {name: each.curve for name, each in unit.methods.items() if each.curve}
    method = "ensemble" if "ensemble" in curves else "similarity"
    if not (curve := curves.get(method)):
        return None
    lives, belief, plausibility = curve.lives, curve.belief, curve.plausibility
    # The curves run on to the longest possible life, and a tail of zeros would squeeze their fall.
    end = 1.3 * lives[plausibility > _NEGLIGIBLE].max(initial=unit.rul)
    lives = np.minimum(lives, end) if end else lives
    marks: list[Mark] = [
        Band("", lives, belief, plausibility, strength=0.12, steps="pre"),
        Line("Plausibility", lives, plausibility, PURPLE, DASHED, "pre"),
        Line("Belief", lives, belief, BLUE, steps="pre"),
        Rule(confidence, "y", subject.result.confidence, GREY),
        *_answers(unit, 0),
    ]
    title = f"Belief and plausibility, by {'the ensemble' if method == 'ensemble' else method}"
    return Chart(title, subject.unit.label("Remaining life"), "Probability of at least this", marks, from_zero=True)


def _answers(unit: UnitInService, start: float) -> list[Rule]:
    return [
        Rule("Recommended bound", "x", start + unit.at_least, VERMILION, SOLID),
        Rule("Recommended estimate", "x", start + unit.rul, GREEN, DOTTED),
    ]
