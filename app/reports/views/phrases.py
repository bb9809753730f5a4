"""The sentences and small tables that every view states its figures with."""

from collections.abc import Iterable

from app.reports.content import BLUE, Bar, Ranking, Table
from app.reports.subject import Figure, Subject, span
from app.reports.wording import counted, level, number
from wearline.results.common import Life, Result
from wearline.results.computed import SidesOfAny
from wearline.results.degradation_fit import DegradationFitResult
from wearline.results.fits import LifeFitResult, RepairFitResult

MOST_BARS = 12
_NOTICEABLE = 0.002


def stated(figure: Figure, unit: str = "") -> str:
    """The figure with its margin and, if inputs are imprecise, its bounds."""
    unit = f" {unit}" if unit else ""
    if not figure.bounds:
        return f"{figure}{unit}"
    # The bounds are solved too, and may be less accurate than the nominal figure.
    width = figure.bounds.upper - figure.bounds.lower
    margin = f" (each ± {number(figure.bound_margin, 2)})" * bool(figure.bound_margin > _NOTICEABLE * width)
    bounded = f"{figure}{unit} at the nominal values, and {figure.span}{unit}{margin} over the imprecise inputs"
    # The extremes of a distribution's samples lie far out, and say less than its percentiles.
    if len(levels := sorted(percentiles := figure.bounds.percentiles or {}, key=float)) < 2:
        return bounded
    inner = span(SidesOfAny(lower=percentiles[levels[0]].lower, upper=percentiles[levels[-1]].upper))
    between = f"{inner}{unit} between the {level(levels[0])} and {level(levels[-1])} percentiles"
    return bounded if inner == figure.span else f"{bounded} ({between})"


def how_solved(subject: Subject[Result]) -> str:
    provenance = subject.result.provenance
    if subject.is_simulated:
        count = provenance.get("histories")
        histories = f" with {counted(count, 'history', 'histories')}" if count else ""
        return f"Simulated{histories}; ± gives the 95% interval of the simulation's error."
    if (subject.result.accuracy or {}).keys() - {"uncertainty"}:
        where = " on a finite-volume mesh" if provenance.get("method") == "finite_volume" else " numerically"
        return f"Solved{where}; ± gives the estimated error of the discretisation."
    return "Solved exactly, with no error from simulation or a mesh."


def cost_period(subject: Subject[Result], horizon: float, is_long_run: bool) -> str:
    if is_long_run:
        return f"per {subject.model.get('time_unit') or 'unit of time'}"
    return f"over {subject.unit.of(number(horizon, 6))}"


def parameter_table(subject: Subject[Result], fit: LifeFitResult | RepairFitResult | DegradationFitResult) -> Table:
    return Table(
        "Parameters",
        ("Parameter", "Estimate", f"{level(fit.confidence)} interval"),
        [(name, number(value), span(fit.intervals[name])) for name, value in fit.parameters.items()],
        f"Times are in {subject.unit.many}. Log-likelihood {number(fit.log_likelihood, 6)}; AIC {number(fit.aic, 6)}.",
    )


def life_rows(subject: Subject[Result], life: Life) -> list[tuple[str, Figure]]:
    quantiles = [(f"{level(key)} quantile", subject.figure(each)) for key, each in life.quantiles.items()]
    return [("Mean", subject.figure(life.mean)), *quantiles]


def figure_table(title: str, heading: tuple[str, str], rows: Iterable[tuple[str, Figure]], note: str = "") -> Table:
    listed = list(rows)
    if any(figure.bounds for _, figure in listed):
        return Table(title, (*heading, "Bounds"), [(name, str(each), each.span) for name, each in listed], note)
    return Table(title, heading, [(name, str(figure)) for name, figure in listed], note)


def largest_first(figures: dict[str, Figure]) -> list[tuple[str, Figure]]:
    """Undefined figures come last."""
    return sorted(figures.items(), key=lambda entry: -value if (value := float(entry[1])) == value else float("inf"))


def ranking(title: str, x_label: str, figures: dict[str, Figure], colour: str = BLUE) -> Ranking:
    ranked = [(name, figure) for name, figure in largest_first(figures) if float(figure) == float(figure)]
    bars = [Bar(name, float(figure), figure.whisker, colour) for name, figure in ranked[:MOST_BARS]]
    notes = [f"The largest {MOST_BARS} of {len(ranked):,}."] if len(ranked) > MOST_BARS else []
    if any(bar.whisker and bar.whisker[1] - bar.whisker[0] > 0.01 * abs(bars[0].value) for bar in bars):
        notes.append(f"Black lines give the {'bounds' if any(each.bounds for _, each in ranked) else 'error'}.")
    return Ranking(title, x_label, bars, " ".join(notes))
