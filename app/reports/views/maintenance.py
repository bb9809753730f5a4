"""The view of a `maintenance` job."""

from dataclasses import replace
from itertools import chain

import numpy as np

from app.reports.content import (
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    VERMILION,
    Band,
    Bar,
    Block,
    Chart,
    Findings,
    Line,
    Ranking,
    Section,
    Table,
)
from app.reports.subject import Figure, Subject, floats
from app.reports.views import contributors
from app.reports.views.courses import bound_bands
from app.reports.views.phrases import cost_period, figure_table, how_solved, stated
from app.reports.views.studies import Headline, Study
from app.reports.views.traces import traces_section
from app.reports.wording import level, percent
from wearline.arrays import Floats
from wearline.results.common import Result
from wearline.results.computed import Computed
from wearline.results.maintenance import DowntimeBins, MaintenanceResult

_INSPECTIONS, _PREVENTIVE = ("Inspections", BLUE), ("Preventive renewals", GREEN)
_SIL_CAVEAT = "A SIL also needs fault tolerance and systematic capability, which this figure does not show."
_NEVER_DOWN = "No downtime was found. Work on a component takes no time unless the model gives it a duration."


def findings(subject: Subject[MaintenanceResult]) -> Findings:
    result = subject.result
    period = cost_period(subject, result.horizon, result.long_run)
    total, unavailability = subject.figure(result.cost.total), subject.figure(result.unavailability.mean)
    failures = subject.figure(result.counts.system_failures)
    headlines: list[Headline[MaintenanceResult]] = [
        Headline("Expected cost", lambda each: each.cost.total),
        Headline("Unavailability", lambda each: each.unavailability.mean),
    ]
    is_ever_down = any(map(_is_ever_down, chain([result], result.variant_results())))
    headlines = headlines[: 1 + is_ever_down]
    study = Study(subject, headlines)
    parts = {
        _INSPECTIONS: result.cost.inspection,
        _PREVENTIVE: result.cost.preventive,
        ("Corrective renewals", VERMILION): result.cost.corrective,
        ("System failures", PURPLE): result.cost.system_failure,
    }
    further = {
        "Downtime costs": result.cost.downtime,
        "Running costs": result.cost.running,
        "Spares": result.cost.spares,
    }
    parts |= {(name, GREY): part for name, part in further.items() if part is not None and float(part)}
    costs = [(name, subject.figure(part)) for (name, _), part in parts.items()]
    cost_table = figure_table(
        "", ("Cost", "Expected"), [*costs, ("Total", total), *_quantiles(subject, result.cost.quantiles, "Total")]
    )
    bars = [Bar(n, float(cost), cost.whisker, colour) for (n, cost), (_, colour) in zip(costs, parts, strict=True)]
    downtimes = [
        *([] if result.long_run else _downtimes(subject)),
        ("All causes", unavailability),
        *_quantiles(subject, result.unavailability.quantiles, "All causes"),
    ]
    downtime_table = figure_table("", ("Cause", "Share of the time"), downtimes)
    is_safety_loop = is_ever_down and not float(total) and _has_hidden_failures(subject)
    if is_safety_loop:
        answer = f"PFDavg is {stated(unavailability)}, {_sil_band(unavailability)}."
        remarks = [_SIL_CAVEAT]
    else:
        when = "In the long run" if result.long_run else period.capitalize()
        cost = f"{'discounted ' * bool(subject.request.get('discount_rate'))}cost{f' {period}' * result.long_run}"
        answer = f"{when}, the expected {cost} is {stated(total)}."
        remarks = [
            _largest_cost(costs, total),
            f"The expected number of system failures{f' {period}' * result.long_run} is {failures}.",
            f"The unavailability, as a share of the time, is {stated(unavailability)}."
            if is_ever_down
            else _NEVER_DOWN,
        ]
    cost_blocks: list[Block] = [Ranking("Cost by cause", f"Expected cost {period}", bars), cost_table]
    charts = [] if result.long_run else [_by_cause(subject), _spread(subject)]
    return Findings(
        answer,
        [study.remark(), *remarks, *contributors.remarks(subject), how_solved(subject)],
        study.table() or (downtime_table if is_safety_loop else cost_table),
        [
            study.section(),
            Section("Cost", [] if is_safety_loop else cost_blocks),
            Section("Unavailability", [*charts, downtime_table] * is_ever_down),
            *contributors.sections(subject, period),
            study.imprecision(),
            Section("Work done", [_counts(subject, period)]),
            traces_section(subject, result.traces),
        ],
    )


def _has_hidden_failures(subject: Subject[Result]) -> bool:
    return any(work.get("hidden") for work in subject.maintenance.get("corrective", {}).values())


def _sil_band(pfd: Figure) -> str:
    """The low-demand bands of IEC 61508, for the worst value that the bounds and the error allow."""
    worst = max(pfd.whisker or (float(pfd),))
    sil = sum(worst < 10.0**-level for level in range(1, 5))
    band = f"in the band of SIL {sil}" if sil else "above the band of SIL 1"
    return f"and at worst {band}" if sil != sum(float(pfd) < 10.0**-level for level in range(1, 5)) else band


def _is_ever_down(result: MaintenanceResult) -> bool:
    mean = result.unavailability.mean
    return bool(mean.value > 0 or (mean.bounds and mean.bounds.upper > 0))


def _largest_cost(costs: list[tuple[str, Figure]], total: Figure) -> str:
    name, cost = max(costs, key=lambda entry: float(entry[1]))
    return f"{name} make up the largest part, {percent(float(cost) / float(total), 2)}." if float(total) > 0 else ""


def _quantiles(subject: Subject[Result], quantiles: dict[str, Computed] | None, name: str) -> list[tuple[str, Figure]]:
    return [(f"{name}, {level(key)} quantile", subject.figure(each)) for key, each in (quantiles or {}).items()]


def _causes(bins: DowntimeBins) -> dict[tuple[str, str], Floats]:
    """By name and colour."""
    by = bins.by_cause
    return {
        _INSPECTIONS: by.inspection.value,
        _PREVENTIVE: by.preventive.value,
        ("Failures", VERMILION): by.failure.value,
    }


def _downtimes(subject: Subject[MaintenanceResult]) -> list[tuple[str, Figure]]:
    """Each cause over the whole horizon. Errors of bins are not independent, so their sum is given none."""
    bins = subject.result.unavailability.bins
    widths = np.diff(bins.edges) / subject.result.horizon
    return [(name, Figure(floats(shares @ widths), floats(0))) for (name, _), shares in _causes(bins).items()]


def _by_cause(subject: Subject[MaintenanceResult]) -> Chart:
    bins = subject.result.unavailability.bins
    edges, bands = bins.edges, []
    below = np.zeros(len(edges))
    for (name, colour), shares in reversed(_causes(bins).items()):
        above = below + shares[_held(edges)]
        # The order of lightness also tells the causes apart in grey print.
        bands.append(Band(name, edges, below, above, colour, 0.55 if colour == GREEN else 1, "post"))
        below = above
    return Chart("Unavailability by cause", subject.unit.label(), "Share of each period", bands, from_zero=True)


def _spread(subject: Subject[MaintenanceResult]) -> Chart | None:
    """The mean of each bin within its bounds or, failing those, between its outer quantiles."""
    bins = subject.result.unavailability.bins
    mean = subject.figure(bins.mean)
    edges, held = bins.edges, _held(bins.edges)
    bands, title = bound_bands(mean, edges, held), "Unavailability within its bounds"
    if not bands and bins.quantiles and len(levels := sorted(bins.quantiles, key=float)) > 1:
        lower, upper = (bins.quantiles[key].value[held] for key in (levels[0], levels[-1]))
        bands = [Band(f"Quantiles {level(levels[0])} to {level(levels[-1])}", edges, lower, upper)]
        title = "Unavailability from one history to another"
    if not bands:
        return None
    marks: list[Band | Line] = [replace(band, steps="post") for band in bands]
    marks.append(Line("Nominal" if mean.bounds else "Mean", edges, mean.value[held], steps="post"))
    return Chart(title, subject.unit.label(), "Share of each period", marks, from_zero=True)


def _held(edges: Floats) -> list[int]:
    """The bin that starts at each edge, and the last bin again at the last edge."""
    return [*range(len(edges) - 1), len(edges) - 2]


def _counts(subject: Subject[MaintenanceResult], period: str) -> Table:
    ranked = sorted(subject.result.counts.components.items(), key=lambda entry: -float(entry[1].corrective))
    rows = [
        (name, *(str(subject.figure(count)) for count in (each.inspections, each.preventive, each.corrective)))
        for name, each in ranked
    ]
    header = ("Component", "Inspections", "Preventive renewals", "Corrective renewals")
    return Table(f"Expected numbers {period}", header, rows)
