"""The view of a `prognosis` job that validates its methods on the history."""

from typing import Any

from app.reports.content import (
    BLACK,
    DASHED,
    DOTTED,
    VERMILION,
    Chart,
    Findings,
    Line,
    Mark,
    Rule,
    Section,
    Table,
    styled,
)
from app.reports.subject import Subject, floats
from app.reports.wording import counted, level, number, percent

_METHODS = {"gaussian_process": "Gaussian process", "age": "Age alone"}
_MOST_TRACKS = 6
_MEANING = (
    "Each failed history was left out in turn, and its remaining life predicted from the others. Coverage is how "
    "often it reached the bound 'at least', and the margin is the mean distance between that bound and the truth."
)


def method_name(name: str) -> str:
    return _METHODS.get(name, name.replace("_", " ").capitalize())


def validation_findings(subject: Subject) -> Findings:
    result, unit = subject.result, subject.unit
    confidence, overall = level(result["confidence"]), result["overall"]
    best, by_age = overall["recommended"], overall.get("age")
    rows = [
        (method_name(name), number(each["rmse"], 3), percent(each["coverage"]), number(each["margin"], 3))
        for name, each in overall.items()
    ]
    header = ("Method", unit.label("Root mean square error"), f"Coverage (aim {confidence})", unit.label("Margin"))
    table = Table("Over all readings", header, rows)
    aim = Rule(f"Aim of {confidence}", "y", result["confidence"], dashes=DOTTED)
    tracks = list(result.get("units", {}).items())
    histories = counted(result["provenance"]["scored_histories"], "history", "histories")
    return Findings(
        f"On histories that were left out, the recommended estimate errs by {unit.of(number(best['rmse'], 3))}, and "
        f"its {confidence} bound holds {percent(best['coverage'])} of the time.",
        [
            f"The error is a root mean square over {counted(best['count'], 'reading')} of {histories}.",
            f"Age alone errs by {unit.of(number(by_age['rmse'], 3))}." if by_age else "",
        ],
        table,
        [
            Section(
                "Validation",
                [
                    _by_fraction(subject, "rmse", "Error through life", header[1]),
                    _by_fraction(subject, "coverage", "Coverage through life", "Share that reached the bound", aim),
                    table,
                ],
                _MEANING,
            ),
            Section(
                "From one reading to the next",
                [track_chart(subject, f"Unit {name}", each, confidence) for name, each in tracks[:_MOST_TRACKS]],
                f"The first {_MOST_TRACKS} of {len(tracks):,} units." * (len(tracks) > _MOST_TRACKS),
            ),
        ],
    )


def track_chart(subject: Subject, title: str, unit: dict[str, Any], confidence: str) -> Chart:
    track = unit["track"]
    times = floats(track["times"])
    marks = [
        Line("Estimate", times, track["rul"]),
        Line(f"At least, with {confidence} confidence", times, track["at_least"], VERMILION, DASHED),
    ]
    if unit.get("failed_at") is not None:
        marks.append(Line("True", times, unit["failed_at"] - times, BLACK, DOTTED))
    return Chart(title, subject.unit.label("Age"), subject.unit.label("Remaining life"), marks, from_zero=True)


def _by_fraction(subject: Subject, field: str, title: str, y_label: str, *more: Mark) -> Chart:
    lines = [
        styled(index, method_name(name), [each["life_fraction"] for each in entries], [each[field] for each in entries])
        for index, (name, entries) in enumerate(subject.result["validation"].items())
    ]
    return Chart(title, "Share of the life that has passed", y_label, [*lines, *more], from_zero=field == "rmse")
