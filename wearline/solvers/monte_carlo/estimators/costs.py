"""Costs, counts and unavailability, from the kernel's cost record."""

from collections.abc import Iterator

import numpy as np

from wearline.arrays import Arrays, Floats
from wearline.expressions import evaluate
from wearline.figures import Path, level_key
from wearline.model import Model, Quantity
from wearline.solvers.monte_carlo.estimators.base import KEPT, Calibration, Estimator, Readings, Sums, stacked
from wearline.solvers.monte_carlo.estimators.statistics import (
    RARELY,
    Z95,
    batch_deviations,
    mean_and_error,
    quantiles_and_errors,
    rarity_error,
    skew_factor,
    thin_tail_warning,
    unseen_error,
)
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.kernel.records import (
    COMPONENT_WIDTH,
    CORRECTIVE_WORK,
    COST,
    DOWNTIME,
    FIRST_BIN,
    INSPECTION_WORK,
    NO_WORK,
    PREVENTIVE_WORK,
    SYSTEM_FAILURES,
    TOTAL_COST,
)
from wearline.solvers.monte_carlo.simulator import Block, Simulator
from wearline.warnings import JobWarning

_COSTS = {"inspection": INSPECTION_WORK, "preventive": PREVENTIVE_WORK, "corrective": CORRECTIVE_WORK}
_OTHER_COSTS = {
    "system_failure": COST + NO_WORK,
    "downtime": records.DOWNTIME_COST,
    "running": records.RUNNING_COST,
    "spares": records.SPARES_COST,
}
_COUNTS = {"inspections": INSPECTION_WORK, "preventive": PREVENTIVE_WORK, "corrective": CORRECTIVE_WORK}
_DOWNTIMES = {"inspection": INSPECTION_WORK, "preventive": PREVENTIVE_WORK, "failure": CORRECTIVE_WORK}


class CostEstimator(Estimator):
    """`edges` is None where the bins are not wanted."""

    def __init__(self, model: Model, horizon: float, edges: Floats | None) -> None:
        self.model, self.horizon, self.edges = model, horizon, edges

    def reduce(self, block: Block, calibration: Calibration) -> Arrays:
        return {"costs": block.tallies}

    def read(self, sums_by_set: list[Sums], simulator: Simulator, readings: Readings) -> None:
        count, first_count = readings.count, int(simulator.fields["first_count"])
        totals, squares = np.split(stacked(sums_by_set, "costs"), 2, axis=-1)
        total, square = totals.sum(axis=1), squares.sum(axis=1)
        means, errors = mean_and_error(total, square, count)
        rarity = rarity_error(total, square, count)
        parameter = self.model.parameters.reader(readings.sets)
        # What may happen but was rarely or never seen still leaves doubt about its count, and about the cost.
        for entry, work, price in self._events(first_count):
            doubt = np.where(means[:, entry] * count <= RARELY, unseen_error(count), 0.0)
            errors[:, entry] = np.hypot(errors[:, entry], doubt)
            missing = doubt * evaluate(price.node, parameter) if price.node.is_constant else rarity[:, COST + work]
            for cost in (COST + work, TOTAL_COST):
                errors[:, cost] = np.hypot(errors[:, cost], missing)
            if not price.node.is_constant and not means[:, entry].all():
                readings.figures.warnings.append(
                    JobWarning(
                        "unseen_cost",
                        f"The {price.place} was never paid in {count:,} histories, and it varies, so the errors of the "
                        f"costs leave it out. It may fall due up to {Z95 * unseen_error(count):.2g} times per history.",
                    )
                )

        allowed = readings.settings.share_tolerance * means[:, TOTAL_COST]
        costs = {"total": TOTAL_COST, **{name: COST + work for name, work in _COSTS.items()}}
        for name, entry in {**costs, **_OTHER_COSTS}.items():
            readings.add(("cost", name), means[:, entry], errors[:, entry], allowed)
        counts: dict[Path, int] = {("counts", "system_failures"): SYSTEM_FAILURES}
        shares: dict[Path, int] = {}
        for index, (name, component) in enumerate(self.model.components.items()):
            if component.is_reported:
                first = first_count + COMPONENT_WIDTH * index
                counts |= {("counts", "components", name, kind): first + work - 1 for kind, work in _COUNTS.items()}
                counts["cost", "by_component", name] = first + records.OWN_COST
                shares["unavailability", "by_component", name] = first + records.OWN_DOWNTIME
        first_crew = int(simulator.fields["first_crew_entry"])
        shares |= {("crews", crew.name, "busy"): first_crew + index for index, crew in enumerate(self.model.crews)}
        if simulator.recording.warm_up:
            counts["drift", "cost"], shares["drift", "unavailability"] = records.COST_DRIFT, records.DOWNTIME_DRIFT
        for path, entry in counts.items():
            readings.add(path, means[:, entry], errors[:, entry])

        widened = np.hypot(errors * skew_factor(total, square), rarity)
        for path, entry in shares.items():
            error = errors if path[0] == "drift" else widened
            readings.add(path, means[:, entry] / self.horizon, error[:, entry] / self.horizon)
        self._read_waits(simulator, means, widened, readings)
        for path, place, width in self._downtimes():
            share, error = np.minimum(means[:, place] / width, 1.0), widened[:, place] / width
            readings.add_probability(path, share, np.where((share == 0) | (share == 1), unseen_error(count), error))
        if totals.shape[1] > 1:
            deviations, paired = batch_deviations(totals, count), readings.figures.deviations
            paired["cost", "total"] = deviations[..., TOTAL_COST]
            paired.update({path: deviations[..., place] / width for path, place, width in self._downtimes()})

    def _read_waits(self, simulator: Simulator, means: Floats, errors: Floats, readings: Readings) -> None:
        for index, spare in enumerate(self.model.spares):
            entry = int(simulator.fields["first_spare_entry"]) + 2 * index
            demands = np.maximum(means[:, entry], 1 / readings.count)
            error = np.hypot(errors[:, entry + 1], unseen_error(readings.count)) / demands
            readings.add(("spares", spare.name, "stockout"), means[:, entry + 1] / demands, error)
        for index, permit in enumerate(simulator.compiled.permits):
            entry = int(simulator.fields["first_permit_entry"]) + 2 * index
            if ((means[:, entry] * readings.count > RARELY) & (means[:, entry + 1] == 0)).any():
                text = f"The {permit.place} never held while that work waited, so it never started."
                readings.figures.warnings.append(JobWarning("work_never_starts", text))

    def _events(self, first_count: int) -> Iterator[tuple[int, int, Quantity]]:
        """The place of its count, the work and the price of each thing that can happen."""
        yield SYSTEM_FAILURES, NO_WORK, self.model.system_failure_cost
        renewed = {
            inspection.component
            for inspection in self.model.inspections
            if inspection.false_alarm
            or inspection.renew_above
            or inspection.renew_below
            or any(n.varies or n.value for n in inspection.renew_in)
        }
        # Other work can put off an inspection, so that only a few histories have one.
        delays = any(trigger.work.takes_time for trigger in self.model.triggers)
        unsure = {each.component: each.work.cost for each in self.model.inspections if delays or each.restarts}
        # Planned work that goes by an age or a condition may be as rare as a failure.
        planned = {each.coupled[0]: each.work.cost for each in self.model.planned if each.by_age or each.when}
        for index, component in enumerate(self.model.components.values()):
            if component.name in planned:
                yield (
                    first_count + COMPONENT_WIDTH * index + PREVENTIVE_WORK - 1,
                    PREVENTIVE_WORK,
                    planned[component.name],
                )
            if component.name in unsure:
                yield (
                    first_count + COMPONENT_WIDTH * index + INSPECTION_WORK - 1,
                    INSPECTION_WORK,
                    unsure[component.name],
                )
            if component.name in renewed:
                yield (
                    first_count + COMPONENT_WIDTH * index + PREVENTIVE_WORK - 1,
                    PREVENTIVE_WORK,
                    component.preventive.cost,
                )
            if component.corrective:
                yield (
                    first_count + COMPONENT_WIDTH * index + CORRECTIVE_WORK - 1,
                    CORRECTIVE_WORK,
                    component.corrective.cost,
                )

    def _downtimes(self) -> Iterator[tuple[Path, int | slice, float | Floats]]:
        yield ("unavailability", "mean"), DOWNTIME, self.horizon
        if self.edges is not None:
            widths = np.diff(self.edges)
            causes: dict[Path, int] = {("by_cause", name): work for name, work in _DOWNTIMES.items()}
            for path, work in {("mean",): NO_WORK, **causes}.items():
                first = FIRST_BIN + work * len(widths)
                yield ("unavailability", "bins", *path), slice(first, first + len(widths)), widths


class SpreadEstimator(Estimator):
    """Quantiles of one history's total cost and unavailability."""

    def __init__(self, horizon: float, edges: Floats | None, levels: tuple[float, ...]) -> None:
        self.horizon, self.edges, self.levels = horizon, edges, levels
        self.kept_width = FIRST_BIN + (1 if edges is None else len(edges) - 1)
        self.nanoseconds = 20.0 * self.kept_width

    def reduce(self, block: Block, calibration: Calibration) -> Arrays:
        return self.keep("costs", block, block.outcomes)

    def read(self, sums_by_set: list[Sums], simulator: Simulator, readings: Readings) -> None:
        found = [quantiles_and_errors(sums_of_set[f"{KEPT} costs"], self.levels) for sums_of_set in sums_by_set]
        # As [level, set, entry].
        values, errors = (np.stack(side, axis=1) for side in zip(*found, strict=True))
        parts: list[tuple[Path, int | slice, float | Floats]] = [(("unavailability",), DOWNTIME, self.horizon)]
        if self.edges is not None:
            parts.append((("unavailability", "bins"), slice(FIRST_BIN, None), np.diff(self.edges)))
        for key, value, error in zip(map(level_key, self.levels), values, errors, strict=True):
            readings.add(("cost", "quantiles", key), value[:, TOTAL_COST], error[:, TOTAL_COST])
            for path, place, width in parts:
                readings.add((*path, "quantiles", key), np.minimum(value[:, place] / width, 1), error[:, place] / width)
        readings.figures.warnings += thin_tail_warning(min(readings.count, self.kept_histories), self.levels)
