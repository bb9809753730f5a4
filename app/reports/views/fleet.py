"""The view of a `fleet` job."""

import numpy as np

from app.reports.content import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    Band,
    Chart,
    Findings,
    Line,
    Mark,
    Marker,
    Points,
    Section,
    Table,
)
from app.reports.subject import Subject
from app.reports.wording import counted, number, percent
from wearline.results.fleet import Assessment, FleetResult, Unassessed

_MOST_ROWS, _MOST_POINTS = 300, 1500


def findings(subject: Subject[FleetResult]) -> Findings:
    result, plan = subject.result, subject.result.plan
    first, assessed = (
        plan.periods[0],
        {name: each for name, each in result.assets.items() if isinstance(each, Assessment)},
    )
    work = [(name, "Replace") for name in first.replace] + [(name, "Inspect") for name in first.inspect]
    table = _listed(subject, "This period's work", work)
    budget = f" of a budget of {number(first.budget)}" * (first.budget is not None)
    answer = f"This period, replace {counted(len(first.replace), 'asset')} for {number(first.spend)}{budget}"
    errors = [(name, each.error) for name, each in result.assets.items() if isinstance(each, Unassessed)]
    later = [
        (name, f"{task} {period.starts or f'in period {place}'}")
        for place, period in enumerate(plan.periods[1:], 1)
        for task, names in (("Replace", period.replace), ("Inspect", period.inspect))
        for name in names
    ]
    forecast = result.forecast
    return Findings(
        answer + f", and inspect {len(first.inspect):,}" * bool(first.inspect) + ".",
        [
            f"The budget adds {number(plan.extra_cost)} to the expected cost, and leaves "
            f"{counted(len(plan.backlog), 'asset')} for later." * (plan.extra_cost > 0),
            f"If all were left alone, {forecast.lower[-1]:,} to {forecast.upper[-1]:,} of {len(assessed):,} would fail "
            f"within {subject.unit.of(number(result.period * len(plan.periods)))}.",
            f"{counted(len(errors), 'asset')} could not be assessed." * bool(errors),
        ],
        table,
        [
            Section("Work list", [table], "Nothing is due this period." * (table is None)),
            Section("Risk against consequence", [_risk(result, assessed)]),
            Section("Spend against budget", [*_spend(result)]),
            Section("Forecast of failures", [_forecast(subject)]),
            Section(
                "Later",
                [
                    _listed(subject, "Later periods", later),
                    _listed(subject, "Backlog", [(name, "No budget") for name in plan.backlog]),
                    Table("Not assessed", ("Asset", "Why"), errors[:_MOST_ROWS], "", (0, 1), len(errors))
                    if errors
                    else None,
                ],
            ),
        ],
    )


def _listed(subject: Subject[FleetResult], title: str, work: list[tuple[str, str]]) -> Table | None:
    rows = [(name, task, _why(subject, subject.result.assets[name])) for name, task in work[:_MOST_ROWS]]
    return Table(title, ("Asset", "Work", "Why"), rows, "", (0, 1, 2), len(work)) if work else None


def _why(subject: Subject[FleetResult], asset: Assessment | Unassessed) -> str:
    """What was seen, the risk, and the cost of waiting."""
    if isinstance(asset, Unassessed):
        return f"It is due by its date. {asset.error}"
    unit, text = subject.unit, f"It has run for {subject.unit.of(number(asset.age, 3))}"
    if seen := asset.last_seen:
        found = f"was “{seen.state}”" if seen.state is not None else f"read {number(seen.value)}"
        text += f", and {found} {f'on {seen.date}' if seen.date else f'{unit.of(number(seen.ago, 3))} ago'}"
    waiting = f"{'costs' if asset.cost_of_waiting > 0 else 'saves'} {number(abs(asset.cost_of_waiting), 3)}"
    risk = f"Its chance of failing this period is {percent(asset.failure_probability[0], 2)}"
    return f"{text}. {risk}, and waiting one period to replace it {waiting}. {asset.warning or ''}".strip()


def _risk(result: FleetResult, assessed: dict[str, Assessment]) -> Chart | None:
    first, marks = result.plan.periods[0], list[Mark]()
    rest = assessed.keys() - {*first.replace, *first.inspect}
    groups = (
        ("Wait", [name for name in result.ranking if name in rest], GREY),
        ("Inspect", first.inspect, ORANGE),
        ("Replace", first.replace, VERMILION),
    )
    markers: tuple[Marker, ...] = ("o", "s", "^")
    for (label, names, colour), marker in zip(groups, markers, strict=True):
        if shown := [assessed[name] for name in names[:: 1 + len(names) // _MOST_POINTS] if name in assessed]:
            chances = [max(each.failure_probability[0], 1e-6) for each in shown]
            marks.append(Points(label, chances, [each.failure_cost for each in shown], colour, marker))
    note = "Chances below one in a million are drawn there."
    return (
        Chart("Each asset", "Chance of failing this period", "Cost of a failure", marks, note, True, from_zero=True)
        if marks
        else None
    )


def _spend(result: FleetResult) -> list[Chart | Table]:
    periods = result.plan.periods
    edges, spend = np.arange(len(periods) + 1), [each.spend for each in (*periods, periods[-1])]
    marks: list[Mark] = [Band("Spend", edges, 0 * edges, spend, BLUE, 0.6, "post")]
    if periods[0].budget is not None:
        marks.append(
            Line("Budget", edges, [each.budget or 0.0 for each in (*periods, periods[-1])], BLACK, steps="post")
        )
    rows = [
        (
            each.starts or str(place),
            f"{len(each.replace):,}",
            f"{len(each.inspect):,}",
            number(each.spend),
            number(each.budget),
        )
        for place, each in enumerate(periods)
    ]
    more = [(f"+{percent(each.budget_factor - 1)}", number(each.saving)) for each in result.plan.more_budget]
    return [
        Chart("Planned replacements", "Period", "Cost", marks, from_zero=True),
        Table("The plan", ("Period", "Replace", "Inspect", "Spend", "Budget"), rows),
        *[Table("What more budget would save", ("Budget in each period", "Expected saving"), more)] * bool(more),
    ]


def _forecast(subject: Subject[FleetResult]) -> Chart:
    forecast = subject.result.forecast
    times = subject.result.period * np.arange(len(forecast.lower) + 1)
    marks: list[Mark] = [
        Band("5% to 95%", times, [0, *forecast.lower], [0, *forecast.upper]),
        Line("Expected", times, [0, *forecast.mean]),
    ]
    return Chart(
        "If all are left alone", subject.unit.label("Time from now"), "Assets that have failed", marks, from_zero=True
    )
