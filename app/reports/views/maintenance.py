"""The view of a `maintenance` job."""

from dataclasses import replace
from typing import Any

import numpy as np

from app.reports.content import (
    BLUE,
    GREEN,
    PURPLE,
    VERMILION,
    Band,
    Bar,
    Chart,
    Findings,
    Line,
    Ranking,
    Section,
    Table,
)
from app.reports.subject import Figure, Subject, floats
from app.reports.views.courses import bound_bands
from app.reports.views.imprecision import imprecision_section
from app.reports.views.phrases import figure_table, how_solved, stated
from app.reports.views.studies import Headline, Study
from app.reports.views.traces import traces_section
from app.reports.wording import level, number, percent
from wearline.formats.result_tables import dig

_COSTS = {
    "inspection": ("Inspections", BLUE),
    "preventive": ("Preventive renewals", GREEN),
    "corrective": ("Corrective renewals", VERMILION),
    "system_failure": ("System failures", PURPLE),
}
_DOWNTIMES = {
    "inspection": _COSTS["inspection"],
    "preventive": _COSTS["preventive"],
    "failure": ("Failures", VERMILION),
}
_NEVER_DOWN = "No downtime was found. Work on a component takes no time unless the model gives it a duration."
_COUNTS = ("inspections", "preventive", "corrective")


def findings(subject: Subject) -> Findings:
    result = subject.result
    horizon = subject.unit.of(number(result["horizon"], 6))
    total, unavailability = subject.figure("cost", "total"), subject.figure("unavailability", "mean")
    failures = subject.figure("counts", "system_failures")
    headlines = [Headline("Expected cost", ("cost", "total")), Headline("Unavailability", ("unavailability", "mean"))]
    is_ever_down = any(map(_is_ever_down, [result, *(variant["result"] for variant in result.get("variants", ()))]))
    headlines = headlines[: 1 + is_ever_down]
    study = Study(subject, headlines)
    costs = [(name, subject.figure("cost", part)) for part, (name, _) in _COSTS.items()]
    cost_table = figure_table(
        "", ("Cost", "Expected"), [*costs, ("Total", total), *_quantiles(subject, "cost", "Total")]
    )
    bars = [
        Bar(n, float(cost), cost.whisker, colour) for (n, cost), (_, colour) in zip(costs, _COSTS.values(), strict=True)
    ]
    downtimes = [
        *_downtimes(subject),
        ("All causes", unavailability),
        *_quantiles(subject, "unavailability", "All causes"),
    ]
    return Findings(
        f"Over {horizon}, the expected cost is {stated(total)}.",
        [
            study.remark(),
            _largest_cost(costs, total),
            f"The expected number of system failures is {failures}.",
            f"The unavailability, as a share of the time, is {stated(unavailability)}."
            if is_ever_down
            else _NEVER_DOWN,
            how_solved(subject),
        ],
        study.table() or cost_table,
        [
            study.section(),
            Section("Cost", [Ranking("Cost by cause", f"Expected cost over {horizon}", bars), cost_table]),
            Section(
                "Unavailability",
                [_by_cause(subject), _spread(subject), figure_table("", ("Cause", "Share of the time"), downtimes)]
                * is_ever_down,
            ),
            imprecision_section([(each.name, each.of(subject)) for each in headlines]),
            Section("Work done", [_counts(subject, horizon)]),
            traces_section(subject),
        ],
    )


def _is_ever_down(result: dict[str, Any]) -> bool:
    return bool(result["unavailability"]["mean"] or dig(result, "uncertainty", "unavailability", "mean", "upper"))


def _largest_cost(costs: list[tuple[str, Figure]], total: Figure) -> str:
    name, cost = max(costs, key=lambda entry: float(entry[1]))
    return f"{name} make up the largest part, {percent(float(cost) / float(total), 2)}." if float(total) > 0 else ""


def _quantiles(subject: Subject, family: str, name: str) -> list[tuple[str, Figure]]:
    levels = subject.result[family].get("quantiles", ())
    return [(f"{name}, {level(key)} quantile", subject.figure(family, "quantiles", key)) for key in levels]


def _downtimes(subject: Subject) -> list[tuple[str, Figure]]:
    """Each cause over the whole horizon. Errors of bins are not independent, so their sum is given none."""
    bins = subject.result["unavailability"]["bins"]
    widths = np.diff(bins["edges"]) / subject.result["horizon"]
    return [
        (name, Figure(floats(floats(bins["by_cause"][cause]) @ widths), floats(0)))
        for cause, (name, _) in _DOWNTIMES.items()
    ]


def _by_cause(subject: Subject) -> Chart:
    bins = subject.result["unavailability"]["bins"]
    edges, bands = bins["edges"], []
    below = np.zeros(len(edges))
    for cause, (name, colour) in reversed(_DOWNTIMES.items()):
        above = below + floats(bins["by_cause"][cause])[_held(edges)]
        # The order of lightness also tells the causes apart in grey print.
        bands.append(Band(name, edges, below, above, colour, 1 if cause != "preventive" else 0.55, "post"))
        below = above
    return Chart("Unavailability by cause", subject.unit.label(), "Share of each period", bands, from_zero=True)


def _spread(subject: Subject) -> Chart | None:
    """The mean of each bin within its bounds or, failing those, between its outer quantiles."""
    bins, mean = subject.result["unavailability"]["bins"], subject.figure("unavailability", "bins", "mean")
    edges, held = floats(bins["edges"]), _held(bins["edges"])
    bands, title = bound_bands(mean, edges, held), "Unavailability within its bounds"
    if not bands and len(levels := sorted(bins.get("quantiles", ()), key=float)) > 1:
        lower, upper = (floats(bins["quantiles"][key])[held] for key in (levels[0], levels[-1]))
        bands = [Band(f"Quantiles {level(levels[0])} to {level(levels[-1])}", edges, lower, upper)]
        title = "Unavailability from one history to another"
    if not bands:
        return None
    marks: list[Band | Line] = [replace(band, steps="post") for band in bands]
    marks.append(Line("Nominal" if mean.bounds else "Mean", edges, mean.value[held], steps="post"))
    return Chart(title, subject.unit.label(), "Share of each period", marks, from_zero=True)


def _held(edges: list[float]) -> list[int]:
    """The bin that starts at each edge, and the last bin again at the last edge."""
    return [*range(len(edges) - 1), len(edges) - 2]


def _counts(subject: Subject, horizon: str) -> Table:
    components = subject.result["counts"].get("components", {})
    names = sorted(components, key=lambda name: -(components[name]["corrective"] or 0))
    rows = [(name, *(str(subject.figure("counts", "components", name, each)) for each in _COUNTS)) for name in names]
    header = ("Component", "Inspections", "Preventive renewals", "Corrective renewals")
    return Table(f"Expected numbers over {horizon}", header, rows)
