"""The view of an `optimization` job."""

from app.reports.content import (
    BLACK,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    Bar,
    Block,
    Chart,
    Findings,
    Line,
    Mark,
    Marker,
    Points,
    Ranking,
    Rule,
    Section,
    Table,
)
from app.reports.subject import Subject, span
from app.reports.views.phrases import cost_period, how_solved
from app.reports.wording import counted, listing, number, percent, rounded_up
from wearline.results.common import Result
from wearline.results.computed import Sides
from wearline.results.optimization import FrontEntry, Generation, OptimizationResult, PolicyBounds, PolicyChoice

_PICKS: dict[str, tuple[str, Marker, float]] = {
    "robust": (VERMILION, "s", 12),
    "balanced": (GREEN, "D", 8.5),
    "optimistic": (ORANGE, "o", 17),
}
_NAMES = {"cost": "expected cost", "unavailability": "unavailability"}
_MEANING = (
    "The robust pick has the least upper bound, the optimistic pick the least lower bound, and the balanced pick is "
    "nearest to both. No policy that was tried beats one on the front in every respect."
)
_ADVICE = "A search cannot guarantee the best policy. Try another seed before you commit to one."
_ROUNDING = "Periods are rounded up, since a slightly shorter one may fit one more inspection into the horizon."


def findings(subject: Subject[OptimizationResult]) -> Findings:
    result = subject.result
    objective, front, robust = result.objectives[0], result.front, result.picks.robust
    period = cost_period(subject, result.horizon, result.long_run)
    is_precise = all(_is_precise(entry.figures[objective]) for entry in front)
    best, worst = map(subject.figure, (robust.figures[objective].lower, robust.figures[objective].upper))
    policy, mean = _policy(subject, robust), robust.figures[objective].mean
    if mean is not None and not is_precise:
        answer = (
            f"The best policy on average gives an {_NAMES[objective]} of {subject.figure(mean)} {period}: {policy}."
        )
    elif is_precise:
        answer = f"The best policy found gives an {_NAMES[objective]} of {worst} {period}: {policy}."
    else:
        answer = f"The robust policy keeps the {_NAMES[objective]} {period} between {best} and {worst}: {policy}."
    header = ["Pick", "Policy", *(_NAMES[name].capitalize() for name in robust.figures)]
    rows = [
        [
            ", ".join(name for name in _PICKS if result.picks.named[name].is_same(entry)),
            _policy(subject, entry),
            *(_range(subject, bounds) for bounds in entry.figures.values()),
        ]
        for entry in front
    ]
    picks = Table("", header, [row for row in rows if row[0]], _ROUNDING * bool(robust.policy), (0, 1))
    whole = Table("The whole front", header, rows, "", (0, 1)) if len(rows) > len(picks.rows) else None
    tried = counted(result.provenance.get("policies_tried", 0), "policy", "policies")
    return Findings(
        answer,
        [
            _saving(subject),
            f"Of {tried} tried, {len(front):,} {'is' if len(front) == 1 else 'are'} on the front. {_ADVICE}",
            how_solved(subject),
        ],
        picks,
        [
            Section(
                "The Pareto front", [*_fronts(subject, is_precise), _picks(subject, is_precise), picks, whole], _MEANING
            ),
            Section("Around the best policy", _profiles(subject, period)),
            Section("How the search went", _history(result.history) if result.history else []),
        ],
    )


def _saving(subject: Subject[OptimizationResult]) -> str:
    unplanned, cost = subject.result.run_to_failure, subject.result.picks.robust.cost
    if unplanned is None or not float(unplanned):
        return ""
    share = 1 - (cost.nominal if cost.mean is None else float(cost.mean)) / float(unplanned)
    verdict = f"saves {percent(share, 2)}" if share > 0 else "saves nothing"
    return f"Running to failure would cost {subject.figure(unplanned)}, so the policy {verdict}."


def _profiles(subject: Subject[OptimizationResult], period: str) -> list[Block]:
    charts: list[Block] = []
    for name, profile in (subject.result.profiles or {}).items():
        figures = {f"Expected cost {period}": profile.cost, "Unavailability": profile.unavailability}
        for label, values in figures.items():
            if values is not None:
                marks: list[Mark] = [Line("", profile.values, values), Points("", profile.values, values, BLACK)]
                charts.append(Chart(f"{label}, by {name}", name, label, marks, "Other decisions stay at their best."))
    return charts


def _is_precise(bounds: PolicyBounds) -> bool:
    return float(bounds.lower) == float(bounds.upper)


def _range(subject: Subject[Result], bounds: PolicyBounds) -> str:
    if _is_precise(bounds):
        return str(subject.figure(bounds.upper))
    return span(Sides(lower=float(bounds.lower), upper=float(bounds.upper)))


def _coordinate(entry: FrontEntry, figure: str, side: str) -> float:
    return float(entry.figures[figure].lower if side == "lower" else entry.figures[figure].upper)


def _policy(subject: Subject[Result], entry: FrontEntry) -> str:
    def rule(name: str, chosen: PolicyChoice) -> str:
        parts = [name if chosen.every is None else f"{name} every {subject.unit.of(rounded_up(chosen.every, 5))}"]
        limits = {"above": chosen.renew_above, "below": chosen.renew_below}
        parts += [f"renewing at or {side} {number(limit, 6)}" for side, limit in limits.items() if limit is not None]
        if chosen.renew_in is not None:
            states = listing((f"“{state}”" for state in chosen.renew_in), 12)
            parts.append(f"renewing in {states}" if states else "renewing in no state")
        return ", ".join(parts)

    values = [f"{name} = {number(value, 6)}" for name, value in (entry.parameters or {}).items()]
    return "; ".join([*(rule(name, chosen) for name, chosen in entry.policy.items()), *values])


def _fronts(subject: Subject[OptimizationResult], is_precise: bool) -> list[Chart]:
    result, axes = subject.result, list[tuple[tuple[str, str], tuple[str, str]]]()
    objective = result.objectives[0]
    if len(result.objectives) > 1:
        axes.append((("cost", "upper"), ("unavailability", "upper")))
    if not is_precise:
        axes.append(((objective, "lower"), (objective, "upper")))
    charts = []
    for x, y in axes:
        across, up = ([_coordinate(entry, *axis) for entry in result.front] for axis in (x, y))
        marks: list[Mark] = [Points("Policies on the front", across, up, BLACK)]
        for name, (colour, marker, size) in _PICKS.items():
            pick = result.picks.named[name]
            at_x, at_y = ([_coordinate(pick, *axis)] for axis in (x, y))
            marks.append(Points(name.capitalize(), at_x, at_y, colour, marker, size, hollow=True))
        if (budget := subject.request.get("budget")) is not None and ("cost", "upper") in (x, y):
            highest = max(float(entry.cost.upper) for entry in result.front)
            # A budget far above the front would squeeze it into a corner.
            marks += [Rule("Budget", "x" if x == ("cost", "upper") else "y", budget, GREY)] * (budget < 1.2 * highest)
        x_label, y_label = (_NAMES[name].capitalize() + f", {side} bound" * (not is_precise) for name, side in (x, y))
        title = "Cost against unavailability" if x[0] != y[0] else "Best case against worst case"
        charts.append(Chart(title, x_label, y_label, marks, "Lower and further left is better."))
    return charts


def _picks(subject: Subject[OptimizationResult], is_precise: bool) -> Ranking:
    objective, bars = subject.result.objectives[0], []
    for name, (colour, _, _) in _PICKS.items():
        bounds = subject.result.picks.named[name].figures[objective]
        bars.append(Bar(name.capitalize(), bounds.nominal, (float(bounds.lower), float(bounds.upper)), colour))
    note = "" if is_precise else "Bars are at the nominal values, and black lines give the bounds."
    return Ranking("The picks", _NAMES[objective].capitalize(), bars, note)


def _history(history: list[Generation]) -> list[Block]:
    def chart(label: str, values: list[float], note: str) -> Chart:
        return Chart(label, "Generation", label, [Line("", [entry.generation for entry in history], values)], note)

    volumes, moves = [each.hypervolume for each in history], [each.generational_distance for each in history]
    return [
        chart("Hypervolume", volumes, "How much the front dominates. It levels off when the search has settled."),
        chart("Generational distance", moves, "How far the front has moved since the generation before."),
    ]
