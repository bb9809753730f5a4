"""What imprecise inputs do to single figures: α-cuts, belief and plausibility, and where the extremes lie."""

from collections.abc import Sequence
from typing import Any

from app.reports.content import BLUE, DASHED, DOTTED, VERMILION, Band, Block, Chart, Line, Rule, Section, Table
from app.reports.subject import Figure, span
from app.reports.views.worth import sensitivity_charts
from app.reports.wording import level, number
from wearline.results.computed import FigureBounds

# Values that span more than this ratio get a logarithmic scale.
_WIDE = 100
_INTRODUCTION = (
    "The bounds are the least and the greatest values that a search found over the admissible inputs, or over the "
    "samples of a distribution. A search cannot guarantee the true extremes."
)


def imprecision_section(figures: Sequence[tuple[str, Figure]]) -> Section:
    """`figures` are single numbers, each with the label of its axis."""
    bounded = [(name, figure, figure.bounds) for name, figure in figures if figure.bounds]
    blocks: list[Block | None] = [chart for name, figure in figures for chart in sensitivity_charts(name, figure)]
    blocks += [draw(*each) for each in bounded for draw in (_cuts, _belief)]
    return Section("Imprecise inputs", [*blocks, _ranges(bounded), _extremes(bounded)], _INTRODUCTION)


def _cuts(name: str, figure: Figure, bounds: FigureBounds) -> Chart | None:
    cuts = sorted(bounds.cuts or (), key=lambda cut: cut.alpha)
    if not cuts:
        return None
    x = [cut.lower for cut in cuts] + [cut.upper for cut in cuts[::-1]]
    alphas = [cut.alpha for cut in cuts + cuts[::-1]]
    marks = [Band("", x, 0, alphas, strength=0.17), Line("Ends of the α-cuts", x, alphas), *_nominal(figure)]
    note = "At each α, the range of the figure when every fuzzy input stays within its own α-cut."
    return Chart(f"{name}: α-cuts", name, "Membership α", marks, note, from_zero=True)


def _belief(name: str, figure: Figure, bounds: FigureBounds) -> Chart | None:
    if not (curve := bounds.curve) or not len(curve.values):
        return None
    x, belief, plausibility = [curve.values[0], *curve.values], [0, *curve.belief], [0, *curve.plausibility]
    scales: dict[str, Any] = {"log_x": bool(0 < _WIDE * x[0] < x[-1]), "from_zero": True}
    if belief == plausibility:
        marks = [Line("Distribution function", x, belief, steps="post"), *_nominal(figure)]
        return Chart(f"{name}: distribution", name, "Probability of at most this", marks, **scales)
    both: list[Band | Line | Rule] = [
        Band("", x, belief, plausibility, strength=0.12, steps="post"),
        Line("Plausibility", x, plausibility, VERMILION, DASHED, "post"),
        Line("Belief", x, belief, BLUE, steps="post"),
        *_nominal(figure),
    ]
    note = "The probability that the figure is at most a value lies between the belief and the plausibility."
    return Chart(f"{name}: belief and plausibility", name, "Probability of at most this", both, note, **scales)


def _nominal(figure: Figure) -> list[Line | Rule]:
    return [Rule("Nominal", "x", float(figure), dashes=DOTTED)] if float(figure) == float(figure) else []


def _ranges(figures: Sequence[tuple[str, Figure, FigureBounds]]) -> Table:
    rows: dict[str, dict[str, str]] = {}
    for name, figure, bounds in figures:
        ranges = {"Nominal values": str(figure), "All admissible inputs": figure.span}
        ranges |= {f"Cut at α = {cut.alpha:g}": span(cut) for cut in bounds.cuts or ()}
        ranges |= {f"{level(key)} percentile": span(pair) for key, pair in (bounds.percentiles or {}).items()}
        ranges |= {"Mean": span(bounds.mean)} if bounds.mean else {}
        for heading, text in ranges.items():
            rows.setdefault(heading, {})[name] = text
    names = [name for name, *_ in figures]
    return Table("Ranges", ["", *names], [[heading, *(row.get(n, "") for n in names)] for heading, row in rows.items()])


def _extremes(figures: Sequence[tuple[str, Figure, FigureBounds]]) -> Table | None:
    if not figures:
        return None
    points = figures[0][2].attained_at
    rows = [(name, number(value, 6), number(points.upper[name], 6)) for name, value in points.lower.items()]
    return Table(
        f"{figures[0][0]}: the inputs that give its bounds", ("Parameter", "At the least", "At the most"), rows
    )
