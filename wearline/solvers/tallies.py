"""What the deterministic solvers count along the way, and the figures that those counts make."""

from collections.abc import Iterable, Mapping

import numpy as np

from wearline.arrays import Floats
from wearline.figures import Path
from wearline.model import Model
from wearline.solvers.questions import MaintenanceQuestion, ReliabilityQuestion
from wearline.warnings import JobWarning

# Times this close, relatively, are one instant.
SAME_INSTANT = 1e-9

SYSTEM_FAILURES: Path = ("counts", "system_failures")
DOWNTIME: Path = ("downtime",)
COST_CAUSES = ("inspection", "preventive", "corrective", "system_failure", "downtime", "running", "spares")
NO_SHOCK_COUNTS = JobWarning(
    "no_shock_counts", "Only the method 'monte_carlo' gives 'shock_counts'; they are left out."
)


def count_of(component: str, work: str) -> Path:
    return ("counts", "components", component, work)


def cost_of(component: str) -> Path:
    return ("cost", "by_component", component)


def source_of(process: str, shock: str | None) -> Path:
    return ("sources", process, "own") if shock is None else ("sources", process, "shocks", shock)


def maintenance_figures(
    model: Model, question: MaintenanceQuestion, tallies: Mapping[Path, Floats], shape: tuple[int, ...]
) -> dict[Path, Floats]:
    """From running totals, of the given shape, whose last axis follows the edges of the bins."""
    nothing = np.zeros(shape)
    reported = [name for name, component in model.components.items() if component.is_reported]
    costs = [("cost", cause) for cause in COST_CAUSES]
    counts = [count_of(name, work) for name in reported for work in ("inspections", "preventive", "corrective")]
    figures: dict[Path, Floats] = {
        ("cost", "total"): sum((tallies.get(path, nothing)[..., -1] for path in costs), nothing[..., -1])
    }
    paths = [*costs, SYSTEM_FAILURES, *counts, *map(cost_of, reported)]
    figures.update({path: tallies.get(path, nothing)[..., -1] for path in paths})
    for path, total in tallies.items():
        if path[0] in ("crews", "unavailability"):
            figures[path] = total[..., -1] / question.horizon
    for spare in model.spares:
        demands, waits = (tallies.get(("spares", spare.name, name), nothing)[..., -1] for name in ("demands", "waits"))
        figures["spares", spare.name, "stockout"] = waits / np.maximum(demands, 1e-300)
    downtime = tallies.get(DOWNTIME, nothing)
    by_bin = np.clip(np.diff(downtime) / np.diff(question.edges), 0, 1)
    figures["unavailability", "mean"] = np.minimum(downtime[..., -1] / question.horizon, 1)
    figures["unavailability", "bins", "mean"] = by_bin
    for cause in ("inspection", "preventive"):
        share = np.clip(np.diff(tallies.get((*DOWNTIME, cause), nothing)) / np.diff(question.edges), 0, 1)
        figures["unavailability", "bins", "by_cause", cause], by_bin = share, np.maximum(by_bin - share, 0)
    figures["unavailability", "bins", "by_cause", "failure"] = by_bin
    return figures


def cause_figures(
    model: Model, question: ReliabilityQuestion, tallies: Mapping[Path, Floats], shape: tuple[int, ...]
) -> dict[Path, Floats]:
    """`causes`, and `sources` if asked for, from the running totals under `source_of`."""
    figures: dict[Path, Floats] = {}
    for path, process in model.processes.items():
        if model.components[process.component].is_reported:
            shocks = [shock.name for shock in model.shocks if any(each.process == path for each in shock.effects)]
            keys = [source_of(path, shock) for shock in (None, *shocks)]
            sources = {key: tallies.get(key, np.zeros(shape)) for key in keys}
            figures["causes", path] = np.minimum(np.sum(list(sources.values()), axis=0), 1)
            if "shocks" in question.outputs:
                figures.update(sources)
    return figures


def level_path(level: float) -> Path:
    return ("performance", repr(float(f"{level:.12g}") + 0.0))


def stack_sets(rows: Iterable[Mapping[Path, Floats]]) -> dict[Path, Floats]:
    """One array per figure, with a row per parameter set. A set that lacks a level or pattern has zeros there."""
    listed = list(rows)
    samples = {path: value for row in listed for path, value in row.items()}
    return {
        path: np.array([row[path] if path in row else np.zeros_like(sample) for row in listed])
        for path, sample in samples.items()
    }


def weighted_quantiles(values: Floats, weights: Floats, levels: Iterable[float]) -> Floats:
    """The least value at which the weight so far reaches each level."""
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    places = np.searchsorted(reached, (np.array(list(levels)) - 1e-12) * reached[-1])
    return np.asarray(values[order][np.minimum(places, len(order) - 1)])
