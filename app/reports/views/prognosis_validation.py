"""The view of a `prognosis` job that validates its methods on the history."""

from collections.abc import Callable
from dataclasses import replace

from app.reports.content import BLACK, DASHED, DOTTED, VERMILION, Chart, Findings, Line, Rule, Section, Table, styled
from app.reports.subject import Subject
from app.reports.wording import counted, level, number, percent
from wearline.results.prognosis import LeftOutUnit, LifeTrack, PrognosisResult, Score, ScoreAtFraction

_METHODS = {"gaussian_process": "Gaussian process", "age": "Age alone"}
_MOST_TRACKS = 6
_MEANING = (
    "Each failed history was left out in turn, and its remaining life predicted from the others. Coverage is how "
    "often it reached the bound 'at least', and the margin is the mean distance between that bound and the truth."
)


def method_name(name: str) -> str:
    return _METHODS.get(name, name.replace("_", " ").capitalize())


def validation_findings(
    subject: Subject[PrognosisResult], by_fraction: dict[str, list[ScoreAtFraction]], overall: dict[str, Score]
) -> Findings:
    result, unit = subject.result, subject.unit
    confidence = level(result.confidence)
    best, by_age = overall["recommended"], overall.get("age")
    rows = [
        (method_name(name), number(each.rmse, 3), percent(each.coverage), number(each.margin, 3))
        for name, each in overall.items()
    ]
    header = ("Method", unit.label("Root mean square error"), f"Coverage (aim {confidence})", unit.label("Margin"))
    table = Table("Over all readings", header, rows)
    aim = Rule(f"Aim of {confidence}", "y", result.confidence, dashes=DOTTED)
    tracks = [(name, each) for name, each in (result.units or {}).items() if isinstance(each, LeftOutUnit)]
    errors = _through_life(by_fraction, lambda score: score.rmse, "Error", header[1])
    coverage = _through_life(by_fraction, lambda score: score.coverage, "Coverage", "Share that reached the bound")
    histories = counted(result.provenance["scored_histories"], "history", "histories")
    return Findings(
        f"On histories that were left out, the recommended estimate errs by {unit.of(number(best.rmse, 3))}, and "
        f"its {confidence} bound holds {percent(best.coverage)} of the time.",
        [
            f"The error is a root mean square over {counted(best.count, 'reading')} of {histories}.",
            f"Age alone errs by {unit.of(number(by_age.rmse, 3))}." if by_age else "",
        ],
        table,
        [
            Section(
                "Validation",
                [replace(errors, from_zero=True), replace(coverage, marks=[*coverage.marks, aim]), table],
                _MEANING,
            ),
            Section(
                "From one reading to the next",
                [
                    track_chart(subject, f"Unit {name}", each.track, confidence, each.failed_at)
                    for name, each in tracks[:_MOST_TRACKS]
                ],
                f"The first {_MOST_TRACKS} of {len(tracks):,} units." * (len(tracks) > _MOST_TRACKS),
            ),
        ],
    )


def track_chart(
    subject: Subject[PrognosisResult], title: str, track: LifeTrack, confidence: str, failed_at: float | None = None
) -> Chart:
    times = track.times
    marks = [
        Line("Estimate", times, track.rul),
        Line(f"At least, with {confidence} confidence", times, track.at_least, VERMILION, DASHED),
    ]
    if failed_at is not None:
        marks.append(Line("True", times, failed_at - times, BLACK, DOTTED))
    return Chart(title, subject.unit.label("Age"), subject.unit.label("Remaining life"), marks, from_zero=True)


def _through_life(
    by_fraction: dict[str, list[ScoreAtFraction]], pick: Callable[[Score], float], what: str, y_label: str
) -> Chart:
    lines = [
        styled(index, method_name(name), [each.life_fraction for each in scores], list(map(pick, scores)))
        for index, (name, scores) in enumerate(by_fraction.items())
    ]
    return Chart(f"{what} through life", "Share of the life that has passed", y_label, lines)
