"""The view of a `degradation_fit` job."""

import math

import numpy as np

from app.reports.content import BLACK, VERMILION, Band, Chart, Findings, Line, Mark, Points, Rule, Section, Table
from app.reports.subject import Subject
from app.reports.views.phrases import parameter_table
from app.reports.wording import counted, level, number
from wearline.results.degradation_fit import DegradationFitResult, UnitCurve

_MOST_CHARTS, _MOST_ROWS, _PACES_SHOWN = 12, 500, 60


def findings(subject: Subject[DegradationFitResult]) -> Findings:
    result, unit = subject.result, subject.unit
    levels = sorted(result.life.quantiles, key=float)
    lives = {name: np.nan_to_num(each.life.quantiles[levels[0]], nan=math.inf) for name, each in result.units.items()}
    order = sorted(lives, key=lives.__getitem__)
    past = sum(not any(result.units[name].life.quantiles.values()) for name in order)
    answer = f"{counted(past, 'unit')} of {len(order):,} {'is' if past == 1 else 'are'} past the threshold. " * bool(
        past
    )
    if past < len(order) and math.isfinite(life := lives[order[past]]):
        answer += f"“{order[past]}” is next: its chance of reaching the threshold is {level(levels[0])} within "
        answer += f"{unit.of(number(life))} of its last reading."
    rows = [
        (name, number(each.time), number(each.level), *(number(each.life.quantiles[key]) for key in levels))
        for name in order[:_MOST_ROWS]
        for each in [result.units[name]]
    ]
    header = ("Unit", "Age", "Level", *(f"Life, {level(key)}" for key in levels))
    table = Table(unit.label("Remaining life"), header, rows, "Counted from the last reading.", total=len(order))
    charts = [_chart(subject, name, curve) for name, curve in list(result.curves.items())[:_MOST_CHARTS]]
    shown = f"The {len(charts)} units with the least life left." * (len(charts) < len(order))
    return Findings(
        answer or "No unit is heading for the threshold.",
        [
            f"The process '{result.process}' was fitted to {counted(result.sample.rows, 'reading')} of "
            f"{counted(result.sample.units, 'unit')}.",
            f"The fitted model is stored as {result.model}, ready for other jobs." if result.model else "",
        ],
        table,
        [
            Section("Each unit", [table, *charts], shown),
            Section("The fit", [parameter_table(subject, result), _paces(result, order), _ranking(result)]),
        ],
    )


def _chart(subject: Subject[DegradationFitResult], name: str, curve: UnitCurve) -> Chart:
    marks: list[Mark] = [
        Band("90% band", curve.times, curve.lower, curve.upper),
        Line("Median", curve.times, curve.median),
        Points("Readings", curve.reading_times, curve.readings, BLACK),
        Rule("Threshold", "y", subject.result.threshold, VERMILION),
    ]
    return Chart(f"Unit {name}", subject.unit.label("Age"), "Level", marks)


def _paces(result: DegradationFitResult, order: list[str]) -> Chart | None:
    paces = [pace for name in order[:_PACES_SHOWN] if (pace := result.units[name].pace)]
    if not paces:
        return None
    name = "slope" if result.process == "path" else "drift"
    mean, reach = result.parameters[name], 1.645 * result.parameters[f"{name}_sd"]
    means, reaches = np.array([(pace.mean, 1.645 * pace.sd) for pace in paces]).T
    marks: list[Mark] = [
        Band("Prior: any unit", [0, len(paces) + 1], [mean - reach] * 2, [mean + reach] * 2),
        Points(
            "Posterior: given its readings",
            1 + np.arange(len(paces)),
            means,
            BLACK,
            whiskers=(means - reaches, means + reaches),
        ),
    ]
    return Chart("Each unit's own pace", "Unit, by life left", name.capitalize(), marks, "With 90% intervals.")


def _ranking(result: DegradationFitResult) -> Table | None:
    if not result.ranking:
        return None
    rows = [
        (each.process, "yes" if each.random_effects else "no", "yes" if each.noise else "no", number(each.score))
        for each in result.ranking
    ]
    note = "The score is the mean log density of last readings that the fit had not seen. Higher is better."
    return Table("Models that were tried", ("Process", "Random effects", "Noise", "Score"), rows, note, (0, 1, 2))
