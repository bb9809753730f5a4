"""The components that cause cost and downtime, and the crews and spares that hold up work."""

from app.reports.content import VERMILION, Block, Section
from app.reports.subject import Figure, Subject
from app.reports.views.phrases import figure_table, largest_first, ranking
from app.reports.wording import percent
from wearline.results.computed import Computed
from wearline.results.maintenance import MaintenanceResult

# From these shares on, waiting is likely to matter.
_BUSY, _SHORT = 0.5, 0.1


def remarks(subject: Subject[MaintenanceResult]) -> list[str]:
    result, found = subject.result, []
    shared = {"cost of inspections and work": result.cost.by_component, "downtime": result.unavailability.by_component}
    for what, part in shared.items():
        if shares := _shares(subject, part):
            name, largest = largest_first(shares)[0]
            share = percent(float(largest) / sum(map(float, shares.values())), 2)
            found.append(f"No component causes more of the {what} than {name}, with {share}.")
    tight = [
        f"{percent(float(spare.stockout), 2)} of the demands for {name} wait for a delivery"
        for name, spare in (result.spares or {}).items()
        if float(spare.stockout) >= _SHORT
    ]
    for name, crew in (result.crews or {}).items():
        if float(crew.busy) >= _BUSY * _crew_size(subject, name):
            tight.append(f"on average {subject.figure(crew.busy)} of {name} are at work")
    if tight:
        found.append(
            f"Possible bottlenecks: {'; '.join(tight)}. Vary the stock or the count to see what it would save."
        )
    elif result.crews or result.spares:
        found.append(
            f"No crew is busy for {percent(_BUSY, 2)} of its time, and no spare is short for {percent(_SHORT, 2)} of "
            "its demands."
        )
    return found


def sections(subject: Subject[MaintenanceResult], period: str) -> list[Section]:
    result = subject.result
    rankings: list[Block] = []
    if costs := _shares(subject, result.cost.by_component):
        rankings.append(ranking("Cost by component", f"Inspections and work {period}", costs))
    if outages := _shares(subject, result.unavailability.by_component):
        rankings.append(ranking("Downtime by the component that began it", "Share of the time", outages, VERMILION))
    crews = [(name, subject.figure(each.busy)) for name, each in (result.crews or {}).items()]
    spares = [(name, subject.figure(each.stockout)) for name, each in (result.spares or {}).items()]
    tables = [(("Crew", "Mean number at work"), crews), (("Spare", "Share of demands that wait"), spares)]
    return [
        Section("Components", rankings),
        Section("Crews and spares", [figure_table("", heading, rows) for heading, rows in tables if rows]),
    ]


def _shares(subject: Subject[MaintenanceResult], by_component: dict[str, Computed] | None) -> dict[str, Figure]:
    """Empty where there is nothing to compare."""
    figures = {name: subject.figure(each) for name, each in (by_component or {}).items()}
    return figures if len(figures) > 1 and any(map(float, figures.values())) else {}


def _crew_size(subject: Subject[MaintenanceResult], name: str) -> float:
    """1 where the count is an expression, so that a busy crew is not overlooked."""
    count = subject.maintenance["crews"][name]["count"]
    count = (subject.model.get("parameters", {}) | subject.request.get("parameters", {})).get(count, count)
    return count if isinstance(count, int | float) and count else 1
